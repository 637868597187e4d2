"""A neighbour list of cells near each other in space, updated only where they have moved."""

import numpy as np

from cellsheet import kernels as k
from cellsheet._support import Array, _checks
from cellsheet.errors import ParameterError
from cellsheet.kernels import BLOCK_COLUMNS, LANES, RIM, START, STOP
from cellsheet.surface._geometry._cached import Geometry, kept
from cellsheet.surface._search._neighbours import NeighbourSearch

_SLACK = 0.25  # In cut-offs.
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
        return _PairList(distance, surface.wrapping)

    pairs = kept(surface, "pair lists", (distance, surface.wrapping), make)
    surface.rings  # noqa: B018  Refuses non-finite positions before they index the grid.
    return pairs.update(surface.positions)


class _PairList:
    def __init__(self, distance: float, wrapping: tuple[float, ...]) -> None:
        self._distance, self._search, self._width = distance, NeighbourSearch(wrapping), 12
        self._layout: tuple[Array, Array] | None = None

    def _allocate(self, n_cells: int) -> None:
        capacity = (n_cells + n_cells // 8) // LANES + 2
        cells = np.arange(capacity * LANES, dtype=np.int32).reshape(capacity, 1, LANES)
        self._table = np.repeat(cells, self._width, axis=1)
        self._counts = np.zeros(capacity * LANES, np.int32)

    def update(self, positions: Array) -> tuple[Array, Array]:
        search, n_cells, slack = self._search, len(positions), _SLACK * self._distance
        if self._layout is not None and search.holds(positions):
            return self._layout
        # An interruption must not leave a list that is half made.
        anew, self._layout = self._layout is None or n_cells > len(self._counts) - LANES, None
        if anew:
            self._allocate(n_cells)
        stale = search.follow(positions, positions, slack, None if anew else np.empty(0, int))
        due = stale[:n_cells].nonzero()[0]
        search.radii[due] = self._distance / 2 + slack
        if not _relist(stale, search.grid(due).meeting(due), self._table, self._counts):
            self._width += self._width // 2
            return self.update(positions)
        blocks = np.empty(((n_cells + LANES - 1) // LANES, BLOCK_COLUMNS), np.int32)
        _publish(k.runs_of(n_cells), self._table, self._counts, n_cells, blocks)
        self._layout = blocks, self._table.reshape(-1, LANES)
        return self._layout


@k.helper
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


@k.helper
def _remove(table: Array, counts: Array, cell: int, other: int) -> None:
    block, lane = cell // LANES, cell % LANES
    counts[cell] -= 1
    for at in range(counts[cell]):
        if table[block, at, lane] >= other:
            table[block, at, lane] = table[block, at + 1, lane]
    table[block, counts[cell], lane] = cell


@k.jit
def _relist(stale: Array, met: Array, table: Array, counts: Array) -> bool:
    """List the stale cells anew, in both directions. Return False if a list overflows."""
    for cell in stale.nonzero()[0]:
        for at in range(counts[cell]):
            other = table[cell // LANES, at, cell % LANES]
            table[cell // LANES, at, cell % LANES] = cell
            if not stale[other]:
                _remove(table, counts, other, cell)
        counts[cell] = 0
    for row in range(len(met)):
        cell, other = met[row, 0], met[row, 1]
        if stale[other] and other <= cell:
            continue
        if not (_insert(table, counts, cell, other) and _insert(table, counts, other, cell)):
            return False
    return True


@k.run_kernel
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
