"""The one neighbour search: which balls meet, once or as the cells move."""

import math

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import MeshError
from cellsheet.kernels import helper, jit, run_kernel, runs_of
from cellsheet.kernels._points import dot, offset, offset_from, point_at, scaled, summed
from cellsheet.surface._cell_data import grown
from cellsheet.surface._search._grid import build_grid, run_of, search_window

Balls = tuple[Array, Array]  # Centres and radii.

# Balls this many times the mean size are searched apart, or they would widen every search.
_LARGE = 2.0
_CRUMPLED = "the sheet is so crumpled that thousands of faces lie in one place"


class BallGrid:
    """Balls sorted into boxes, which are as wide as a usual ball."""

    def __init__(self, balls: Balls, wrapping: tuple[float, ...]) -> None:
        self._centres, self._radii = centres, radii = balls
        self._wrapping = wrapping
        self._widest, self._large = radii.max(), _LARGE * radii.mean()
        if not math.isfinite(self._large):
            raise MeshError(_CRUMPLED)
        self._boxes = build_grid(centres, wrapping, self._large)
        self._sorted_at, self._drift = centres.copy(), 0.0

    def follows(self, rows: Array) -> bool:
        """Allow for balls that were changed in place, and tell whether the boxes still suit."""
        drift, widest = _changes(self._centres, self._radii, self._sorted_at, rows)
        self._drift, self._widest = max(self._drift, drift), max(self._widest, widest)
        return self._drift < self._large / 2

    def meeting(self, rows: Array, balls: Balls | None = None, most: float = math.inf) -> Array:
        """List, (n, 2) and in no order, each of `rows` with each ball of the grid that it meets.

        The rows are of `balls`, or else of the grid's own.

        Raises:
            MeshError: If there are far over `most` such pairs.
        """
        balls = balls or (self._centres, self._radii)
        own = self._centres, self._radii, min(self._widest, self._large), self._drift, *self._boxes
        pairs = np.empty((32 * len(rows) + 1024, 2), np.int32)
        while (count := _meet(rows, *balls, self._wrapping, *own, pairs)) < 0:
            if len(pairs) > most:
                raise MeshError(_CRUMPLED)
            pairs = np.empty((4 * len(pairs), 2), np.int32)
        if self._widest <= self._large or not (is_large := self._radii > self._large).any():
            return pairs[:count]
        large = BallGrid((self._centres[is_large], self._radii[is_large]), self._wrapping)
        others = large.meeting(rows, balls, most)
        others[:, 1] = is_large.nonzero()[0][others[:, 1]]
        return np.concatenate([pairs[:count], others])


class NeighbourSearch:
    """Lets a list of near cells be made anew only round those that have moved.

    Attributes:
        anchors: A point near each cell. Lists are made from these, and not from the positions.
        slacks: How far each cell may go from its anchor before it is stale.
        radii: The size of the ball round each anchor. The list sets it for stale cells.
    """

    def __init__(self, wrapping: tuple[float, ...]) -> None:
        self.anchors, self.slacks, self.radii = np.empty((0, 3)), np.empty(0), np.empty(0)
        self._wrapping = wrapping
        self._grid: BallGrid | None = None

    def holds(self, points: Array) -> bool:
        """Tell whether there is an anchor for each point, and each is within its slack."""
        runs = runs_of(len(points))
        return len(points) == len(self.slacks) and not _count_loose(
            runs, self.anchors, self.slacks, points
        )

    def follow(self, start: Array, end: Array, slack: float, edited: Array | None) -> Array:
        """Anchor anew the cells that are loose, new or `edited`; with None, all of them.

        Give marks on those stale cells, and on any that have gone.
        """
        known, n_cells = len(self.slacks), len(start)
        stale = np.full(max(known, n_cells), edited is None)
        stale[min(known, n_cells) :] = True
        if edited is not None:
            stale[edited[edited < len(stale)]] = True
        if n_cells != known:
            parts = (grown(p, n_cells)[:n_cells] for p in (self.anchors, self.slacks, self.radii))
            self._grid, (self.anchors, self.slacks, self.radii) = None, parts
        if _move_anchors(runs_of(n_cells), self.anchors, self.slacks, start, end, slack, stale):
            raise MeshError("a cell would move to a position that is not finite")
        return stale

    def grid(self, changed: Array) -> BallGrid:
        """Give the balls in a grid, once the anchors and radii of the `changed` cells are set."""
        if self._grid is None or not self._grid.follows(changed):
            self._grid = BallGrid((self.anchors, self.radii), self._wrapping)
        return self._grid


@jit
def _changes(centres: Array, radii: Array, sorted_at: Array, rows: Array) -> tuple[float, float]:
    drift = widest = 0.0
    for row in rows:
        drift, widest = max(drift, _square_from(sorted_at, centres, row)), max(widest, radii[row])
    return math.sqrt(drift), widest


@jit
def _meet(
    rows: Array,
    queries: Array,
    query_radii: Array,
    wrapping: tuple[float, ...],
    centres: Array,
    radii: Array,
    widest: float,
    drift: float,
    axes: Array,
    starts: Array,
    order: Array,
    pairs: Array,
) -> int:
    """Fill `pairs` from the balls up to `widest` and count them, or give -1 if they do not fit."""
    count = np.uint64(0)
    for query in rows:
        centre, radius = point_at(queries, query), query_radii[query]
        window, runs = search_window(axes, queries, query, radius + widest + drift)
        for run in range(runs):
            begin, end = run_of(axes, starts, window, run)
            if np.int64(count) + end - begin > len(pairs):
                return -1
            for at in range(np.uint32(begin), np.uint32(end)):
                other = np.uint32(order[at])
                apart = offset_from(centre, wrapping, point_at(centres, other))
                meets = dot(apart, apart) <= (radius + radii[other]) ** 2
                pairs[count, 0], pairs[count, 1] = query, other
                count += np.uint64(meets & (radii[other] <= widest))
    return np.int64(count)  # type: ignore[return-value]


@helper
def _square_from(anchors: Array, points: Array, cell: int) -> float:
    x, y = points[cell, 0] - anchors[cell, 0], points[cell, 1] - anchors[cell, 1]
    z = points[cell, 2] - anchors[cell, 2]
    return x * x + y * y + z * z


@run_kernel
def _count_loose(runs: Array, anchors: Array, slacks: Array, points: Array) -> int:
    count = 0
    for run in range(len(runs)):
        for cell in range(runs[run, 0], runs[run, 1]):
            count += not _square_from(anchors, points, cell) <= slacks[cell] ** 2
    return count


@run_kernel
def _move_anchors(
    runs: Array, anchors: Array, slacks: Array, start: Array, end: Array, slack: float, stale: Array
) -> int:
    """Anchor the cells that need it, mark those `stale`, and count the unsound."""
    unsound = 0
    for run in range(len(runs)):
        for cell in range(runs[run, 0], runs[run, 1]):
            # Cells that are nearly loose are taken too, or updates would come at every evaluation.
            before, after = _square_from(anchors, start, cell), _square_from(anchors, end, cell)
            limit = max(slacks[cell] - 0.25 * slack, 0.0) ** 2
            staying = (before <= limit) & (after <= limit) & (not stale[cell])
            if staying & (slacks[cell] <= 2 * slack):
                continue
            needed = slack + 0.5 * math.sqrt(_square_from(start, end, cell))
            if staying and slacks[cell] <= 2 * needed:
                continue
            # A cell that comes loose is likely to go on that way.
            lead = 0.0 if staying or stale[cell] else 0.5 * slack / math.sqrt(max(before, after))
            for axis in range(3):
                middle = 0.5 * (start[cell, axis] + end[cell, axis])
                anchors[cell, axis] = middle + (
                    lead * (middle - anchors[cell, axis]) if lead else 0
                )
            slacks[cell], stale[cell] = needed, True
            unsound += not needed < math.inf
    return unsound


@jit
def face_balls(points: Array, wrapping: tuple[float, ...], faces: Array) -> Balls:
    """Give each face's centroid, and the distance from there to its farthest corner."""
    centres, radii = np.empty((len(faces), 3)), np.empty(len(faces))
    for face in range(len(faces)):
        a, b, c = np.uint32(faces[face, 0]), np.uint32(faces[face, 1]), np.uint32(faces[face, 2])
        to_b, to_c = offset(points, wrapping, a, b), offset(points, wrapping, a, c)
        back = scaled(summed(to_b, to_c), -1 / 3)
        to_b, to_c = summed(to_b, back), summed(to_c, back)
        radii[face] = math.sqrt(max(dot(back, back), dot(to_b, to_b), dot(to_c, to_c)))
        for axis in range(3):
            centres[face, axis] = points[a, axis] - back[axis]
    return centres, radii
