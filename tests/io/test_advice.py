"""Each piece of advice in a reader's error, followed until the file loads."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pyvista
import tifffile
from PIL import Image
from scipy import ndimage
from scipy.spatial import KDTree
from segmentations import dome, labelled_shell, lines_of, mosaic, ply, repairs
from support import cli

import cellsheet as cs

pytestmark = pytest.mark.filterwarnings("ignore::cellsheet.CellsheetWarning")
LABELS = mosaic(5, 10)
SHELL = cs.meshes.sphere(40, 10.0)
CENTRES = pd.DataFrame(np.round(SHELL.vertices, 3), columns=["x", "y", "z"])


def refusal(source, advice, **options):
    with pytest.raises(cs.CellsheetError, match=advice) as caught:
        cs.io.read_mesh(source, **options)
    return str(caught.value)


def count(source, **options):
    return len(cs.io.read_mesh(source, **options).vertices)


def movie(table=CENTRES, name="frame", values=(1, 2)):
    return pd.concat([table.assign(**{name: value}) for value in values])


def save(content, name, **options):
    if isinstance(content, str):
        Path(name).write_text(content)
    elif isinstance(content, pd.DataFrame):
        content.to_csv(name, index=False, **options)
    elif name.endswith(".tif"):
        tifffile.imwrite(name, content, **options)
    else:
        Image.fromarray(content).save(name)
    return name


def workbook():
    with pd.ExcelWriter("a.xlsx") as book:
        for name in ("day 1", "day 2"):
            movie().to_excel(book, sheet_name=name, index=False)
    return "a.xlsx"


def channels():
    noise = np.random.default_rng(0).integers(100, 999, LABELS.shape, np.uint16)
    return save(np.array([[LABELS, noise]] * 2), "a.tif", imagej=True, metadata={"axes": "TCYX"})


@pytest.mark.parametrize(
    ("make", "cells"),
    [
        (lambda: save(movie(), "a.csv"), 40),
        (lambda: save(movie(movie(), "image", ("a b.tif", "c.tif")), "a.csv"), 40),
        (lambda: save(pd.concat([CENTRES, CENTRES[:1] * 9]), "a.csv"), 40),
        (lambda: save(movie(name="hours"), "a.csv"), 40),
        (workbook, 40),
        (channels, 25),
    ],
    ids=[
        "frames",
        "two kinds of frame",
        "strays",
        "hours",
        "sheets and frames",
        "frames and channels",
    ],
)
def test_the_flags_and_arguments_that_errors_give_can_be_pasted(make, cells, capsys):
    name, flags, options = make(), [], {}
    for _ in range(3):
        if cli("inspect", name, *flags) == 0:
            break
        message = " ".join(capsys.readouterr().err.split())
        assert refusal(name, None, **options) in message
        keyword, flag = re.search(r"(\w+=\S.*?) or (--\w+ .*?)(?:\. If|$)", message).groups()
        flags, options = shlex.split(flag), eval(f"dict({keyword})")
    assert flags and f"{cells} cells" in capsys.readouterr().out and count(name, **options) == cells


def test_rows_that_are_one_tissue_and_a_frame_with_any_heading():
    refusal(table := CENTRES.assign(t=np.arange(40) // 20), 'give frame="all"')
    assert count(table, frame="all") == 40
    refusal(table := movie(name="stage"), r"frame=\{NAME: 2\}", frame=2)
    assert count(table, frame={"stage": 2}) == 40


def test_fijis_slice_as_z():
    table = CENTRES.set_axis(["X", "Y", "Slice"], axis=1).assign(Slice=np.rint(CENTRES.z / 2))
    columns = re.search(r"--columns (\S+),", refusal(save(table, "a.csv"), "'Slice' is z"))[1]
    mesh = cs.io.read_mesh("a.csv", columns=columns, scale=(1, 1, 2))
    np.testing.assert_allclose(mesh.vertices, SHELL.vertices, atol=1)


def test_naming_the_columns():
    refusal(table := CENTRES.assign(pos_x=1.5), "with columns=")
    assert count(table, columns=["x", "y", "z"]) == 40
    refusal(table := table.set_axis([*"uvws"], axis=1), "name the coordinate columns.*columns=")
    assert count(table, columns=["u", "v", "w"]) == count(table.set_axis([*"xyzs"], axis=1)) == 40


def test_quotes_and_tabs():
    table = CENTRES.assign(**{"mean size": 1.5})
    text = table.to_csv(sep=" ", index=False)
    refusal(save(text.replace('"', ""), "a.txt"), "in quotes, or separate the columns by tabs")
    assert count(save(text, "a.txt")) == count(save(table, "a.txt", sep="\t")) == 40
    text = CENTRES.assign(x=(CENTRES.x + 1200).map("{:,.2f}".format)).to_csv(index=False)
    refusal(save(text.replace('"', ""), "a.csv"), "such as 1,200.05 in quotes")
    assert count(save(text, "a.csv")) == 40
    text = CENTRES.assign(kind=1).to_csv(index=False)
    refusal(save(text.replace(",kind", ""), "a.csv"), "a heading")
    assert count(save(text, "a.csv")) == 40


def test_the_voxel_size_when_it_is_the_cause_of_a_refusal():
    z, y, x = np.indices((9, 44, 44))
    points, ball = np.stack([x - 22, y - 22, 5 * z - 20], axis=-1), cs.meshes.sphere(100, 17.0)
    is_wall = abs(np.linalg.norm(points, axis=-1) - 17) < 4
    image = (is_wall * (KDTree(ball.vertices).query(points)[1] + 1)).astype(np.uint8)
    refusal(save(image, "a.tif"), "no voxel size.*--scale")
    assert count("a.tif", scale=(1, 1, 5)) == 100


def test_planes_that_are_times():
    assert "give a frame" in repairs(cs.io.read_mesh(save(np.stack([LABELS] * 5), "a.tif")))
    assert not cs.io.read_mesh("a.tif", frame=3).vertices[:, 2].any()


def test_saving_one_image_or_array_alone():
    with tifffile.TiffWriter("a.tif") as tiff:
        tiff.write(LABELS)
        tiff.write(LABELS[::2])
    refusal("a.tif", "save one alone")
    assert count(save(tifffile.imread("a.tif", series=0), "b.tif")) == 25
    np.savez("a.npz", masks=LABELS, flows=LABELS / 2)
    refusal("a.npz", r"masks, flows.*numpy\.save")
    np.save("a.npy", np.load("a.npz")["masks"])
    assert count("a.npy") == 25


def test_cellposes_exports():
    np.save("a_seg.npy", {"masks": LABELS})
    names = re.findall(r"_cp_masks\.\w+", refusal("a_seg.npy", "--save_png"))
    assert [count(save(LABELS, f"a{name}")) for name in names] == [25, 25]


def test_saving_a_picture_without_loss(monkeypatch):
    colours = np.random.default_rng(0).integers(0, 255, (26, 3), np.uint8)[LABELS]
    refusal(save(colours, "a.jpg"), "save a PNG or a TIFF")
    refusal(ndimage.uniform_filter(colours, (3, 3, 1)), "as it was first saved")
    assert count(save(colours, "a.png")) == 25
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    refusal("a.png", "save a TIFF")
    assert count(save(colours, "a.tif")) == 25


def test_masks_and_outlines():
    labels = np.pad(LABELS, 3)
    refusal(labels > 0, "closed outline round each cell, or save labels")
    assert count((labels > 0) & ~lines_of(labels)) == count(labels) == 25
    refusal(grey := np.where(lines_of(labels), 2, labels == 0), "two values only")
    assert count(grey == 2) == 25


@pytest.mark.parametrize("name", ["a.vtk", "grid.vtk", "a.vtu"])
def test_a_volume(name):
    labels = dome(LABELS).astype(np.uint8)
    volume = pyvista.ImageData(dimensions=labels.shape[::-1])
    volume["label"] = labels.ravel()
    casts = {"grid.vtk": volume.cast_to_rectilinear_grid, "a.vtu": volume.cast_to_unstructured_grid}
    casts.get(name, volume.copy)().save(name)
    assert "cut short" not in refusal(name, "image volume.*Extract its surface.*TIFF or NPY")
    np.save("a.npy", pyvista.read(name)["label"].reshape(labels.shape))
    assert count("a.npy") == count(save(np.load("a.npy"), "a.tif")) == 25
    pyvista.ImageData(dimensions=(4, 4, 4)).save("small.vtk")
    refusal("small.vtk", "Extract its surface")
    pyvista.read("small.vtk").extract_surface(algorithm="geometry").save("a.vtp")
    assert count("a.vtp") == 56


def test_plain_faces_and_a_box():
    strips = "element tristrips 1\nproperty list int int vertex_indices\nend_header"
    text = ply(SHELL.vertices).replace("end_header", strips) + "3 0 1 2\n"
    refusal(save(text, "a.ply"), "plain faces")
    assert count(save(ply(SHELL.vertices, SHELL.faces), "a.ply")) == 40
    sheet = cs.meshes.hexagonal_sheet(8, 8)
    message = refusal(save(ply(sheet.vertices, sheet.faces), "a.ply"), "Give box=")
    assert (
        count("a.ply", box=[*map(float, re.search(r"roughly (\S+) by (\S+)", message).groups())])
        == 64
    )


def test_choosing_what_the_cells_are():
    fine, labels, _ = labelled_shell()
    save(ply(fine.vertices, fine.faces, face_data={"Label": labels}), "a.ply")
    assert (
        count("a.ply", cells=re.search(r"--cells (\w+)", repairs(cs.io.read_mesh("a.ply")))[1])
        == 30
    )
    cs.io.write_mesh(SHELL, "a.vtu", cells="polygons")
    pyvista.read("a.vtu").extract_surface(algorithm="geometry").save("a.vtp")
    assert (
        "--cells faces" in repairs(cs.io.read_mesh("a.vtp")) and count("a.vtp", cells="faces") == 40
    )
    refusal(table := CENTRES.assign(label=np.arange(40) // 9), "leave out cells", cells="faces")
    refusal(table, "leave out cells", cells="label")
    assert count(table) == 40


def test_the_outlines_of_one_surface():
    points = [(x, y, z) for z in (0, 1) for y in range(3) for x in range(3)]
    top = [np.add([9, 10, 13, 12], start) for start in (0, 1, 3, 4)]
    refusal(save(ply(points, [*top, [1, 4, 13, 10]]), "a.ply"), "one surface only", cells="faces")
    assert count(save(ply(points, top), "a.ply"), cells="faces") == 4


@pytest.mark.parametrize("encoding", ["cp1252", "cp1250", "cp437", "mac_roman", "shift_jis"])
def test_a_run_file_in_a_code_page(encoding):
    name = "細胞" if encoding == "shift_jis" else "lámina"
    save(CENTRES, f"{name}.csv")
    save(CENTRES, "plain.csv")
    Path("a.toml").write_text(f'mesh = "plain.csv"  # {name}\n', encoding)
    assert cs.io.read_run_file("a.toml")[0].n_cells == 40
    Path("a.toml").write_text(text := f'mesh = "{name}.csv"\n', encoding)
    with pytest.raises(cs.errors.FileFormatError, match="not UTF-8"):
        cs.io.read_run_file("a.toml")
    for other in ("utf-8", "utf-16"):
        Path("a.toml").write_text(text, other)
        assert cs.io.read_run_file("a.toml")[0].n_cells == 40
