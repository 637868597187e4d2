"""Finding the measured ratio of an edge or face again, by the ids of its cells."""

from typing import NamedTuple

import numpy as np

from cellsheet._support._types import Array
from cellsheet.kernels import helper, jit
from cellsheet.kernels._rings import START, STOP
from cellsheet.kernels._symbols import LANES
from cellsheet.surface import Surface


class MeasuredTable(NamedTuple):
    """Every measured element under each of its cells, with the next cell round and the last."""

    founders: Array
    starts: Array
    others: Array
    ratios: Array

    @classmethod
    def of(cls, ids: Array, ratios: Array) -> "MeasuredTable":
        order = np.argsort(ids.ravel(), kind="stable")
        founders, starts = np.unique(ids.ravel()[order], return_index=True)
        others = np.stack([np.roll(ids, step, axis=1).ravel()[order] for step in (-1, 1)], axis=1)
        return cls(founders, np.append(starts, ids.size), others, ratios[order // ids.shape[1]])

    def of_elements(self, surface: Surface, cells: Array) -> Array:
        """Give the ratio of each of `cells`, (n, 2 or 3); 1 for an element that is new."""
        return _element_ratios(surface.cell_ids, cells.copy(), *self)

    def of_slots(self, surface: Surface, on_faces: bool) -> Array:
        """Give the same for each slot's face or edge, (slots, 4)."""
        blocks, neighbours, _ = surface.rings
        return _slot_ratios(surface.cell_ids, blocks, neighbours, on_faces, *self)


@helper
def _rows_of(founders: Array, starts: Array, cell_id: int) -> tuple[int, int]:
    low, high = 0, len(founders) - 1
    if cell_id > founders[high]:
        return 0, 0
    if 0 <= cell_id <= high and founders[cell_id] == cell_id:
        low = high = cell_id
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if founders[middle] < cell_id else (low, middle)
    return (starts[low], starts[low + 1]) if founders[low] == cell_id else (0, 0)


@helper
def _ratio(others: Array, ratios: Array, rows: tuple[int, int], second: int, last: int) -> float:
    ratio = 1.0
    for row in range(np.uint64(rows[0]), np.uint64(rows[1])):
        ratio = ratios[row] if (others[row, 0] == second) & (others[row, 1] == last) else ratio
    return ratio


@jit
def _element_ratios(
    ids: Array, cells: Array, founders: Array, starts: Array, others: Array, ratios: Array
) -> Array:
    result = np.empty(len(cells))
    for element in range(len(cells)):
        rows = _rows_of(founders, starts, ids[cells[element, 0]])
        second, last = ids[cells[element, 1]], ids[cells[element, -1]]
        result[element] = _ratio(others, ratios, rows, second, last)
    return result


@jit
def _slot_ratios(
    ids: Array,
    blocks: Array,
    neighbours: Array,
    on_faces: bool,
    founders: Array,
    starts: Array,
    others: Array,
    ratios: Array,
) -> Array:
    result = np.ones(neighbours.shape)
    for index in range(len(blocks)):
        start, stop = blocks[index, START], blocks[index, STOP]
        for lane in range(LANES):
            rows = _rows_of(founders, starts, ids[blocks[index, lane]])
            for slot in range(start, stop if rows[1] else start):
                after = (slot + 1 if slot + 1 < stop else start) if on_faces else slot
                second, last = ids[neighbours[slot, lane]], ids[neighbours[after, lane]]
                result[slot, lane] = _ratio(others, ratios, rows, second, last)
    return result
