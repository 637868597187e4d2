"""Numbers on edges and faces that follow edits locally, as cell data does."""

from collections.abc import Callable

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels import LANES, START, STOP, jit, kernel
from cellsheet.surface._cell_data import grown
from cellsheet.surface._connectivity._rings import DEGREE, FIRST, EditWatch
from cellsheet.surface._geometry._cached import (
    Geometry,
    connectivity,
    kept,
    ring_blocks,
    ring_table,
)


class RingData:
    """A number for each entry of each ring: for its edge, or for the face that follows it.

    It may depend on the rings and ids of the cell and its neighbours. Only the rings round an
    edit are filled again.
    """

    def __init__(self, dtype: type) -> None:
        self._values: Array = np.empty(0, dtype)
        self._watch = EditWatch()

    def current(self, surface: Geometry, fill: Callable[[Array, Array], None]) -> Array:
        """Give the numbers, laid out like the pool of rings, after `fill(cells, values)`."""
        table, pool = ring_table(surface)
        edited = self._watch.edited(connectivity(surface))
        self._values = grown(self._values, len(pool))
        if edited is None:
            fill(np.arange(surface.n_cells), self._values)
        else:
            _, spokes = ring_entries(edited[edited < surface.n_cells], table, pool)
            fill(np.unique(spokes), self._values)
        self._watch.catch_up(connectivity(surface))
        return self._values


def laid_out_by_slot(surface: Geometry, values: Array) -> Array:
    """Lay the numbers of a `RingData` out for kernels, (slots, 4)."""
    blocks, neighbours = ring_blocks(surface)
    result = np.empty(neighbours.shape)
    _spread_over_slots(blocks, ring_table(surface)[0], values, result)
    return result


def twins(surface: Geometry) -> Array:
    """For each spoke, give the flat position in a (slots, 3, 4) array of the one pointing back."""

    def find() -> Array:
        (blocks, neighbours), (table, pool) = ring_blocks(surface), ring_table(surface)
        places = kept(surface, "places", None, lambda: RingData(np.int32)).current(
            surface, lambda cells, values: _find_places(cells, table, pool, values)
        )
        homes, result = np.empty(surface.n_cells, np.int32), np.empty_like(neighbours)
        _find_homes(blocks, homes)
        _find_twins(blocks, neighbours, table, places, homes, result)
        return result

    return surface.cached("twins", find, moves=False)


@jit
def ring_entries(cells: Array, table: Array, pool: Array) -> tuple[Array, Array]:
    """List the places of some cells' rings in the pool, and the cell and neighbour at each."""
    room = 0
    for cell in cells:
        room += table[cell, DEGREE]
    places, spokes, count = np.empty(room, np.int64), np.empty((room, 2), np.int64), 0
    for cell in cells:
        for at in range(table[cell, FIRST], table[cell, FIRST] + table[cell, DEGREE]):
            places[count], spokes[count, 0], spokes[count, 1] = at, cell, pool[at]
            count += 1
    return places, spokes


@kernel
def _spread_over_slots(blocks: Array, table: Array, values: Array, result: Array) -> None:
    for index in range(len(blocks)):
        start, stop = np.uint32(blocks[index, START]), np.uint32(blocks[index, STOP])
        for lane in range(LANES):
            shift = table[np.uint32(blocks[index, lane]), FIRST] - np.int64(start)
            for slot in range(start, stop):
                result[slot, lane] = values[np.uint32(slot + shift)]


@jit
def _find_places(cells: Array, table: Array, pool: Array, places: Array) -> None:
    """Note where each cell stands in the ring of each of its neighbours."""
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
