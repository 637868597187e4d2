"""From a segmented image to cell centres and contacts, with no faces yet."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from cellsheet._readers._images._arrays import read_array
from cellsheet._readers._images._bitmaps import read_bitmap
from cellsheet._readers._images._heights import cell_heights
from cellsheet._readers._images._islands import cells_apart
from cellsheet._readers._images._labels import find_cells
from cellsheet._readers._images._picture import Picture, one_image
from cellsheet._readers._images._tiff import read_tiff
from cellsheet._readers._options import Options
from cellsheet._readers._raw import RawMesh, decoding
from cellsheet._support import _checks, _files
from cellsheet._support._types import Array
from cellsheet.errors import FileFormatError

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
    mesh.voxel = _voxel(picture, options.scale or (), axes, mesh.doubts)[: len(axes)]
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
    if mesh.contacts:
        mesh.is_apart = cells_apart(cells, steps, mesh.vertices, contacts)
    if options.heights is not None:
        mesh.heights = cell_heights(_height_map(options, mesh.repairs), cells, mesh) * mesh.voxel[2]
    return mesh


def _voxel(
    picture: Picture, scale: tuple[float, ...], axes: str, doubts: list[str]
) -> tuple[float, ...]:
    """Take what the scale lacks from the file, or else 1. A flat image may simply be in pixels."""
    if len(scale) >= len(axes):
        return scale
    sizes = (*scale, *picture.voxel[len(scale) :])
    if scale and sizes[2]:
        doubts.append(f"kept the file's voxel size along z, {sizes[2]:g}, since scale has none")
    missing = [axis for axis, size in zip(axes, sizes, strict=False) if size is None]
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
    return tuple(size or 1.0 for size in sizes)


def _height_map(options: Options, repairs: list[str]) -> Array:
    given = options.heights
    try:
        if isinstance(given, np.ndarray):
            picture = Picture.of_array(given)
        elif (suffix := (file := _files.existing_file(given)).suffix.lower()) in DECODERS:
            picture = DECODERS[suffix](file)
            _look_up_greys(picture, suffix, repairs)
        else:
            raise FileFormatError(_checks.unknown("kind of image", suffix, DECODERS))
        if picture.axes.endswith("S") and np.ptp(picture.values[..., :3], axis=-1).any():
            raise FileFormatError("it has colours, and heights must be numbers")
        # One map may serve every frame of a movie.
        is_movie = picture.values.squeeze().ndim > 2 + ("S" in picture.axes)
        return one_image(picture, options.frame if is_movie else None)
    except FileFormatError as error:
        raise FileFormatError(f"its height map: {error}") from None


def _look_up_greys(picture: Picture, suffix: str, repairs: list[str]) -> None:
    """Heights are a palette's greys. Its colours may be only a way to show the numbers."""
    if picture.palette is None:
        return
    with decoding():
        colours = picture.palette[picture.values]
    # A GIF's palette is often put in a new order, so its places mean nothing.
    if suffix == ".gif" or not np.ptp(colours, axis=-1).any():
        picture.values, picture.axes = colours, picture.axes + "S"
    else:
        repairs.append("took the places in its height map's palette of colours as heights")
