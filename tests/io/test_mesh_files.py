import struct
import warnings
from pathlib import Path

import numpy as np
import pytest
import pyvista
import trimesh
from support import KINDS, face_set, irregular

import cellsheet as cs

pytestmark = pytest.mark.filterwarnings("ignore::cellsheet.CellsheetWarning")
SHELL = cs.meshes.sphere(30)
POINTS, FACES = np.array(SHELL.vertices), np.array(SHELL.faces)


def off(points=POINTS, faces=FACES):
    rows = [" ".join(map(repr, point)) for point in np.asarray(points, float).tolist()]
    rows += [" ".join(map(str, [len(face), *face])) for face in faces]
    return f"OFF\n{len(points)} {len(faces)} 0\n" + "\n".join(rows) + "\n"


def read(name, content, **options):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return cs.io.read_mesh(name, **options)


def assert_is_shell(mesh, repair=None, tolerance=1e-6):
    np.testing.assert_allclose(mesh.vertices, POINTS, atol=tolerance)
    assert face_set(mesh.faces) == face_set(FACES)
    assert repair in "; ".join(mesh.metadata["repairs"]) if repair else not mesh.metadata["repairs"]


def exported(kind):
    """The shell as another library writes it."""
    if kind in ("vtk", "vtp", "vtu", "text.vtk"):
        data = pyvista.PolyData.from_regular_faces(POINTS, FACES)
        data["thickness"] = POINTS[:, 0]
        (data.cast_to_unstructured_grid() if kind == "vtu" else data).save(
            f"made.{kind}", binary="text" not in kind
        )
        return Path(f"made.{kind}").read_bytes()
    options = {
        "text.ply": {"file_type": "ply", "encoding": "ascii"},
        "text.stl": {"file_type": "stl_ascii"},
    }
    mesh = SHELL.copy()
    mesh.vertex_attributes["thickness"] = POINTS[:, 0]
    content = mesh.export(**options.get(kind, {"file_type": kind}))
    return content.encode() if isinstance(content, str) else content


@pytest.mark.parametrize("kind", ["off", "obj", "ply", "text.ply", "vtk", "text.vtk", "vtp", "vtu"])
def test_other_programs_files_keep_their_order_and_data(kind):
    mesh = read(f"SHELL.{kind.upper()}", exported(kind))
    assert_is_shell(mesh)
    if kind not in ("off", "obj"):
        np.testing.assert_allclose(
            cs.Tissue(mesh).surface.cell_data["thickness"], POINTS[:, 0], atol=1e-5
        )


@pytest.mark.parametrize("kind", ["stl", "text.stl"])
def test_stl_corners_are_merged(kind):
    mesh = read(f"shell.{kind}", exported(kind))
    np.testing.assert_allclose(mesh.triangles, SHELL.triangles, atol=1e-6)
    assert len(mesh.vertices) == 30 and mesh.metadata["repairs"] == ["merged 138 repeated vertices"]


def test_stl_as_other_programs_write_it():
    text = exported("text.stl").decode()
    at = text.index("endfacet", len(text) // 2) + len("endfacet")
    two_solids = text[:at] + "\nendsolid a\nsolid b" + text[at:]
    binary = b"solid of facets".ljust(80) + exported("stl")[80:]
    for content in (two_solids, text.upper(), text.replace(".", ","), binary, binary + b"\r\n\0"):
        np.testing.assert_allclose(read("a.stl", content).triangles, SHELL.triangles, atol=1e-6)
    for content in (two_solids[:-200], text.replace("vertex", "vertex x", 1), binary + b"more"):
        with pytest.raises(cs.errors.FileFormatError, match="damaged or cut short"):
            read("a.stl", content)


@pytest.mark.parametrize("kind", ["off", "obj", "text.ply", "text.stl", "text.vtk"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_encodings_and_line_ends_change_nothing(kind, encoding):
    clean = read(f"clean.{kind}", content := exported(kind))
    mesh = read(f"other.{kind}", content.decode().replace("\n", "\r\n").encode(encoding))
    np.testing.assert_array_equal(mesh.triangles, clean.triangles)


@pytest.mark.parametrize(
    "kind", ["off", "ply", "text.ply", "stl", "text.stl", "vtk", "text.vtk", "vtp", "vtu"]
)
@pytest.mark.parametrize("fraction", [0, 0.02, 0.3, 0.6, 0.9, 0.98])
def test_a_file_that_is_cut_short_is_refused(kind, fraction):
    content = exported(kind)
    with pytest.raises(cs.errors.FileFormatError, match=f"cut.{kind}: "):
        read(f"cut.{kind}", content[: int(fraction * len(content))])


reversed_few = np.where(np.arange(len(FACES))[:, None] % 9 == 0, FACES[:, ::-1], FACES)
split_seam = np.where((FACES == 0) & (np.cumsum((FACES == 0).any(axis=1)) <= 2)[:, None], 30, FACES)


@pytest.mark.parametrize(
    ("content", "repair"),
    [
        (off().replace("\n", " # note\n\n"), None),
        (("# Jülicher\n" + off()).encode("cp1252"), "Windows-1252"),
        ("My shell\n" + off(), "skipped the text"),
        (off().replace(".", ","), "decimal commas"),
        (off(faces=reversed_few), "reversed 7 faces"),
        (off(faces=FACES[:, ::-1]), "inside-out"),
        (off(faces=[*FACES, FACES[3]]), "repeated faces"),
        (off(faces=[*FACES, [1, 1, 2]]), "repeat a vertex"),
        (off(np.vstack([[9, 9, 9], POINTS]), FACES + 1), "dropped 1 vertices"),
        (off(np.vstack([POINTS, POINTS[0]]), split_seam), "merged 1"),
    ],
)
def test_repairs_give_the_clean_mesh_and_are_reported(content, repair):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert_is_shell(read("shell.off", content), repair)
    assert len(caught) == bool(repair)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e6, 0), (1, 1e6)])
def test_extreme_coordinates(scale, shift):
    mesh = read("shell.off", off(POINTS * scale + shift, FACES[:, ::-1]))
    energies = [cs.bending.Hamann().energy(cs.Surface.from_mesh(m)) for m in (mesh, SHELL)]
    assert energies[0] == pytest.approx(energies[1], rel=1e-8) and face_set(mesh.faces) == face_set(
        FACES
    )


def test_obj_normals_textures_negative_indices_and_continued_lines():
    text = "mtllib a.mtl\n" + "".join(
        f"v {x} {y} \\\n{z}\nvn 0 0 1\nvt 0 0\n" for x, y, z in POINTS
    )
    text += "".join(
        f"f {a + 1}/{n % 30 + 1}/1 {b + 1}//2 {c - 30}\n" for n, (a, b, c) in enumerate(FACES)
    )
    assert_is_shell(read("shell.obj", text))


def test_a_concave_quad_is_split_inside_and_binary_ply_may_mix_polygons():
    points = np.array([[0, 0, 0], [2, 1, 0], [0, 2, 0], [1, 1, 0], [3, 0, 0]], ">f4")
    header = (
        "ply\nformat binary_big_endian 1.0\nelement vertex 5\nproperty float x\nproperty float "
        "y\nproperty float z\nelement face 2\nproperty list uchar int vertex_index\nend_header\n"
    )
    mesh = read(
        "mixed.ply",
        header.encode() + points.tobytes() + struct.pack(">B4iB3i", 4, 0, 1, 2, 3, 3, 0, 4, 1),
    )
    assert face_set(mesh.faces) == {(0, 1, 3), (1, 2, 3), (0, 4, 1)}
    assert mesh.metadata["repairs"] == ["split 1 polygons into triangles"]


def moebius():
    angles = np.repeat(np.linspace(0, 2 * np.pi, 12, endpoint=False), 2)
    across = np.tile([-1, 1], 12)
    radii = 4 + across * np.cos(angles / 2)
    points = np.column_stack(
        [radii * np.cos(angles), radii * np.sin(angles), across * np.sin(angles / 2)]
    )
    return off(points, [[n, n + 1, n + 3, n + 2] for n in range(0, 22, 2)] + [[22, 23, 0, 1]])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "a.off",
            off(faces=[[0, 1, 2], [0, 2, 30]]),
            r"face 1 \(line 34\) has an index out of range",
        ),
        (
            "a.obj",
            "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 0 1 2\n",
            r"face 0 \(line 4\) has an index out of range",
        ),
        (
            "a.off",
            off(np.where(np.arange(30)[:, None] == 4, np.nan, POINTS)),
            r"vertex 4 \(line 7\) .* NaN",
        ),
        ("a.obj", "v 0 0 0\nv 1 oops 0\n", "line 2 should hold 3 numbers"),
        (
            "a.off",
            off(faces=[[0, 1, 2], [1, 0, 3], [0, 1, 4]]),
            r"vertex 0 .* to vertex 1 .* three faces",
        ),
        ("a.off", off(faces=[[5, 1, 2], [5, 3, 4]]), r"vertex 5 \(line 8\) is a bow-tie"),
        ("a.off", moebius(), "not orientable"),
        (
            "a.off",
            off([[7, 7, 7], [0, 0, 0], [1, 0, 0], [2, 0, 0]], [[1, 2, 3]]),
            r"face 0 \(line 7\) is degenerate: its vertices \[1, 2, 3\]",
        ),
        ("a.off", "OFF\n99999999999 1 0\n", "the limit is"),
        ("a.off", off().replace("30 56", "30 50"), "beyond the 50 faces"),
        (
            "a.ply",
            "ply\nformat binary_little_endian 1.0\nelement vertex 99999999999\nend_header\n",
            "the limit is",
        ),
        ("a.stl", b"\0" * 80 + b"\xff\xff\xff\xff", "cut short"),
        ("a.off", off().encode("utf-16-le"), "no byte-order mark"),
        ("a.off", off().encode("utf-16")[:-1], "UTF-16 that is cut short"),
        (
            "a.vtk",
            "# vtk DataFile Version 3.0\nx\nASCII\nDATASET POLYDATA\nPOINTS 40000000 float\n",
            "cut short",
        ),
        ("a.off", "# cellsheet format 2\n" + off(), "newer cellsheet"),
        ("a.dxf", "0", "unknown kind of file"),
    ],
    ids=lambda value: value if len(value) < 30 and isinstance(value, str) else "",
)
def test_what_cannot_be_read_right_is_refused_with_its_place(name, content, message):
    with pytest.raises(cs.CellsheetError, match=message):
        read(name, content)


def test_a_missing_file_is_an_os_error():
    with pytest.raises(OSError, match="no such file"):
        cs.io.read_mesh("absent.ply")


def test_a_periodic_sheet_needs_its_box():
    sheet = cs.meshes.hexagonal_sheet(10, 10)
    with pytest.raises(cs.errors.MeshError, match="looks periodic"):
        read("sheet.off", off(sheet.vertices, sheet.faces))
    tissue = cs.Tissue(cs.io.read_mesh("sheet.off", box=sheet.metadata["box"]))
    np.testing.assert_allclose(tissue.surface.edge_lengths, 1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("suffix", ["ply", "vtu", "off", "obj", "stl"])
def test_our_exports_load_back_here_and_elsewhere(kind, suffix):
    surface = irregular(kind)
    data = {
        "cycle time": surface.positions[:, 0],
        "axis": surface.cell_normals,
        "t": surface.on_rim,
        "big": surface.cell_ids + 2**40,
    }
    surface.cell_data.update(data)
    cs.io.write_mesh(surface, f"out.{suffix}")
    twin = cs.Surface.from_mesh(cs.io.read_mesh(f"out.{suffix}"))
    assert twin.box == surface.box
    np.testing.assert_allclose(
        twin.positions[twin.faces], surface.positions[surface.faces], atol=1e-6 * (suffix == "stl")
    )
    if suffix in ("ply", "vtu"):
        np.testing.assert_equal(dict(twin.cell_data), data)
        np.testing.assert_array_equal(twin.parent_ids, surface.parent_ids)
    count = (
        pyvista.read("out.vtu").n_cells
        if suffix == "vtu"
        else len(trimesh.load(f"out.{suffix}", process=False).faces)
    )
    assert count == len(surface.faces)
