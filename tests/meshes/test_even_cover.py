import numpy as np
import pytest
import trimesh
from skimage.measure import marching_cubes

import cellsheet as cs


def assert_even(mesh, count, topology):
    surface = cs.Surface.from_mesh(mesh)
    assert surface.n_cells == count and cs.analysis.topology(surface) == topology
    assert surface.edge_lengths.std() < 0.13 * surface.edge_lengths.mean()
    assert cs.analysis.triangle_quality(surface).min() > 0.5


def test_an_ellipsoid_is_as_dense_at_its_tips_as_at_its_waist():
    mesh = cs.meshes.ellipsoid(400, (3e-6, 1e-6, 0.8e-6))
    assert_even(mesh, 400, (1, 0, 0))
    np.testing.assert_allclose(np.linalg.norm(mesh.vertices / [3e-6, 1e-6, 0.8e-6], axis=1), 1)
    assert mesh.volume / 1e-18 == pytest.approx(4 / 3 * np.pi * 2.4, rel=0.04)
    is_tip = abs(mesh.triangles_center[:, 0]) > 2.2e-6
    ratio = mesh.area_faces[is_tip].mean() / mesh.area_faces[~is_tip].mean()
    assert ratio == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("count", "length"), [(301, 12), (60, 6)])
def test_a_tube_has_flat_rims_and_faces_outwards(count, length):
    mesh = cs.meshes.tube(count, 2, length)
    assert_even(mesh, count, (1, 2, 0))
    surface = cs.Surface.from_mesh(mesh)
    np.testing.assert_allclose(np.hypot(*surface.positions.T[1:]), 2)
    np.testing.assert_allclose(abs(surface.positions[surface.on_rim, 0]), length / 2)
    assert (np.sum(surface.cell_normals[:, 1:] * surface.positions[:, 1:], axis=1) > 1.8).all()


@pytest.mark.filterwarnings("ignore::cellsheet.CellsheetWarning")
def test_a_scan_is_covered_as_it_is_read():
    x, y, z = np.indices((36, 36, 16)) - np.array([17.5, 17.5, 7.5])[:, None, None, None]
    points, faces, *_ = marching_cubes(np.hypot(np.hypot(x, y) - 11, z), 5)
    scan = trimesh.Trimesh(points - [17.5, 17.5, 7.5], faces, process=False)
    scan.vertex_attributes["height"] = scan.vertices[:, 2]
    scan.export("scan.ply")
    mesh = cs.io.read_mesh("scan.ply", cells=250)
    assert_even(mesh, 250, (1, 0, 1))
    x, y, z = mesh.vertices.T
    np.testing.assert_allclose(np.hypot(np.hypot(x, y) - 11, z), 5, atol=0.1)
    np.testing.assert_allclose(mesh.vertex_attributes["height"], z, atol=0.8)


def test_a_coarse_drawing_is_covered_on_its_faces():
    mesh = cs.meshes.cover(trimesh.creation.box((1, 1, 6)), 300)
    assert_even(mesh, 300, (1, 0, 0))
    np.testing.assert_allclose(abs(mesh.vertices / [1, 1, 6]).max(axis=1), 0.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cs.meshes.cover(cs.meshes.torus(5, 2, 20, 10), 6), "too few"),
        (lambda: cs.meshes.cover(cs.meshes.hexagonal_sheet(6, 6), 20), "periodic"),
        (lambda: cs.meshes.cover(cs.meshes.sphere(20), 10**10), "n_cells"),
        (lambda: cs.meshes.ellipsoid(50, (1, 2)), "semi_axes"),
        (lambda: cs.meshes.tube(20, 1, 1e9), "too few"),
    ],
)
def test_what_cannot_be_covered_is_refused(make, message):
    with pytest.raises(cs.CellsheetError, match=message):
        make()
