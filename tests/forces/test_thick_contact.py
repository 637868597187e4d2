"""Layers that are thicker than their cells are wide touch at their surfaces."""

import numpy as np
import pytest
from support import assert_is_gradient, assert_same_state, joined, surface_of, two_layers
from user_code import Press

import cellsheet as cs
from cellsheet.errors import ParameterError
from cellsheet.forces import SelfContact


def stack(*heights, turned=False, n=8):
    """Flat periodic sheets, each with a mesh of its own."""
    parts = []
    for seed, height in enumerate(heights):
        mesh = cs.meshes.jittered_sheet(n, n, seed=seed)
        faces = mesh.faces[:, ::-1] if turned and seed else mesh.faces
        parts.append((mesh.vertices + np.array([0.3 * seed, 0.2 * seed, height]), faces))
    surface = joined(*parts, box=mesh.metadata["box"])
    surface.cell_data["side"] = np.repeat(np.sign(heights - np.mean(heights)), n * n)
    return surface


def contact_energy(tissue):
    return tissue.energies()["self_contact"]


@pytest.mark.parametrize("thickness", [0.05, 0.4, 2.0, 10.0])
@pytest.mark.parametrize("turned", [False, True])
def test_layers_begin_to_repel_at_their_thickness(thickness, turned):
    tissue = cs.scenarios.layer(stack(0, thickness, turned=turned), 1.0, thickness)
    assert contact_energy(tissue) == pytest.approx(0, abs=1e-20)
    tissue.positions[64:, 2] *= 0.99
    push = tissue.forces_by_name()["self_contact"][:, 2]
    assert (push[:64] < 0).all() and (push[64:] > 0).all()


def test_unlike_layers_touch_at_their_mean_thickness_and_on_both_sides():
    surface = stack(0, 1.98, 3.96)
    surface.cell_data["h"] = np.repeat([1.0, 3.0, 1.0], 64)
    tissue = cs.Tissue(surface, forces=[cs.forces.Membrane(1.0, thickness="h"), SelfContact(1.0)])
    assert contact_energy(tissue) == pytest.approx(4 * 64 * 4 * 0.01**2, rel=0.1)


@pytest.mark.parametrize("thickness", [0.6, 1.0, 2.0, 4.0, 8.0])
def test_there_is_no_force_on_a_sheet_that_touches_nothing(thickness):
    radius, sheet = 0.7 * thickness, cs.meshes.jittered_sheet(12, 12, periodic=False)
    ball = cs.meshes.sphere(max(12, round(14.5 * radius**2)), radius)
    tube = cs.meshes.cylinder(radius, 8.0, 9, max(4, 2 * round(np.pi * radius)), periodic=False)
    for mesh, squeeze in ((ball, 1), (tube, 1), (sheet, [0.5, 1, 1]), (sheet, 0.7)):
        tissue = cs.Tissue(mesh, forces=[SelfContact(1.0, thickness)])
        tissue.positions *= squeeze
        assert not tissue.forces_by_name()["self_contact"].any()


@pytest.mark.parametrize("kind", ["open", "periodic"])
@pytest.mark.parametrize("adhesion", [0.0, 0.3])
def test_force_and_stress_are_exact_with_a_thickness_that_moves(kind, adhesion):
    surface, rng = two_layers(1.9, kind), np.random.default_rng(0)
    surface.positions[:, 2] += rng.normal(0, 0.15, surface.n_cells)
    contact = SelfContact(1.0, adhesion=adhesion, adhesion_range=0.5)
    tissue = cs.Tissue(surface, forces=[cs.forces.Columns(1.0, 1.0, 1.0, volume=1.8), contact])
    assert_is_gradient(contact, tissue.surface)
    energies = []
    for strain in (1e-6, -1e-6):
        with tissue.surface.displaced(tissue.positions * [1, 1, 1 + strain]):
            energies.append(contact.energy(tissue.surface))
    slope = (energies[0] - energies[1]) / 2e-6
    assert contact.virial(tissue.surface)[:, 2, 2].sum() == pytest.approx(slope, rel=1e-5)


def test_it_passes_the_check():
    cs.testing.check(
        SelfContact(1.0, 2.0), in_units=lambda L: SelfContact(1.0, 2.0 * L), mesh=two_layers(1.9)
    )


@pytest.mark.parametrize("thickness", [0.7, 2.0, 5.0])
@pytest.mark.parametrize("kind", ["open", "periodic"])
def test_the_list_misses_nothing_as_layers_move_turn_and_divide(thickness, kind, monkeypatch):
    tissue, division = cs.Tissue(two_layers(0.9 * thickness, kind)), cs.events.Division(30.0)
    contact = SelfContact(1.0, thickness, spacing=1.0)
    division.prepare(tissue)
    for _ in range(25):
        tissue.positions += tissue.rng.normal(0, 0.04, (tissue.n_cells, 3))
        division.apply(tissue, 1.0)
        with monkeypatch.context() as patch:  # With this slack, all pairs in reach are listed.
            patch.setattr("cellsheet.forces._contact._watch_list._SLACK", 3.0)
            expected = contact.force(tissue.surface.copy())
        assert expected.any()
        np.testing.assert_array_equal(contact.force(tissue.surface), expected)


def test_a_thick_sheet_does_not_watch_its_own_neighbourhood():
    surface = surface_of(cs.meshes.sphere(1000, 8.3))
    assert SelfContact(1.0, 4.0).energy(surface) == 0
    (watched,) = surface._workspaces["facing"].values()
    assert watched.facing(surface, np.array([4.0])).n_faces < surface.n_cells


@pytest.mark.parametrize("thickness", [1.0, 4.0])
def test_pressed_layers_slide_without_sticking(thickness):
    sheet, contact = cs.meshes.hexagonal_sheet(8, 8), SelfContact(1.0, thickness)
    for shift in np.linspace(0, 1, 20):
        upper = sheet.vertices + np.array([0.3 * shift, shift, 0.98 * thickness])
        surface = joined(
            (sheet.vertices, sheet.faces), (upper, sheet.faces), box=sheet.metadata["box"]
        )
        *along, across = contact.force(surface)[64:].sum(axis=0)
        assert np.hypot(*along) < 0.05 * across


def test_pressed_layers_hardly_overlap_while_they_divide_and_the_run_resumes():
    tissue = cs.scenarios.layer(stack(0, 2.2, n=6), 1.0, 2.0, growth=0.1, relaxation_time=0.05)
    tissue.forces.append(Press(0.1))
    tissue.run(1.0)
    tissue.save("half")
    twin = cs.Tissue.load("half")
    tissue.run(2.0)
    twin.run(2.0)
    assert_same_state(tissue, twin)
    side, heights = tissue.surface.cell_data["side"], tissue.positions[:, 2]
    assert tissue.n_cells > 80 and 1.9 < heights[side > 0].mean() - heights[side < 0].mean() < 2


def test_a_strip_that_folds_double_comes_to_rest_a_thickness_apart():
    mesh = cs.meshes.jittered_sheet(22, 5, periodic=False)
    strip, x = cs.scenarios.layer(mesh, 1.0, 1.0), mesh.vertices[:, 0]
    strip.bending.axis, strip.bending.spontaneous_curvature = "x", "hinge"
    for curvature in (0.4, 0.8, 1.3):
        strip.surface.cell_data["hinge"] = curvature * (abs(x) < 3)
        assert strip.relax(1e-3).converged
    gaps = np.linalg.norm(strip.positions[x > 2][:, None] - strip.positions[x < -2], axis=2)
    assert contact_energy(strip) > 0 and 0.97 < gaps.min() < 1.1


@pytest.mark.parametrize(("gap", "share"), [(3.0, 1.0), (3.4, 0.5), (3.8, 0.0)])
def test_adhesion_acts_from_the_surfaces(gap, share):
    tissue = cs.scenarios.layer(stack(0, gap), 1.0, 3.0)
    contact = tissue.terms["self_contact"]
    contact.adhesion, contact.adhesion_range = 1.0, 0.8
    assert contact_energy(tissue) == pytest.approx(-share * np.prod(tissue.surface.box))


def test_a_measured_shape_with_a_narrow_gap_stays_and_still_has_contact():
    tissue = cs.scenarios.layer(stack(0, 1.5), 1.0, 3.0)
    assert contact_energy(tissue) == 0
    tissue.positions[64:, 2] *= 0.88
    assert contact_energy(tissue) > 0


def test_only_a_thin_contact_may_serve_tissues_of_two_spacings():
    thin, thick = SelfContact(1.0, 0.2), SelfContact(1.0, 2.0)
    for contact in (thin, thick):
        cs.Tissue(cs.meshes.disc(2), forces=[contact])
    cs.Tissue(cs.meshes.disc(2, 2.0), forces=[thin])
    with pytest.raises(ParameterError, match="used in another tissue"):
        cs.Tissue(cs.meshes.disc(2, 2.0), forces=[thick])


@pytest.mark.parametrize(("height", "touches"), [(2.05, False), (1.9, True)])
def test_a_rim_that_comes_edge_on_stops_at_the_surface(height, touches):
    floor, wall = cs.meshes.disc(5), cs.meshes.jittered_sheet(5, 5, periodic=False)
    upright = wall.vertices[:, [0, 2, 1]] + [0, 0, height - wall.vertices[:, 1].min()]
    surface = joined((floor.vertices, floor.faces), (upright, wall.faces))
    surface.cell_data["h"] = np.where(surface.positions[:, 2] > 0, 1.0, 4.0)
    tissue = cs.Tissue(surface, forces=[cs.forces.Membrane(1.0, thickness="h"), SelfContact(1.0)])
    assert (contact_energy(tissue) > 0) == touches
    if touches:
        assert_is_gradient(tissue.terms["self_contact"], tissue.surface)
