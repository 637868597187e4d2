from pathlib import Path

import numpy as np
import pytest
import pyvista
from scipy.spatial import SphericalVoronoi, Voronoi
from support import face_set

import cellsheet as cs

pytestmark = pytest.mark.filterwarnings("ignore::cellsheet.CellsheetWarning")
SHELL = cs.meshes.sphere(80, 1.0)


def shell_outlines():
    diagram = SphericalVoronoi(np.array(SHELL.vertices))
    diagram.sort_vertices_of_regions()  # Either way round.
    return diagram.vertices, diagram.regions


def read(points, polygons, **options):
    text = "".join(f"v {x} {y} {z}\n" for x, y, z in points)
    text += "".join(
        f"f {' '.join(str(corner + 1) for corner in polygon)}\n" for polygon in polygons
    )
    Path("cells.obj").write_text(text)
    return cs.io.read_mesh("cells.obj", **options)


def edges(mesh):
    return set(map(tuple, np.sort(mesh.edges).tolist()))


def squares(cells):
    corners = [(i + a, j + b, 0) for i, j in cells for a, b in ((0, 0), (1, 0), (1, 1), (0, 1))]
    return np.array(corners, float), np.arange(len(corners)).reshape(-1, 4)


def sides(cells):
    steps = abs(np.array(cells)[:, None] - cells).sum(axis=2)
    return set(map(tuple, np.argwhere(np.triu(steps == 1)).tolist()))


def test_outlines_get_a_warning_unless_the_cells_are_chosen():
    with pytest.warns(cs.CellsheetWarning, match='outlines.*cells="faces"'):
        read(*shell_outlines())
    assert "outlines" not in str(read(*shell_outlines(), cells="vertices").metadata["repairs"])


@pytest.mark.parametrize("shared", [True, False])
def test_the_cells_of_voronoi_outlines_have_delaunay_faces(shared):
    points, polygons = shell_outlines()
    if not shared:
        ends = np.cumsum([len(polygon) for polygon in polygons])
        points, polygons = (
            points[np.concatenate(polygons)],
            np.split(np.arange(ends[-1]), ends[:-1]),
        )
    mesh = read(points, polygons, cells="faces")
    assert face_set(mesh.faces) == face_set(SHELL.faces)
    np.testing.assert_allclose(mesh.vertices, SHELL.vertices, atol=0.08)


@pytest.mark.parametrize("kind", ["vtp", "vtu", "ply", "off"])
def test_face_data_becomes_cell_data(kind):
    points, polygons = shell_outlines()
    if kind in ("ply", "off"):
        header = "OFF\n156 80 0\n"
        if kind == "ply":
            header = "ply\nformat ascii 1.0\nelement vertex 156\n"
            header += "".join(f"property double {axis}\n" for axis in "xyz")
            header += "element face 80\nproperty list uchar int vertex_indices\n"
            header += "property int red\nproperty int green\nproperty int blue\nend_header\n"
        rows = [*points.tolist(), *([len(p), *p, n, 0, 0] for n, p in enumerate(polygons))]
        Path(f"a.{kind}").write_text(header + "\n".join(" ".join(map(str, row)) for row in rows))
    else:
        data = pyvista.PolyData.from_irregular_faces(points, polygons)
        data.cell_data["red"] = np.arange(80)
        (data.cast_to_unstructured_grid() if kind == "vtu" else data).save(f"a.{kind}")
    mesh = cs.io.read_mesh(f"a.{kind}", cells="faces")
    np.testing.assert_array_equal(mesh.vertex_attributes["red"], np.arange(80))


def test_neighbours_come_from_the_outlines_and_not_from_the_centres():
    seeds = cs.meshes.jittered_sheet(12, 12, periodic=False).vertices[:, :2]
    diagram, inner = Voronoi(seeds), np.flatnonzero(np.linalg.norm(seeds, axis=1) < 3.8)
    sheared = np.pad(diagram.vertices @ [[4, 0], [1, 1]], ((0, 0), (0, 1)))
    mesh = read(sheared, [diagram.regions[diagram.point_region[n]] for n in inner], cells="faces")
    ridges = diagram.ridge_points[np.isin(diagram.ridge_points, inner).all(axis=1)]
    assert edges(mesh) == set(map(tuple, np.sort(np.searchsorted(inner, ridges)).tolist()))
    assert edges(mesh) != edges(cs.io.read_mesh(np.array(mesh.vertices)))


@pytest.mark.parametrize("extra", [[], [(5, 2)]], ids=["four at a corner", "one that juts out"])
def test_square_cells_keep_every_side(extra):
    cells = [(i, j) for i in range(5) for j in range(5)] + extra
    mesh = read(*squares(cells), cells="faces")
    np.testing.assert_allclose(mesh.vertices[:, :2], np.add(cells, 0.5))
    assert sides(cells) <= edges(mesh) and (mesh.face_normals[:, 2] > 0).all()


def test_periodic_outlines_meet_across_the_box():
    cells = [(i, j) for i in range(6) for j in range(5)]
    surface = cs.Surface.from_mesh(read(*squares(cells), cells="faces", box=(6, 5)))
    assert not surface.has_rim and surface.face_areas.sum() == pytest.approx(30)


def test_our_own_polygons_are_cells_already():
    cs.io.write_mesh(SHELL, "out.vtu", cells="polygons")
    np.testing.assert_array_equal(cs.io.read_mesh("out.vtu", cells="faces").faces, SHELL.faces)


def test_the_walls_of_solid_cells_are_refused():
    points, polygons = squares([(0, 0), (1, 0)])
    with pytest.raises(cs.errors.MeshError, match=r"shared by face 0 .* face 2"):
        read([*points, (1, 1, 1), (1, 0, 1)], [*polygons, [1, 2, 8, 9]], cells="faces")
