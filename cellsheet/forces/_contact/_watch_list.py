"""The pairs of a sheet that may touch, listed anew only round cells that have moved or changed.

Each cell has a ball that holds it. A pair is listed unless it stays out of reach wherever its
cells are in their balls. The list is sorted, so sums over it do not depend on its age.
"""

from typing import Any

import numpy as np

from cellsheet._support._types import Array
from cellsheet.forces._contact._candidates import candidates, star_balls
from cellsheet.forces._contact._gaps import Pairs, gap_sizes
from cellsheet.kernels import helper, jit
from cellsheet.kernels._symbols import LANES
from cellsheet.surface import Surface
from cellsheet.surface._balls import face_balls, meeting_balls

# Parts joined by an edge repel only within this fraction of the thickness. Without any barrier
# they could close in a crease, and then every step would be refused.
NEIGHBOUR_REACH = 0.1
_BALL = 0.18  # In cell spacings.
_MOST_FACES_MET = 1000
_BATCH = 512


class WatchList:
    def __init__(self, thickness: float, wrapping: tuple[float, ...]) -> None:
        self.thickness, self.wrapping = thickness, wrapping
        self._balls = np.empty((0, 4))
        self._adjacency = np.zeros(1, np.int64), np.zeros(0, np.int32)
        for array in self._adjacency:
            array.setflags(write=False)  # Like a surface's, so that one kernel serves both.
        nothing = np.empty((0, 4), np.int32)
        self._pairs = Pairs.from_rows(nothing, nothing, 0.0)

    def covering(self, surface: Surface, start: Array, end: Array) -> Pairs:
        """Give every pair that comes within reach while the cells go straight from start to end."""
        adjacency = surface.adjacency
        if adjacency is self._adjacency and _all_inside(self._balls, start, end):
            return self._pairs
        if adjacency is self._adjacency:
            stale = np.zeros(len(start), bool)
        else:
            stale = _changed_rings(*self._adjacency, *adjacency)
        radius = _BALL * surface.length_scale
        balls, centres, radii = _move_balls(self._balls, stale, start, end, radius)
        wrapping, faces, found = surface.wrapping, surface.faces, [np.empty((0, 6), np.int32)]
        targets, due = face_balls(centres, wrapping, faces, radii), stale[: len(start)].nonzero()[0]
        batch = max(_BATCH, len(faces) // 64)  # Each sorts all faces into a grid.
        for first in range(0, len(due), batch):
            cells = due[first : first + batch]
            stars = star_balls(balls, wrapping, *adjacency, cells, self.thickness)
            met = meeting_balls(stars, targets, wrapping, _MOST_FACES_MET * (len(cells) + 100))
            mesh = balls, wrapping, faces, *adjacency, surface.on_rim
            table, n_faces = candidates(cells, met, stale, *mesh, self.thickness)
            gaps = gap_sizes(centres, wrapping, table, n_faces)
            found.append(_in_reach(table, n_faces, gaps, radii, self.thickness, *adjacency))
        new = np.concatenate(found)
        new = new[_sorting_order(new, len(start))]
        self._pairs = Pairs(*_merged(*self._pairs, stale, new, self.thickness))
        self._balls, self._adjacency = balls, adjacency
        return self._pairs


@helper
def _square_from(balls: Array, points: Array, cell: int) -> float:
    x, y = points[cell, 0] - balls[cell, 0], points[cell, 1] - balls[cell, 1]
    z = points[cell, 2] - balls[cell, 2]
    return x * x + y * y + z * z


@jit
def _all_inside(balls: Array, start: Array, end: Array) -> bool:
    inside = 0
    for cell in range(len(balls)):
        farthest = max(_square_from(balls, start, cell), _square_from(balls, end, cell))
        inside += farthest <= balls[cell, 3] ** 2
    return inside == len(balls)


@jit
def _changed_rings(old_offsets: Array, old_rings: Array, offsets: Array, rings: Array) -> Array:
    """Mark the rows, old or new, whose neighbours are not what they were."""
    changed = np.ones(max(len(offsets), len(old_offsets)) - 1, np.bool_)
    for cell in range(min(len(offsets), len(old_offsets)) - 1):
        first, old, count = offsets[cell], old_offsets[cell], offsets[cell + 1] - offsets[cell]
        if old_offsets[cell + 1] - old == count:
            same = 0
            for at in range(count):
                same += rings[first + at] == old_rings[old + at]
            changed[cell] = same < count
    return changed


@jit
def _move_balls(
    old: Array, stale: Array, start: Array, end: Array, radius: float
) -> tuple[Array, Array, Array]:
    """Put new balls round the cells that need one, and mark those `stale`."""
    n = len(start)
    balls, centres, radii = np.empty((n, 4)), np.empty((n, 3)), np.empty(n)
    for cell in range(n):
        way = 0.0
        for axis in range(3):
            way += (end[cell, axis] - start[cell, axis]) ** 2
        needed = radius + 0.5 * np.sqrt(way)
        lead = 0.0
        if not stale[cell]:
            # Cells that are nearly due are taken too, or updates would come at every evaluation.
            farthest = np.sqrt(max(_square_from(old, start, cell), _square_from(old, end, cell)))
            leaving = farthest > old[cell, 3] - 0.25 * radius
            stale[cell] = leaving or old[cell, 3] > 2 * needed
            lead = 0.5 * radius / farthest if leaving else 0.0  # It is likely to go on that way.
        for axis in range(3):
            middle = 0.5 * (start[cell, axis] + end[cell, axis])
            if lead:
                middle += lead * (middle - old[cell, axis])
            balls[cell, axis] = centres[cell, axis] = middle if stale[cell] else old[cell, axis]
        balls[cell, 3] = radii[cell] = needed if stale[cell] else old[cell, 3]
    return balls, centres, radii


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
