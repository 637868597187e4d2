"""The pairs round a few cells that cheap bounds cannot rule out.

So that no pair comes twice, its lowest stale cell lists it. A cell stands in the first face of
its ring, and an edge in the face where it runs upwards, or in its only face.
"""

import math

import numpy as np

from cellsheet import kernels as k
from cellsheet._support._types import Array
from cellsheet.kernels._memory import load_at, store_at
from cellsheet.kernels._points import Point, dot, offset, scaled, summed
from cellsheet.kernels._symbols import LANES

# A part near a cell is a column of: its middle, half of its span, and its slack.
_SPAN, _SLACK, _ROWS = 3, 6, 7


@k.jit
def star_balls(
    balls: Array,
    wrapping: tuple[float, ...],
    offsets: Array,
    rings: Array,
    cells: Array,
    pad: float,
) -> Array:
    """Give a ball round all the faces of each of `cells`, wherever in their balls the cells are."""
    stars = np.empty((len(cells), 4))
    for row in range(len(cells)):
        cell = np.int64(cells[row])
        longest, slack = 0.0, balls[cell, 3]
        for at in range(offsets[cell], offsets[cell + 1]):
            spoke = offset(balls, wrapping, cell, np.int64(rings[at]))
            longest, slack = max(longest, dot(spoke, spoke)), max(slack, balls[rings[at], 3])
        for axis in range(3):
            stars[row, axis] = balls[cell, axis]
        stars[row, 3] = math.sqrt(longest) + slack + pad
    return stars


@k.jit
def candidates(
    cells: Array,
    met: Array,
    stale: Array,
    balls: Array,
    wrapping: tuple[float, ...],
    faces: Array,
    offsets: Array,
    rings: Array,
    on_rim: Array,
    thickness: float,
) -> tuple[Array, int]:
    """Give a table of pairs as `Pairs.points` is, given the faces that each star has `met`."""
    room = most = run = 0
    for row in range(len(met)):
        cell = cells[met[row, 0]]
        run = run + 1 if row and met[row, 0] == met[row - 1, 0] else 1
        room, most = room + 3 * (offsets[cell + 1] - offsets[cell]) + 1, max(most, run)
    width = 3 * most + LANES
    lone, edges = np.zeros((_ROWS, width)), np.zeros((_ROWS, width))
    lone_cells, edge_cells = np.empty(width, np.int64), np.empty((width, 2), np.int64)
    clearances, found = np.empty(LANES), np.empty((2, room, 4), np.int32)
    n_faces = n_edges = row = 0
    while row < len(met):
        query, cell = met[row, 0], np.int64(cells[met[row, 0]])
        n_lone = n_near = 0
        while row < len(met) and met[row, 0] == query:
            face = met[row, 1]
            row += 1
            for corner in range(3):
                a, b = np.int64(faces[face, corner]), np.int64(faces[face, (corner + 1) % 3])
                if _is_taken(stale, cell, a):
                    continue
                is_first = rings[offsets[a]] == b
                if is_first:
                    to_a = offset(balls, wrapping, cell, a)
                    _note(lone, n_lone, to_a, (0.0, 0.0, 0.0), balls[a, 3])
                    lone_cells[n_lone] = a
                    n_lone += 1
                if (a < b or (is_first and on_rim[a])) and not _is_taken(stale, cell, b):
                    half = scaled(offset(balls, wrapping, a, b), 0.5)
                    middle = summed(offset(balls, wrapping, cell, a), half)
                    _note(edges, n_near, middle, half, max(balls[a, 3], balls[b, 3]))
                    edge_cells[n_near, 0], edge_cells[n_near, 1] = min(a, b), max(a, b)
                    n_near += 1
            a, b, c = np.int64(faces[face, 0]), np.int64(faces[face, 1]), np.int64(faces[face, 2])
            if not (
                _is_taken(stale, cell, a) | _is_taken(stale, cell, b) | _is_taken(stale, cell, c)
            ):
                _put_face(found, n_faces, cell, a, b, c)
                n_faces += 1

        first, stop = offsets[cell], offsets[cell + 1]
        for at in range(first, stop):
            b, c = np.int64(rings[at]), np.int64(rings[at + 1 if at + 1 < stop else first])
            if _is_taken(stale, cell, b):
                continue
            to_b, reach = offset(balls, wrapping, cell, b), max(balls[cell, 3], balls[b, 3])
            half = _in_lanes(scaled(to_b, 0.5))
            for start in range(0, n_near, LANES):
                apart = k.nearest_image(_column(edges, 0, start) - half, wrapping)
                spans = abs(k.dot(apart, half)) + abs(k.dot(apart, _column(edges, _SPAN, start)))
                if _all_clear(edges, start, apart, spans, reach + thickness, clearances):
                    continue
                for near in range(start, min(start + LANES, n_near)):
                    one, two = edge_cells[near, 0], edge_cells[near, 1]
                    _put_edges(found, n_edges, min(cell, b), max(cell, b), one, two)
                    n_edges += (clearances[near - start] <= 0) & (one != b) & (two != b)
            if _is_taken(stale, cell, c) or (on_rim[cell] and at + 1 == stop):
                continue
            side_b, side_c = _in_lanes(to_b), _in_lanes(offset(balls, wrapping, cell, c))
            centre, reach = (side_b + side_c) * (1 / 3), max(reach, balls[c, 3])
            for start in range(0, n_lone, LANES):
                apart = k.nearest_image(_column(lone, 0, start) - centre, wrapping)
                along_b, along_c = k.dot(apart, side_b), k.dot(apart, side_c)
                farthest = k.where(along_b > along_c, along_b, along_c)
                spans = k.where(farthest > 0.0, farthest, 0.0) - k.dot(apart, centre)
                if _all_clear(lone, start, apart, spans, reach + thickness, clearances):
                    continue
                for near in range(start, min(start + LANES, n_lone)):
                    one = lone_cells[near]
                    _put_face(found, n_faces, one, cell, b, c)
                    n_faces += (clearances[near - start] <= 0) & (one != b) & (one != c)

    table = np.zeros((4, n_faces + n_edges + LANES), np.int32)
    for corner in range(4):
        for pair in range(n_faces):
            table[corner, pair] = found[0, pair, corner]
        for pair in range(n_edges):
            table[corner, n_faces + pair] = found[1, pair, corner]
    return table, n_faces


@k.helper
def _is_taken(stale: Array, cell: int, other: int) -> bool:
    return (other <= cell) & stale[np.uint32(other)]


@k.helper
def _note(parts: Array, column: int, middle: Point, span: Point, slack: float) -> None:
    at = np.uint32(column)
    parts[0, at], parts[1, at], parts[2, at] = middle
    parts[_SPAN, at], parts[_SPAN + 1, at], parts[_SPAN + 2, at] = span
    parts[_SLACK, at] = slack


@k.helper
def _in_lanes(point: Point) -> k.Vector:
    return k.vector(point[0], point[1], point[2])


@k.helper
def _column(parts: Array, row: int, start: int) -> k.Vector:
    width = parts.shape[1]
    at = row * width + start
    return k.vector(load_at(parts, at), load_at(parts, at + width), load_at(parts, at + 2 * width))


@k.helper
def _all_clear(
    parts: Array, start: int, apart: k.Vector, spans: k.Real, reach: float, clearances: Array
) -> bool:
    """Measure along the line between two middles, on which the parts cover `spans` / length."""
    square = k.dot(apart, apart)
    needed = load_at(parts, _SLACK * parts.shape[1] + start) + reach
    clearance = (square - spans) * abs(square - spans) - needed * needed * square
    store_at(clearances, 0, clearance)
    return k.all_lanes(clearance > 0.0)


@k.helper
def _put_face(found: Array, pair: int, cell: int, a: int, b: int, c: int) -> None:
    a, b, c = (a, b, c) if a < b and a < c else (b, c, a) if b < c else (c, a, b)
    at = np.uint64(pair)
    found[0, at, 0], found[0, at, 1], found[0, at, 2], found[0, at, 3] = cell, a, b, c


@k.helper
def _put_edges(found: Array, pair: int, a: int, b: int, c: int, d: int) -> None:
    at, one, two = np.uint64(pair), np.uint64(2 * (a > c)), np.uint64(2 * (a <= c))
    found[1, at, one], found[1, at, two] = a, c
    found[1, at, one + np.uint64(1)], found[1, at, two + np.uint64(1)] = b, d
