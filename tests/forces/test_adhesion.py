"""Layers that attract: the energy of a bond, where there is none, and the force to peel it."""

import math
import runpy

import numpy as np
import pytest
from support import ROOT, assert_is_gradient, assert_same_state, irregular, joined, two_layers

import cellsheet as cs
from cellsheet.errors import ParameterError
from cellsheet.forces import SelfContact


def sticky(adhesion=1.0, thickness=0.3, reach=0.8, stiffness=1e-3):
    return SelfContact(stiffness, thickness, adhesion=adhesion, adhesion_range=reach)


def attraction(force, surface):
    return force.energy(surface) - SelfContact(force.stiffness, force.thickness).energy(surface)


def stack(heights, n=8, turned=()):
    """Flat periodic sheets of the same area, each with a mesh of its own."""
    parts = []
    for seed, height in enumerate(heights):
        mesh = cs.meshes.jittered_sheet(n, n, 8 / n, seed=seed)
        faces = mesh.faces[:, ::-1] if seed in turned else mesh.faces
        parts.append((mesh.vertices + np.array([0.3 * seed, 0.2 * seed, height]), faces))
    return joined(*parts, box=mesh.metadata["box"])


@pytest.mark.parametrize("n", [8, 16])
@pytest.mark.parametrize("turned", [(), (1,), (2,)])
def test_touching_layers_store_the_energy_for_each_area_on_any_mesh(n, turned):
    surface = stack([0, 0.1, 0.2], n, turned)
    expected = -2 * 0.7 * np.prod(surface.box)
    assert attraction(sticky(0.7, thickness=0.1), surface) == pytest.approx(expected)


@pytest.mark.parametrize(("gap", "share"), [(0.7, 0.5), (0.5, 27 / 32), (1.1, 0), (2, 0)])
def test_it_fades_over_the_range(gap, share):
    surface = stack([0, gap])
    assert sticky().energy(surface) == pytest.approx(-share * np.prod(surface.box))


def test_a_ball_near_a_sheet_converges():
    energies = []
    for n in (1, 2, 4):
        ball, sheet = cs.meshes.sphere(100 * n * n, 3.0), cs.meshes.disc(4 * n, 1 / n)
        points = ball.vertices + np.array([0, 0, 3.3])
        surface = joined((points, ball.faces), (sheet.vertices, sheet.faces))
        energies.append(sticky(thickness=0.05, reach=0.7).energy(surface))
    steps = np.abs(np.diff(energies))
    assert steps[1] < steps[0] / 2.5 and steps[1] < 0.1 * -energies[2]


@pytest.mark.parametrize("kind", ["open", "periodic"])
@pytest.mark.parametrize("tilt", [0.0, 0.25])
def test_the_force_is_the_gradient(kind, tilt):
    surface, rng = two_layers(0.7, kind), np.random.default_rng(0)
    surface.positions[:, 2] += rng.uniform(-tilt, tilt, surface.n_cells)
    surface.cell_data["w"] = rng.uniform(0.5, 1, surface.n_cells)
    assert_is_gradient(sticky("w"), surface)


def creased(degrees):
    mesh = cs.meshes.hexagonal_sheet(6, 12, periodic=False)
    y, turn = mesh.vertices[:, 1].copy(), math.radians(degrees)
    mesh.vertices[y > 0, 1:] = np.outer(y[y > 0], [math.cos(turn), math.sin(turn)])
    return cs.Surface.from_mesh(mesh)


def test_a_sheet_does_not_stick_to_its_own_neighbourhood():
    tube = cs.Surface.from_mesh(cs.meshes.cylinder(2.0, 8.0, 8, 14, periodic=False))
    for surface in (irregular("open"), irregular("closed"), tube, creased(90), creased(119)):
        force = sticky(thickness=0.1, reach=2.0)
        assert force.energy(surface) == 0 and not force.force(surface).any()
    assert attraction(force, creased(160)) < -1


def test_two_layers_take_the_lesser_energy():
    surface = stack([0, 0.3])
    for lower, upper in ((2.0, 0.5), (0.5, 2.0), (0.0, 1.0)):
        surface.cell_data["w"] = np.repeat([lower, upper], 64)
        expected = -min(lower, upper) * np.prod(surface.box)
        assert sticky("w").energy(surface) == pytest.approx(expected)


def test_two_strips_peel_at_half_the_energy_for_each_width():
    peel_forces = runpy.run_path(ROOT / "benchmarks/junctions.py")["peel_forces"]
    assert peel_forces(1.0, 0.3, 4).mean() == pytest.approx(1, abs=0.05)


def test_dividing_layers_snap_together_never_cross_and_resume():
    tissue = cs.Tissue(
        two_layers(0.8),
        bending=cs.bending.Julicher(0.5),
        forces=[cs.forces.Membrane(20.0), sticky(2.0, stiffness=0.1), cs.forces.ShapeBarrier(1.0)],
        events=[cs.events.Division(5.0), cs.events.Intercalation()],
    )
    tissue.run(0.5)
    tissue.save("half")
    twin = cs.Tissue.load("half")
    assert tissue.run(1.0, stop=lambda t: cs.analysis.crossings(t.surface)).reason == "until"
    twin.run(1.0)
    assert_same_state(tissue, twin)
    assert tissue.n_cells > 72
    assert tissue.energies()["self_contact"] < -0.7 * tissue.surface.face_areas.sum()


def test_it_passes_the_check():
    passed = cs.testing.check(
        sticky(0.5), in_units=lambda L: sticky(0.5 / L**2, 0.3 * L, 0.8 * L), mesh=two_layers(0.7)
    )
    assert {"stress against energy", "saved and resumed", "other units"} <= set(passed)


def test_a_contact_that_was_stored_without_adhesion_can_be_given_some():
    force, surface = SelfContact(1.0, 0.3), stack([0, 0.45])
    del vars(force)["adhesion"], vars(force)["adhesion_range"]
    assert force.energy(surface) == 0
    force.adhesion = 1.0
    assert force.energy(surface) == pytest.approx(-0.5 * np.prod(surface.box))


def test_bad_input():
    with pytest.raises(ParameterError, match="adhesion must"):
        sticky(-1.0)
    with pytest.raises(ParameterError, match=r"adhesion_range .* same unit"):
        cs.Tissue(two_layers(1.0), forces=[sticky(reach=50.0)])
    with pytest.raises(ParameterError, match=r"box .* too small"):
        cs.Tissue(two_layers(1.0, "periodic"), forces=[sticky(reach=2.0)])
