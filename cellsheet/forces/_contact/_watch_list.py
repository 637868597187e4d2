"""The pairs of a sheet that may touch, listed anew only round cells that have moved or changed.

Each cell has a ball that holds it. A pair is listed unless it stays out of reach wherever its
cells are in their balls. The list is sorted, so sums over it do not depend on its age.
"""

import math
from typing import Any

import numpy as np

from cellsheet._support._types import Array
from cellsheet.errors import MeshError
from cellsheet.forces._contact._candidates import candidates, star_balls
from cellsheet.forces._contact._face_index import FaceIndex
from cellsheet.forces._contact._gaps import Pairs, gap_sizes
from cellsheet.kernels import helper, jit
from cellsheet.kernels._launch import run_kernel, runs_of
from cellsheet.kernels._symbols import LANES
from cellsheet.surface import Surface
from cellsheet.surface._cell_data import grown
from cellsheet.surface._connectivity import DEGREE, FIRST, EditWatch
from cellsheet.surface._geometry import connectivity, ring_table

# Parts joined by an edge repel only within this fraction of the thickness. Without any barrier
# they could close in a crease, and then every step would be refused.
NEIGHBOUR_REACH = 0.1
_BALL = 0.18  # In cell spacings.
_MOST_FACES_MET = 1000
_BATCH = 512


class WatchList:
    def __init__(self, thickness: float, wrapping: tuple[float, ...]) -> None:
        self.thickness, self.wrapping = thickness, wrapping
        self._balls, self._faces, self._edits = np.empty((0, 4)), FaceIndex(), EditWatch()
        self._centres, self._radii = np.empty((0, 3)), np.empty(0)
        nothing = np.empty((0, 4), np.int32)
        self._pairs = Pairs.from_rows(nothing, nothing, 0.0)

    def covering(self, surface: Surface, start: Array, end: Array) -> Pairs:
        """Give every pair that comes within reach while the cells go straight from start to end."""
        rings, n_cells = connectivity(surface), len(start)
        if self._edits.is_current(rings) and not _count_outside(
            runs_of(n_cells), self._balls, start, end
        ):
            return self._pairs
        # With a new watch, an update that fails half way is made again from nothing.
        edited, self._edits = self._edits.edited(rings), EditWatch()
        stale = np.full(max(n_cells, len(self._balls)), edited is None)
        if edited is not None:
            stale[edited[edited < len(stale)]] = True
        if n_cells > len(self._balls):
            self._balls, self._centres, self._radii = (
                grown(part, n_cells) for part in (self._balls, self._centres, self._radii)
            )
        parts = self._balls[:n_cells], self._centres[:n_cells], self._radii[:n_cells]
        if _move_balls(runs_of(n_cells), stale, start, end, _BALL * surface.length_scale, *parts):
            raise MeshError("a cell would move to a position that is not finite")
        due = stale[:n_cells].nonzero()[0]
        self._faces.replace(surface, parts[0], stale, due)
        found = [np.empty((0, 6), np.int32)]
        for first in range(0, len(due), _BATCH):
            found.append(self._pairs_round(surface, due[first : first + _BATCH], stale, *parts))
        new = np.concatenate(found)
        new = new[_sorting_order(new, n_cells)]
        self._pairs = Pairs(*_merged(*self._pairs, stale, new, self.thickness))
        self._edits.catch_up(rings)
        return self._pairs

    def _pairs_round(
        self,
        surface: Surface,
        cells: Array,
        stale: Array,
        balls: Array,
        centres: Array,
        radii: Array,
    ) -> Array:
        wrapping, adjacency = self.wrapping, surface.adjacency
        stars = star_balls(balls, wrapping, *adjacency, cells, self.thickness)
        met = self._faces.meeting(stars, wrapping, _MOST_FACES_MET * (len(cells) + 100))
        mesh = balls, wrapping, self._faces.corners, *adjacency, surface.on_rim
        table, n_faces = candidates(cells, met, stale, *mesh, self.thickness)
        gaps = gap_sizes(centres, wrapping, table, n_faces)
        return _in_reach(table, n_faces, gaps, radii, self.thickness, *adjacency)

    def cells_near(self, surface: Surface, centre: Array, reach: float) -> Array:
        """Mark at least the lowest cell of each face whose own ball comes within reach of a point.

        This does not bring the list up to date, so it suits the many edits of one step.
        """
        if (edited := self._edits.edited(connectivity(surface))) is None:
            return np.ones(surface.n_cells, bool)
        marks, slack = _mark_strays(self._balls, surface.positions, edited, *ring_table(surface))
        # A face's own ball may stand out of its entry's by twice the slack of its cells.
        ball = np.array([[*centre.tolist(), reach + 2 * slack]])
        owners = self._faces.corners[self._faces.meeting(ball, self.wrapping, math.inf)[:, 1], 0]
        marks[owners[owners < len(marks)]] = True
        return marks


@helper
def _square_from(balls: Array, points: Array, cell: int) -> float:
    x, y = points[cell, 0] - balls[cell, 0], points[cell, 1] - balls[cell, 1]
    z = points[cell, 2] - balls[cell, 2]
    return x * x + y * y + z * z


@run_kernel
def _count_outside(runs: Array, balls: Array, start: Array, end: Array) -> int:
    count = 0
    for run in range(len(runs)):
        for cell in range(runs[run, 0], runs[run, 1]):
            limit = balls[cell, 3] ** 2
            count += not (
                (_square_from(balls, start, cell) <= limit)
                & (_square_from(balls, end, cell) <= limit)
            )
    return count


@jit
def _mark_strays(
    balls: Array, points: Array, edited: Array, table: Array, pool: Array
) -> tuple[Array, float]:
    """Mark the cells at or beside one that is edited or out of its ball; give the widest ball."""
    marks, strays, widest = np.zeros(len(points), np.bool_), np.ones(len(points), np.bool_), 0.0
    for cell in range(min(len(points), len(balls))):
        strays[cell] = not _square_from(balls, points, cell) <= balls[cell, 3] ** 2
        widest = max(widest, balls[cell, 3])
    for cell in edited:
        if cell < len(points):
            strays[cell] = True
    for cell in range(len(points)):
        if strays[cell]:
            marks[cell] = True
            for at in range(table[cell, FIRST], table[cell, FIRST] + table[cell, DEGREE]):
                marks[pool[at]] = True
    return marks, widest


@run_kernel
def _move_balls(
    runs: Array,
    stale: Array,
    start: Array,
    end: Array,
    radius: float,
    balls: Array,
    centres: Array,
    radii: Array,
) -> int:
    """Put new balls round the cells that need one, mark those `stale`, and count the unsound."""
    unsound = 0
    for run in range(len(runs)):
        for cell in range(runs[run, 0], runs[run, 1]):
            # Cells that are nearly due are taken too, or updates would come at every evaluation.
            own = balls[cell, 3]
            before, after = _square_from(balls, start, cell), _square_from(balls, end, cell)
            limit = max(own - 0.25 * radius, 0.0) ** 2
            staying = (before <= limit) & (after <= limit)
            if staying & (own <= 2 * radius) & (not stale[cell]):
                continue
            way = 0.0
            for axis in range(3):
                way += (end[cell, axis] - start[cell, axis]) ** 2
            needed = radius + 0.5 * math.sqrt(way)
            if staying and own <= 2 * needed and not stale[cell]:
                continue
            # A cell that leaves its ball is likely to go on that way.
            lead = 0.0 if staying or stale[cell] else 0.5 * radius / math.sqrt(max(before, after))
            for axis in range(3):
                middle = 0.5 * (start[cell, axis] + end[cell, axis])
                if lead:
                    middle += lead * (middle - balls[cell, axis])
                balls[cell, axis] = centres[cell, axis] = middle
            balls[cell, 3] = radii[cell] = needed
            stale[cell] = True
            unsound += not needed < math.inf
    return unsound


@helper
def _put(table: Array, at: int, a: int, b: int, c: int, d: int) -> None:
    table[0, at], table[1, at], table[2, at], table[3, at] = a, b, c, d


@jit
def _in_reach(
    table: Array,
    n_faces: int,
    gaps: Array,
    radii: Array,
    thickness: float,
    offsets: Array,
    rings: Array,
) -> Array:
    """Give a row for each pair to watch: 1 for edges, its four cells, and 1 for neighbours."""
    rows, count = np.empty((len(gaps), 6), np.int32), 0
    for pair in range(len(gaps)):
        edges = np.int64(pair >= n_faces)
        slack = max(radii[table[0, pair]], radii[table[edges, pair]]) + max(
            radii[table[1 + edges, pair]], radii[table[2, pair]], radii[table[3, pair]]
        )
        if gaps[pair] >= thickness + slack:
            continue
        joined = False
        for corner in range(1 + edges):
            cell = table[corner, pair]
            for at in range(offsets[cell], offsets[cell + 1]):
                for other in range(1 + edges, 4):
                    joined |= rings[at] == table[other, pair]
        if not (joined and gaps[pair] >= NEIGHBOUR_REACH * thickness + slack):
            rows[count, 0], rows[count, 5] = edges, joined
            for corner in range(4):
                rows[count, 1 + corner] = table[corner, pair]
            count += 1
    return rows[:count]


@helper
def _key(rows: Array, row: int) -> tuple[Any, ...]:
    return (
        np.int64(rows[row, 0]) << 32 | rows[row, 1],
        np.int64(rows[row, 2]) << 32 | rows[row, 3],
        np.int64(rows[row, 4]),
    )


@jit
def _sorting_order(rows: Array, n_cells: int) -> Array:
    """Sort by counting on the kind and first cell, and then by insertion."""
    places, order = np.zeros(2 * n_cells + 1, np.int32), np.empty(len(rows), np.int32)
    for row in range(len(rows)):
        places[rows[row, 0] * n_cells + rows[row, 1] + 1] += 1
    for at in range(2 * n_cells):
        places[at + 1] += places[at]
    for row in range(len(rows)):
        bucket = rows[row, 0] * n_cells + rows[row, 1]
        order[places[bucket]] = row
        places[bucket] += 1
    for done in range(1, len(rows)):
        row, at = order[done], done
        while at > 0 and _key(rows, row) < _key(rows, order[at - 1]):
            order[at] = order[at - 1]
            at -= 1
        order[at] = row
    return order


@jit
def _merged(
    old: Array, old_reaches: Array, old_faces: int, stale: Array, new: Array, thickness: float
) -> tuple[Array, Array, int]:
    """Drop the old pairs that have a stale cell, and merge the sorted new rows in."""
    n_old = old.shape[1] - LANES
    kept, n_kept = np.empty(n_old + 1, np.int32), 0
    for pair in range(n_old):
        kept[n_kept] = pair
        n_kept += not (
            stale[old[0, pair]] | stale[old[1, pair]] | stale[old[2, pair]] | stale[old[3, pair]]
        )
    total = n_kept + len(new)
    table, reaches = np.zeros((4, total + LANES), np.int32), np.zeros(total + LANES)
    taken = row = n_faces = 0
    for at in range(total):
        pair = kept[min(taken, n_kept - 1)] if n_kept else 0
        a, b, c, d, edges = (
            old[0, pair],
            old[1, pair],
            old[2, pair],
            old[3, pair],
            pair >= old_faces,
        )
        key = (np.int64(edges) << 32 | a, np.int64(b) << 32 | c, np.int64(d))
        if row == len(new) or (taken < n_kept and key < _key(new, row)):
            _put(table, at, a, b, c, d)
            reaches[at] = old_reaches[pair]
            n_faces += not edges
            taken += 1
        else:
            _put(table, at, new[row, 1], new[row, 2], new[row, 3], new[row, 4])
            reaches[at] = thickness * (NEIGHBOUR_REACH if new[row, 5] else 1.0)
            n_faces += 1 - new[row, 0]
            row += 1
    return table, reaches, n_faces
