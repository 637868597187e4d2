"""Neighbourhoods of several rings."""

import numpy as np

from cellsheet._support import Array, _checks
from cellsheet.kernels import jit
from cellsheet.surface._connectivity._layout import pack_blocks
from cellsheet.surface._geometry._cached import Geometry


def stencils(surface: Geometry, rings: int) -> tuple[Array, Array]:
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
    queue, members = (
        np.empty(n_cells, np.int32),
        np.empty(min(4 * rings * (rings + 1), n_cells) * n_cells, np.int32),
    )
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
