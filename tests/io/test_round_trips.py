"""What we write comes back, and other programs read it."""

from pathlib import Path

import meshio
import numpy as np
import pytest
import pyvista
import trimesh
from support import ROOT, joined

import cellsheet as cs

DISC = cs.meshes.disc(2)
TEXTS = ["skin", "", " a b ", "Jülicher 細胞", '<"&>\\', "a\nb\0c", "\udc80", "007", "x" * 700]
NAMES = [
    *("flags", "quality", "red", "end_header", "cellsheet_row", "cellsheet_row_", "%column5"),
    *("cellsheet_centre", "細" * 60, "x" * 600, "\udc80", "a\nb", "cellsheet format 9", "big%low"),
]
HOLDING_DATA = [("ply", "triangles"), ("vtu", "triangles"), ("vtu", "polygons")]
SUFFIXES = ["ply", "vtu", "off", "obj", "stl"]


def odd_data(count):
    rows = np.arange(count)
    return {name: rows + at for at, name in enumerate(NAMES)} | {
        "type": np.array(TEXTS)[rows % len(TEXTS)],
        "pair": np.array(["a", "b", "c"])[np.column_stack([rows % 3, rows % 2])],
        "y" * 300: np.array([f"cell {row}" for row in rows]),
        "big": np.column_stack([rows + 2**62, -rows - 2**62]),
        "barcode": np.uint64(2**64 - 1) - rows.astype(np.uint64),
    }


def assert_has(found, data):
    for name, values in data.items():
        if values.dtype.kind == "U":  # Its type's width is only the room for a longer text.
            assert found[name].tolist() == values.tolist()
        else:
            np.testing.assert_array_equal(found[name], values, strict=True)


@pytest.mark.parametrize(("suffix", "cells"), HOLDING_DATA)
@pytest.mark.parametrize("as_fields", [False, True])
def test_text_and_any_name_come_back(suffix, cells, as_fields):
    surface = cs.Surface.from_mesh(cs.meshes.hexagonal_sheet(4, 4))
    data = odd_data(16)
    surface.cell_data.update({} if as_fields else data)
    cs.io.write_mesh(surface, f"a.{suffix}", cells=cells, fields=data if as_fields else None)
    found = cs.Surface.from_mesh(cs.io.read_mesh(f"a.{suffix}")).cell_data
    assert found.keys() == data.keys()
    assert_has(found, data)


def test_a_text_for_each_of_many_cells_comes_back():
    names = np.array([f"a barcode of cell {cell:0100}" for cell in range(10_000)])
    cs.io.write_mesh(cs.meshes.hexagonal_sheet(100, 100), "a.ply", fields={"name": names})
    assert_has(cs.io.read_mesh("a.ply").vertex_attributes, {"name": names})


def test_a_text_keeps_its_number_from_frame_to_frame():
    tissue, film = cs.Tissue(DISC), cs.observers.Trajectory("run.pvd", 1.0)
    kinds = [np.full(19, "skin")] * 2 + [np.array(["gut"] + ["skin"] * 18)]
    for time, kind in enumerate(kinds):
        tissue.surface.cell_data["type"] = kind
        tissue.run(time, observers=[film])
    for frame, kind in zip(cs.io.read_trajectory("run.pvd"), kinds, strict=True):
        assert_has(frame.cell_data, {"type": kind})
    _, first, last = (
        pyvista.read(file)["type"] for file in sorted(Path("run_frames").glob("*.vtu"))
    )
    assert first[1] == last[1] != last[0]
    assert cs.plot.to_pyvista(tissue)["type"].tolist() == kinds[2].tolist()


@pytest.mark.parametrize("suffix", ["ply", "vtu"])
def test_stored_files_with_text(suffix):
    data = cs.io.read_mesh(ROOT / f"tests/stored/v3/types.{suffix}").vertex_attributes
    assert data["type"].tolist() == ["skin", "nerve é"] * 3 + ["skin"]
    assert data["barcode"].tolist() == [2**60 + cell for cell in range(7)]


@pytest.mark.parametrize("suffix", ["ply", "vtu"])
def test_a_damaged_key_is_refused(suffix):
    cs.io.write_mesh(DISC, file := Path(f"a.{suffix}"), fields={"type": np.full(19, "skin")})
    file.write_bytes(file.read_bytes().replace(b"skin", b"\\kin"))
    with pytest.raises(cs.errors.FileFormatError, match="damaged"):
        cs.io.read_mesh(file)


def test_a_field_cannot_replace_the_ids():
    with pytest.raises(cs.errors.ParameterError, match=r"'cell_id'.*reserved"):
        cs.io.write_mesh(DISC, "a.ply", fields={"cell_id": np.zeros(19)})


@pytest.mark.parametrize(("suffix", "cells"), [*HOLDING_DATA, *((s, None) for s in SUFFIXES[2:])])
def test_meshio_reads_it(suffix, cells):
    fields = odd_data(19) if cells else None
    cs.io.write_mesh(DISC, f"a.{suffix}", cells=cells or "triangles", fields=fields)
    mesh = getattr(meshio, suffix).read(f"a.{suffix}")
    if cells == "polygons":
        assert len(set(np.concatenate(mesh.cell_data["type"]).flat)) == len(TEXTS)
    else:
        np.testing.assert_allclose(mesh.points[mesh.cells[0].data], DISC.triangles, atol=1e-6)
        assert not cells or len(set(mesh.point_data["type"].flat)) == len(TEXTS)


@pytest.mark.usefixtures("remesher")
@pytest.mark.parametrize("suffix", ["ply", "off", "obj", "stl"])
def test_meshlab_reads_it(suffix):
    import pymeshlab

    cs.io.write_mesh(DISC, f"a.{suffix}", fields=odd_data(19) if suffix == "ply" else None)
    (meshes := pymeshlab.MeshSet()).load_new_mesh(f"a.{suffix}")
    mesh = meshes.current_mesh()
    np.testing.assert_allclose(mesh.vertex_matrix()[mesh.face_matrix()], DISC.triangles, atol=1e-6)


def shells(*specified):
    """Spheres of (radius, x), which face inwards if the radius is negative."""
    ball = cs.meshes.sphere(40, radius=1.0)
    return joined(*((radius * ball.vertices + [x, 0, 0], ball.faces) for radius, x in specified))


def facing(mesh):
    corners = mesh.triangles.reshape(-1, 76, 3, 3)
    return np.sign(np.linalg.det(corners).sum(axis=1)).tolist()


@pytest.mark.filterwarnings("ignore:.*repeated vertices")
@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("radii", [(6, -4), (6, 4), (-6, 4, -2), (-6,)])
def test_our_shells_face_as_they_did(suffix, radii):
    cs.io.write_mesh(shells(*((radius, 0) for radius in radii)), f"a.{suffix}")
    assert facing(cs.io.read_mesh(f"a.{suffix}")) == np.sign(radii).tolist()


@pytest.mark.filterwarnings("ignore:.*inside-out")
@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([(6, 0), (-4, 1)], [1, -1]),
        ([(4, 1), (-6, 0)], [-1, 1]),
        ([(-6, 0), (-4, 0)], [1, 1]),
        ([(6, 0), (-4, 12)], [1, 1]),
        ([(-6, 0), (4, 0), (-2, 0), (3, 20), (-1, 20)], [1, -1, 1, 1, -1]),
    ],
)
def test_in_other_files_the_outermost_shells_are_turned_outwards(given, expected):
    surface = shells(*given)
    trimesh.Trimesh(surface.positions, surface.faces, process=False).export("a.ply")
    assert facing(cs.io.read_mesh("a.ply")) == expected


def test_our_rims_that_touch_stay_apart():
    sheet = cs.meshes.disc(1)
    shift = sheet.vertices[sheet.vertices[:, 0].argmax()] * 2
    surface = joined((sheet.vertices, sheet.faces), (sheet.vertices + shift, sheet.faces))
    cs.io.write_mesh(surface, "a.ply")
    np.testing.assert_array_equal(cs.io.read_mesh("a.ply").vertices, surface.positions)


def test_a_checkpoint_names_the_reader_by_its_public_package():
    tissue = cs.Tissue(cs.meshes.disc(2))
    tissue.metadata["reader"] = cs.io.read_mesh
    tissue.save("kept.cellsheet")
    again = cs.Tissue.load("kept.cellsheet", trust=["cellsheet.io"])
    assert again.metadata["reader"] is cs.io.read_mesh


def test_a_cavity_right_under_an_edge_of_its_shell_stays_a_cavity(tmp_path):
    shell = trimesh.creation.box([10, 10, 10]).subdivide()
    cavity = trimesh.creation.box([2, 2, 2]).apply_translation([1, 0, 0])
    cavity.invert()
    trimesh.util.concatenate([shell, cavity]).export(tmp_path / "hollow.off")
    assert cs.io.read_mesh(tmp_path / "hollow.off").volume == pytest.approx(1000 - 8)
