import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from scipy.spatial import KDTree
from segmentations import joined, repairs, touching
from support import face_set

import cellsheet as cs
from cellsheet.errors import FileFormatError

pytestmark = pytest.mark.filterwarnings("ignore::cellsheet.CellsheetWarning")
SHELL = cs.meshes.sphere(80, 20.0)


def nearest(seeds, points):
    return (KDTree(seeds).query(points)[1] + 1).astype(np.uint16)


def epithelium():
    """A disc of cells that are three times as long as they are wide, with labels 3, 6, ..."""
    seeds = cs.meshes.jittered_sheet(12, 12, 12, periodic=False).vertices[:, :2]
    y, x = np.indices((120, 360))
    image = nearest(seeds, np.dstack([x / 3 - 60, y - 60]))
    return 3 * image * (np.linalg.norm(seeds, axis=1) < 48)[image - 1]


def organoid(outside=0, lumen=0):
    """A shell of cells round (26, 26, 26), in voxels of 0.8 by 0.8 by 2."""
    z, y, x = np.indices((27, 66, 66))
    points = np.stack([0.8 * x, 0.8 * y, 2 * z], axis=-1) - 26
    radii = np.linalg.norm(points, axis=-1)
    cells = nearest(SHELL.vertices, points) + 2
    return np.where(radii > 24, outside, np.where(radii < 16, lumen, cells)).astype(np.uint16)


FLAT, BALL = epithelium(), organoid()


def test_a_flat_image_gives_centroids_and_contacts():
    mesh = cs.io.read_mesh(FLAT, scale=0.5)
    labels = np.unique(FLAT)[1:]
    centroids = np.array(ndimage.center_of_mass(FLAT > 0, FLAT, labels))
    np.testing.assert_allclose(mesh.vertices[:, :2], centroids[:, ::-1] / 2)
    np.testing.assert_array_equal(mesh.vertex_attributes["label"], labels)
    assert mesh.vertex_attributes["area"].sum() == np.count_nonzero(FLAT) / 4
    assert joined(mesh) == touching(FLAT) and (mesh.face_normals[:, 2] > 0).all()


def test_cells_touch_across_a_thin_line_of_background():
    lined = FLAT * (ndimage.maximum_filter(FLAT, 2) == FLAT)
    assert len(joined(cs.io.read_mesh(lined)) & touching(FLAT)) > 0.97 * len(touching(FLAT))


def test_nuclei_that_do_not_touch_are_joined_by_position():
    nuclei = FLAT * (ndimage.minimum_filter(FLAT, 5) == ndimage.maximum_filter(FLAT, 5))
    mesh = cs.io.read_mesh(nuclei)
    assert "few cells touch" in repairs(mesh) and len(mesh.vertices) == len(np.unique(FLAT)) - 1


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "resolution": (1.25, 1.25), "metadata": {"axes": "ZYX", "spacing": 2}},
        {
            "ome": True,
            "compression": "zlib",
            "metadata": {"axes": "ZYX", "PhysicalSizeX": 0.8, "PhysicalSizeY": 0.8}
            | {"PhysicalSizeZ": 2000, "PhysicalSizeZUnit": "nm"},
        },
    ],
    ids=["ImageJ", "OME"],
)
def test_a_stack_takes_its_voxel_size_from_the_file(options):
    tifffile.imwrite("labels.tif", BALL, **options)
    mesh = cs.io.read_mesh("labels.tif")
    assert mesh.metadata["voxel"] == pytest.approx((0.8, 0.8, 2))
    np.testing.assert_allclose(mesh.vertices - 26, SHELL.vertices, atol=1.6)
    assert len(face_set(mesh.faces) & face_set(SHELL.faces)) > 0.9 * len(SHELL.faces)
    assert mesh.is_watertight
    doubled = cs.io.read_mesh("labels.tif", scale=(1.6, 1.6, 4))
    np.testing.assert_allclose(doubled.vertices, 2 * mesh.vertices)


def test_a_missing_voxel_size_is_reported():
    tifffile.imwrite("labels.tiff", BALL)
    assert "no voxel size" in repairs(cs.io.read_mesh("labels.tiff"))


def test_a_numbered_outside_and_lumen_are_not_cells():
    mesh = cs.io.read_mesh(organoid(outside=1, lumen=2), scale=(0.8, 0.8, 2))
    assert "label 1, 2" in repairs(mesh)
    np.testing.assert_array_equal(mesh.faces, cs.io.read_mesh(BALL, scale=(0.8, 0.8, 2)).faces)


def test_the_frames_of_a_movie_are_never_merged():
    movie = np.stack([FLAT, np.roll(FLAT, 4, axis=1)]).astype(np.uint16)
    tifffile.imwrite("movie.tif", movie, imagej=True, metadata={"axes": "TYX"})
    with pytest.raises(FileFormatError, match="2 frames"):
        cs.io.read_mesh("movie.tif")
    first, second = (cs.io.read_mesh("movie.tif", frame=frame) for frame in (0, 1))
    np.testing.assert_allclose(second.vertices[:, 0] - first.vertices[:, 0], 4)
    with pytest.raises(cs.errors.ParameterError, match="at most 1"):
        cs.io.read_mesh("movie.tif", frame=2)


def test_a_stray_is_named_by_its_label():
    image = np.pad(FLAT, ((0, 200), (0, 0)))
    image[-5:, :5] = 999
    with pytest.raises(cs.errors.MeshError, match="label 999"):
        cs.io.read_mesh(image)
    assert joined(cs.io.read_mesh(image, strays="drop")) == touching(FLAT)


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.random.default_rng(0).integers(0, 255, (90, 90), np.uint8), "brightness"),
        (FLAT / 7, "not whole numbers"),
        (FLAT > 0, "one of its own"),
        (np.zeros((20, 20, 3), np.uint8), "colours"),
    ],
    ids=range(4),
)
def test_other_images_are_refused(image, message):
    tifffile.imwrite("image.tif", image)
    with pytest.raises(FileFormatError, match=message):
        cs.io.read_mesh("image.tif")


@pytest.mark.parametrize("fraction", [0, 0.001, 0.5, 0.9])
@pytest.mark.parametrize("options", [{"imagej": True}, {"compression": "zlib", "metadata": None}])
def test_an_image_that_is_cut_short_is_refused(fraction, options):
    tifffile.imwrite("whole.tif", BALL, **options)
    content = Path("whole.tif").read_bytes()
    Path("cut.tif").write_bytes(content[: int(fraction * len(content))])
    with pytest.raises(FileFormatError, match="cut short"):
        cs.io.read_mesh("cut.tif")


def test_a_huge_claim_is_refused_before_it_is_read():
    tifffile.imwrite("huge.tif", BALL[0], metadata=None, compression="zlib")
    with tifffile.TiffFile("huge.tif", mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages.first.tags[tag].overwrite(60_000)
    with pytest.raises(FileFormatError, match="the limit is"):
        cs.io.read_mesh("huge.tif")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "skimage.measure", None)
    with pytest.raises(ImportError, match=r"\[images\]"):
        cs.io.read_mesh(FLAT)
