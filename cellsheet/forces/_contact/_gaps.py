"""The gaps between points and faces, and between edges: their size, barrier, and closing.

A pair is four points: a point and a face's corners, or the two ends of two edges. Its gap is the
shortest vector o + s u + t v, with (s, t) in the unit triangle or the unit square.
"""

from typing import Any, NamedTuple

import numpy as np

from cellsheet import kernels as k
from cellsheet._support import Array
from cellsheet.kernels import LANES, indices_at, load_at, store_at, store_vector

# A step may close a gap to this fraction of its reach, or to half of what it was.
_LEAST_GAP = 0.01
_MOST_ADVANCES = 200
_SCRATCH_SIZE = 14 * LANES  # Four forces, the energy and the overlap.


class Pairs(NamedTuple):
    """Pairs laid out for lanes. Both arrays have four spare columns.

    Attributes:
        points: The four points of each pair, (4, n + 4). Those of a point and a face come first.
        reaches: The gap below which each pair repels.
        n_faces: How many pairs are of a point and a face.
    """

    points: Array
    reaches: Array
    n_faces: int

    @classmethod
    def from_rows(cls, with_faces: Array, of_edges: Array, reach: float) -> "Pairs":
        rows = np.concatenate([with_faces, of_edges, np.zeros((LANES, 4), np.int32)])
        table = np.ascontiguousarray(rows.T, dtype=np.int32)
        return cls(table, np.full(len(rows), float(reach)), len(with_faces))


@k.formula
def _clamped(x: k.Real) -> k.Real:
    return k.where(x > 0.0, k.where(x < 1.0, x, 1.0), 0.0)


@k.formula
def _nearest_in_square(o: k.Vector, u: k.Vector, v: k.Vector) -> tuple[k.Real, k.Real]:
    uu, uv, vv, ou, ov = k.dot(u, u), k.dot(u, v), k.dot(v, v), k.dot(o, u), k.dot(o, v)
    s = _clamped((uv * ov - vv * ou) / (uu * vv - uv * uv))
    t = _clamped(-(ov + s * uv) / vv)
    return _clamped(-(ou + t * uv) / uu), t


@k.formula
def _nearest_in_triangle(o: k.Vector, u: k.Vector, v: k.Vector) -> tuple[k.Real, k.Real]:
    uu, uv, vv, ou, ov = k.dot(u, u), k.dot(u, v), k.dot(v, v), k.dot(o, u), k.dot(o, v)

    def excess(s: Any, t: Any) -> k.Real:
        return s * (2.0 * ou + s * uu + 2.0 * t * uv) + t * (2.0 * ov + t * vv)

    zero, slide = k.lanes(0.0), _clamped((ou + uu - ov - uv) / (uu + vv - 2.0 * uv))
    s, t = _clamped(-ou / uu), zero
    for other_s, other_t in ((zero, _clamped(-ov / vv)), (1.0 - slide, slide)):
        nearer = excess(other_s, other_t) < excess(s, t)
        s, t = k.where(nearer, other_s, s), k.where(nearer, other_t, t)
    inverse = 1.0 / (uu * vv - uv * uv)
    free_s, free_t = (uv * ov - vv * ou) * inverse, (uv * ou - uu * ov) * inverse
    inside = (free_s > 0.0) & (free_t > 0.0) & (free_s + free_t < 1.0)
    return k.where(inside, free_s, s), k.where(inside, free_t, t)


@k.helper
def _nearest(o: k.Vector, u: k.Vector, v: k.Vector, edges: int) -> tuple[k.Real, k.Real]:
    return _nearest_in_square(o, u, v) if edges else _nearest_in_triangle(o, u, v)


@k.helper
def _differences(values: Array, table: Array, at: int, edges: int) -> Any:
    width = table.shape[1]
    a, b = k.gather(values, indices_at(table, at)), k.gather(values, indices_at(table, at + width))
    c = k.gather(values, indices_at(table, at + 2 * width))
    d = k.gather(values, indices_at(table, at + 3 * width))
    return (c - a, a - b, d - c) if edges else (b - a, c - b, d - b)


@k.helper
def _spans(points: Array, wrapping: tuple[float, ...], table: Array, at: int, edges: int) -> Any:
    """Give o, u and v, with the two parts at the images whose middles are nearest."""
    o, u, v = _differences(points, table, at, edges)
    if wrapping[0] or wrapping[1]:
        u, v = k.nearest_image(u, wrapping), k.nearest_image(v, wrapping)
        middle = (u + v) * (0.5 if edges else 1 / 3)
        o = k.nearest_image(o + middle, wrapping) - middle
    return o, u, v


@k.helper
def _range_of(table: Array, n_faces: int, edges: int) -> tuple[int, int]:
    return (n_faces, table.shape[1] - LANES) if edges else (0, n_faces)


@k.jit
def gap_sizes(points: Array, wrapping: tuple[float, ...], table: Array, n_faces: int) -> Array:
    """Give the length of each pair's gap."""
    result = np.empty(table.shape[1])
    for edges in range(2):
        start, stop = _range_of(table, n_faces, edges)
        for at in range(start, stop, LANES):
            o, u, v = _spans(points, wrapping, table, at, edges)
            s, t = _nearest(o, u, v, edges)
            gap = o + u * s + v * t
            store_at(result, at, k.sqrt(k.dot(gap, gap)))
    return result[:-LANES]


@k.jit
def nearest_on_faces(
    points: Array, wrapping: tuple[float, ...], table: Array, n_faces: int
) -> Array:
    """Give each gap from a point to a face: its length, s, t, and cosine with the face's normal."""
    result = np.empty((4, n_faces + LANES))
    for at in range(0, n_faces, LANES):
        o, u, v = _spans(points, wrapping, table, at, 0)
        s, t = _nearest(o, u, v, 0)
        gap, normal = o + u * s + v * t, k.cross(u, v)
        square = k.dot(gap, gap)
        store_at(result[0], at, k.sqrt(square))
        store_at(result[1], at, s)
        store_at(result[2], at, t)
        store_at(result[3], at, k.dot(normal, o) / k.sqrt(square * k.dot(normal, normal)))
    return result[:, :n_faces]


@k.jit
def repel(
    points: Array,
    wrapping: tuple[float, ...],
    table: Array,
    reaches: Array,
    n_faces: int,
    spring: float,
    out: Array,
) -> float:
    """Add to `out` the force of Σ spring w r² (r/d - 1)² over gaps d < r, and give that energy.

    For two edges w is the squared sine of their angle, since the nearest points of parallel
    edges jump from end to end. Their ends and faces hold such edges apart.
    """
    scratch, energy = k.stack_array(_SCRATCH_SIZE), 0.0
    for edges in range(2):
        start, stop = _range_of(table, n_faces, edges)
        for at in range(start, stop, LANES):
            o, u, v = _spans(points, wrapping, table, at, edges)
            s, t = _nearest(o, u, v, edges)
            gap, reach = o + u * s + v * t, load_at(reaches, at)
            square = k.dot(gap, gap)
            if k.all_lanes(square >= reach * reach):
                continue
            inverse = 1.0 / k.sqrt(square)
            excess = reach * (reach * inverse - 1.0)
            stored = spring * excess * excess
            push = gap * (2.0 * spring * excess * reach * reach * inverse * inverse * inverse)
            if edges:
                over_uu, over_vv, uv = 1.0 / k.dot(u, u), 1.0 / k.dot(v, v), k.dot(u, v)
                turn = 2.0 * stored * uv * over_uu * over_vv
                on_u, on_v = (v - u * (uv * over_uu)) * turn, (u - v * (uv * over_vv)) * turn
                weight = 1.0 - uv * uv * over_uu * over_vv
                push, stored = push * weight, stored * weight
                on_u, on_v = on_u + push * s, on_v + push * t
                forces = on_u - push, -on_u, push - on_v, on_v
            else:
                forces = -push, push * (1.0 - s - t), push * s, push * t
            store_vector(scratch, 0, forces[0])
            store_vector(scratch, 3, forces[1])
            store_vector(scratch, 6, forces[2])
            store_vector(scratch, 9, forces[3])
            store_at(scratch, 12 * LANES, stored)
            store_at(scratch, 13 * LANES, excess)
            for lane in range(min(LANES, stop - at)):
                if scratch[13 * LANES + lane] > 0.0:
                    energy += scratch[12 * LANES + lane]
                    for corner in range(4):
                        point = np.uint32(table[corner, at + lane])
                        for axis in range(3):
                            out[point, axis] += scratch[(3 * corner + axis) * LANES + lane]
    return energy


@k.formula
def _time_to_floor(corner: k.Vector, velocity: k.Vector, normal: k.Vector, floor: k.Real) -> k.Real:
    closing = -k.dot(velocity, normal)
    return k.where(closing > 0.0, (k.dot(corner, normal) - floor) / closing, 2.0)


@k.formula
def _least(a: k.Real, b: k.Real) -> k.Real:
    return k.where(a < b, a, b)


@k.jit
def closing_pairs(
    start: Array,
    moves: Array,
    wrapping: tuple[float, ...],
    table: Array,
    reaches: Array,
    n_faces: int,
) -> Array:
    """Tell whether each pair's gap all but closes somewhere on the straight way of a step.

    The plane normal to the gap parts the two until a corner reaches it. Time goes on to then,
    and a new plane is taken, so no moment is skipped and sliding costs nothing.
    """
    times = np.empty(table.shape[1])
    for edges in range(2):
        first, stop = _range_of(table, n_faces, edges)
        for at in range(first, stop, LANES):
            o0, u0, v0 = _spans(start, wrapping, table, at, edges)
            do, du, dv = _differences(moves, table, at, edges)
            time, least = k.lanes(0.0), load_at(reaches, at) * _LEAST_GAP
            for advance in range(_MOST_ADVANCES):
                o, u, v = o0 + do * time, u0 + du * time, v0 + dv * time
                s, t = _nearest(o, u, v, edges)
                gap = o + u * s + v * t
                size = k.sqrt(k.dot(gap, gap))
                if advance == 0:
                    least = _least(least, 0.5 * size)
                normal, floor = gap / size, 0.5 * least
                safe = _least(
                    _time_to_floor(o + u, do + du, normal, floor),
                    _time_to_floor(o + v, do + dv, normal, floor),
                )
                safe = _least(safe, _time_to_floor(o, do, normal, floor))
                if edges:
                    safe = _least(safe, _time_to_floor(o + u + v, do + du + dv, normal, floor))
                going = k.where((size > least) & (time < 1.0) & (safe > 0.0), safe, 0.0)
                time += going
                if k.all_lanes((time >= 1.0) | (going <= 0.0)):
                    break
            store_at(times, at, time)
    closing = np.empty(len(times) - LANES, np.bool_)
    for pair in range(len(closing)):
        closing[pair] = not times[pair] >= 1.0
    return closing
