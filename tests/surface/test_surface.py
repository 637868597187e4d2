import copy
import pickle

import numpy as np
import pytest
import trimesh
from support import KINDS, face_set, irregular, surface_of

import cellsheet as cs

TRIANGLE = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0.0]])
CLOUD = np.random.default_rng(0).normal(size=(6, 3))


def test_geometry_matches_trimesh():
    surface = irregular("closed")
    mesh = surface.to_mesh()
    np.testing.assert_allclose(surface.face_areas, mesh.area_faces)
    np.testing.assert_allclose(surface.face_normals, mesh.face_normals, atol=1e-12)
    np.testing.assert_allclose(np.sort(surface.edge_lengths), np.sort(mesh.edges_unique_length))
    assert surface.volume == pytest.approx(mesh.volume)
    assert surface.mixed_areas.sum() == pytest.approx(mesh.area)
    assert surface.barycentric_areas.sum() == pytest.approx(mesh.area)


def test_normals_are_exact_on_a_sphere():
    surface = surface_of(cs.meshes.sphere(77, 2.0))
    np.testing.assert_allclose(surface.cell_normals, surface.positions / 2, atol=1e-12)


def test_geometry_follows_every_kind_of_change():
    surface = irregular("open")
    area, held = surface.mixed_areas.sum(), surface.positions
    held *= 2
    assert surface.mixed_areas.sum() == pytest.approx(4 * area)
    surface.positions = surface.positions / 2
    assert surface.face_areas.sum() == pytest.approx(area)
    with surface.displaced(surface.positions * 3):
        assert surface.mixed_areas.sum() == pytest.approx(9 * area)
    assert surface.mixed_areas.sum() == pytest.approx(area)
    assert surface.cell_normals is surface.cell_normals
    with pytest.raises(ValueError, match="read-only"):
        surface.mixed_areas[0] = 1


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_copies_are_independent(clone):
    surface = irregular("periodic")
    twin = clone(surface)
    twin.positions[:, 2] = 0
    assert twin.mixed_areas.sum() == pytest.approx(np.prod(surface.box))
    assert surface.mixed_areas.sum() > np.prod(surface.box)


def test_a_cell_may_have_thousands_of_neighbours():
    angles = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    points = np.vstack([[0, 0, 0], np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])])
    ring = np.arange(1, 2001)
    surface = cs.Surface(points, np.column_stack([0 * ring, ring, np.roll(ring, -1)]))
    assert surface.neighbours(0) == ring.tolist()
    assert surface.barycentric_areas[0] == pytest.approx(np.pi / 3, rel=1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_thousands_of_random_edits_keep_a_manifold_and_every_cells_data(kind, seed):
    surface, rng = irregular(kind, seed), np.random.default_rng(seed)
    topology = cs.analysis.topology(surface)
    if surface.box:  # A finite box would refuse edits between cells that are placed at random.
        surface = cs.Surface(surface.positions, surface.faces, (np.inf, np.inf))
    surface.cell_data["tag"] = surface.cell_ids * 1.5
    surface.cell_data["arrow"] = surface.cell_ids[:, None] * [1, 2, 3]
    founder = {cell: cell for cell in surface.cell_ids.tolist()}
    done = {"flip": 0, "split": 0, "collapse": 0}
    for step in range(4000):
        cell, action = (
            int(rng.integers(surface.n_cells)),
            rng.choice(list(done), p=[0.5, 0.22, 0.28]),
        )
        ring = surface.neighbours(cell)
        one, two = rng.choice(ring, 2, replace=False).tolist()
        if action == "flip" and surface.can_flip(cell, one):
            left, right = surface.flip(cell, one)
            assert one not in surface.neighbours(cell) and left in surface.neighbours(right)
        elif action == "collapse" and surface.n_cells > 40 and surface.can_collapse(cell, one):
            del founder[surface.id_of(cell)]
            surface.collapse(cell, one)
        elif action == "split":
            shared = [(one, None), (None, one)][step % 2] if surface.is_on_rim(cell) else (one, two)
            mother = surface.id_of(cell)
            for daughter in surface.split(cell, *shared, rng.normal(size=(2, 3))):
                assert surface.parent_ids[daughter] == mother
                assert surface.id_of(daughter) not in founder
                founder[surface.id_of(daughter)] = founder[mother]
            del founder[mother]
        else:
            continue
        done[action] += 1
        if step % 20 == 0:
            # Positions are nonsense by now, so only the connectivity is judged.
            rebuilt = cs.Surface(
                rng.normal(size=(surface.n_cells, 3)), surface.faces, (np.inf, np.inf)
            )
            np.testing.assert_equal(rebuilt.adjacency, surface.adjacency)
            assert cs.analysis.topology(rebuilt) == topology
    assert min(done.values()) > 400
    assert trimesh.Trimesh(surface.positions, surface.faces, process=False).is_winding_consistent
    assert sorted(founder) == sorted(surface.cell_ids)
    expected = np.array([founder[cell] for cell in surface.cell_ids])
    np.testing.assert_array_equal(surface.cell_data["tag"], expected * 1.5)
    np.testing.assert_array_equal(surface.cell_data["arrow"], expected[:, None] * [1, 2, 3])


@pytest.mark.parametrize(
    "edit",
    [
        lambda s: s.flip(0, 1),
        lambda s: s.flip(0, 0),
        lambda s: s.flip(0, 9),
        lambda s: s.collapse(0, 1),
        lambda s: s.split(0, 1, 1, np.zeros((2, 3))),
        lambda s: s.split(0, 1, None, np.zeros((2, 3))),
        lambda s: s.split(0, 1, 2, np.full((2, 3), np.nan)),
    ],
)
def test_a_refused_edit_changes_nothing(edit):
    faces = [[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]]
    tetrahedron = cs.Surface(np.vstack([TRIANGLE, [0, 0, 1]]), faces)
    with pytest.raises(cs.errors.MeshError):
        edit(tetrahedron)
    tetrahedron.validate()
    assert tetrahedron.n_cells == 4 and face_set(tetrahedron.faces) == face_set(faces)


@pytest.mark.parametrize("order", [None, np.random.default_rng(0).permutation(68)])
def test_reordering_keeps_identity(order):
    surface = irregular("open")
    surface.cell_data["x"] = surface.positions[:, 0]
    faces = face_set(surface.cell_ids[surface.faces])
    surface.reorder(order)
    assert face_set(surface.cell_ids[surface.faces]) == faces
    np.testing.assert_array_equal(surface.cell_data["x"], surface.positions[:, 0])
    assert surface.index_of(surface.id_of(5)) == 5


@pytest.mark.parametrize(
    ("points", "faces", "message"),
    [
        (TRIANGLE * [1, np.nan, 1], [[0, 1, 2]], "cell 0 has a non-finite"),
        (TRIANGLE[:, :2], [[0, 1, 2]], "shape"),
        (TRIANGLE, [[0, 1, 3]], "face 0"),
        (TRIANGLE, [[0, 1, 1]], "face 0 is degenerate"),
        (TRIANGLE * [1, 0, 1], [[0, 1, 2]], "face 0 is degenerate"),
        (TRIANGLE, [], "no faces"),
        (TRIANGLE, [[0, 1, 2], [0, 2, 1]], "same triangle"),
        (CLOUD[:4], [[0, 1, 2]], "cell 3 belongs to no face"),
        (CLOUD[:4], [[0, 1, 2], [0, 1, 3]], "opposite senses"),
        (CLOUD[:5], [[0, 1, 2], [1, 0, 3], [0, 1, 4]], r"cells 0 and 1 is in faces \[0, 1, 2\]"),
        (CLOUD[:5], [[0, 1, 2], [0, 3, 4]], "cell 0 .a bow-tie"),
    ],
)
def test_unsound_meshes_are_refused(points, faces, message):
    with pytest.raises(ValueError, match=message) as caught:
        cs.Surface(points, faces)
    assert isinstance(caught.value, cs.CellsheetError)


@pytest.mark.parametrize(
    ("box", "message"),
    [
        (None, "looks periodic"),
        ((1.5, 1.5), "too small"),
        ((5, 8.66), "too small"),
        ((8.2, 8.66), "too small"),
        ((0, 1), "box"),
    ],
)
def test_a_missing_or_small_box_is_refused(box, message):
    mesh = cs.meshes.hexagonal_sheet(10, 10)
    with pytest.raises(cs.CellsheetError, match=message):
        cs.Surface(mesh.vertices, mesh.faces, box)


def test_cell_data_is_checked():
    surface = irregular("open")
    surface.cell_data["stiffness"] = 2
    assert surface.cell_data["stiffness"].shape == (surface.n_cells,)
    with pytest.raises(ValueError, match="3 rows"):
        surface.cell_data["short"] = [1, 2, 3]
    with pytest.raises(KeyError, match="Did you mean 'stiffness'"):
        surface.cell_data["stifness"]


def test_a_mesh_carries_box_ids_and_data_both_ways():
    surface = irregular("periodic")
    surface.cell_data["kind"] = "outer"
    twin = surface_of(surface.to_mesh())
    assert twin.box == surface.box and list(twin.cell_data) == ["kind"]
    np.testing.assert_array_equal(twin.parent_ids, surface.parent_ids)
    twin.split(0, *twin.neighbours(0)[:4:3], twin.positions[[0, 0]])
    assert twin.cell_ids[-1] > surface.cell_ids.max()


def test_a_cell_can_take_a_longer_name_than_any_so_far():
    surface = cs.Surface.from_mesh(cs.meshes.disc(1))
    surface.cell_data["type"] = "stem"
    surface.cell_data["type"][3] = "transit amplifying"
    assert set(surface.cell_data["type"]) == {"stem", "transit amplifying"}
