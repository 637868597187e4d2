"""The cells of a segmented image and their contacts, and what in it is background."""

import numpy as np
from scipy import ndimage

from cellsheet._readers import _pieces
from cellsheet._readers._raw import Contacts, counted, listed
from cellsheet._support import Array, _checks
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
        image, is_zero_a_colour = _labels_of_mask(image == values[1], repairs), False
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

    boxes = _boxes_of(pieces)
    extents = np.median((boxes[:, 1] - boxes[:, 0])[sizes >= np.median(sizes)], axis=0)
    # A segmentation that goes plane by plane may miss a cell in several.
    reach = extents * [1.0, 0.5, 0.5][-image.ndim :]
    owners = labels
    notes: list[str] = []
    numbers, labels = _pieces.cells_of_pieces(owners, sizes, boxes, reach, notes)
    cells = np.append(0, numbers + 1).astype(np.int32)[pieces]
    del pieces
    while (is_out := _backgrounds(cells, labels, contacts := _contacts(cells, steps))).any():
        names = listed([str(label) for label in np.unique(labels[is_out])])
        repairs.append(f"took the label {names}, which reaches far beyond a cell, as background")
        numbers = np.append(0, np.cumsum(~is_out) * ~is_out).astype(np.int32)
        labels, cells = labels[~is_out], numbers[cells]
        if not len(labels):
            raise FileFormatError("it has no cells besides the background")
        # That the background lay in pieces is not worth a word.
        kept, notes = np.isin(owners, labels), []
        _pieces.cells_of_pieces(owners[kept], sizes[kept], boxes[kept], reach, notes)
    repairs += notes + _doubtful_cells(cells, labels, len(values) > 2 and 0 in values)
    return cells, labels, contacts


def _labels_of_mask(is_light: Array, repairs: list[str]) -> Array:
    """Of two values, number the regions of the one that has more, and share out the lines."""
    (light, light_count), (dark, dark_count) = _regions(is_light), _regions(~is_light)
    if (count := max(light_count, dark_count, 1)) < 3:
        raise FileFormatError(
            f"it has only two values, which mark off {counted(count, 'region')}. Draw a closed "
            "outline round each cell, or save labels, so that each cell has one of its own"
        )
    regions, shade = (light, "light") if light_count >= dark_count else (dark, "dark")
    sizes = np.bincount(regions.ravel())
    # Thick lines have pinholes. A sliver at the image's edge is a cell that was cut off.
    is_pinhole = sizes < 0.02 * np.median(sizes[1:][sizes[1:] >= np.mean(sizes[1:]) / 50])
    is_pinhole[np.concatenate([regions[..., [0, -1], :], regions[..., [0, -1]]], axis=None)] = False
    is_pinhole[0] = False
    repairs.append(
        f"found only two values, and numbered its {np.sum(~is_pinhole) - 1:,} {shade} regions"
        + f", leaving out {counted(is_pinhole.sum(), 'pinhole')}" * bool(is_pinhole.any())
    )
    regions = ((np.cumsum(~is_pinhole) - 1) * ~is_pinhole).astype(np.int32)[regions]

    depths, nearest = ndimage.distance_transform_edt(regions == 0, return_indices=True)
    grown = regions[tuple(nearest)]
    meet = grown[..., 1:] != grown[..., :-1]
    widths = depths[..., 1:][meet] + depths[..., :-1][meet]
    width = np.quantile(widths, 0.35) if len(widths) else np.inf
    # Wider gaps are not lines: they lie between nuclei, which do not touch.
    is_line = width < 0.4 * np.median(sizes[1:][~is_pinhole[1:]]) ** (1 / regions.ndim)
    return grown * (depths <= width + 0.5) if is_line else regions


def _regions(mask: Array) -> tuple[Array, int]:
    """Give the regions, and how many are thicker than a line. None leaks through a diagonal."""
    regions = ndimage.label(mask)[0]
    cross = ndimage.generate_binary_structure(2, 1).reshape(*[1] * (mask.ndim - 2), 3, 3)
    return regions, len(np.unique(regions[ndimage.binary_erosion(mask, cross)]))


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


def _boxes_of(regions: Array) -> Array:
    """Give the first voxel of each region, and the one past its last, as (n, 2, axes)."""
    spans = [[(part.start, part.stop) for part in box] for box in ndimage.find_objects(regions)]
    return np.array(spans).swapaxes(1, 2)


def _backgrounds(cells: Array, labels: Array, contacts: Contacts) -> Array:
    """Mark what is no cell: the outside, a lumen, a drawn frame, the lines between cells.

    Once they are gone, another look may find more within them.
    """
    if len(labels) < 4:
        return np.zeros(len(labels), bool)
    sizes, (low, high) = np.bincount(cells.ravel())[1:], _boxes_of(cells).swapaxes(0, 1)
    usual, first, last = np.median(sizes), low.min(axis=0), high.max(axis=0)
    reach = ((high - low) / (last - first))[:, -2:]
    goes_round = (reach > 0.9).all(axis=1) & (np.median(reach.min(axis=1)) < 0.6)

    inside = cells[tuple(map(slice, first, last))]
    walls = np.concatenate([inside.take([0, -1], axis).ravel() for axis in range(cells.ndim)])
    fills_walls = np.bincount(walls, minlength=len(sizes) + 1)[1:] > 0.3 * len(walls)
    neighbours = np.bincount(np.concatenate(contacts.pairs), minlength=len(sizes))
    is_lumen = neighbours > max(3.5 * np.median(neighbours), 20)
    is_out = goes_round | ((sizes > 5 * usual) & (fills_walls | is_lumen))

    # A tissue that reaches the image's edge cuts the outside into bays.
    owners = np.unique(labels, return_inverse=True)[1]
    at_edge = ((low == 0) | (high == cells.shape))[:, -2:].any(axis=1)
    if (inner := sizes[~at_edge & ~is_out]).size:
        bays = np.bincount(owners, sizes) * (np.bincount(owners, ~at_edge) == 0)
        most = max(5 * usual, 3 * np.quantile(inner, 0.98))
        is_out |= np.maximum(bays[owners], sizes * at_edge) > most
    # The other pieces of such a label go too, unless labels are used again and again.
    return is_out if owners.max() < 0.7 * len(owners) else np.isin(labels, labels[is_out])


def _doubtful_cells(cells: Array, labels: Array, has_zeros: bool) -> list[str]:
    """Name what may be wrongly taken for a cell, or for background."""
    zeros, *sizes = np.bincount(cells.ravel())
    usual, notes = np.median(sizes), []
    if max(sizes) > 8 * usual:
        notes.append(
            f"kept label {labels[np.argmax(sizes)]} as a cell, though it is "
            f"{max(sizes) / usual:.0f} times the usual size"
        )
    if has_zeros and 0.25 * usual < zeros < 3 * usual:
        notes.append("took 0 as background, though it covers only about one cell")
    return notes
