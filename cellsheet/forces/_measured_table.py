"""Finding the measured ratio of an edge or face again, by the ids of its cells."""

from typing import NamedTuple

import numpy as np

from cellsheet._support._types import Array
from cellsheet.kernels import helper, jit, kernel
from cellsheet.kernels._rings import START, STOP
from cellsheet.kernels._symbols import LANES
from cellsheet.surface import Surface


class MeasuredTable(NamedTuple):
    """Every measured element under each of its cells, keyed by the next cell round and the last.

    Cells are numbered by their rank among the founders.
    """

    founders: Array
    starts: Array
    keys: Array
    ratios: Array

    @classmethod
    def of(cls, ids: Array, ratios: Array) -> "MeasuredTable":
        founders, ranks = np.unique(ids, return_inverse=True)
        ranks, order = ranks.reshape(ids.shape), np.argsort(ids.ravel(), kind="stable")
        keys = np.roll(ranks, -1, axis=1).astype(np.int64) << 32 | np.roll(ranks, 1, axis=1)
        starts = np.searchsorted(ranks.ravel()[order], np.arange(len(founders) + 1))
        return cls(founders, starts, keys.ravel()[order], ratios[order // ids.shape[1]])

    def of_elements(self, surface: Surface, cells: Array) -> Array:
        """Give the ratio of each of `cells`, (n, 2 or 3); 1 for an element that is new."""
        return _element_ratios(_ranks(self.founders, surface.cell_ids)[cells], *self[1:])

    def of_slots(self, surface: Surface, on_faces: bool) -> Array:
        """Give the same for each slot's face or edge, (slots, 4)."""
        blocks, neighbours, _ = surface.rings
        result, ranks = np.empty(neighbours.shape), _ranks(self.founders, surface.cell_ids)
        _slot_ratios(blocks, neighbours, ranks, on_faces, *self[1:], result)
        return result


@jit
def _ranks(founders: Array, ids: Array) -> Array:
    """Give each cell's place among the founders, or -1."""
    ranks, last = np.empty(len(ids), np.int64), len(founders) - 1
    for cell in range(len(ids)):
        wanted, low, high = ids[cell], 0, last
        if wanted > founders[last] or (0 <= wanted <= last and founders[wanted] == wanted):
            low = high = max(min(wanted, last), 0)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if founders[middle] < wanted else (low, middle)
        ranks[cell] = low if founders[low] == wanted else -1
    return ranks


@helper
def _ratio(starts: Array, keys: Array, ratios: Array, first: int, second: int, last: int) -> float:
    if (first | second | last) < 0:
        return 1.0
    found, key = np.uint64(0), second << 32 | last
    for row in range(np.uint64(starts[first]), np.uint64(starts[first + 1])):
        found |= (row + np.uint64(1)) * np.uint64(keys[row] == key)
    return ratios[found - np.uint64(1)] if found else 1.0


@jit
def _element_ratios(ranks: Array, starts: Array, keys: Array, ratios: Array) -> Array:
    result = np.empty(len(ranks))
    for row in range(len(ranks)):
        result[row] = _ratio(starts, keys, ratios, ranks[row, 0], ranks[row, 1], ranks[row, -1])
    return result


@kernel
def _slot_ratios(
    blocks: Array,
    neighbours: Array,
    ranks: Array,
    on_faces: bool,
    starts: Array,
    keys: Array,
    ratios: Array,
    result: Array,
) -> None:
    for index in range(len(blocks)):
        start, stop = np.uint32(blocks[index, START]), np.uint32(blocks[index, STOP])
        for lane in range(LANES):
            own, after = ranks[blocks[index, lane]], ranks[np.uint32(neighbours[start, lane])]
            for back in range(stop - start):
                slot = np.uint32(stop - 1 - back)
                rank = ranks[np.uint32(neighbours[slot, lane])]
                result[slot, lane] = _ratio(
                    starts, keys, ratios, own, rank, after if on_faces else rank
                )
                after = rank
