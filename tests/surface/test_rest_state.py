import copy
import pickle
from operator import attrgetter

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import KINDS, irregular, surface_of

import cellsheet as cs
from cellsheet.surface._surface import surface_state

STRETCH = np.array([[1.3, 0.2, 0], [-0.1, 0.8, 0], [0, 0, 1]])


def edit_at_random(surface, count, kinds=("division", "flip"), seed=0):
    """Make edits that keep the triangles sound, and give the kinds that were made."""
    rng, made = np.random.default_rng(seed), set()
    division, removal = cs.events.Division(1.0), cs.events.Removal("doom")
    tissue = cs.Tissue(surface, forces=[cs.forces.ShapeBarrier(1.0)], events=[division])
    surface = tissue.surface
    for kind in rng.choice(kinds, count):
        cell = int(rng.choice(np.flatnonzero(surface.on_rim == kind.startswith("rim"))))
        other = surface.neighbours(cell)[0]
        try:
            if kind.endswith("division"):
                division.divide(tissue, cell)
            elif kind.endswith("removal"):
                surface.cell_data["doom"] = np.where(np.arange(surface.n_cells) == cell, np.inf, 0)
                removal.prepare(tissue)
                removal.apply(tissue, 1.0)
                surface.cell_data["dying"] = False
            elif kind == "rim closing":
                surface.close_rim(cell)
            else:
                (surface.flip if kind == "flip" else surface.open_rim)(cell, other)
            made.add(kind)
        except cs.errors.MeshError:
            continue
    assert made == set(kinds)
    return surface.copy()


def flat_sheet():
    return surface_of(cs.meshes.jittered_sheet(8, 8, periodic=False, seed=1))


def present_lengths(surface, matrix=None):
    points = surface.positions[surface.faces] @ (np.eye(3) if matrix is None else matrix).T
    return np.linalg.norm(surface.nearest_image(np.roll(points, -1, 1) - points), axis=2)


def test_a_uniform_strain_and_its_fibres_pass_through_edits():
    surface, membrane = flat_sheet(), cs.forces.Membrane(1.0, fibre=(1, 2, 0), fibre_stiffness=3.0)
    membrane.prepare(surface)
    surface.positions = surface.positions @ STRETCH.T
    energy = membrane.energy(surface)
    surface = edit_at_random(surface, 60)
    expected = present_lengths(surface, np.linalg.inv(STRETCH))
    np.testing.assert_allclose(surface.rest.lengths, expected, rtol=1e-9)
    assert membrane.energy(surface) == pytest.approx(energy, rel=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_every_edit_but_removal_keeps_the_rest_area(kind):
    surface, rng = irregular(kind), np.random.default_rng(0)
    surface.rest.remodel()
    surface.rest.grow(
        rng.uniform(0.7, 1.5, surface.n_cells), 1.1, rng.normal(size=(surface.n_cells, 3))
    )
    area, kinds = surface.rest.face_areas.sum(), ["division", "flip"]
    kinds += ["rim division", "rim closing", "rim opening"] * (kind == "open")
    surface = edit_at_random(surface, 90, kinds)
    assert surface.rest.face_areas.sum() == pytest.approx(area, rel=1e-12)
    assert surface.rest.cell_areas.sum() == pytest.approx(area, rel=1e-12)


@pytest.mark.parametrize(
    "tensor", [np.zeros((3, 3)), [[0.05, 0.02, 0], [0.02, -0.01, 0], [0, 0, 0]]]
)
def test_a_rest_curvature_passes_through_edits_of_a_sheet_that_has_another(tensor):
    surface = flat_sheet()
    surface.rest.curvature = tensor
    surface.positions[:, 2] = 0.02 * np.sin(surface.positions[:, 0])
    surface = edit_at_random(surface, 60)
    surface.positions[:, 2] = 0
    assert np.abs(surface.rest.curvature - tensor).max() <= 0.01 * np.abs(tensor).max()


def test_a_rough_shape_at_rest_has_no_bending_force_after_edits():
    surface, plate = irregular("closed"), cs.bending.Plate(from_mesh=True)
    plate.prepare(surface)
    assert np.abs(plate.force(edit_at_random(surface, 30))).max() < 1e-9


def test_the_rest_state_of_a_sphere_reads_as_one():
    surface = surface_of(cs.meshes.sphere(400, 5.0))
    surface.rest.remodel()
    np.testing.assert_allclose(np.einsum("nii->n", surface.rest.curvature), -2 / 5, rtol=1e-6)
    measured = surface.rest.angles
    for (i, j), angle in list(zip(surface.edges, measured, strict=True))[::50]:
        one, two = surface.face_normals[np.isin(surface.faces, (i, j)).sum(axis=1) == 2]
        assert angle == pytest.approx(np.arccos(one @ two), abs=1e-7)
    surface.rest.curvature = -1 / 5
    np.testing.assert_allclose(surface.rest.angles, measured, atol=1e-9)


def test_the_rest_curvature_turns_with_the_tissue():
    surface, turn = flat_sheet(), Rotation.from_rotvec([1.0, -2.0, 0.5]).as_matrix()
    surface.rest.curvature = tensor = np.diag([0.1, 0, 0])
    surface.positions = surface.positions @ turn.T
    assert np.abs(surface.rest.curvature - turn @ tensor @ turn.T).max() < 1e-12


def test_lengths_can_be_set_by_edge_and_by_face():
    surface = irregular("open")
    surface.rest.lengths = 2 * surface.edge_lengths
    np.testing.assert_allclose(surface.rest.lengths, 2 * present_lengths(surface))
    surface.rest.lengths = surface.rest.lengths / 4
    np.testing.assert_allclose(surface.rest.face_areas, surface.face_areas / 4)


def test_a_finite_growth_is_a_stretch_along_its_axis():
    surface, axis = flat_sheet(), np.array([0.6, 0.8, 0])
    surface.rest.grow(3.0, 0.5, axis)
    expected = present_lengths(surface, 0.5 * np.eye(3) + 2.5 * np.outer(axis, axis))
    np.testing.assert_allclose(surface.rest.lengths, expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rest: setattr(rest, "lengths", rest.lengths * [9, 1, 1]), "make no triangle"),
        (lambda rest: setattr(rest, "lengths", -1.0), "make no triangle"),
        (lambda rest: setattr(rest, "lengths", [1.0, 2.0]), "shape"),
        (lambda rest: setattr(rest, "curvature", np.nan), "finite"),
        (lambda rest: rest.grow(0.0), "above 0"),
        (lambda rest: rest.grow(2.0, 1.0), "needs an axis"),
        (lambda rest: rest.grow(2.0, 1.0, "nowhere"), "nowhere"),
        (lambda rest: rest.remodel(1.5), "from 0 to 1"),
    ],
)
def test_bad_values_are_refused_and_change_nothing(change, message):
    surface = flat_sheet()
    surface.rest.grow(1.1)
    before = surface.rest.lengths
    with pytest.raises(cs.errors.ParameterError, match=message):
        change(surface.rest)
    np.testing.assert_array_equal(surface.rest.lengths, before)


def test_it_follows_reordering_copying_and_saving(tmp_path):
    surface = irregular("periodic")
    surface.cell_data["fibre"] = np.random.default_rng(0).normal(size=(surface.n_cells, 3))
    membrane = cs.forces.Membrane(1.0, fibre="fibre", fibre_stiffness=2.0)
    tissue = cs.Tissue(surface, bending=cs.bending.Plate(from_mesh=True), forces=[membrane])
    tissue.positions += np.random.default_rng(1).normal(0, 0.02, (tissue.n_cells, 3))
    tissue.surface = edit_at_random(tissue.surface, 20)
    expected = tissue.forces_by_name()
    tissue.save(tmp_path / "saved")
    twins = copy.deepcopy(tissue), pickle.loads(pickle.dumps(tissue))
    for twin in (*twins, cs.Tissue.load(tmp_path / "saved")):
        np.testing.assert_equal(twin.forces_by_name(), expected)
    tissue.surface.reorder(order := np.random.default_rng(2).permutation(tissue.n_cells))
    for name, force in tissue.forces_by_name().items():
        np.testing.assert_allclose(force, expected[name][order], atol=1e-12)


class Hinged(cs.forces.EnergyForce):
    def cell_energy(self, cell, edge, face):
        of_edge = (edge.length - edge.rest_length) ** 2 + (edge.angle - edge.rest_angle) ** 2
        return cell.sum(of_edge) + (cell.area - cell.rest_area) ** 2


def test_an_energy_reads_the_rest_state():
    tissue = cs.Tissue(irregular("open"), forces=[force := Hinged()])
    surface = tissue.surface
    surface.rest.remodel()
    assert force.energy(surface) < 1e-20
    surface.rest.grow(2.0)
    expected = 2 * np.sum(surface.edge_lengths**2) + 9 * np.sum(surface.barycentric_areas**2)
    assert force.energy(surface) == pytest.approx(expected)


def test_having_one_does_not_change_how_springs_divide():
    tissues = [cs.scenarios.wrinkling(size=(6, 6)) for _ in range(2)]
    tissues[0].surface.rest.remodel()
    for tissue in tissues:
        tissue.run(10.0)
    assert tissues[0].n_cells > 36
    np.testing.assert_array_equal(tissues[0].positions, tissues[1].positions)


def refused(change):
    def look(rest):
        with pytest.raises(cs.errors.ParameterError):
            change(rest)

    return look


@pytest.mark.parametrize(
    "look",
    [
        *map(attrgetter, ["lengths", "curvature", "face_areas", "cell_areas", "angles"]),
        refused(lambda rest: setattr(rest, "lengths", 0.0)),
        refused(lambda rest: setattr(rest, "curvature", "flat")),
        refused(lambda rest: rest.grow(2.0, axis="missing")),
        refused(lambda rest: rest.remodel(2.0)),
    ],
)
def test_a_look_or_a_refused_change_fixes_no_rest_state(look):
    surface = irregular("open")
    look(surface.rest)
    assert "rest" not in surface_state(surface)
    surface.positions *= 1.1
    np.testing.assert_allclose(surface.rest.face_areas, surface.face_areas)
    assert cs.forces.Membrane(1.0).energy(surface) == pytest.approx(0, abs=1e-12)


def test_a_force_that_reads_it_in_a_run_without_saying_so_fixes_it():
    class Unannounced(cs.Force):
        def force(self, surface):
            excess = surface.barycentric_areas - surface.rest.cell_areas
            return -excess[:, None] * surface.cell_normals

    tissue = cs.Tissue(cs.meshes.sphere(40), forces=[Unannounced(), cs.forces.LumenPressure(0.1)])
    areas = tissue.surface.face_areas
    tissue.run(0.1)
    assert tissue.surface.face_areas.sum() > 1.01 * areas.sum()
    np.testing.assert_allclose(tissue.surface.rest.face_areas, areas)
