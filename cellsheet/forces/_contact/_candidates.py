"""From cells that are near each other to the cells, faces and edges that may touch.

If the gap between two parts is d, their nearest two cells are at most √(d² + v + w) apart. Here
v and w are 0 for a cell, L²/4 for an edge of length L, and L²/3 for a face whose longest side is L.
(Weigh the corners of each part so that their mean is its end of the gap. The mean square distance
between corners is then d² plus the two variances.) The cells of a sound, lone sheet are mostly
farther apart than that, so its parts need not be looked at.
"""

import math

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels import LANES, helper, jit
from cellsheet.kernels._points import Mesh, Point, dot, offset, point_at

_EDGE, _FACE, _SLACK = range(3)
# Where cells are equally near but for rounding, each of them gives the pair.
_TIE = 1 - 1e-9
TILT = 0.15  # The slack of a cone's axis.


@helper
def _square(mesh: Mesh, one: int, two: int) -> float:
    apart = offset(mesh[0], mesh[1], np.uint32(one), np.uint32(two))
    return dot(apart, apart)


@helper
def are_joined(offsets: Array, rings: Array, one: int, two: int) -> bool:
    joined = False
    for at in range(offsets[one], offsets[one + 1]):
        joined |= rings[np.uint32(at)] == two
    return joined


@jit
def measure_stars(
    mesh: Mesh, stale: Array, slacks: Array, reach: float, stars: Array, radii: Array
) -> tuple[Array, Array]:
    """Measure the cells at or beside a stale one. Give those cells, and marks on them.

    A cell's row of `stars` gets the most variance of its edges and of its faces, and the most slack
    of their cells. Its radius is such that the nearest cells of any parts in reach meet.
    """
    _, _, offsets, rings, on_rim = mesh
    due = stale[: len(radii)].copy()
    for cell in due.nonzero()[0]:
        for at in range(offsets[cell], offsets[cell + 1]):
            due[rings[at]] = True
    cells = due.nonzero()[0]
    for cell in cells:
        first, stop = offsets[cell], offsets[cell + 1]
        spoke, side, slack = 0.0, 0.0, slacks[cell]
        for at in range(first, stop):
            b, c = rings[at], rings[at + 1 if at + 1 < stop else at if on_rim[cell] else first]
            spoke, side = max(spoke, _square(mesh, cell, b)), max(side, _square(mesh, b, c))
            slack = max(slack, slacks[b])
        stars[cell, _EDGE], stars[cell, _FACE] = spoke / 4, max(spoke, side) / 3
        stars[cell, _SLACK] = slack
        radii[cell] = math.sqrt((reach / 2 + slack) ** 2 + stars[cell, _FACE])
    return cells, due


@jit
def parts_round(
    mesh: Mesh,
    met: Array,
    due: Array,
    stale: Array,
    stars: Array,
    reaches: tuple[float, float],
    with_edges: bool,
) -> tuple[Array, int]:
    """Give the parts with a stale cell that may be within reach, as in `Pairs`.

    They are those whose nearest two cells have `met`, and each part begins with that cell.
    `reaches` is for parts that no edge joins, and for those that one does.
    """
    _, _, offsets, rings, _ = mesh
    suspects, for_faces, for_edges = [], 0, 0
    for row in range(len(met)):
        i, j = met[row, 0], met[row, 1]
        if j <= i and due[j]:
            continue
        reach = reaches[np.int64(are_joined(offsets, rings, i, j))]
        # The variances must make up for this much.
        spare = _square(mesh, i, j) - (reach + stars[i, _SLACK] + stars[j, _SLACK]) ** 2
        if spare < max(stars[i, _FACE], stars[j, _FACE], stars[i, _EDGE] + stars[j, _EDGE]):
            suspects.append((i, j, spare))
            one, two = offsets[i + 1] - offsets[i], offsets[j + 1] - offsets[j]
            for_faces, for_edges = for_faces + one + two, for_edges + one * two * with_edges
    # The table grows from its middle: faces to the left, edges to the right.
    table, squares = np.empty((4, for_faces + for_edges + LANES), np.int32), np.empty(len(rings))
    left = right = for_faces
    for i, j, spare in suspects:
        for corner, cell in ((i, j), (j, i)):
            _measure_spokes(mesh, corner, cell, squares)
            if spare < stars[corner, _FACE]:
                left = _add_faces(mesh, corner, cell, spare, squares, stale, table, left)
        if with_edges:
            right = _add_edges(mesh, i, j, spare, squares, stale, table, right)
    for column in range(right, right + LANES):
        put_pair(table, column, 0, 0, 0, 0)
    return table[:, left : right + LANES].copy(), for_faces - left


@helper
def _measure_spokes(mesh: Mesh, a: int, other: int, squares: Array) -> None:
    """Note the squared length of each edge of `a`, or -inf if its far end is nearer to `other`."""
    _, _, offsets, rings, _ = mesh
    least = _TIE * _square(mesh, a, other)
    for at in range(np.uint32(offsets[a]), np.uint32(offsets[a + 1])):
        is_farther = (rings[at] != other) & (_square(mesh, rings[at], other) >= least)
        squares[at] = _square(mesh, a, rings[at]) if is_farther else -math.inf


@helper
def _add_faces(
    mesh: Mesh,
    a: int,
    cell: int,
    spare: float,
    squares: Array,
    stale: Array,
    table: Array,
    column: int,
) -> int:
    """Pair a cell with the faces (a, b, c) whose nearest corner is a, if they are large enough."""
    _, _, offsets, rings, on_rim = mesh
    first, stop = offsets[a], offsets[a + 1]
    for at in range(first, stop - on_rim[a]):
        following = at + 1 if at + 1 < stop else first
        b, c = np.uint32(rings[at]), np.uint32(rings[following])
        is_nearest = squares[at] + squares[following] >= 0
        if is_nearest & (stale[cell] | stale[a] | stale[b] | stale[c]):
            put_pair(table, column - 1, cell, a, b, c)
            column -= max(squares[at], squares[following], _square(mesh, b, c)) > 3 * spare
    return column


@helper
def _add_edges(
    mesh: Mesh,
    a: int,
    c: int,
    spare: float,
    squares: Array,
    stale: Array,
    table: Array,
    column: int,
) -> int:
    """Pair the edges (a, b) and (c, d) whose nearest ends are a and c, if they are long enough."""
    _, _, offsets, rings, _ = mesh
    least = _TIE * _square(mesh, a, c)
    for at in range(np.uint32(offsets[a]), np.uint32(offsets[a + 1])):
        b, shortest = np.uint32(rings[at]), 4 * spare - squares[at]
        is_stale = stale[a] | stale[b] | stale[c]
        for other in range(np.uint32(offsets[c]), np.uint32(offsets[c + 1])):
            d = np.uint32(rings[other])
            if (squares[other] > shortest) & (is_stale | stale[d]) & (b != d):
                put_pair(table, column, a, b, c, d)
                column += _square(mesh, b, d) >= least
    return column


@helper
def put_pair(table: Array, column: int, a: int, b: int, c: int, d: int) -> None:
    at = np.uint64(column)
    table[0, at], table[1, at], table[2, at], table[3, at] = a, b, c, d


@helper
def lowest_first(a: int, b: int, c: int) -> tuple[int, int, int]:
    return (a, b, c) if a < b and a < c else (b, c, a) if b < c else (c, a, b)


@helper
def _least_height(axis: Point, distance: float, slack: float) -> float:
    """Give the |a·r|, between anchors, below which a point at this distance stays out of a cone."""
    size = math.sqrt(dot(axis, axis))
    return (1 - TILT) * (distance - slack) - size * slack


@helper
def _may_wrap(wrapping: tuple[float, ...], apart: Point, margin: float) -> bool:
    """Tell whether another image may be the nearest, as in a box that the reach half spans."""
    x, y = (abs(apart[0]) + margin) * wrapping[2], (abs(apart[1]) + margin) * wrapping[3]
    return max(x, y) > 0.5


@jit
def cells_in_cones(
    mesh: Mesh, met: Array, due: Array, axes: Array, stars: Array, rim_reach: float
) -> Array:
    """Keep the pairs of which one cell may face a face whose nearest corner is the other."""
    points, wrapping, offsets, rings, on_rim = mesh
    bumps, count = np.full(len(points), -1.0), 0
    for row in range(len(met)):
        i, j = met[row, 0], met[row, 1]
        if j <= i and due[j]:
            continue
        apart, slack = offset(points, wrapping, i, j), stars[i, _SLACK] + stars[j, _SLACK]
        variance = max(stars[i, _FACE], stars[j, _FACE])
        gap, side = math.sqrt(max(dot(apart, apart) - variance, 0.0)), math.sqrt(3 * variance)
        one, two = point_at(axes, i), point_at(axes, j)
        turn = math.sqrt(abs(dot(one, one) + dot(two, two) - 2 * abs(dot(one, two))))
        is_in = _may_wrap(wrapping, apart, slack + side)
        is_in |= (on_rim[i] | on_rim[j]) & (gap < rim_reach + slack)
        for axis, corner, own in ((one, j, two), (two, i, one)):
            if bumps[corner] < 0:  # The farthest that a neighbour is along the corner's own axis.
                for at in range(offsets[corner], offsets[corner + 1]):
                    height = abs(dot(own, offset(points, wrapping, corner, rings[at])))
                    bumps[corner] = max(bumps[corner], height)
            height = abs(dot(axis, apart)) + bumps[corner] + turn * side
            is_in |= height >= _least_height(axis, gap, slack)
        met[count, 0], met[count, 1] = i, j
        count += is_in
    return met[:count]


@jit
def faces_in_cones(
    mesh: Mesh, table: Array, count: int, axes: Array, stars: Array, rim_reach: float
) -> tuple[Array, int]:
    """Keep the pairs whose face may reach into the cell's cone.

    If a point of a face is in it, so is a corner, once its squared distance is less the variance.
    """
    kept, n_kept = np.zeros_like(table), 0
    for pair in range(count):
        cell, first, is_in = table[0, pair], table[1, pair], False
        slack, variance = stars[cell, _SLACK] + stars[first, _SLACK], stars[first, _FACE]
        axis = point_at(axes, cell)
        for corner in range(1, 4):
            apart = offset(mesh[0], mesh[1], cell, table[corner, pair])
            distance = math.sqrt(max(dot(apart, apart) - variance, 0.0))
            is_in |= abs(dot(axis, apart)) >= _least_height(axis, distance, slack)
            is_in |= mesh[4][cell] & (distance < rim_reach + slack)
            is_in |= _may_wrap(mesh[1], apart, slack + math.sqrt(3 * variance))
        put_pair(kept, n_kept, cell, first, table[2, pair], table[3, pair])
        n_kept += is_in
    return kept[:, : n_kept + LANES].copy(), n_kept
