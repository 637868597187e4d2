"""A neighbour list of cells near each other in space, updated only where they have moved."""

import numpy as np

from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.errors import ParameterError
from cellsheet.kernels import helper, jit
from cellsheet.kernels._launch import run_kernel, runs_of
from cellsheet.kernels._points import dot, offset
from cellsheet.kernels._rings import BLOCK_COLUMNS, START, STOP
from cellsheet.kernels._symbols import LANES
from cellsheet.surface._geometry import Geometry, kept
from cellsheet.surface._grid import build_grid, run_of, search_window

_SKIN = 0.4
_WIDEST_CUTOFF = 20


def close_pairs(surface: Geometry, distance: float) -> tuple[Array, Array]:
    """Give (blocks, neighbours) that list, for each cell, at least all others within `distance`.

    Lists are sorted, and padded with the cell itself. A kernel that adds exactly zero for pairs
    at no distance or beyond `distance` gives the same bits however old the list is.
    """

    def make() -> _PairList:
        _checks.number("distance", distance, above=0)
        if surface.box is not None and 2 * distance >= min(surface.box):
            raise ParameterError(
                f"the box {surface.box[0]:g} x {surface.box[1]:g} is too small for the "
                f"nearest-image rule: each side must exceed twice the cut-off, {distance:g}"
            )
        if distance > _WIDEST_CUTOFF * surface.length_scale:
            raise ParameterError(
                f"the cut-off {distance:g} is over {_WIDEST_CUTOFF} times the distance between "
                f"cells, {surface.length_scale:.3g}: are both in the same unit of length?"
            )
        return _PairList(distance)

    pairs = kept(surface, "pair lists", (distance, surface.wrapping), make)
    surface.rings  # noqa: B018  Refuses non-finite positions before they index the grid.
    return pairs.update(surface.positions, surface.wrapping)


class _PairList:
    def __init__(self, distance: float) -> None:
        self._reach, self._slack = distance * (1 + _SKIN), distance * _SKIN / 2
        self._allocate(0, 12)

    def _allocate(self, n_cells: int, width: int) -> None:
        capacity = (n_cells + n_cells // 8) // LANES + 2
        cells = np.arange(capacity * LANES, dtype=np.int32).reshape(capacity, 1, LANES)
        self._table = np.repeat(cells, width, axis=1)
        self._counts = np.zeros(capacity * LANES, np.int32)
        self._anchors = np.zeros((capacity * LANES, 3))
        self._known = 0

    def update(self, positions: Array, wrapping: tuple[float, ...]) -> tuple[Array, Array]:
        n_cells = len(positions)
        if n_cells == self._known and not _count_moved(
            runs_of(n_cells), positions, self._anchors, self._slack
        ):
            return self._layout
        if not self._known <= n_cells <= len(self._counts) - LANES:
            self._allocate(n_cells, self._table.shape[1])
        # Cells that are nearly due are refreshed too, or updates would come at every evaluation.
        stale = _move_anchors(positions, self._anchors, self._known, 0.7 * self._slack)
        anchors = self._anchors[:n_cells]
        grid = build_grid(anchors, wrapping, self._reach)
        if not _relist(stale, anchors, wrapping, self._reach, *grid, self._table, self._counts):
            self._allocate(n_cells, self._table.shape[1] * 3 // 2)
            return self.update(positions, wrapping)
        self._known = n_cells
        self._layout: tuple[Array, Array] = _publish(self._table, self._counts, n_cells)
        return self._layout


@helper
def _moved(positions: Array, anchors: Array, cell: int, limit: float) -> bool:
    x, y = positions[cell, 0] - anchors[cell, 0], positions[cell, 1] - anchors[cell, 1]
    z = positions[cell, 2] - anchors[cell, 2]
    return x * x + y * y + z * z > limit * limit


@run_kernel
def _count_moved(runs: Array, positions: Array, anchors: Array, limit: float) -> int:
    count = 0
    for run in range(len(runs)):
        for cell in range(runs[run, 0], runs[run, 1]):
            count += _moved(positions, anchors, cell, limit)
    return count


@jit
def _move_anchors(positions: Array, anchors: Array, known: int, limit: float) -> Array:
    stale = np.zeros(len(positions), np.bool_)
    for cell in range(len(positions)):
        if cell >= known or _moved(positions, anchors, cell, limit):
            stale[cell] = True
            for axis in range(3):
                anchors[cell, axis] = positions[cell, axis]
    return stale


@helper
def _insert(table: Array, counts: Array, cell: int, other: int) -> bool:
    block, lane, at = cell // LANES, cell % LANES, counts[cell]
    if at == table.shape[1]:
        return False
    while at > 0 and table[block, at - 1, lane] > other:
        table[block, at, lane] = table[block, at - 1, lane]
        at -= 1
    table[block, at, lane] = other
    counts[cell] += 1
    return True


@helper
def _remove(table: Array, counts: Array, cell: int, other: int) -> None:
    block, lane = cell // LANES, cell % LANES
    counts[cell] -= 1
    for at in range(counts[cell]):
        if table[block, at, lane] >= other:
            table[block, at, lane] = table[block, at + 1, lane]
    table[block, counts[cell], lane] = cell


@jit
def _relist(
    stale: Array,
    anchors: Array,
    wrapping: tuple[float, ...],
    reach: float,
    axes: Array,
    starts: Array,
    order: Array,
    table: Array,
    counts: Array,
) -> bool:
    """List the stale cells anew, in both directions. Return False if a list overflows."""
    for cell in range(len(anchors)):
        if stale[cell]:
            for at in range(counts[cell]):
                other = table[cell // LANES, at, cell % LANES]
                table[cell // LANES, at, cell % LANES] = cell
                if not stale[other]:
                    _remove(table, counts, other, cell)
            counts[cell] = 0
    for cell in range(len(anchors)):
        if not stale[cell]:
            continue
        window, runs = search_window(axes, anchors, cell, reach)
        for run in range(runs):
            begin, end = run_of(axes, starts, window, run)
            for at in range(begin, end):
                other = order[at]
                x, y = anchors[other, 0] - anchors[cell, 0], anchors[other, 1] - anchors[cell, 1]
                x -= wrapping[0] * np.rint(x * wrapping[2])
                y -= wrapping[1] * np.rint(y * wrapping[3])
                z = anchors[other, 2] - anchors[cell, 2]
                if x * x + y * y + z * z >= reach * reach or (stale[other] and other <= cell):
                    continue
                if not (
                    _insert(table, counts, cell, other) and _insert(table, counts, other, cell)
                ):
                    return False
    return True


@jit
def _publish(table: Array, counts: Array, n_cells: int) -> tuple[Array, Array]:
    n_blocks, width = (n_cells + LANES - 1) // LANES, table.shape[1]
    blocks = np.zeros((n_blocks, BLOCK_COLUMNS), np.int32)
    for index in range(n_blocks):
        longest = 0
        for lane in range(LANES):
            blocks[index, lane] = min(index * LANES + lane, n_cells - 1)
            longest = max(longest, counts[index * LANES + lane])
        blocks[index, START], blocks[index, STOP] = index * width, index * width + longest
    # Unused lanes of the last block repeat the last cell. That copy goes to a spare block, to
    # keep the lists of cells yet to be born empty.
    spare = len(table) - 1
    for at in range(width):
        for lane in range(LANES):
            table[spare, at, lane] = table[n_blocks - 1, at, blocks[n_blocks - 1, lane] % LANES]
    blocks[n_blocks - 1, START] += (spare - n_blocks + 1) * width
    blocks[n_blocks - 1, STOP] += (spare - n_blocks + 1) * width
    return blocks, table.reshape(-1, LANES)


@jit
def listed_pairs(
    blocks: Array, neighbours: Array, positions: Array, wrapping: tuple[float, ...], distance: float
) -> Array:
    """Give, (n, 2), each pair of `close_pairs` that is within `distance`, once and in order."""
    pairs, count = np.empty((neighbours.size // 2 + 1, 2), np.int64), 0
    for cell in range(len(positions)):
        for slot in range(blocks[cell // LANES, START], blocks[cell // LANES, STOP]):
            other = np.int64(neighbours[slot, cell % LANES])
            apart = offset(positions, wrapping, cell, other)
            if cell < other and 0 < dot(apart, apart) < distance * distance:
                pairs[count, 0], pairs[count, 1] = cell, other
                count += 1
    return pairs[:count]
