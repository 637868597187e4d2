"""Files that could be read wrongly without a word."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image
from segmentations import dome, mosaic, repairs

import cellsheet as cs
from cellsheet.errors import FileFormatError, MeshError
from cellsheet.io import read_mesh

pytestmark = pytest.mark.filterwarnings("ignore::cellsheet.CellsheetWarning")
LABELS = mosaic()
Y, X = np.indices(LABELS.shape)
HEIGHTS = (100 + 5 * (X // 8)).astype(np.uint8)
CENTRES = cs.meshes.jittered_sheet(8, 8, 6, periodic=False).vertices[:, :2].round(3) + 50
TABLE = pd.DataFrame(CENTRES, columns=["x", "y"])


def side_by_side(gap):
    return np.hstack([LABELS, np.zeros((96, gap), LABELS.dtype), LABELS + 100])


def lifted(heights, **options):
    return read_mesh(LABELS, heights=heights, **{"scale": 1} | options)


@pytest.mark.parametrize("gap", [9, 25, 50])
@pytest.mark.parametrize("form", [np.asarray, dome])
def test_two_tissues_are_not_joined(gap, form):
    with pytest.raises(MeshError, match="64 of them lie apart"):
        read_mesh(form(side_by_side(gap)))


def test_a_crack_or_a_missing_cell_is_covered_and_reported():
    assert "across a gap" in repairs(read_mesh(side_by_side(4)))
    assert read_mesh(LABELS * (LABELS != 28)).metadata["marks"]["covered holes"]
    assert not repairs(read_mesh(LABELS))


@pytest.mark.parametrize("gap", [10, 40])
def test_debris_is_a_stray(gap):
    image = np.pad(LABELS, ((0, 0), (0, 60)))
    image[40:52, 96 + gap : 108 + gap] = 99
    with pytest.raises(MeshError, match=r"1 stray.*label 99"):
        read_mesh(image)
    assert read_mesh(image, strays="drop").vertex_attributes["label"].tolist() == [*range(1, 65)]


@pytest.mark.parametrize(("image", "heights"), [(dome(LABELS), None), (LABELS, HEIGHTS)])
def test_a_scale_of_two_numbers_keeps_the_z_of_the_file(image, heights):
    about = {"axes": "ZYX"[-image.ndim :], "unit": "um", "spacing": 0.4}
    tifffile.imwrite("a.tif", image, imagej=True, resolution=(2, 2), metadata=about)
    assert read_mesh("a.tif", heights=heights, scale=(1, 1)).metadata["voxel"] == (1, 1, 0.4)
    assert "no voxel size along z" in repairs(read_mesh(image, heights=heights, scale=(1, 1)))


@pytest.mark.parametrize("name", ["map.gif", "map.png", "map.bmp", "map.tif"])
def test_the_greys_of_a_palette_are_the_heights(name):
    greys, places = np.unique(HEIGHTS, return_inverse=True)
    image = Image.fromarray(places.reshape(HEIGHTS.shape).astype(np.uint8))
    image.putpalette(np.repeat(greys, 3).tobytes())
    image.save(name)
    np.testing.assert_allclose(lifted(name).vertices, lifted(HEIGHTS).vertices)
    image.putpalette(bytes(range(3 * len(greys))))
    image.save(name)
    if name.endswith("gif"):
        with pytest.raises(FileFormatError, match="colours"):
            lifted(name)
    else:
        assert "palette" in repairs(lifted(name))


@pytest.mark.parametrize("blank", [LABELS == 28, (abs(X - 45) < 5) & (abs(Y - 42) < 4)])
def test_zeros_in_a_height_map_make_no_spike(blank):
    mesh = lifted(HEIGHTS * ~blank)
    np.testing.assert_allclose(mesh.vertices, lifted(HEIGHTS).vertices, atol=3)
    assert "height of 0" in repairs(mesh) and "label 28" in repairs(mesh)
    assert lifted(HEIGHTS * (LABELS != 28) + 1).vertices[27, 2] == 1


def test_a_slope_down_to_zero_is_true():
    mesh = lifted(np.maximum(X - 30, 0) // 3)
    assert mesh.vertices[:, 2].min() == 0 and not repairs(mesh)


def twice(name, values=(0, 1)):
    return pd.concat([(TABLE + 0.3 * at).assign(**{name: v}) for at, v in enumerate(values)])


@pytest.mark.parametrize("name", ["Frame #", "Image#", "Slice #", "Frame N°"])
def test_numbered_frames_are_not_merged(name):
    with pytest.raises(FileFormatError, match="several frames"):
        read_mesh(twice(name))
    assert len(read_mesh(twice(name), frame=1).vertices) == len(TABLE)


@pytest.mark.parametrize("name", ["embryo", "Sample ID", "stage", "Day #"])
@pytest.mark.parametrize("values", [(0, 1), ("a", "b")])
def test_columns_that_may_tell_tissues_apart_are_named(name, values):
    table, choice = twice(name, values).assign(t=3), {"t": 3, name: values[0]}
    assert f"the column {name!r}" in repairs(read_mesh(table))
    assert f"frame={choice}" in repairs(read_mesh(table, frame=3))
    assert len(read_mesh(table, frame=choice).vertices) == len(TABLE)


@pytest.mark.parametrize("name", ["hours", "Day #", "hpf"])
def test_a_frame_is_taken_from_the_only_column_of_times(name):
    table = twice(name).assign(embryo=1)
    assert len(read_mesh(table, frame=1).vertices) == len(TABLE)
    with pytest.raises(FileFormatError, match="no column is known to hold frames"):
        read_mesh(table.assign(minutes=1), frame=1)


@pytest.mark.parametrize(("x", "y"), [("col", "row"), ("Centroid column", "Centroid row")])
def test_rows_and_columns_are_y_and_x(x, y):
    table = pd.DataFrame({"label": TABLE.index, "area": TABLE.x / 7, y: TABLE.y, x: TABLE.x})
    np.testing.assert_allclose(read_mesh(table).vertices[:, :2], CENTRES)


def test_an_area_is_no_coordinate():
    table = pd.DataFrame({"area": TABLE.x / 7, "u": TABLE.x, "v": TABLE.y})
    assert read_mesh(table).metadata["columns"] == ["u", "v"]


def test_quoted_commas_with_three_decimals():
    TABLE.to_csv("a.csv", index=False, decimal=",", float_format="%.3f")
    mesh = read_mesh("a.csv")
    np.testing.assert_allclose(mesh.vertices[:, :2], CENTRES)
    assert "not as thousands" in repairs(mesh)
    with open("a.csv", "a") as file:
        file.write('950,"1,200"\n')
    with pytest.raises(FileFormatError, match="a fraction or thousands"):
        read_mesh("a.csv")
