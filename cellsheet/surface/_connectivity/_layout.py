"""Packing neighbour lists into blocks of four cells for vector kernels."""

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels import BLOCK_COLUMNS, LANES, RIM, START, STOP, jit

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


def aligned_empty(size: int) -> Array:
    """Allocate on a cache-line boundary, so that no vector load straddles two lines."""
    raw = np.empty(size + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + size]
