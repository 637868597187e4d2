"""The spoke that points back along each spoke, found again only round an edit."""

import numpy as np

from cellsheet._support._types import Array
from cellsheet.kernels import jit, kernel
from cellsheet.kernels._rings import START, STOP
from cellsheet.kernels._symbols import LANES
from cellsheet.surface._cell_data import grown
from cellsheet.surface._connectivity._rings import DEGREE, FIRST, EditWatch
from cellsheet.surface._geometry._cached import (
    Geometry,
    connectivity,
    kept,
    ring_blocks,
    ring_table,
)


class _Places:
    """Where each cell stands in the ring of each neighbour, laid out like the pool of rings."""

    def __init__(self) -> None:
        self._places: Array = np.empty(0, np.int32)
        self._watch = EditWatch()

    def current(self, surface: Geometry) -> Array:
        table, pool = ring_table(surface)
        if (edited := self._watch.edited(connectivity(surface))) is None:
            cells = np.arange(surface.n_cells)
        else:
            cells = _with_neighbours(edited[edited < surface.n_cells], table, pool)
        self._places = grown(self._places, len(pool))
        _find_places(cells, table, pool, self._places)
        self._watch.catch_up(connectivity(surface))
        return self._places


def twins(surface: Geometry) -> Array:
    """For each spoke, give the flat position in a (slots, 3, 4) array of the one pointing back."""

    def find() -> Array:
        (blocks, neighbours), (table, _) = ring_blocks(surface), ring_table(surface)
        places = kept(surface, "places", None, _Places).current(surface)
        homes, result = np.empty(surface.n_cells, np.int32), np.empty_like(neighbours)
        _find_homes(blocks, homes)
        _find_twins(blocks, neighbours, table, places, homes, result)
        return result

    return surface.cached("twins", find, moves=False)


@jit
def _with_neighbours(cells: Array, table: Array, pool: Array) -> Array:
    room = len(cells)
    for cell in cells:
        room += table[cell, DEGREE]
    result, count, listed = np.empty(room, np.int64), 0, np.zeros(len(table), np.bool_)
    for cell in cells:
        for at in range(table[cell, DEGREE] + 1):
            result[count] = other = pool[table[cell, FIRST] + at - 1] if at else cell
            count, listed[other] = count + (not listed[other]), True
    return result[:count]


@jit
def _find_places(cells: Array, table: Array, pool: Array, places: Array) -> None:
    for cell in cells:
        for at in range(table[cell, FIRST], table[cell, FIRST] + table[cell, DEGREE]):
            first, place = table[pool[at], FIRST], 0
            while pool[first + place] != cell:
                place += 1
            places[at] = place


@kernel
def _find_homes(blocks: Array, homes: Array) -> None:
    for index in range(len(blocks)):
        for lane in range(LANES):
            homes[np.uint32(blocks[index, lane])] = 3 * LANES * blocks[index, START] + lane


@kernel
def _find_twins(
    blocks: Array, neighbours: Array, table: Array, places: Array, homes: Array, result: Array
) -> None:
    for index in range(len(blocks)):
        start, stop = np.uint32(blocks[index, START]), np.uint32(blocks[index, STOP])
        for lane in range(LANES):
            shift = table[np.uint32(blocks[index, lane]), FIRST] - np.int64(start)
            for slot in range(start, stop):
                home = homes[np.uint32(neighbours[slot, lane])]
                result[slot, lane] = home + 3 * LANES * places[np.uint32(slot + shift)]
