"""Finding the measured ratio of an edge or face again, by the ids of its cells."""

import numpy as np

from cellsheet._support._types import Array
from cellsheet.kernels import helper, jit
from cellsheet.surface import Surface
from cellsheet.surface._connectivity._ring_data import RingData, laid_out_by_slot
from cellsheet.surface._connectivity._rings import DEGREE, FIRST
from cellsheet.surface._geometry._cached import ring_table

_CELL, _NEXT, _LAST = range(3)


class MeasuredTable:
    """Every measured element under each of its cells, with the next cell round and the last."""

    def __init__(self, ids: Array, ratios: Array) -> None:
        order = np.argsort(ids.ravel(), kind="stable")
        turns = [np.roll(ids, shift, axis=1).ravel()[order] for shift in (0, -1, 1)]
        self._rows = np.array(turns, np.int64), ratios[order // ids.shape[1]]
        self._on_faces, self._in_rings = ids.shape[1] == 3, RingData(float)

    def of_elements(self, surface: Surface, cells: Array) -> Array:
        """Give the ratio of each of `cells`, (n, 2 or 3); 1 for an element that is new."""
        return _element_ratios(cells, *ring_table(surface), self._of_rings(surface))

    def of_slots(self, surface: Surface) -> Array:
        """Give the same for each slot's face or edge, (slots, 4)."""
        return laid_out_by_slot(surface, self._of_rings(surface))

    def _of_rings(self, surface: Surface) -> Array:
        def fill(cells: Array, values: Array) -> None:
            mesh = surface.cell_ids, *ring_table(surface)
            _look_up(cells, *mesh, self._on_faces, *self._rows, values)

        return self._in_rings.current(surface, fill)


@helper
def _first_row(keys: Array, cell_id: int) -> int:
    low, high = 0, keys.shape[1]
    if cell_id > keys[_CELL, high - 1]:
        return high
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[_CELL, middle] < cell_id else (low, middle)
    return low


@jit
def _look_up(
    cells: Array,
    ids: Array,
    table: Array,
    pool: Array,
    on_faces: bool,
    keys: Array,
    ratios: Array,
    values: Array,
) -> None:
    for cell in cells:
        first, stop = table[cell, FIRST], table[cell, FIRST] + table[cell, DEGREE]
        begin = _first_row(keys, ids[cell])
        for at in range(first, stop):
            after = (at + 1 if at + 1 < stop else first) if on_faces else at
            values[at], row = 1.0, begin
            while row < len(ratios) and keys[_CELL, row] == ids[cell]:
                if keys[_NEXT, row] == ids[pool[at]] and keys[_LAST, row] == ids[pool[after]]:
                    values[at] = ratios[row]
                row += 1


@jit
def _element_ratios(cells: Array, table: Array, pool: Array, values: Array) -> Array:
    result = np.empty(len(cells))
    for row in range(len(cells)):
        at = table[cells[row, 0], FIRST]
        while pool[at] != cells[row, 1]:
            at += 1
        result[row] = values[at]
    return result
