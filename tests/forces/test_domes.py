"""Films under tension, and lumens that a held rim closes."""

import copy

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial import Delaunay
from support import assert_is_gradient, assert_same_state, irregular, joined

import cellsheet as cs
from cellsheet import forces
from cellsheet.errors import MeshError
from cellsheet.integrators import QuasiStatic


def disc(rings=6, seed=0, scale=1.0):
    surface = cs.Surface.from_mesh(cs.meshes.disc(rings))
    x, inner = surface.positions.copy(), ~surface.on_rim
    x[inner, :2] += np.random.default_rng(seed).uniform(-0.3, 0.3, (inner.sum(), 2))
    return cs.Surface(scale * x, Delaunay(x[:, :2]).simplices)


def film(surface, *others, **options):
    terms = [forces.SurfaceTension(1.0), *others]
    return cs.Tissue(surface, forces=terms, rim="pinned", **options)


def cap_radius(tissue):
    base, height = tissue.positions[tissue.held, 0].max(), tissue.positions[:, 2].max()
    return (base**2 + height**2) / (2 * height)


def base_area(tissue):
    x, y, _ = tissue.positions[cs.analysis.rims(tissue)[0]].T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


SETTLE = {
    "relax": lambda tissue: tissue.relax(),
    "friction": lambda tissue: tissue.run(100.0),
    "at rest": lambda tissue: tissue.run(1.0, integrator=QuasiStatic()),
}


@pytest.mark.parametrize("scale", [1.0, 1e-6])
@pytest.mark.parametrize("settle", SETTLE.values(), ids=SETTLE)
def test_a_film_under_pressure_is_a_spherical_cap(settle, scale):
    tissue = film(disc(scale=scale), forces.LumenPressure(pressure := 0.25 / scale))
    assert tissue.lumen_volume() == 0
    settle(tissue)
    radius, height = cap_radius(tissue), tissue.positions[:, 2].max()
    assert radius == pytest.approx(2 / pressure, rel=0.005)
    assert tissue.lumen_volume() / (np.pi * height**2 * (radius - height / 3)) == pytest.approx(
        1, abs=0.02
    )
    borne = tissue.support_forces()["held"] / (pressure * base_area(tissue))
    assert borne == pytest.approx([0, 0, 1], abs=2e-3)
    assert tissue.pressure() == pytest.approx(-1.0)


def test_a_given_volume_takes_a_film_past_the_hemisphere():
    tissue = film(disc(), lumen := forces.VolumeConstraint(10.0))
    cs.scenarios.add_safeguards(tissue)
    assert lumen.rest_volume == tissue.lumen_pressure() == 0
    lumen.rest_volume = 800.0
    tissue.run(1.0, integrator=QuasiStatic())
    assert tissue.positions[:, 2].max() > 1.3 * 6
    assert tissue.lumen_pressure() == pytest.approx(2 / cap_radius(tissue), rel=0.02)


@pytest.mark.parametrize("integrator", [None, QuasiStatic()], ids=["friction", "at rest"])
def test_a_film_with_no_load_yet_can_be_pumped(integrator):
    tissue = film(disc(5), forces.VolumeConstraint(20.0), processes=[cs.processes.Pump(1.0, 0.3)])
    tissue.run(1e-5, integrator=integrator)
    assert tissue.forces[1].rest_volume == pytest.approx(0.3 * base_area(tissue) * 1e-5, rel=0.01)


def test_a_film_between_two_rings_is_a_catenoid():
    tissue = film(cs.meshes.tube(200, 4.0, 4.0))
    cs.scenarios.add_safeguards(tissue)
    tissue.run(1.0, integrator=QuasiStatic())
    waist = brentq(lambda c: c * np.cosh(2 / c) - 4, 2, 4)
    x, y, z = (tissue.positions - tissue.positions[tissue.held].mean(axis=0) * [1, 0, 0]).T
    assert np.hypot(y, z) == pytest.approx(waist * np.cosh(x / waist), rel=0.01)


def test_each_cell_may_have_its_own_tension():
    surface, tension = irregular("open"), forces.SurfaceTension("tension")
    surface.cell_data["tension"] = np.random.default_rng(0).uniform(1, 2, surface.n_cells)
    assert_is_gradient(tension, surface)
    moment = -surface.positions.T @ tension.force(surface)
    np.testing.assert_allclose(tension.virial(surface).sum(axis=0), moment, atol=1e-10)


WALLS = {
    "thin": lambda: forces.Membrane(1.0),
    "thick": lambda: forces.Membrane(1.0, thickness=0.5),
    "columns": lambda: forces.Columns(0.5, 0.5, 1.0, volume=0.5),
}


@pytest.mark.parametrize("wall", WALLS.values(), ids=WALLS)
def test_a_flat_sheet_has_no_volume_and_any_other_an_exact_gradient(wall):
    flat = disc(3)
    terms = [wall(), forces.LumenPressure(0.3), forces.VolumeConstraint(2.0)]
    pair = joined((flat.positions, flat.faces), (flat.positions * 1.2 + [9, 0, 0], flat.faces))
    tissue = cs.Tissue(pair, forces=terms, rim="pinned")
    assert tissue.lumen_volume() == pytest.approx([0, 0], abs=1e-12)
    terms[2].rest_volume = 5.0
    tissue.positions += np.random.default_rng(0).uniform(-0.1, 0.1, (tissue.n_cells, 3))
    tissue.positions[:, 2] += 0.5 * np.cos(tissue.positions[:, 1])  # The rims leave their plane.
    for lumen in terms[1:]:
        assert_is_gradient(lumen, tissue.surface)


@pytest.mark.parametrize("inwards", [False, True])
def test_a_tube_that_is_held_at_both_ends_has_a_lumen_within_its_wall(inwards):
    mesh = cs.meshes.tube(300, 3.0, 10.0)
    terms = [forces.Membrane(1e3, poisson=0.0, thickness=0.6), forces.LumenPressure(0.1)]
    surface = cs.Surface(mesh.vertices, mesh.faces[:, :: -1 if inwards else 1])
    tissue = cs.Tissue(surface, forces=terms, rim="pinned")
    assert tissue.lumen_volume() == pytest.approx(np.pi * 2.7**2 * 10, rel=0.03)
    assert tissue.relax().converged
    middle = np.abs(tissue.positions[:, 0] - tissue.positions[:, 0].mean()) < 3
    hoop = np.trace(tissue.stress()[middle, 1:, 1:], axis1=1, axis2=2).mean()
    assert hoop == pytest.approx(0.1 * 2.7, rel=0.03)


class Ring(cs.Force):
    def holds_cells(self, surface):
        return surface.on_rim.copy()


def test_a_dome_keeps_its_fluid_when_the_force_that_holds_its_rim_moves_it():
    lumen = forces.VolumeConstraint(1e3, 40.0)
    tissue = cs.Tissue(disc(4), forces=[forces.Membrane(1.0), lumen, Ring()])
    tissue.positions[:, 2] = (16 - np.square(tissue.positions).sum(axis=1)) / 10
    tissue.positions[tissue.held] = 1.1 * tissue.positions[tissue.held] + [0, 0, 0.3]
    assert tissue.relax().converged
    assert tissue.lumen_volume() == pytest.approx(40.0, rel=1e-3)
    borne = tissue.support_forces()["ring"]
    assert borne == pytest.approx([0, 0, tissue.lumen_pressure() * base_area(tissue)], abs=1e-5)


def test_a_thin_layer_bulges_as_hencky_found_and_a_wound_drains_it(tmp_path):
    dome = cs.scenarios.layer(
        disc(scale=10.0), young=10.0, thickness=0.5, rim="pinned", poisson=0.3
    )
    dome.forces += [forces.LumenPressure(2e-4)]
    dome.relax()
    radius, _, height = dome.positions.max(axis=0)
    assert height == pytest.approx(0.653 * radius * (2e-4 * radius / 5.0) ** (1 / 3), rel=0.03)
    dome.save(tmp_path / "dome.cellsheet")
    for twin in (copy.deepcopy(dome), cs.Tissue.load(tmp_path / "dome.cellsheet")):
        assert_same_state(twin, dome)
        assert twin.energies() == dome.energies()
    dome.ablate([dome.positions[:, 2].argmax()])
    assert dome.lumen_pressure() == 0 and dome.relax().converged
    assert np.abs(dome.positions[:, 2]).max() < 0.01 * height


def test_a_sheet_that_can_hold_no_fluid_is_refused():
    with pytest.raises(MeshError, match=r'free rim at cell .* rim="pinned"'):
        cs.Tissue(disc(3), forces=[forces.LumenPressure(1.0)])
    with pytest.raises(MeshError, match="free rim"):
        cs.Tissue(disc(3)).lumen_volume()
    with pytest.raises(MeshError, match="is periodic"):
        cs.Tissue(cs.meshes.hexagonal_sheet(4, 4), forces=[forces.LumenPressure(1.0)])
    bowl = disc(3)
    bowl.positions[:, 2] = np.square(bowl.positions).sum(axis=1) / 6
    with pytest.raises(MeshError, match="bulges against its normals"):
        film(bowl, forces.VolumeConstraint(1.0))


def test_a_fit_finds_a_tension_from_a_domes_shape():
    def dome(tension):
        terms = [forces.SurfaceTension(tension), forces.Membrane(0.5), forces.LumenPressure(0.3)]
        return cs.Tissue(disc(3), forces=terms, rim="pinned")

    (target := dome(1.3)).relax()
    result = cs.fit(dome(1.0), target.mesh, vary=["surface_tension.tension"])
    assert result.tissue.forces[0].tension == pytest.approx(1.3, rel=1e-3)


def test_a_clamp_that_moves_a_rim_squeezes_fluid_through_the_wall():
    mesh = cs.meshes.tube(100, 2.0, 6.0)
    end = mesh.vertices[:, 0] > mesh.vertices[:, 0].max() - 1e-6
    terms = [forces.Membrane(10.0), forces.VolumeConstraint(100.0), forces.Clamp(end)]
    tissue = cs.Tissue(mesh, forces=terms, rim="pinned")
    pull = cs.processes.Schedule("clamp.shift", [[0, 0, 0, 0], [0.3, 0.06, 0, 0]])
    tissue.processes += [pull, cs.processes.Pump(0.0, 0.0, leak=1000.0)]
    tissue.run(0.2)
    volume, pressure = tissue.lumen_volume(), tissue.lumen_pressure()
    tissue.run(0.21)
    assert (tissue.lumen_volume() - volume) / 0.01 == pytest.approx(-1000 * pressure, rel=0.03)


def test_a_mirror_closes_half_a_shell():
    (dome := film(disc(4), forces.LumenPressure(0.45))).relax()
    terms = [forces.Membrane(100.0), forces.LumenPressure(0.01)]
    half = cs.Tissue(dome.mesh, forces=[*terms, forces.Clamp(dome.held, mirror="z")])
    assert half.relax().converged and half.lumen_pressure() == 0.01
    assert half.support_forces()["clamp"][2] == pytest.approx(0.01 * base_area(half), rel=1e-4)


def test_a_run_file_names_a_pumped_film(tmp_path):
    cs.io.write_mesh(disc(3), tmp_path / "disc.ply")
    (tmp_path / "dome.toml").write_text(
        'until = 1e-3\nmesh = { file = "disc.ply" }\ntissue = { rim = "pinned" }\n'
        'forces = [{ type = "surface_tension", tension = 1 }, '
        '{ type = "volume_constraint", stiffness = 30 }]\n'
        'processes = [{ type = "pump", permeability = 1, pressure = 0.3 }]\n'
    )
    tissue = cs.io.read_run_file(tmp_path / "dome.toml")[0]
    tissue.run(1e-3)
    assert 0 < tissue.lumen_pressure() < 0.3 and tissue.lumen_volume() > 0


@pytest.mark.parametrize("lumen", [cs.forces.LumenPressure, cs.forces.VolumeConstraint])
def test_a_dome_whose_apical_side_is_inside_has_its_lumen_there(lumen):
    apices = []
    for inside in (False, True):
        mesh = cs.meshes.lift(cs.meshes.disc(4), lambda x, y: -(x * x + y * y) / 16)
        dome = cs.scenarios.epithelium(mesh, 0.8, 1.0, 1.0, rim="pinned", apical_inside=inside)
        dome.forces += [lumen(0.1)]
        assert dome.relax()
        apices.append([*dome.positions[0], dome.lumen_volume()])
    assert apices[1] == pytest.approx(apices[0], abs=1e-4)
