import numpy as np
import pytest
from clouds import SHAPES, cloud
from scipy.spatial import ConvexHull, Delaunay
from support import face_set

import cellsheet as cs

pytestmark = pytest.mark.filterwarnings("ignore::cellsheet.CellsheetWarning")
SHEET = np.array(cs.meshes.jittered_sheet(20, 20, periodic=False).vertices)
BALL = np.array(cs.meshes.sphere(500).vertices)


def read(points, **options):
    np.savetxt("cells.txt", points, header="x y z", comments="")
    return cs.io.read_mesh("cells.txt", **options)


def topology(mesh):
    return cs.analysis.topology(cs.Surface.from_mesh(mesh))


def beyond(points, centre, radius):
    return points[np.linalg.norm(points - centre, axis=1) > radius]


@pytest.mark.parametrize(("seed", "noise"), [(0, 0.1), (1, 0.2)])
@pytest.mark.parametrize("shape", SHAPES)
def test_noisy_shuffled_clouds_get_their_genus_and_rims(shape, seed, noise):
    points, (_, rims, genus) = cloud(shape, seed, noise), SHAPES[shape]
    mesh = read(points)
    assert topology(mesh) == (1, rims, genus)
    np.testing.assert_array_equal(mesh.vertices, points)
    assert np.degrees(mesh.face_adjacency_angles.max()) < 120
    assert cs.analysis.crossings(cs.Surface.from_mesh(mesh)) == 0


@pytest.mark.parametrize("shape", ["cup", "tube", "torus"])
def test_the_normals_of_a_curled_surface_point_outwards(shape):
    mesh = read(cloud(shape, 2))
    arms = mesh.triangles_center - mesh.vertices.mean(axis=0)
    assert np.sum(arms * mesh.face_normals * mesh.area_faces[:, None]) > 0


@pytest.mark.parametrize("sign", [1, -1])
def test_the_normals_of_a_bowl_and_of_a_dome_point_up(sign):
    assert (read(BALL[sign * BALL[:, 2] > 2]).face_normals[:, 2] > 0).all()


def test_random_points_on_a_sphere_get_nearly_the_edges_of_their_hull():
    points = np.random.default_rng(0).normal(size=(1500, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    mesh = read(points)
    exact = {tuple(sorted(face)) for face in ConvexHull(points).simplices.tolist()}
    assert topology(mesh) == (1, 0, 0)
    assert np.mean([tuple(sorted(face)) in exact for face in mesh.faces.tolist()]) > 0.99


def test_a_flat_cloud_gets_delaunay_faces():
    points = np.random.default_rng(0).random((400, 3)) * [1, 1, 0]
    mesh = read(points)
    assert topology(mesh) == (1, 1, 0)
    assert face_set(mesh.faces) <= face_set(Delaunay(points[:, :2]).simplices)


@pytest.mark.parametrize("around", [6, 8, 10])
def test_the_ends_of_a_narrow_tube_stay_open_unless_a_shell_is_asked_for(around):
    points = cs.meshes.cylinder(around / (2 * np.pi), 12, 12, around, periodic=False).vertices
    assert topology(read(points)) == (1, 2, 0)
    assert topology(read(points, shape="shell")) == (1, 0, 0)


@pytest.mark.parametrize("count", [6, 8, 14, 20, 30])
def test_the_smallest_shells_close(count):
    assert topology(read(cs.meshes.sphere(count).vertices)) == (1, 0, 0)


def test_a_periodic_sheet_is_joined_across_a_wide_gap_at_its_seam():
    sheet = cs.meshes.jittered_sheet(40, 40)
    points = sheet.vertices[abs(sheet.vertices[:, 0]) < 18.9]
    surface = cs.Surface.from_mesh(read(points, box=sheet.metadata["box"]))
    assert surface.face_areas.sum() == pytest.approx(np.prod(sheet.metadata["box"]))


def test_long_cells_and_exact_lattices():
    stretched = SHEET * [1, 4, 1] + np.sin(SHEET[:, :1] / 3) * [0, 0, 2]
    assert topology(read(stretched)) == (1, 1, 0)
    grid = np.indices((8, 8, 8)).reshape(3, -1).T
    assert read(grid[(grid % 7 == 0).any(axis=1)]).volume == pytest.approx(343, rel=0.05)


@pytest.mark.parametrize(("points", "rims"), [(SHEET, 1), (BALL, 0)])
def test_a_small_hole_is_covered_and_a_wide_one_is_a_rim(points, rims):
    assert topology(read(beyond(points, points[210], 1.6))) == (1, rims, 0)
    assert topology(read(beyond(points, points[210], 3.5))) == (1, rims + 1, 0)


@pytest.mark.parametrize(
    "points",
    [
        np.random.default_rng(0).random((600, 3)) * [15, 15, 3],
        np.random.default_rng(0).random((80, 3)),
        np.indices((6, 6, 6)).reshape(3, -1).T,
        np.vstack([BALL, cs.meshes.sphere(150).vertices]),
        np.vstack([BALL, BALL + 30]),
        *(np.vstack([SHEET, np.add(SHEET, [0.4, 0.3, gap])]) for gap in (0.7, 1, 1.5, 3)),
        np.vstack([SHEET, SHEET[np.linalg.norm(SHEET, axis=1) < 3.5] + [0.4, 0.3, 1.5]]),
    ],
    ids=range(10),
)
def test_a_cloud_that_is_not_one_layer_is_refused_with_the_place(points):
    with pytest.raises(cs.errors.MeshError, match=r"vertex \d+ \(line \d+\), at \(.*one layer"):
        read(points)
