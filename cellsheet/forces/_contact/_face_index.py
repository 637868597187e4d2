"""A grid of balls round the faces, in which the faces of a few cells can be replaced.

A face is never taken out. It is out of date once one of its cells has been entered again, and
searches that come across it then mark and unlink it.
"""

import math
from functools import partial

import numpy as np

from cellsheet._support._types import Array
from cellsheet.errors import MeshError
from cellsheet.kernels import helper, jit
from cellsheet.kernels._points import dot, offset_from, point_at
from cellsheet.surface import Surface
from cellsheet.surface._balls import CRUMPLED, LARGE, ball_round_face, listed_meetings
from cellsheet.surface._cell_data import grown
from cellsheet.surface._grid import box_of, boxes_of, empty_boxes, grid_axes, search_window

_OUT_OF_DATE = -math.inf  # As a radius.
_BOX = 1.6  # In radii of the widest face.


class FaceIndex:
    """Faces, each with a ball that holds it wherever its cells are in their own balls.

    Attributes:
        corners: The cells of each entry, (n, 3), lowest first.
    """

    def __init__(self) -> None:
        self.corners, self._count = np.empty((0, 3), np.int32), 0
        self._balls, self._since = np.empty((0, 4)), np.empty(0, np.int32)

    def replace(self, surface: Surface, balls: Array, stale: Array, due: Array) -> None:
        """Enter the faces of the cells `due` again. `stale` marks those, and any that have gone."""
        mesh = balls, surface.wrapping, *surface.adjacency, surface.on_rim
        if len(self.corners) and len(due) < len(balls):
            self._since = grown(self._since, len(stale))
            self._since[: len(stale)][stale] = first = self._count
            self._count = _enter(due, stale, *mesh, first, self.corners, self._balls)
            if self._count >= 0:
                self._file(first)
                return
        n_cells, room = len(balls), 2 * len(surface.adjacency[1]) // 3
        self.corners, self._balls = np.empty((room, 3), np.int32), np.empty((room, 4))
        self._since, self._links = np.zeros(n_cells, np.int32), np.empty(room, np.int32)
        everything = np.arange(n_cells), np.ones(n_cells, bool)
        self._count = _enter(*everything, *mesh, 0, self.corners, self._balls)
        entered = self._balls[: self._count]
        if not math.isfinite(widest := entered[:, 3].max()):
            raise MeshError(CRUMPLED)
        # Large faces get a grid of their own, or they would widen every search.
        self._large, self._widest = LARGE * entered[:, 3].mean(), np.zeros(2)
        sizes = min(widest, self._large), max(widest, 2 * self._large)
        axes = [grid_axes(entered, surface.wrapping, _BOX * size) for size in sizes]
        boxes = max(len(empty_boxes(tier)) for tier in axes)
        self._axes, self._heads = np.array(axes), np.full((2, boxes), -1, np.int32)
        self._file(0)

    def _file(self, first: int) -> None:
        grid = self._widest, self._axes, self._heads, self._links
        _file(first, self._count, self._balls, self._large, *grid)

    def meeting(self, queries: Array, wrapping: tuple[float, ...], most: float) -> Array:
        """List, (n, 2), each ball of `queries` with each entry that it meets, in their order.

        Raises:
            MeshError: If there are far over `most` such pairs.
        """
        faces = self.corners, self._balls, self._since
        grid = self._widest, self._axes, self._heads, self._links
        return listed_meetings(partial(_meet, queries, wrapping, *faces, *grid), queries, most)


@jit
def _enter(
    due: Array,
    stale: Array,
    cell_balls: Array,
    wrapping: tuple[float, ...],
    offsets: Array,
    rings: Array,
    on_rim: Array,
    count: int,
    corners: Array,
    balls: Array,
) -> int:
    """Add each face from its lowest stale cell. Give the new count, or -1 if they do not fit."""
    for cell in due:
        first, stop = offsets[cell], offsets[cell + 1]
        if count + stop - first > len(corners):
            return -1
        for at in range(first, stop - on_rim[cell]):
            a, b, c = cell, np.int64(rings[at]), np.int64(rings[at + 1 if at + 1 < stop else first])
            if ((b < a) & stale[b]) | ((c < a) & stale[c]):
                continue
            a, b, c = (a, b, c) if a < b and a < c else (b, c, a) if b < c else (c, a, b)
            corners[count, 0], corners[count, 1], corners[count, 2] = a, b, c
            centre, radius = ball_round_face(cell_balls, wrapping, a, b, c)
            balls[count, 0], balls[count, 1], balls[count, 2] = centre
            balls[count, 3] = radius + max(cell_balls[a, 3], cell_balls[b, 3], cell_balls[c, 3])
            count += 1
    return count


@jit
def _file(
    first: int,
    stop: int,
    balls: Array,
    large: float,
    widest: Array,
    axes: Array,
    heads: Array,
    links: Array,
) -> None:
    for face in range(first, stop):
        tier = np.int64(balls[face, 3] > large)
        box, widest[tier] = box_of(axes[tier], balls, face), max(widest[tier], balls[face, 3])
        links[face], heads[tier, box] = heads[tier, box], face


@jit
def _meet(
    queries: Array,
    wrapping: tuple[float, ...],
    corners: Array,
    balls: Array,
    since: Array,
    widest: Array,
    axes: Array,
    heads: Array,
    links: Array,
    pairs: Array,
) -> int:
    """Fill `pairs` and count them, or give -1 if they do not fit."""
    count, fine, coarse = 0, (axes[0], heads[0]), (axes[1], heads[1])
    for query in range(len(queries)):
        begin = count
        count = _search(queries, query, wrapping, balls, widest[0], *fine, links, pairs, count)
        if widest[1] and count >= 0:
            count = _search(
                queries, query, wrapping, balls, widest[1], *coarse, links, pairs, count
            )
        if count < 0:
            break
        count, stop = begin, count
        for at in range(begin, stop):
            face = np.uint32(pairs[at, 1])
            a, b, c = corners[face, 0], corners[face, 1], corners[face, 2]
            newest = max(since[np.uint32(a)], since[np.uint32(b)], since[np.uint32(c)])
            balls[face, 3] = balls[face, 3] if face >= newest else _OUT_OF_DATE
            pairs[np.uint64(count), 0], pairs[np.uint64(count), 1] = query, face
            count += face >= newest
    return count


@helper
def _search(
    queries: Array,
    query: int,
    wrapping: tuple[float, ...],
    balls: Array,
    widest: float,
    axes: Array,
    heads: Array,
    links: Array,
    pairs: Array,
    count: int,
) -> int:
    centre, radius = point_at(queries, query), queries[query, 3]
    window, runs = search_window(axes, queries, query, radius + widest)
    for run in range(runs):
        first, stop = boxes_of(axes, window, run)
        for box in range(np.uint32(first), np.uint32(stop)):
            before, following = np.int64(-1), heads[box]
            while following >= 0:
                face = np.uint32(following)
                following, reach = links[face], radius + balls[face, 3]
                if reach < 0:
                    if before < 0:
                        heads[box] = following
                    else:
                        links[before] = following
                    continue
                if count == len(pairs):
                    return -1
                apart = offset_from(centre, wrapping, point_at(balls, face))
                before, pairs[np.uint64(count), 1] = np.int64(face), face
                count += dot(apart, apart) <= reach * reach
    return count
