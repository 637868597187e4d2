"""One segmentation, in the formats, colours, axes and units in which people save it."""

import itertools
import pickle
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from segmentations import dome, joined, lines_of, mosaic, repairs, touching
from support import cli

import cellsheet as cs
from cellsheet.errors import FileFormatError, ParameterError

pytestmark = pytest.mark.filterwarnings("ignore::cellsheet.CellsheetWarning")
LABELS, SMALL = mosaic(), mosaic(5, 8)
CENTRES = np.array(ndimage.center_of_mass(LABELS > 0, LABELS, range(1, 65)))[:, ::-1]
COLOURS = np.random.default_rng(0).integers(1, 255, (256, 3), np.uint8)
STACK = dome(SMALL)
SIZES = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 0.75}


def read(image, name="image.tif", reading=None, **writing):
    if name.endswith(".tif"):
        tifffile.imwrite(name, image, **writing)
    elif name.endswith((".npy", ".npz")):
        (np.save if name.endswith("y") else np.savez_compressed)(name, image)
    else:
        (image if isinstance(image, Image.Image) else Image.fromarray(image)).save(name)
    return cs.io.read_mesh(name, **reading or {})


def assert_is_the_mosaic(mesh, margin=0, error=1e-9):
    """The same centres, in any order, and nearly all of the same contacts."""
    gaps = np.linalg.norm(mesh.vertices[:, None, :2] - margin - CENTRES, axis=2)
    assert len(gaps) == 64 and gaps.min(axis=0).max() < error
    found = joined(mesh, gaps.argmin(axis=1) + 1)
    assert len(found & touching(LABELS)) >= 0.97 * len(touching(LABELS))


def with_palette(indices, colours):
    image = Image.fromarray(indices.astype(np.uint8))
    image.putpalette(colours.tobytes())
    return image


@pytest.mark.parametrize("name", ["a.png", "a.npy", "a.npz"])
def test_other_formats_keep_the_labels(name):
    mesh = read(LABELS * 1000, name)
    assert_is_the_mosaic(mesh)
    assert mesh.vertex_attributes["label"][-1] == 64_000 and not repairs(mesh)


@pytest.mark.parametrize("compression", ["lzw", "packbits", "zstd", "lzma"])
def test_compressed_tiffs(compression):
    assert_is_the_mosaic(read(LABELS, compression=compression))


@pytest.mark.parametrize("name", ["a.png", "a.bmp", "a.gif"])
def test_a_palette_may_give_a_cell_its_first_entry(name):
    assert_is_the_mosaic(read(with_palette(LABELS - 1, COLOURS), name))
    black_first = np.vstack([[0, 0, 0], COLOURS[1:]]).astype(np.uint8)
    assert len(read(with_palette(LABELS * (LABELS != 28), black_first), name).vertices) == 63


@pytest.mark.parametrize("line", [0, 128, 255])
@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.npy"])
def test_a_colour_for_each_cell(name, line):
    image = np.where(lines_of(LABELS)[..., None], line, COLOURS[LABELS]).astype(np.uint8)
    assert_is_the_mosaic(
        read(np.pad(image, [(9, 9), (9, 9), (0, 0)], constant_values=line), name), 9, 1
    )


def test_colours_in_other_forms():
    image = COLOURS[LABELS]
    assert_is_the_mosaic(cs.io.read_mesh(image / 255))
    assert_is_the_mosaic(read(np.dstack([image, np.full_like(image[..., 0], 255)]), "a.png"))
    planes = np.moveaxis(image, -1, 0)
    assert_is_the_mosaic(read(planes, photometric="rgb", planarconfig="separate"))
    assert_is_the_mosaic(read(planes, imagej=True, metadata={"axes": "CYX"}))
    Path("deep.png").write_bytes(imagecodecs.png_encode(image.astype(np.uint16)))
    assert_is_the_mosaic(cs.io.read_mesh("deep.png"))


def test_a_short_palette_serves_many_cells():
    rows, columns = np.divmod(LABELS - 1, 8)
    assert_is_the_mosaic(cs.io.read_mesh(COLOURS[rows % 3 * 3 + columns % 3]))


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("is_dark", [True, False])
@pytest.mark.parametrize("surround", ["none", "outside", "frame", "frame and margin", "ink"])
def test_outlines(surround, is_dark, width):
    margin = 0 if surround == "none" else 20
    lines = lines_of(np.pad(LABELS, margin), width)
    if surround.startswith("frame"):
        at = 2 * ("margin" in surround)
        lines[[at, -1 - at], at : len(lines) - at] = True
        lines[at : len(lines) - at, [at, -1 - at]] = True
    lines |= (surround == "ink") & (np.pad(LABELS, margin) == 0)
    image = np.dstack([255 * (lines ^ is_dark)] * 3).astype(np.uint8)
    assert_is_the_mosaic(cs.io.read_mesh(image), margin, 1.6)


def test_outlines_of_one_bit_or_on_a_clear_ground():
    lines = lines_of(LABELS)
    assert_is_the_mosaic(read(lines, "a.png"), error=1.5)
    clear = np.dstack([0 * lines] * 3 + [255 * lines]).astype(np.uint8)
    assert_is_the_mosaic(read(clear, "a.png"), error=1.5)


def test_a_mask_of_nuclei():
    mesh = cs.io.read_mesh(~lines_of(np.pad(LABELS, 4), 6) & (np.pad(LABELS, 4) > 0))
    assert len(mesh.vertices) == 64 and "few cells touch" in repairs(mesh)


def test_negative_labels_are_cells_unless_they_are_the_lines_or_the_outside():
    signed = LABELS.astype(np.int16)
    assert_is_the_mosaic(cs.io.read_mesh(np.where(signed % 3, signed, -signed)))
    assert_is_the_mosaic(cs.io.read_mesh(np.where(lines_of(LABELS), -1, signed)), error=1)
    assert_is_the_mosaic(cs.io.read_mesh(np.pad(signed, 9, constant_values=-1)), 9)


@pytest.mark.parametrize("side", [17, 24])
def test_labels_that_wrap_round_are_split(side):
    labels = mosaic(side, 7)
    mesh, right = cs.io.read_mesh(labels.astype(np.uint8)), cs.io.read_mesh(labels)
    np.testing.assert_allclose(np.sort(mesh.vertices, axis=0), np.sort(right.vertices, axis=0))
    assert "wrap round at 255" in repairs(mesh)


def test_a_label_on_distant_pieces_is_split_and_a_speck_is_left_out():
    mesh = cs.io.read_mesh(np.where(LABELS == 50, 3, LABELS))
    assert_is_the_mosaic(mesh)
    assert "split 1 label in distant pieces into 2 cells, from label 3" in repairs(mesh)
    image = LABELS.copy()
    image[66, 68] = 3
    mesh = cs.io.read_mesh(image)
    assert_is_the_mosaic(mesh, error=0.1)
    assert "1 speck" in repairs(mesh)


def test_the_outside_is_no_cell_in_a_frame_or_in_bays():
    framed = np.pad(np.pad(LABELS, 15, constant_values=99), 1)
    assert_is_the_mosaic(cs.io.read_mesh(framed), 16)
    assert_is_the_mosaic(cs.io.read_mesh(np.pad(framed, 1, constant_values=98)), 17)
    band = np.pad(LABELS, [(14, 14), (0, 0)], constant_values=[(98, 99), (0, 0)])
    assert_is_the_mosaic(cs.io.read_mesh(band), np.array([0, 14]))


def test_the_outside_may_share_its_colour_with_cells():
    rows, columns = np.divmod(LABELS - 1, 8)
    colours = np.pad(rows % 3 * 3 + columns % 3, [(0, 12), (0, 0)], constant_values=0)
    assert_is_the_mosaic(cs.io.read_mesh(COLOURS[colours]))


def test_what_may_be_no_cell_or_no_background_is_named():
    assert "took 0 as background" in repairs(cs.io.read_mesh(LABELS - 1))
    image = mosaic(12, 8)
    image[34:62, 34:62] = 200
    assert "label 200" in repairs(cs.io.read_mesh(image))


def test_a_height_map_lifts_the_cells(capsys):
    y, x = np.indices(LABELS.shape)
    tifffile.imwrite("heights.tif", (x / 4 + y / 8).astype(np.float32))
    mesh = read(LABELS, reading={"heights": "heights.tif", "scale": (2, 2, 3)})
    np.testing.assert_allclose(mesh.vertices[:, 2], 3 * CENTRES @ [1 / 4, 1 / 8])
    assert "no voxel size" in repairs(cs.io.read_mesh(LABELS, heights=x))
    assert cli("inspect", "image.tif", "--heights", "heights.tif", "--scale", "2,2,3") == 0
    assert "2 x 2 x 3" in capsys.readouterr().out
    Path("runs").mkdir()
    keys = 'file = "../image.tif"\nheights = "../heights.tif"\nscale = [2, 2, 3]'
    Path("runs/a.toml").write_text(f"[mesh]\n{keys}\n")
    np.testing.assert_allclose(cs.io.read_run_file("runs/a.toml")[0].positions, mesh.vertices)


def test_gaps_in_a_height_map_are_not_heights():
    image = np.pad(LABELS, 9)
    heights = np.pad(np.full((92, 92), 7.0), 11)
    assert (cs.io.read_mesh(image, heights=heights).vertices[:, 2] == 7).all()
    with pytest.raises(FileFormatError, match="no value under label 28"):
        cs.io.read_mesh(image, heights=np.where(image == 28, np.nan, heights))
    with pytest.raises(ParameterError, match=r"\(114, 114\)"):
        cs.io.read_mesh(LABELS, heights=heights)


@pytest.mark.parametrize("order", [*map("".join, itertools.permutations("TZC"))])
def test_every_order_of_axes(order):
    movie = np.stack([[STACK * 0 + 7, STACK], [STACK * 0, STACK * 2]])
    image = movie.transpose([*map("TCZ".index, order), 3, 4])
    options = {"ome": True, "photometric": "minisblack", "metadata": {"axes": order + "YX"} | SIZES}
    mesh = read(image, reading={"frame": {"frame": 1, "channel": 1}}, **options)
    right = cs.io.read_mesh(STACK * 2, scale=(0.5, 0.5, 0.75))
    np.testing.assert_array_equal(mesh.vertices, right.vertices)
    assert mesh.vertex_attributes["label"][0] == 2


@pytest.mark.parametrize(
    ("image", "axes", "frame", "options"),
    [
        (STACK[None], "TZYX", 0, {"ome": True}),
        (STACK[None], "TZYX", None, {"ome": True}),
        (STACK[None], "TZYX", 0, {"imagej": True}),
        (STACK[None], "TZYX", 0, {}),
        (STACK, "CYX", None, {"imagej": True}),
        (STACK.T, "XYZ", None, {}),
        (np.moveaxis(STACK, 0, -1), "YXZ", None, {}),
    ],
)
def test_a_stack_is_read_as_its_file_states(image, axes, frame, options):
    about = {"axes": axes} | (SIZES if "ome" in options else {"spacing": 0.75, "unit": "um"})
    mesh = read(image, reading={"frame": frame}, resolution=(2, 2), metadata=about, **options)
    right = cs.io.read_mesh(STACK, scale=(0.5, 0.5, 0.75))
    np.testing.assert_array_equal(mesh.vertices, right.vertices)
    assert ("channels as planes" in repairs(mesh)) == ("C" in axes)


@pytest.mark.parametrize(
    ("options", "about", "voxel", "said"),
    [
        ({"ome": True}, SIZES | {"PhysicalSizeZ": 7500, "PhysicalSizeZUnit": "Å"}, 0.75, ""),
        ({"ome": True}, SIZES | {"PhysicalSizeY": 500, "PhysicalSizeYUnit": "nm"}, 0.75, ""),
        ({"ome": True}, {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}, 1, "no voxel size along z"),
        ({"imagej": True}, {"unit": "\\u00B5m", "zunit": "nm", "spacing": 750}, 0.75, ""),
        ({"imagej": True}, {"unit": "microns"}, 1, "no voxel size along z"),
        ({"imagej": True}, {"unit": "um", "zunit": "ell", "spacing": 2}, 2, "unknown unit 'ell'"),
        ({"resolution": (2e4, 2e4), "resolutionunit": 3}, {"unit": "um", "spacing": 2}, 2, ""),
        ({"resolution": (2e4, 2e4), "resolutionunit": 3}, {}, 1, "no voxel size along z"),
    ],
)
def test_each_axis_has_its_own_unit(options, about, voxel, said):
    mesh = read(STACK, metadata={"axes": "ZYX"} | about, **{"resolution": (2, 2)} | options)
    assert mesh.metadata["voxel"] == pytest.approx((0.5, 0.5, voxel))
    assert said in repairs(mesh) and ("voxel" in repairs(mesh)) == bool(said)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


@pytest.mark.parametrize("name", ["a_seg.npy", "a.npz", "plain.npy"])
def test_nothing_is_unpickled(name):
    with pytest.raises(FileFormatError, match=r"never opened|damaged"):
        if name == "plain.npy":
            Path(name).write_bytes(pickle.dumps([Trap(), "long enough"]))
            cs.io.read_mesh(name)
        read(np.array({"masks": Trap()}), name)
    assert not Path("unpickled").exists()


@pytest.mark.parametrize("name", ["a.png", "a.npy", "a.npz"])
def test_a_file_that_is_cut_short_is_refused(name):
    read(LABELS, name)
    Path(name).write_bytes((content := Path(name).read_bytes())[: len(content) // 2])
    with pytest.raises(FileFormatError, match="cut short"):
        cs.io.read_mesh(name)


def test_running_out_of_memory_is_not_called_damage(monkeypatch):
    def fail(*_, **__):
        raise MemoryError

    monkeypatch.setattr(tifffile.TiffPageSeries, "asarray", fail)
    with pytest.raises(MemoryError, match=r"image\.tif is too large"):
        read(LABELS)


def test_a_missing_codec_is_named(monkeypatch):
    def fail(*_, **__):
        raise ValueError("<COMPRESSION.LZW: 5> requires the 'imagecodecs' package")

    monkeypatch.setattr(tifffile.TiffPageSeries, "asarray", fail)
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    with pytest.raises(ImportError, match=r"\[images\]"):
        read(LABELS)
