"""Bounding balls, as rows of (x, y, z, radius), and which of them meet."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from cellsheet._support._types import Array
from cellsheet.errors import MeshError
from cellsheet.kernels import helper, jit
from cellsheet.kernels._points import Point, dot, offset, offset_from, point_at, scaled, summed
from cellsheet.surface._grid import build_grid, run_of, search_window

# Balls this many times the mean size get a grid of their own, or they would widen every search.
LARGE = 2.0
CRUMPLED = "the sheet is so crumpled that thousands of faces lie in one place"


def meeting_balls(
    queries: Array, targets: Array, wrapping: tuple[float, ...], most: float = math.inf
) -> Array:
    """List, (n, 2), each query with each target that it meets, in the order of the queries.

    Raises:
        MeshError: If there are far over `most` such pairs.
    """
    radii = targets[:, 3]
    widest, usual = radii.max(), LARGE * radii.mean()
    if widest > usual:
        tiers = []
        for rows in np.flatnonzero(radii <= usual), np.flatnonzero(radii > usual):
            tiers.append(meeting_balls(queries, targets[rows], wrapping, most))
            tiers[-1][:, 1] = rows[tiers[-1][:, 1]]
        pairs = np.concatenate(tiers)
        return pairs[np.argsort(pairs[:, 0], kind="stable")]
    if not math.isfinite(spacing := 0.7 * (widest + queries[:, 3].mean())):
        raise MeshError(CRUMPLED)
    grid = build_grid(targets, wrapping, spacing)
    return listed_meetings(partial(_meet, queries, targets, wrapping, widest, *grid), queries, most)


def listed_meetings(fill: Callable[[Array], int], queries: Array, most: float) -> Array:
    """Give the pairs that `fill` writes and counts, with more room while it gives -1."""
    room = 128 * len(queries) + 1024
    while (count := fill(pairs := np.empty((room, 2), np.int32))) < 0:
        if room > most:
            raise MeshError(CRUMPLED)
        room *= 4
    return pairs[:count]


@helper
def ball_round_face(
    points: Array, wrapping: tuple[float, ...], a: int, b: int, c: int
) -> tuple[Point, float]:
    """Give the centroid, beside `a`, and the distance to the farthest corner."""
    to_b, to_c = offset(points, wrapping, a, b), offset(points, wrapping, a, c)
    back = scaled(summed(to_b, to_c), -1 / 3)
    to_b, to_c = summed(to_b, back), summed(to_c, back)
    centre = points[a, 0] - back[0], points[a, 1] - back[1], points[a, 2] - back[2]
    return centre, math.sqrt(max(dot(back, back), dot(to_b, to_b), dot(to_c, to_c)))


@jit
def face_balls(points: Array, wrapping: tuple[float, ...], faces: Array, padding: Array) -> Array:
    """Give a ball round each face, widened by the most `padding` that a corner has."""
    balls = np.empty((len(faces), 4))
    for face in range(len(faces)):
        a, b, c = np.uint32(faces[face, 0]), np.uint32(faces[face, 1]), np.uint32(faces[face, 2])
        centre, radius = ball_round_face(points, wrapping, a, b, c)
        balls[face, 0], balls[face, 1], balls[face, 2] = centre
        balls[face, 3] = radius + max(padding[a], padding[b], padding[c])
    return balls


@jit
def _meet(
    queries: Array,
    targets: Array,
    wrapping: tuple[float, ...],
    widest: float,
    axes: Array,
    starts: Array,
    order: Array,
    pairs: Array,
) -> int:
    """Fill `pairs` and count them, or give -1 if they do not fit."""
    count = np.uint64(0)
    for query in range(len(queries)):
        centre, radius = point_at(queries, query), queries[query, 3]
        window, runs = search_window(axes, queries, query, radius + widest)
        for run in range(runs):
            begin, end = run_of(axes, starts, window, run)
            if np.int64(count) + end - begin > len(pairs):
                return -1
            for at in range(np.uint32(begin), np.uint32(end)):
                other = np.uint32(order[at])
                apart = offset_from(centre, wrapping, point_at(targets, other))
                reach = radius + targets[other, 3]
                pairs[count, 0], pairs[count, 1] = query, other
                count += np.uint64(dot(apart, apart) <= reach * reach)
    return np.int64(count)  # type: ignore[return-value]
