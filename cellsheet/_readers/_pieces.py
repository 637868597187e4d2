"""Which pieces of a segmentation are cells, when one label lies in several."""

import numpy as np

from cellsheet._readers._raw import counted
from cellsheet._support import Array
from cellsheet.meshes import _triangles as tri


def main_pieces(owners: Array, sizes: Array) -> Array:
    """Give the largest piece of each label. `owners` counts the pieces' labels from 0."""
    order = np.lexsort((-sizes, owners))
    return order[np.unique(owners[order], return_index=True)[1]]


def are_cell_sized(sizes: Array, usual: float) -> Array:
    return (sizes > 0.25 * usual) & (sizes < 3 * usual)


def cells_of_pieces(
    labels: Array, sizes: Array, boxes: Array, reach: Array | float, repairs: list[str]
) -> tuple[Array, Array]:
    """Give each piece's cell, or -1 for a speck, and each cell's label, in rising order.

    `boxes` has the lowest and the highest corner of each piece. A piece within `reach` of its
    label's largest belongs to that cell. Any other is a cell of its own, or a speck if it is small.
    """
    owners = np.unique(labels, return_inverse=True)[1]
    mains = main_pieces(owners, sizes)
    heads, (low, high) = mains[owners], boxes.swapaxes(0, 1)
    is_near = tri.norm(np.maximum(np.maximum(low - high[heads], low[heads] - high), 0) / reach) <= 1
    if np.mean(np.bincount(owners, sizes * is_near) < 0.8 * np.bincount(owners, sizes)) > 0.5:
        # Labels are used again and again, as the colours of a short palette are.
        is_near, least = heads == np.arange(len(heads)), 0.02 * np.median(sizes)
    else:
        least = 0.2 * np.minimum(np.median(sizes[mains]), sizes[heads])
    is_own, is_speck = ~is_near & (sizes >= least), ~is_near & (sizes < least)
    heads[is_own] = np.flatnonzero(is_own)
    is_broken = sizes[mains] < 0.8 * np.bincount(owners, sizes * is_near)
    if is_own.any():
        split = np.unique(labels[is_own])
        repairs.append(
            f"split {counted(len(split), 'label')} in distant pieces into "
            f"{len(split) + is_own.sum():,} cells, from label {split[0]}"
        )
    if is_speck.any():
        repairs.append(
            f"left out {counted(is_speck.sum(), 'speck')} far from the rest of a label, from "
            f"label {labels[is_speck].min()}"
        )
    if is_broken.any():
        repairs.append(
            f"took {is_broken.sum():,} labels that lie in separate parts as one cell each, from "
            f"label {labels[mains[is_broken.argmax()]]}"
        )
    firsts = np.unique(heads[~is_speck])
    firsts = firsts[np.argsort(labels[firsts], kind="stable")]
    numbers = np.full(len(heads), -1, np.int32)
    numbers[firsts] = np.arange(len(firsts))
    return np.where(is_speck, -1, numbers[heads]), labels[firsts]
