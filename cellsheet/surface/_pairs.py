"""A neighbour list of cells near each other in space, updated only where they have moved."""

import numpy as np

from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.errors import ParameterError
from cellsheet.kernels import helper, jit
from cellsheet.kernels._launch import run_kernel, runs_of
from cellsheet.kernels._points import dot, offset
from cellsheet.kernels._rings import BLOCK_COLUMNS, RIM, START, STOP
from cellsheet.kernels._symbols import LANES
from cellsheet.surface._geometry import Geometry, kept
from cellsheet.surface._grid import box_of, boxes_of, empty_boxes, grid_axes, search_window

_SKIN = 0.4
_WIDEST_CUTOFF = 20
_MOVES_PER_GRID = 4  # For each cell. By then the sheet may have outgrown the grid.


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
        self._known, self._moves_left = 0, 0

    def update(self, positions: Array, wrapping: tuple[float, ...]) -> tuple[Array, Array]:
        n_cells, runs = len(positions), runs_of(len(positions))
        if n_cells == self._known and not _count_moved(runs, positions, self._anchors, self._slack):
            return self._layout
        if not 0 < self._known <= n_cells <= len(self._counts) - LANES:
            self._allocate(n_cells, self._table.shape[1])
        # Cells that are nearly due are refreshed too, or updates would come at every evaluation.
        stale = np.empty(n_cells, bool)
        _move_anchors(runs, positions, self._anchors, self._known, 0.7 * self._slack, stale)
        due, anchors = stale.nonzero()[0], self._anchors[:n_cells]
        # An interruption must not leave a list that is half made.
        self._known, self._moves_left, moves_left = 0, 0, self._moves_left - len(due)
        if moves_left < 0:
            axes, rows = grid_axes(anchors, wrapping, self._reach), len(self._counts)
            self._grid = axes, empty_boxes(axes), np.empty(rows, np.int32)
            self._boxes, moves_left = np.full(rows, -1, np.int32), _MOVES_PER_GRID * n_cells
            _refile(np.arange(n_cells), anchors, *self._grid, self._boxes)
        else:
            _refile(due, anchors, *self._grid, self._boxes)
        lists = self._table, self._counts
        if not _relist(due, stale, anchors, wrapping, self._reach, *self._grid, *lists):
            self._allocate(n_cells, self._table.shape[1] * 3 // 2)
            return self.update(positions, wrapping)
        blocks = np.empty(((n_cells + LANES - 1) // LANES, BLOCK_COLUMNS), np.int32)
        _publish(runs, *lists, n_cells, blocks)
        self._layout: tuple[Array, Array] = blocks, self._table.reshape(-1, LANES)
        self._known, self._moves_left = n_cells, moves_left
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


@run_kernel
def _move_anchors(
    runs: Array, positions: Array, anchors: Array, known: int, limit: float, stale: Array
) -> None:
    for run in range(len(runs)):
        for cell in range(runs[run, 0], runs[run, 1]):
            stale[cell] = cell >= known or _moved(positions, anchors, cell, limit)
            if stale[cell]:
                for axis in range(3):
                    anchors[cell, axis] = positions[cell, axis]


@jit
def _refile(
    cells: Array, anchors: Array, axes: Array, heads: Array, links: Array, boxes: Array
) -> None:
    """Move cells to the boxes of their anchors."""
    for cell in cells:
        old, new = boxes[cell], box_of(axes, anchors, cell)
        if old == new:
            continue
        if old >= 0 and heads[old] == cell:
            heads[old] = links[cell]
        elif old >= 0:
            before = heads[old]
            while links[before] != cell:
                before = links[before]
            links[before] = links[cell]
        links[cell], heads[new], boxes[cell] = heads[new], cell, new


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
    due: Array,
    stale: Array,
    anchors: Array,
    wrapping: tuple[float, ...],
    reach: float,
    axes: Array,
    heads: Array,
    links: Array,
    table: Array,
    counts: Array,
) -> bool:
    """List the stale cells anew, in both directions. Return False if a list overflows."""
    for cell in due:
        for at in range(counts[cell]):
            other = table[cell // LANES, at, cell % LANES]
            table[cell // LANES, at, cell % LANES] = cell
            if not stale[other]:
                _remove(table, counts, other, cell)
        counts[cell] = 0
    for cell in due:
        window, runs = search_window(axes, anchors, cell, reach)
        for run in range(runs):
            for box in range(*boxes_of(axes, window, run)):
                following = heads[np.uint32(box)]
                while following >= 0:
                    other = np.uint32(following)
                    following, apart = links[other], offset(anchors, wrapping, cell, other)
                    if (dot(apart, apart) >= reach * reach) | (stale[other] & (other <= cell)):
                        continue
                    if not (
                        _insert(table, counts, cell, other) and _insert(table, counts, other, cell)
                    ):
                        return False
    return True


@run_kernel
def _publish(runs: Array, table: Array, counts: Array, n_cells: int, blocks: Array) -> None:
    n_blocks, width = len(blocks), table.shape[1]
    for index in range(runs[0, 0] // LANES, (runs[-1, 1] + LANES - 1) // LANES):
        longest = 0
        for lane in range(LANES):
            blocks[index, lane] = min(index * LANES + lane, n_cells - 1)
            longest = max(longest, counts[index * LANES + lane])
        blocks[index, START], blocks[index, STOP] = index * width, index * width + longest
        blocks[index, RIM] = 0
    if runs[-1, 1] < n_cells:
        return
    # Unused lanes of the last block repeat the last cell. That copy goes to a spare block, to
    # keep the lists of cells yet to be born empty.
    spare = len(table) - 1
    for at in range(width):
        for lane in range(LANES):
            table[spare, at, lane] = table[n_blocks - 1, at, blocks[n_blocks - 1, lane] % LANES]
    blocks[n_blocks - 1, START] += (spare - n_blocks + 1) * width
    blocks[n_blocks - 1, STOP] += (spare - n_blocks + 1) * width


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
