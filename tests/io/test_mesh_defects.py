"""Small defects of real mesh files, files of points alone, and headers that mislead."""

from pathlib import Path

import numpy as np
import pytest
import pyvista
import trimesh
from skimage.measure import marching_cubes
from support import face_set

import cellsheet as cs
from cellsheet.errors import FileFormatError

pytestmark = pytest.mark.filterwarnings("ignore::cellsheet.CellsheetWarning")
SHELL = cs.meshes.sphere(60)
POINTS, FACES = np.array(SHELL.vertices), np.array(SHELL.faces)
XYZ = "property double x\nproperty double y\nproperty double z\n"
INDICES = "property list uchar int vertex_indices\n"


def read(name, content, **options):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return cs.io.read_mesh(name, **options)


def lines(layout, rows):
    return "".join(layout.format(*row) + "\n" for row in np.asarray(rows).tolist())


def read_faces(points, faces, **options):
    return read(
        "a.obj", lines("v {} {} {}", points) + lines("f {} {} {}", np.add(faces, 1)), **options
    )


def repairs(mesh):
    return "; ".join(mesh.metadata["repairs"])


def topology(mesh):
    return cs.analysis.topology(cs.Surface.from_mesh(mesh))


@pytest.mark.parametrize("kind", ["ball", "ring", "box", "mask"])
def test_marching_cubes_at_a_whole_level_is_welded(kind):
    x, y, z = np.indices((25, 25, 25)) - 12.0
    field, level = {
        "ball": (x * x + y * y + z * z, 25),
        "ring": (np.rint(np.hypot(np.hypot(x, y) - 7, z)), 3),
        "box": (np.max(np.abs([x, y, z]), axis=0), 4),
        "mask": (1.0 * (x * x + 2 * y * y + z * z < 70), 0),
    }[kind]
    points, faces, *_ = marching_cubes(field, level)
    mesh = read_faces(points, faces)
    assert "coincident vertices" in repairs(mesh) and mesh.metadata["marks"]["welded vertices"]
    assert topology(mesh) == (1, 0, kind == "ring")
    assert mesh.volume == pytest.approx(abs(trimesh.Trimesh(points, faces, process=False).volume))


def test_a_face_whose_corners_lie_in_a_line_is_flipped_away():
    a, b, c = FACES[0]
    points = np.vstack([POINTS, (POINTS[a] + POINTS[b]) / 2])
    mesh = read_faces(points, [*FACES[1:], [a, 60, c], [60, b, c], [a, b, 60]])
    assert "lay in a line" in repairs(mesh) and mesh.volume == pytest.approx(SHELL.volume)


@pytest.mark.parametrize(
    "extra",
    [
        [[*FACES[0, :2], 60]],
        [[*FACES[0, :2], 60], [FACES[0, 0], 60, 61]],
        [[*FACES[0, :2], 60], [*FACES[0, :2], 61]],
        [[5, 60, 61]],
    ],
    ids=["fin", "long fin", "two fins", "by a corner"],
)
def test_dangling_faces_are_dropped(extra):
    mesh = read_faces(np.vstack([POINTS, [[4, 0, 0], [4, 1, 1]]]), [*extra, *FACES])
    assert face_set(mesh.faces) == face_set(FACES) and "dangling faces, from face" in repairs(mesh)


def test_a_defective_scan_has_its_folds_flipped_away_and_a_clean_file_does_not():
    sheet = cs.meshes.hexagonal_sheet(8, 8, periodic=False)
    points = np.vstack([sheet.vertices, [0, 0, 3]])
    points[27] += [0, 0.95, 0.01]
    assert read_faces(points, sheet.faces).face_adjacency_angles.max() > 2.9
    mesh = read_faces(points, [*sheet.faces, [44, 45, 64]])
    assert "at folds" in repairs(mesh) and mesh.face_adjacency_angles.max() < 1


def test_specks_beside_a_mesh_are_dropped_on_request():
    points, faces = np.vstack([POINTS, np.eye(3) + 9]), [*FACES, [60, 61, 62]]
    assert topology(read_faces(points, faces)).pieces == 2
    assert face_set(read_faces(points, faces, strays="drop").faces) == face_set(FACES)


def test_a_plate_with_a_hole_is_not_taken_for_a_periodic_sheet():
    plate = trimesh.creation.annulus(0.25, 0.5, 0.2, sections=32)
    plate.vertices[plate.vertices[:, 0].argmax(), 0] = 3
    plate.apply_transform(trimesh.transformations.rotation_matrix(np.pi / 4, [0, 0, 1]))
    assert topology(read("plate.stl", plate.export(file_type="stl"))) == (1, 0, 1)


@pytest.mark.parametrize(
    "kind", ["off", "obj", "ply", "binary.ply", "vtk", "vtp", "vtu", "bare.vtu", "bare.vtk", "xyz"]
)
def test_points_alone_are_triangulated(kind):
    text, cloud = lines("{} {} {}", POINTS), pyvista.PolyData(POINTS)
    cloud["size"] = POINTS[:, 0]
    if "vt" in kind:
        bare = pyvista.UnstructuredGrid()
        bare.points = POINTS
        grids = {"vtu": cloud.cast_to_unstructured_grid(), "bare.vtu": bare, "bare.vtk": bare}
        grids.get(kind, cloud).save(f"a.{kind}")
        mesh = cs.io.read_mesh(f"a.{kind}")
        assert "bare" in kind or mesh.vertex_attributes["size"][3] == POINTS[3, 0]
    else:
        header = f"ply\nformat {{}} 1.0\nelement vertex 60\n{XYZ}end_header\n"
        content = {
            "off": "OFF\n60 0 0\n" + text,
            "obj": lines("v {} {} {}", POINTS),
            "ply": header.format("ascii") + text,
            "binary.ply": header.format("binary_little_endian").encode() + POINTS.tobytes(),
            "xyz": text,
        }
        mesh = read(f"a.{kind}", content[kind])
    assert face_set(mesh.faces) == face_set(FACES)


@pytest.mark.parametrize(
    ("comment", "vertex", "face"),
    [
        (
            "comment once in format binary_little_endian\n",
            (XYZ, "{} {} {}"),
            (INDICES, "3 {} {} {}"),
        ),
        ("", (XYZ, "{} {} {}"), ("property list uchar float uv\n" + INDICES, "2 0.5 1 3 {} {} {}")),
        (
            "",
            (XYZ, "{} {} {}"),
            (
                "property list uchar int owners\nproperty int part\n" + INDICES,
                "3 1 2 3 3 3 {} {} {}",
            ),
        ),
        (
            "element note 3\n",
            ("property list uchar int near\n" + XYZ, "2 7 8 {} {} {}"),
            (INDICES, "3 {} {} {}"),
        ),
    ],
    ids=["comment", "list first", "list and number first", "list on vertices"],
)
def test_valid_text_ply_loads(comment, vertex, face):
    mesh = read(
        "a.ply",
        f"ply\n{comment}format ascii 1.0\nelement vertex 60\n{vertex[0]}element face {len(FACES)}\n"
        f"{face[0]}end_header\n{lines(vertex[1], POINTS)}{lines(face[1], FACES)}",
    )
    np.testing.assert_array_equal(mesh.vertices, POINTS)
    np.testing.assert_array_equal(mesh.faces, FACES)


@pytest.mark.parametrize("order", [1, -1])
def test_a_ply_export_keeps_every_name_and_shape(order):
    rng, surface = np.random.default_rng(0), cs.Surface.from_mesh(SHELL)
    shapes = {"p": (3,), "p_0": (), "p_1": (2,), "p_1_0": (), "stress": (3, 3), "one": (1,)}
    shapes |= dict.fromkeys(["texture_u", "texture_v", "Vertex_Index", "X", "%70", ""], ())
    data = {name: rng.random((60, *shape)) for name, shape in list(shapes.items())[::order]}
    surface.cell_data.update(data)
    cs.io.write_mesh(surface, "out.ply")
    np.testing.assert_equal(dict(cs.Surface.from_mesh(cs.io.read_mesh("out.ply")).cell_data), data)


VTK = "# vtk DataFile Version 3.0\nbinary mask\nASCII\nDATASET "
LEGACY = VTK + "POLYDATA\nPOINTS 3 float\n0 0 0 1 0 0 0 1 0\n"
TRIANGLE = LEGACY + "POLYGONS 1 4\n3 0 1 2\n"
XML = '<VTKFile type="PolyData"><PolyData><Piece NumberOfPoints="3" {}'


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.off", f"OFF\n{'9' * 5000} 1 0\n"),
        ("a.ply", f"ply\nformat ascii 1.0\nelement vertex 1\n{XYZ}{XYZ}end_header\n0 0 0 1 1 1\n"),
        (
            "a.ply",
            f"ply\nformat binary_big_endian 1.0\nelement vertex 1\n{XYZ}element face 1\n"
            "property list uint int vertex_indices\nend_header\n" + "\0" * 24 + "\x7f" * 8,
        ),
        ("a.vtk", LEGACY + "POLYGONS 1 99999999999\n3 0 1 2\n"),
        ("a.vtk", LEGACY + "lines 99999999999 4\n3 0 1 2\n"),
        ("a.vtk", TRIANGLE + "POINT_DATA 3\nFIELD data 1\nsize 2000000000 3 float\n1 2 3\n"),
        ("a.vtk", TRIANGLE + "POINT_DATA 3\nSCALARS size float 2000000000\n1 2 3\n"),
        (
            "a.vtk",
            VTK + "STRUCTURED_POINTS\nDIMENSIONS 9999 9999 9999\n",
        ),
        ("a.vtp", XML.format('NumberOfStrips="99999999999">')),
        ("a.vtp", XML.format('><Points><DataArray NumberOfComponents="2000000000">')),
    ],
    ids=range(10),
)
def test_claims_that_a_file_cannot_hold_are_refused_at_once(name, content):
    with pytest.raises(FileFormatError, match=r"claims|cut short|line \d") as caught:
        read(name, content)
    assert "VTK says" not in str(caught.value)


def test_comments_cannot_mislead():
    assert len(read("a.vtk", TRIANGLE.encode("utf-16")).faces) == 1
    mesh = read(
        "a.ply",
        f"ply\nformat ascii 1.0\ncomment cellsheet data p int 999999999\nelement vertex 60\n{XYZ}"
        f"end_header\n{lines('{} {} {}', POINTS)}",
    )
    assert len(mesh.vertices) == 60


def test_rims_that_touch_at_a_vertex_are_parted():
    sheet = cs.meshes.hexagonal_sheet(8, 8, periodic=False)
    fan = np.flatnonzero((sheet.faces == 27).any(axis=1))
    arms = sheet.triangles_center[fan] - sheet.vertices[27]
    fan = fan[np.argsort(np.arctan2(arms[:, 1], arms[:, 0]))]
    mesh = read_faces(sheet.vertices, np.delete(sheet.faces, fan[[0, 2]], axis=0))
    assert "mended 1 bow-tie, from vertex 27" in repairs(mesh) and topology(mesh) == (1, 2, 0)
    np.testing.assert_array_equal(mesh.vertices, sheet.vertices)


@pytest.mark.parametrize("pieces", [1, 2])
def test_a_pinch_gets_a_vertex_on_each_side(pieces):
    if pieces == 1:
        points = np.vstack([[0, 0, 0], POINTS[1:]])
        faces = np.where(FACES == 59, 0, FACES)
    else:
        points = np.vstack([POINTS, 2 * POINTS[0] - POINTS])
        faces = np.vstack([FACES, np.where(FACES == 0, 0, FACES + 60)[:, ::-1]])
    mesh = read_faces(points, faces)
    assert "mended 1 bow-tie" in repairs(mesh) and topology(mesh) == (pieces, 0, 0)
    assert len(np.unique(mesh.vertices, axis=0)) == 60 * pieces
