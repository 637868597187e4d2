"""Packing neighbour lists into blocks of four cells for vector kernels."""

from typing import TYPE_CHECKING

import numpy as np

from cellsheet._support import Array, _checks
from cellsheet.kernels import BLOCK_COLUMNS, LANES, RIM, START, STOP, jit

if TYPE_CHECKING:
    from cellsheet.surface._geometry._cached import Geometry

# Cells are grouped by their number of neighbours only within a window, to stay near in memory.
_WINDOW = 2048


@jit
def pack_blocks(offsets: Array, listed: Array, on_rim: Array) -> tuple[Array, Array]:
    """Give (blocks, neighbours). A block that is not full repeats its last cell."""
    n_cells = len(offsets) - 1
    kinds = np.empty(n_cells, np.int64)
    n_kinds = 0
    for cell in range(n_cells):
        kinds[cell] = 2 * (offsets[cell + 1] - offsets[cell]) + on_rim[cell]
        n_kinds = max(n_kinds, kinds[cell] + 1)
    blocks = np.empty((n_cells, BLOCK_COLUMNS), np.int32)
    heads, follower = np.empty(n_kinds, np.int64), np.empty(n_cells, np.int64)
    n_blocks = n_slots = 0
    for window in range(0, n_cells, _WINDOW):
        heads[:] = -1
        for cell in range(min(window + _WINDOW, n_cells) - 1, window - 1, -1):
            follower[cell], heads[kinds[cell]] = heads[kinds[cell]], cell
        for kind in range(n_kinds):
            cell = heads[kind]
            while cell >= 0:
                for lane in range(LANES):
                    blocks[n_blocks, lane] = cell if cell >= 0 else blocks[n_blocks, lane - 1]
                    cell = follower[cell] if cell >= 0 else cell
                blocks[n_blocks, START], blocks[n_blocks, RIM] = n_slots, kind % 2
                n_slots += kind // 2
                blocks[n_blocks, STOP] = n_slots
                n_blocks += 1
    neighbours = np.empty((n_slots, LANES), np.int32)
    for index in range(n_blocks):
        start = blocks[index, START]
        for lane in range(LANES):
            first = offsets[blocks[index, lane]]
            for k in range(blocks[index, STOP] - start):
                neighbours[start + k, lane] = listed[first + k]
    return blocks[:n_blocks].copy(), neighbours


def stencils(surface: "Geometry", rings: int) -> tuple[Array, Array]:
    """Give (blocks, neighbours) that list the cells within `rings` edges of each cell."""

    def compute() -> tuple[Array, Array]:
        reach = min(_checks.integer("rings", rings, at_least=1), surface.n_cells)
        offsets, members = _walk(*surface.adjacency, reach)
        rim_is_ignored = np.zeros(surface.n_cells, bool)
        for array in (offsets, members, rim_is_ignored):
            array.setflags(write=False)  # Like the adjacency, so that one kernel serves both.
        return pack_blocks(offsets, members, rim_is_ignored)

    return surface.cached(("stencils", rings), compute, moves=False)


@jit
def _walk(offsets: Array, cells: Array, rings: int) -> tuple[Array, Array]:
    n_cells = len(offsets) - 1
    starts, seen_from = np.zeros(n_cells + 1, np.int64), np.full(n_cells, -1, np.int32)
    queue = np.empty(n_cells, np.int32)
    members = np.empty(min(4 * rings * (rings + 1), n_cells) * n_cells, np.int32)
    for cell in range(n_cells):
        queue[0], seen_from[cell], begin, count = cell, cell, 0, 1
        for _ in range(rings):
            end = count
            for inner in range(begin, end):
                for at in range(offsets[queue[inner]], offsets[queue[inner] + 1]):
                    if seen_from[cells[at]] != cell:
                        queue[count], seen_from[cells[at]] = cells[at], cell
                        count += 1
            begin = end
        starts[cell + 1] = starts[cell] + count - 1
        if starts[cell + 1] > len(members):
            members = np.concatenate((members, np.empty(starts[cell + 1], np.int32)))
        for at in range(1, count):
            members[starts[cell] + at - 1] = queue[at]
    return starts, members[: starts[-1]]
