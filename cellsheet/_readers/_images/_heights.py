"""The height of each cell of a flat segmentation, from a map of heights."""

import numpy as np
from scipy import ndimage

from cellsheet._readers._images._decoders import DECODERS
from cellsheet._readers._images._picture import Picture, one_image
from cellsheet._readers._options import Options
from cellsheet._readers._raw import RawMesh, counted, decoding
from cellsheet._support import Array, _checks, _files
from cellsheet.errors import FileFormatError, ParameterError

# A drop to 0 of more than this many of the map's usual steps is no slope of the tissue.
_STEEPEST = 4


def height_map(options: Options, repairs: list[str]) -> Array:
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


def cell_heights(heights: Array, cells: Array, mesh: RawMesh) -> Array:
    """Give the mean height of each cell, over the pixels that have one."""
    if cells.ndim != 2 or heights.shape != cells.shape:
        raise ParameterError(
            f"heights lift a 2D image of their own shape, but they are {heights.shape} and the "
            f"image is {cells.shape}"
        )
    heights, is_known = heights.astype(float), np.isfinite(heights)
    if not (counts := np.bincount(cells.ravel(), is_known.ravel())[1:]).all():
        cell = mesh.vertex(int(counts.argmin()))
        raise FileFormatError(f"its height map has no value under {cell}")
    is_blank = _blanks(np.where(is_known, heights, np.nan), cells)
    if (blanks := np.bincount(cells[is_blank], minlength=len(counts) + 1)[1:]).any():
        is_bare, is_known = blanks == counts, is_known & ~is_blank
        mesh.repairs.append(
            f"took a height of 0 as none under {counted((blanks > 0).sum(), 'cell')}, most "
            f"of all {mesh.vertex(int(np.argmax(blanks / counts)))}"
            + f", and took the heights nearby for {is_bare.sum():,} left with none"
            * bool(is_bare.any())
            + ". If 0 is a true height, add 1 to the map"
        )
        if is_bare.any():
            nearest = ndimage.distance_transform_edt(~is_known, None, False, True)
            heights, is_known = heights[tuple(nearest)], is_known | np.append(False, is_bare)[cells]
    return np.bincount(cells[is_known], heights[is_known])[1:] / np.bincount(cells[is_known])[1:]


def _blanks(heights: Array, cells: Array) -> Array:
    """Mark the zeros that a projection wrote where it found no tissue."""
    is_zero = heights == 0
    if not is_zero.any() or not np.nan_to_num(heights).any():
        return np.zeros_like(is_zero)
    # The blank round a tissue need not end just where the cells do.
    if np.sum(is_zero & (cells == 0)) > np.sum(is_zero & (cells > 0)):
        return is_zero
    others = np.where(is_zero, np.nan, heights)
    steps = abs(np.concatenate([np.diff(others, axis=axis).ravel() for axis in (0, 1)]))
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0
    patches, count = ndimage.label(is_zero)
    beside = np.where(np.isfinite(others), ndimage.maximum_filter(patches, 3), 0).ravel()
    excess = np.bincount(beside, np.nan_to_num(abs(others)).ravel() - _STEEPEST * usual, count + 1)
    return is_zero & (excess > 0)[patches]
