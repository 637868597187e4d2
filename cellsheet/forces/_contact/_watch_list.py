"""The pairs of a sheet that may touch, listed anew only round cells that have moved or changed.

A pair is listed unless it stays out of reach wherever its cells are within their slack. The list
is sorted, so sums over it do not depend on its age.
"""

import math
from typing import Any

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import MeshError
from cellsheet.forces._contact._candidates import (
    TILT,
    are_joined,
    cells_in_cones,
    faces_in_cones,
    lowest_first,
    measure_stars,
    parts_round,
    put_pair,
)
from cellsheet.forces._contact._facing import cone_axes
from cellsheet.forces._contact._gaps import Pairs, closing_pairs, gap_sizes
from cellsheet.kernels import LANES, helper, jit
from cellsheet.surface import EditWatch, NeighbourSearch, Surface, connectivity, grown, ring_mesh

_SLACK = 0.18  # In cell spacings.
_MOST_CELLS_MET = 500
_BATCH = 1024  # Cells at a time, to bound the memory for their candidates.
_NO_PAIRS = Pairs(np.zeros((4, LANES), np.int32), np.zeros(LANES), 0)
_MOST_PIECES = 500


class WatchList:
    """Watches parts within `reach`, or within `joined_reach` (no larger) if an edge joins them.

    Without `with_edges`, it watches only the pairs of a cell and a face.
    """

    def __init__(
        self,
        reach: float,
        joined_reach: float,
        wrapping: tuple[float, ...],
        with_edges: bool = True,
    ) -> None:
        self._with_edges = with_edges
        self._reaches, self._wrapping = (float(reach), float(joined_reach)), wrapping
        self._search, self._edits = NeighbourSearch(wrapping), EditWatch()
        self._stars, self._pairs = np.empty((0, 3)), _NO_PAIRS

    def covering(
        self, surface: Surface, start: Array, end: Array, changed: Array | None = None
    ) -> Pairs:
        """Give every pair that comes within reach while the cells go straight from start to end.

        The pairs of any `changed` cells are listed anew.
        """
        rings, search = connectivity(surface), self._search
        is_held = search.holds(start) and (end is start or search.holds(end))
        if is_held and changed is None and self._edits.is_current(rings):
            return self._pairs
        # With a new watch, an update that fails half way is made again from nothing.
        edited, self._edits = self._edits.edited(rings), EditWatch()
        if edited is not None and changed is not None:
            edited = np.concatenate([edited, changed])
        stale = search.follow(start, end, _SLACK * surface.length_scale, edited)
        old, new = _NO_PAIRS if edited is None else self._pairs, self._rows_round(surface, stale)
        self._pairs = Pairs(*_merged(*old, stale, new, self._reaches))
        self._edits.catch_up(rings)
        return self._pairs

    def _rows_round(self, surface: Surface, stale: Array) -> Array:
        """Give the pairs that have a stale cell, sorted."""
        search, reaches, adjacency = self._search, self._reaches, surface.adjacency
        self._stars = stars = grown(self._stars, surface.n_cells)
        mesh = search.anchors, self._wrapping, *adjacency, surface.on_rim
        cells, due = measure_stars(mesh, stale, search.slacks, reaches[0], stars, search.radii)
        grid, found = search.grid(cells), [np.empty((0, 6), np.int32)]
        most = _MOST_CELLS_MET * (1 + (reaches[0] / surface.length_scale) ** 2 / 8)
        for first in range(0, len(cells), _BATCH):
            batch = cells[first : first + _BATCH]
            # One giant face may meet every cell.
            met = grid.meeting(batch, most=most * len(batch) + 10 * len(due))
            table, n_faces = self._candidates(mesh, met, due, stale)
            gaps = gap_sizes(search.anchors, self._wrapping, table, n_faces)
            found.append(_in_reach(table, n_faces, gaps, search.slacks, reaches, *adjacency))
        rows = np.concatenate(found)
        return rows[np.lexsort(rows.T[::-1])]

    def _candidates(self, mesh: Any, met: Array, due: Array, stale: Array) -> tuple[Array, int]:
        return parts_round(mesh, met, due, stale, self._stars, self._reaches, self._with_edges)


class FacingList(WatchList):
    """Watches each cell and face within `reach` that may face each other and that no edge joins.

    A facing q needs a cosine of at least 2|q| - 1 between the cell's normal and its gap. So only a
    cone on either side of each cell is watched: the gaps r with |a·r| > |r|, where the axis a is
    the normal over that cosine. Axes have anchors and a slack, as positions do. A rim cell also
    watches all round it, half as far.
    """

    def __init__(self, reach: float, narrowing: float, wrapping: tuple[float, ...]) -> None:
        super().__init__(reach, -math.inf, wrapping, with_edges=False)
        self._narrowing, self._cones = narrowing, NeighbourSearch((0.0,) * 4)

    def facing(self, surface: Surface, thickness: Array) -> Pairs:
        """Give the pairs at the present positions."""
        cones, turned = cone_axes(ring_mesh(surface), thickness, self._narrowing), None
        if not self._cones.holds(cones):
            turned = self._cones.follow(cones, cones, TILT, np.empty(0, int)).nonzero()[0]
        return self.covering(surface, surface.positions, surface.positions, turned)

    def _candidates(self, mesh: Any, met: Array, due: Array, stale: Array) -> tuple[Array, int]:
        cones = self._cones.anchors, self._stars, self._reaches[0] / 2
        met = cells_in_cones(mesh, met, due, *cones)
        return faces_in_cones(mesh, *super()._candidates(mesh, met, due, stale), *cones)


def first_meeting(surface: Surface, watched: WatchList, start: Array, end: Array) -> str | None:
    """Name two parts whose gap all but closes on the way, if there are any.

    Raises:
        MeshError: If the way is too long to check.
    """
    moves = end - start
    # A long way is checked in pieces, since the cost of one grows as its length cubed.
    piece = min(surface.length_scale / 2, min(surface.box or [math.inf]) / 16)
    if (longest := max(moves.max(), -moves.min())) > piece:
        moves -= moves.mean(axis=0)
        longest = np.abs(moves).max()
        if not longest < _MOST_PIECES * piece:
            cell = np.abs(moves).argmax() // 3
            raise MeshError(f"cell {cell} would move too far to check its way")
        moves /= max(math.ceil(longest / piece), 1)
    for _ in range(max(math.ceil(longest / piece), 1)):
        pairs = watched.covering(surface, start, after := start + moves)
        if (closing := closing_pairs(start, moves, surface.wrapping, *pairs)).any():
            one, two = name_parts(surface, pairs.points, pairs.n_faces, int(closing.argmax()))
            return f"{one} would pass through {two}"
        start = after
    return None


def name_parts(surface: Surface, table: Array, n_faces: int, pair: int) -> tuple[str, str]:
    """Name the two sides of a pair, each with a face."""
    cells = table[:, pair].tolist()

    def named(part: list[int]) -> str:
        face = int(np.isin(surface.faces, part).sum(axis=1).argmax())
        if len(part) == 3:
            return f"face {face} (cells {part})"
        return f"{f'the edge of cells {part}' if part[1:] else f'cell {part[0]}'} in face {face}"

    cut = 1 if pair < n_faces else 2
    return named(cells[:cut]), named(cells[cut:])


@jit
def _in_reach(
    table: Array,
    n_faces: int,
    gaps: Array,
    slacks: Array,
    reaches: tuple[float, float],
    offsets: Array,
    rings: Array,
) -> Array:
    """Give a row for each pair to watch: 1 for edges, its four cells, and 1 if they are joined."""
    rows, count = np.empty((len(gaps), 6), np.int32), 0
    for pair in range(len(gaps)):
        a, b, c, d = table[0, pair], table[1, pair], table[2, pair], table[3, pair]
        edges = pair >= n_faces
        one, two = ((a, b), (c, d, d)) if edges else ((a, a), (b, c, d))
        slack = max(slacks[a], slacks[one[1]]) + max(slacks[two[0]], slacks[c], slacks[d])
        if gaps[pair] >= reaches[0] + slack:
            continue
        joined = False
        for cell in one:
            for other in two:
                joined = joined or are_joined(offsets, rings, cell, other)
        if joined and gaps[pair] >= reaches[1] + slack:
            continue
        if edges:
            a, b, c, d = min(a, b), max(a, b), min(c, d), max(c, d)
            a, b, c, d = (a, b, c, d) if a < c else (c, d, a, b)
        else:
            b, c, d = lowest_first(b, c, d)
        rows[count, 0], rows[count, 5] = edges, joined
        rows[count, 1], rows[count, 2], rows[count, 3], rows[count, 4] = a, b, c, d
        count += 1
    return rows[:count]


@helper
def _key(rows: Array, row: int) -> tuple[int, ...]:
    return rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3], rows[row, 4]


@jit
def _merged(
    old: Array,
    old_reaches: Array,
    old_faces: int,
    stale: Array,
    new: Array,
    reaches: tuple[float, float],
) -> tuple[Array, Array, int]:
    """Merge the old pairs that have no stale cell with the new rows, each once. Both are sorted."""
    kept, n_kept = np.zeros(old.shape[1], np.uint32), 0
    for pair in range(old.shape[1] - LANES):
        kept[n_kept] = pair
        n_kept += not (
            stale[old[0, pair]] | stale[old[1, pair]] | stale[old[2, pair]] | stale[old[3, pair]]
        )
    rows = [row for row in range(len(new)) if row == 0 or _key(new, row) != _key(new, row - 1)]
    total = n_kept + len(rows)
    table, own = np.zeros((4, total + LANES), np.int32), np.zeros(total + LANES)
    i = j = n_faces = 0
    for at in range(total):
        pair = kept[i]
        key = np.int32(pair >= old_faces), old[0, pair], old[1, pair], old[2, pair], old[3, pair]
        if j == len(rows) or (i < n_kept and key < _key(new, rows[j])):
            own[at], i = old_reaches[pair], i + 1
        else:
            key, own[at], j = _key(new, rows[j]), reaches[new[rows[j], 5]], j + 1
        put_pair(table, at, *key[1:])
        n_faces += int(key[0] == 0)
    return table, own, n_faces
