"""A gel against the theory of elasticity, and with the solvers."""

import copy
import math
from pathlib import Path

import numpy as np
import pytest
from gels import (
    SHAPES,
    boundary_elements,
    buckling,
    core_stiffness,
    film,
    harmonic_stiffness,
    holed,
    outlines,
    poked,
    sinking,
    strip_stiffness,
    strip_waves,
    uneven_sphere,
    work_of,
)
from scipy.spatial.transform import Rotation
from support import KINDS, assert_is_gradient, assert_same_state, irregular, surface_of

import cellsheet as cs
from cellsheet.forces import Gel
from cellsheet.tissue import problem_of


def wave_stiffness(gel, surface, q):
    heights = 1e-4 * np.cos(q * surface.positions[:, 0])
    with surface.displaced(surface.positions + np.outer(heights, [0, 0, 1])):
        return 2 * gel.energy(surface) / (surface.barycentric_areas @ heights**2)


def laid(gel, surface):
    gel.prepare(surface)
    return gel, surface


def inverted(surface):
    return cs.Surface(surface.positions, surface.faces[:, ::-1], surface.box)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("side", [copy.copy, inverted])
def test_the_force_is_the_gradient(kind, side):
    gel, surface = laid(Gel(1.0, 0.4, 1.5), side(irregular(kind)))
    assert np.abs(gel.force(surface)).max() < 1e-12
    surface.positions += np.random.default_rng(0).normal(0, 0.05, surface.positions.shape)
    assert_is_gradient(gel, surface)


@pytest.mark.parametrize("side", [copy.copy, inverted])
@pytest.mark.parametrize("mesh", [cs.meshes.disc(3), cs.meshes.sphere(40)])
def test_so_it_is_on_a_true_plane_or_sphere(mesh, side):
    gel, surface = laid(Gel(1.0, 0.4), side(surface_of(mesh)))
    surface.positions += np.random.default_rng(0).normal(0, 0.05, surface.positions.shape)
    assert_is_gradient(gel, surface)


def test_a_dented_sheet_that_may_slide_and_turn_comes_to_rest():
    tissue = poked(film(cs.meshes.disc(6), 0.35), 0.0)
    tissue.surface.cell_data["load"][[8, 50, 61]] = 1.0
    assert tissue.relax(max_evaluations=5000)


def test_a_run_file_names_it():
    cs.io.write_mesh(cs.meshes.disc(2), "disc.off")
    Path("run.toml").write_text(
        '[mesh]\nfile = "disc.off"\n[[forces]]\ntype = "gel"\nyoung = 2\ndepth = 5'
    )
    gel = cs.io.read_run_file("run.toml")[0].terms["gel"]
    assert (gel.young, gel.poisson, gel.depth) == (2, 0.5, 5)


def test_it_passes_the_checks_of_a_force():
    assert "unit of length" in cs.testing.check(Gel(1.0), in_units=lambda s: Gel(1 / s**3))


@pytest.mark.parametrize(("nu", "depth"), [(0.5, 4.0), (0.3, 4.0), (0.3, 0.2), (0.0, math.inf)])
def test_waves_meet_the_stiffness_of_a_layer_in_a_squeezed_box(nu, depth):
    gel, surface = laid(Gel(1 - nu**2, nu, depth), surface_of(cs.meshes.jittered_sheet(40, 8)))
    surface.box = 24.0, 6.0
    for q in 2 * np.pi / 24 * np.array([1, 3, 7]):
        x, m = min(q * depth, 50), 3 - 4 * nu
        ratio = (m * np.cosh(2 * x) + 5 - 12 * nu + 8 * nu**2 + 2 * x**2) / (
            m * np.sinh(2 * x) - 2 * x
        )
        assert wave_stiffness(gel, surface, q) == pytest.approx(q / 2 * ratio, rel=0.02)


def test_it_resolves_cells_that_have_divided():
    gel, _ = laid(Gel(0.75), surface_of(cs.meshes.jittered_sheet(12, 4)))
    fine, q = surface_of(cs.meshes.jittered_sheet(48, 16, 0.25)), 2 * np.pi / 1.5
    assert wave_stiffness(gel, fine, q) == pytest.approx(q / 2, rel=0.02)


@pytest.mark.parametrize(("depth", "columns"), [(math.inf, 248), (5.0, 252)])
def test_wavelength_and_critical_strain(depth, columns):
    wavelength, stress, strain = buckling(depth, columns)
    assert [wavelength, strain] == pytest.approx([1, 1], abs=0.03)
    assert stress == pytest.approx(1, abs=0.01)


def test_close_modes_are_found_on_a_long_incompressible_layer():
    tissue = film(cs.meshes.jittered_sheet(700, 4), depth=2.0)
    tissue.surface.box = 665.0, tissue.surface.box[1]
    sine, cosine = tissue.modes(2).rates
    assert sine == pytest.approx(cosine, rel=0.01)


@pytest.mark.parametrize("periodic", [True, False])
def test_a_point_load(periodic):
    mesh = cs.meshes.jittered_sheet(36, 42, periodic=periodic)
    assert sinking(mesh, 1.5) == pytest.approx(1, abs=0.03)


def test_a_tilted_disc_that_has_outgrown_its_outline_is_a_punch():
    surface, turn = surface_of(cs.meshes.disc(6)), Rotation.from_rotvec([1.0, 2.0, 0.5])
    surface.positions = turn.apply(surface.positions.copy())
    gel, up = laid(Gel(0.75), surface)[0], turn.apply([0, 0, 1.0])
    surface.positions = 3 * surface.positions + turn.apply([20.0, 0, -0.01])
    radius = math.sqrt(surface.face_areas.sum() / np.pi)
    assert gel.support_force(surface) == pytest.approx(-0.02 * radius * up, rel=0.015)


def test_a_disc_sinks_and_tilts_as_a_punch():
    disc, shapes = outlines()["disc"], [*SHAPES.values()][:3]
    a = math.sqrt(disc.face_areas.sum() / np.pi)
    punch = [2 * a, 4 / 3 * a**3, 4 / 3 * a**3]
    assert boundary_elements(disc, shapes) == pytest.approx(punch, rel=0.02)
    assert work_of(disc, shapes) == pytest.approx(punch, rel=0.05)


@pytest.mark.parametrize(
    ("name", "nu", "depth"), [("disc", 0.5, 2.0), ("strip", 0.5, math.inf), ("frame", 0.3, 4.0)]
)
def test_rims_and_holes_are_those_of_boundary_elements(name, nu, depth):
    case = outlines()[name], SHAPES.values(), nu, depth
    assert work_of(*case) == pytest.approx(boundary_elements(*case), rel=0.05)


@pytest.mark.parametrize(("rows", "counts"), [(14, [1, 2, 4, 8]), (36, [8])])
def test_waves_along_an_endless_strip(rows, counts):
    assert strip_waves(rows, counts) == pytest.approx(1, abs=0.03)


def test_a_narrow_strip_wrinkles_later_than_a_wide_sheet():
    tissue = film(cs.meshes.jittered_sheet(60, 6, periodic=False), poisson=0.0)
    x, rates = tissue.positions[:, 0].copy(), []
    ends, width = abs(x - x.mean()) > 28, tissue.surface.face_areas.sum() / np.ptp(x)
    # The strip slides on the gel, and would buckle sideways first.
    tissue.forces += [cs.forces.Clamp(ends), cs.forces.Clamp(~ends, along="y")]
    qs = np.linspace(0.2, 0.5, 7)
    strain = min(q**2 / 12 + strip_stiffness(width, q) / (800 / 9 * width * q**2) for q in qs)
    for share in (0.95, 1.05):
        tissue.positions[:, 0] = x * math.exp(-share * strain)
        rates.append(tissue.modes(1).rates[0])
    assert strain > 0.03 and rates[0] > 0 > rates[1]


def test_a_hole_in_a_periodic_sheet_is_as_one_in_a_lone_sheet():
    lone, endless = (
        holed(cs.meshes.jittered_sheet(30, 34, periodic=periodic), 3.0)
        for periodic in (False, True)
    )
    for sheet in (lone, endless):
        sheet.positions -= sheet.positions.mean(axis=0)
    shapes = [lambda x, y: x * np.exp(-(x**2 + y**2) / 16)]
    assert work_of(endless, shapes) == pytest.approx(work_of(lone, shapes), rel=0.01)


def test_a_core_bulges_through_a_hole_as_a_half_space_does():
    mesh = cs.meshes.sphere(1500)
    radius = np.linalg.norm(mesh.vertices[0])
    gel, shell = laid(Gel(0.75), holed(mesh, 3.0, mesh.vertices[0]))
    area = 4 * np.pi * radius**2
    a = math.sqrt((surface_of(mesh).face_areas.sum() - shell.face_areas.sum()) / np.pi)
    shell.positions *= 1 - 1e-4 / radius
    # It bulges as one face of a crack does, by the volume 8 p a³ / 3Ē. Its bulk modulus is 1,250.
    compliance = 8 / 3 * a**3 + area * radius / 3 / 1250
    assert 2e8 * gel.energy(shell) == pytest.approx(area**2 / compliance, rel=0.05)
    shell.positions += np.random.default_rng(0).normal(0, 0.05, shell.positions.shape)
    assert_is_gradient(gel, shell)


def test_heights_that_have_died_away_are_solved_for():
    gel, disc = laid(Gel(1.0), surface_of(cs.meshes.disc(2)))
    disc.positions[:, 2] = 1.0
    push = gel.force(disc)[:, 2]
    disc.positions[:, 2] = 1e-200
    assert 1e200 * gel.force(disc)[:, 2] == pytest.approx(push)


def test_a_mirror_is_refused():
    tissue = film(cs.meshes.hexagonal_sheet(5, 5, periodic=False))
    y = tissue.positions[:, 1]
    tissue.forces.append(cs.forces.Clamp(y == y.min(), mirror="y"))
    with pytest.raises(cs.errors.ParameterError, match="mirror image"):
        tissue.relax()


def test_a_hole_over_a_thin_incompressible_layer_is_refused():
    tissue = film(cs.meshes.jittered_sheet(6, 6), depth=0.5)
    assert tissue.relax()
    with pytest.raises(cs.errors.MeshError, match="Use smaller cells"):
        tissue.ablate([0])


@pytest.mark.parametrize("nu", [0.5, 0.3])
def test_the_harmonics_of_a_core(nu):
    gel, sphere = Gel(2 * (1 + nu), nu), uneven_sphere(400)
    for n in [2, 3, 4, 7] + [0] * (nu < 0.5):
        assert harmonic_stiffness(gel, sphere, n) == pytest.approx(core_stiffness(n, nu), rel=0.01)
    sphere.positions += [0.5, 2.0, 0.0]
    assert np.abs(gel.force(sphere)).max() < 1e-9


def test_a_cavity_and_a_coat_on_a_rigid_core():
    sphere = uneven_sphere(200)
    cavity = [harmonic_stiffness(Gel(3.0), inverted(sphere), n) for n in (0, 1)]
    assert cavity == pytest.approx([4, 3], rel=0.01)  # Lamé's, and Hadamard's for a bubble.
    # With ν = 0, u = r - b³/r² gives the pressure E (1 + 2b³) / (1 - b³).
    assert harmonic_stiffness(Gel(1.0, 0.0, 0.5), sphere, 0) == pytest.approx(10 / 7, rel=0.01)


@pytest.mark.parametrize(
    "mesh", [cs.meshes.ellipsoid(100, [2, 2, 4]), cs.meshes.cylinder(2, 6, 6, 12)]
)
def test_other_shapes_are_refused(mesh):
    with pytest.raises(cs.errors.MeshError, match="flat sheet, or a shell that is a sphere"):
        cs.Tissue(mesh, forces=[Gel(1.0)])


class Unaided(Gel):
    def sparse_stiffness(self, surface):
        return None


@pytest.mark.parametrize("kind", KINDS)
def test_modes_and_solves_are_those_of_the_dense_matrix(kind):
    found = []
    for gel in (Gel(0.75, depth=1.5), Unaided(0.75, depth=1.5)):
        tissue = cs.scenarios.layer(irregular(kind), 30.0, 0.5)
        tissue.forces.append(gel)
        stiffness = problem_of(tissue).stiffness(tissue.positions)
        loads = np.random.default_rng(0).normal(size=(3 * tissue.n_cells, 2))
        moves = [
            stiffness.solver(rate).solve(loads, way) for rate, way in [(0.01, True), (0.01j, False)]
        ]
        found.append((tissue.modes(4).rates, np.array(moves)))
    for aided, dense in zip(*found, strict=True):
        assert np.abs(aided - dense).max() < 1e-4 * np.abs(dense).max()


def test_the_stiffness_takes_no_evaluation_for_each_cell():
    class Counted(Gel):
        calls = 0

        def _energy_and_gradient(self, surface):
            Counted.calls += 1
            return super()._energy_and_gradient(surface)

    tissue = cs.scenarios.layer(cs.meshes.disc(12), 90.0, 1.0, rim="pinned")
    tissue.forces.append(Counted(1.0))
    assert tissue.modes(1).rates[0] > 0 and 0 < Counted.calls < tissue.n_cells


@pytest.mark.parametrize(("name", "start"), [("young", 1.5), ("poisson", 0.5), ("depth", 2.0)])
def test_each_parameter_is_fitted(name, start):
    tissue = poked(film(cs.meshes.jittered_sheet(10, 12), 0.5, 6.0), 0.3)
    tissue.terms["gel"].poisson = 0.4
    target = copy.deepcopy(tissue)
    assert target.relax()
    setattr(tissue.terms["gel"], name, start)
    result = cs.fit(tissue, target, f"gel.{name}", progress=False)
    assert result.values[f"gel.{name}"] == pytest.approx(
        getattr(target.terms["gel"], name), rel=0.01
    )


def test_a_scheduled_gel_bears_the_load_through_a_cut_and_a_checkpoint():
    tissue = poked(film(cs.meshes.disc(3), 0.1, 30.0), 0.01)
    tissue.processes.append(cs.processes.Schedule("gel.young", [[1.1, 0.75], [1.1, 3.0]]))
    tissue.ablate([tissue.n_cells // 2])
    tissue.run(1.0)
    tissue.save("half")
    loaded = cs.Tissue.load("half", trust=["gels"])
    for each in (tissue, loaded):
        each.run(2.0)
    assert_same_state(tissue, loaded)
    loaded.terms["gel"].young = 3.0
    assert loaded.relax()
    assert tissue.positions[:, 2].min() == pytest.approx(loaded.positions[:, 2].min(), rel=0.03)
    assert tissue.support_forces()["gel"] == pytest.approx([0, 0, -0.01], abs=1e-4)
    assert not tissue.terms["gel"].virial(tissue.surface).any() and tissue.stress().any()


def test_a_growing_sheet_wrinkles_on_an_incompressible_layer():
    tissue = film(cs.meshes.jittered_sheet(20, 20, seed=1), 0.5, 5.0, growth=0.01)
    tissue.run(5.0)
    heights = tissue.positions[:, 2]
    assert tissue.n_cells > 400 and heights.std() > 0.2
    assert abs(np.average(heights, weights=tissue.surface.barycentric_areas)) < 0.02


def test_a_growing_shell_wrinkles_round_a_core_that_keeps_its_volume():
    tissue = film(cs.meshes.sphere(200), 0.3, growth=0.01)
    volume = tissue.surface.volume
    tissue.run(7.0)
    radii = np.linalg.norm(tissue.positions - tissue.positions.mean(axis=0), axis=1)
    assert tissue.n_cells > 200 and radii.std() > 0.2
    assert tissue.surface.volume == pytest.approx(volume, rel=0.01)


def test_columns_that_would_curl_are_held_flat():
    def curl(*gel):
        tissue = cs.scenarios.epithelium(cs.meshes.disc(4), 1.0, 1.1, 0.9)
        tissue.forces += gel
        assert tissue.relax()
        return np.ptp(tissue.positions[:, 2])

    assert curl(Gel(10.0)) < curl() / 5
