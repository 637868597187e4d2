"""From a segmented image to cell centres and contacts, with no faces yet."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from cellsheet._support import _checks, _files
from cellsheet._support._types import Array
from cellsheet.errors import FileFormatError, ParameterError
from cellsheet.io._images._arrays import read_array
from cellsheet.io._images._bitmaps import read_bitmap
from cellsheet.io._images._labels import find_cells
from cellsheet.io._images._picture import Picture, one_image
from cellsheet.io._images._tiff import read_tiff
from cellsheet.io._options import Options
from cellsheet.io._raw import RawMesh

DECODERS: dict[str, Callable[[Path], Picture]] = {
    **dict.fromkeys((".tif", ".tiff"), read_tiff),
    **dict.fromkeys((".png", ".bmp", ".gif"), read_bitmap),
    **dict.fromkeys((".npy", ".npz"), lambda file: Picture.of_array(read_array(file))),
}
_GIVE_SCALE = "give the voxel size as scale=(x, y, z) or --scale X,Y,Z"


def read_image(picture: Picture, options: Options) -> RawMesh:
    """Give the cells in the units of the scale, which is thereby used up."""
    image, mesh = one_image(picture, options.frame), RawMesh.of_points(np.empty((0, 3)))
    mesh.repairs = picture.notes
    axes = "xyz" if image.ndim == 3 or options.heights is not None else "xy"
    mesh.voxel = (options.scale or _voxel(picture, axes, mesh.doubts))[: len(axes)]
    options.scale = None

    steps = np.array(mesh.voxel[: image.ndim][::-1])
    cells, labels, contacts = find_cells(image, steps, picture.is_zero_a_colour, mesh.repairs)
    sizes = np.bincount(cells.ravel())[1:]
    mesh.vertices = np.zeros((len(labels), 3))
    for axis, places in enumerate(np.ix_(*map(np.arange, cells.shape))):
        sums = np.bincount(cells.ravel(), np.broadcast_to(places, cells.shape).ravel())[1:]
        mesh.vertices[:, cells.ndim - 1 - axis] = sums / sizes * steps[axis]
    mesh.data = {"label": labels, "area" if cells.ndim == 2 else "volume": sizes * steps.prod()}
    mesh.noun, mesh.numbers = "label", labels
    mesh.use_contacts(contacts)
    if options.heights is not None:
        mesh.heights = _heights(_height_map(options), cells, mesh) * mesh.voxel[2]
    return mesh


def _voxel(picture: Picture, axes: str, doubts: list[str]) -> tuple[float, ...]:
    """Take 1 for the sizes that are not stated. A flat image with none is simply in pixels."""
    missing = [axis for axis, size in zip(axes, picture.voxel, strict=False) if size is None]
    if len(missing) == 3:
        doubts.append(f"found no voxel size, and took 1 along each axis: {_GIVE_SCALE}")
    elif 0 < len(missing) < len(axes):
        doubts.append(
            f"found no voxel size along {' and '.join(missing)}, and took 1 for what is unknown: "
            f"{_GIVE_SCALE}"
        )
    if picture.unknown_unit:
        doubts.append(
            f"took the voxel size as it stands, in the unknown unit {picture.unknown_unit!r}. If "
            f"that is wrong, {_GIVE_SCALE}"
        )
    return tuple(size or 1.0 for size in picture.voxel)


def _height_map(options: Options) -> Array:
    given = options.heights
    try:
        if isinstance(given, np.ndarray):
            picture = Picture.of_array(given)
        elif (suffix := (file := _files.existing_file(given)).suffix.lower()) in DECODERS:
            picture = DECODERS[suffix](file)
        else:
            raise FileFormatError(_checks.unknown("kind of image", suffix, DECODERS))
        if picture.axes.endswith("S") and np.ptp(picture.values[..., :3], axis=-1).any():
            raise FileFormatError("it has colours, and heights must be numbers")
        # One map may serve every frame of a movie.
        is_movie = picture.values.squeeze().ndim > 2 + ("S" in picture.axes)
        return one_image(picture, options.frame if is_movie else None)
    except FileFormatError as error:
        raise FileFormatError(f"its height map: {error}") from None


def _heights(heights: Array, cells: Array, mesh: RawMesh) -> Array:
    """Give the mean height of each cell, over the pixels that have one."""
    if cells.ndim != 2 or heights.shape != cells.shape:
        raise ParameterError(
            f"heights lift a 2D image of their own shape, but they are {heights.shape} and the "
            f"image is {cells.shape}"
        )
    is_known, is_zero = np.isfinite(heights), heights == 0
    if not (counts := np.bincount(cells.ravel(), is_known.ravel())[1:]).all():
        cell = mesh.vertex(int(counts.argmin()))
        raise FileFormatError(f"its height map has no value under {cell}")
    sums = np.bincount(cells[is_known], heights[is_known].astype(float))[1:]
    # Projections write 0 where they found no tissue, which need not end just where the cells do.
    if np.sum(is_zero & (cells == 0)) > np.sum(is_zero & (cells > 0)) > 0:
        counts -= np.bincount(cells[is_zero], minlength=len(counts) + 1)[1:]
        mesh.repairs.append("took a height of 0, which lies mostly outside the cells, as none")
    return sums / np.maximum(counts, 1)
