"""Labels that are not cells: the outside, a lumen, a drawn frame, the lines between cells."""

import numpy as np

from cellsheet._readers._contacts import Contacts
from cellsheet._support._types import Array


def boxes_of(regions: Array) -> Array:
    """Give the first voxel of each region, and the one past its last, as (n, 2, axes)."""
    from scipy import ndimage

    spans = [[(part.start, part.stop) for part in box] for box in ndimage.find_objects(regions)]
    return np.array(spans).swapaxes(1, 2)


def backgrounds(cells: Array, labels: Array, contacts: Contacts) -> Array:
    """Mark such cells. Once they are gone, another look may find more within them."""
    if len(labels) < 4:
        return np.zeros(len(labels), bool)
    sizes, (low, high) = np.bincount(cells.ravel())[1:], boxes_of(cells).swapaxes(0, 1)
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


def doubtful_cells(cells: Array, labels: Array, has_zeros: bool) -> list[str]:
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
