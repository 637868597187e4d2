"""The cells of an image in which each has a number of its own, and their contacts."""

import numpy as np

from cellsheet._readers import _pieces
from cellsheet._readers._contacts import Contacts
from cellsheet._readers._images._background import backgrounds, boxes_of, doubtful_cells
from cellsheet._readers._images._masks import labels_of_mask
from cellsheet._readers._raw import listed
from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.errors import FileFormatError

# Segmentations often leave a line of background between cells, up to this many voxels wide.
_WIDEST_LINE = 2
_LAST_LABELS = {np.dtype("u1"): 255, np.dtype("u2"): 65535}


def find_cells(
    image: Array, steps: Array, is_zero_a_colour: bool, repairs: list[str]
) -> tuple[Array, Array, Contacts]:
    """Give the image with its cells counted from 1, their labels, and their contacts."""
    values = np.unique(image)
    if values.dtype.kind == "f" and not (np.isfinite(values) & (values == np.rint(values))).all():
        raise FileFormatError("it is not a label image: its values are not whole numbers")
    if len(values) == 2:
        image, is_zero_a_colour = labels_of_mask(image == values[1], repairs), False
    elif (count := int(np.count_nonzero(values))) < 3:
        raise FileFormatError(
            f"it has too few labels or colours: {count} besides 0, and each cell needs one of its "
            "own. Outlines must have two values only"
        )
    pieces, labels, sizes = _pieces_of(image)
    _refuse_brightness(labels, sizes)
    # After the last label that the type holds comes 0, and then 1 again.
    is_full = values[-1] == _LAST_LABELS.get(image.dtype) and len(values) > 0.9 * values[-1]
    if is_full and np.sum(_pieces.are_cell_sized(sizes, np.median(sizes))[labels == 1]) > 1:
        repairs.append(f"found that its labels wrap round at {values[-1]}")
        is_zero_a_colour = True
    if is_zero_a_colour:
        labels, sizes = _with_zeros(pieces, labels, sizes)

    boxes = boxes_of(pieces)
    extents = np.median((boxes[:, 1] - boxes[:, 0])[sizes >= np.median(sizes)], axis=0)
    # A segmentation that goes plane by plane may miss a cell in several.
    reach = extents * [1.0, 0.5, 0.5][-image.ndim :]
    owners = labels
    notes: list[str] = []
    numbers, labels = _pieces.cells_of_pieces(owners, sizes, boxes, reach, notes)
    cells = np.append(0, numbers + 1).astype(np.int32)[pieces]
    del pieces
    while (is_out := backgrounds(cells, labels, contacts := _contacts(cells, steps))).any():
        names = listed([str(label) for label in np.unique(labels[is_out])])
        repairs.append(f"took the label {names}, which reaches far beyond a cell, as background")
        numbers = np.append(0, np.cumsum(~is_out) * ~is_out).astype(np.int32)
        labels, cells = labels[~is_out], numbers[cells]
        if not len(labels):
            raise FileFormatError("it has no cells besides the background")
        # That the background lay in pieces is not worth a word.
        kept, notes = np.isin(owners, labels), []
        _pieces.cells_of_pieces(owners[kept], sizes[kept], boxes[kept], reach, notes)
    repairs += notes + doubtful_cells(cells, labels, len(values) > 2 and 0 in values)
    return cells, labels, contacts


def _pieces_of(image: Array) -> tuple[Array, Array, Array]:
    """Number the connected pieces from 1, and give the label and the voxels of each."""
    measure = _checks.optional_module("skimage.measure", "images", "Reading label images")
    whole = image if image.dtype.kind in "iu" else image.astype(np.int64)
    pieces = measure.label(whole, connectivity=image.ndim)
    labels = np.zeros(pieces.max() + 1, np.int64)
    labels[pieces] = whole
    return pieces, labels[1:], np.bincount(pieces.ravel())[1:]


def _with_zeros(pieces: Array, labels: Array, sizes: Array) -> tuple[Array, Array]:
    """Add, in place, the pieces of 0 that are of a cell's size."""
    zeros, _, areas = _pieces_of(pieces == 0)
    is_cell = _pieces.are_cell_sized(areas, np.median(sizes))
    pieces += np.append(0, (len(labels) + np.cumsum(is_cell)) * is_cell).astype(np.int32)[zeros]
    return np.append(labels, np.zeros(is_cell.sum(), int)), np.append(sizes, areas[is_cell])


def _refuse_brightness(labels: Array, sizes: Array) -> None:
    owners = np.unique(labels, return_inverse=True)[1]
    largest = sizes[_pieces.main_pieces(owners, sizes)]
    low, middle, high = np.quantile(sizes, [0.25, 0.5, 0.9])
    is_split = largest < 0.8 * np.bincount(owners, sizes)
    is_scattered = is_split.mean() > 0.5 and (middle < 12 or high > 12 * low)
    if is_scattered or (np.median(largest) < 3 and (len(largest) > 1000 or largest.max() > 50)):
        raise FileFormatError(
            "it is not a label image: most of its values are scattered, as brightness is, and as "
            "the colours of a smoothed picture are. Give the segmentation as it was first saved"
        )


def _contacts(cells: Array, steps: Array) -> Contacts:
    found = []
    for axis, step in enumerate(steps):
        image = np.moveaxis(cells, axis, 0)
        for gap in range(min(_WIDEST_LINE + 1, len(image) - 1)):
            # A thick voxel's worth of background is a real gap.
            if gap * step > 1.01 * _WIDEST_LINE * steps.min():
                break
            near, far = image[: -gap - 1], image[gap + 1 :]
            meet = (near != far) & (near > 0) & (far > 0)
            for between in range(1, gap + 1):
                meet &= image[between : between + len(near)] == 0
            area = steps.prod() / step / (1 + gap)
            found.append((near[meet] - 1, far[meet] - 1, np.full(meet.sum(), area)))
    return Contacts(*map(np.concatenate, zip(*found, strict=True)))
