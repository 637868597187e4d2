"""The cells and faces of a thick sheet that may face each other, without its own neighbourhood.

A facing q needs a cosine of at least 2|q| - 1 between the cell's normal and its gap. So only a
cone on either side of each cell is watched: the gaps r with |a·r| > |r|, where the axis a is the
normal over that cosine. Axes have anchors and a slack, as positions do.
"""

import math

import numpy as np

from cellsheet._support import Array
from cellsheet.forces._contact._candidates import FACE, SLACK, put_pair
from cellsheet.forces._contact._facing import cone_axes
from cellsheet.forces._contact._gaps import Pairs
from cellsheet.forces._contact._watch_list import WatchList
from cellsheet.kernels import LANES, helper, jit
from cellsheet.kernels._points import NO_BOX, Mesh, Point, dot, offset, point_at
from cellsheet.surface import NeighbourSearch, Surface, ring_mesh

_TILT = 0.15  # The slack of a cone's axis.
_NO_CELLS = np.empty(0, np.int64)


class FacingList(WatchList):
    """Watches each cell and face within `reach` that may face each other and that no edge joins."""

    def __init__(self, reach: float, narrowing: float, wrapping: tuple[float, ...]) -> None:
        super().__init__(reach, -math.inf, wrapping, with_edges=False)
        self._narrowing, self._cones = narrowing, NeighbourSearch(NO_BOX)

    def facing(self, surface: Surface, thickness: Array) -> Pairs:
        """Give the pairs at the present positions."""
        cones, turned = cone_axes(ring_mesh(surface), thickness, self._narrowing), None
        if not self._cones.holds(cones):
            turned = self._cones.follow(cones, cones, _TILT, _NO_CELLS).nonzero()[0]
        return self.covering(surface, surface.positions, surface.positions, turned)

    def _candidates(self, mesh: Mesh, met: Array, due: Array, stale: Array) -> tuple[Array, int]:
        cones = self._cones.anchors, self._stars
        met = _cells_in_cones(mesh, met, due, *cones)
        return _faces_in_cones(mesh, *super()._candidates(mesh, met, due, stale), *cones)


@helper
def _least_height(axis: Point, distance: float, slack: float) -> float:
    """Give the |a·r|, between anchors, below which a point at this distance stays out of a cone."""
    size = math.sqrt(dot(axis, axis))
    return (1 - _TILT) * (distance - slack) - size * slack


@helper
def _may_wrap(wrapping: tuple[float, ...], apart: Point, margin: float) -> bool:
    """Tell whether another image may be the nearest, as in a box that the reach half spans."""
    x, y = (abs(apart[0]) + margin) * wrapping[2], (abs(apart[1]) + margin) * wrapping[3]
    return max(x, y) > 0.5


@jit
def _cells_in_cones(mesh: Mesh, met: Array, due: Array, axes: Array, stars: Array) -> Array:
    """Keep the pairs of which one cell may face a face whose nearest corner is the other."""
    points, wrapping, offsets, rings, _ = mesh
    bumps, count = np.full(len(points), -1.0), 0
    for row in range(len(met)):
        i, j = met[row, 0], met[row, 1]
        if j <= i and due[j]:
            continue
        apart, slack = offset(points, wrapping, i, j), stars[i, SLACK] + stars[j, SLACK]
        variance = max(stars[i, FACE], stars[j, FACE])
        gap, side = math.sqrt(max(dot(apart, apart) - variance, 0.0)), math.sqrt(3 * variance)
        one, two = point_at(axes, i), point_at(axes, j)
        turn = math.sqrt(abs(dot(one, one) + dot(two, two) - 2 * abs(dot(one, two))))
        is_in = _may_wrap(wrapping, apart, slack + side)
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
def _faces_in_cones(
    mesh: Mesh, table: Array, count: int, axes: Array, stars: Array
) -> tuple[Array, int]:
    """Keep the pairs whose face may reach into the cell's cone.

    If a point of a face is in it, so is a corner, once its squared distance is less the variance.
    """
    kept, n_kept = np.zeros_like(table), 0
    for pair in range(count):
        cell, first, is_in = table[0, pair], table[1, pair], False
        slack, variance = stars[cell, SLACK] + stars[first, SLACK], stars[first, FACE]
        axis = point_at(axes, cell)
        for corner in range(1, 4):
            apart = offset(mesh[0], mesh[1], cell, table[corner, pair])
            distance = math.sqrt(max(dot(apart, apart) - variance, 0.0))
            is_in |= abs(dot(axis, apart)) >= _least_height(axis, distance, slack)
            is_in |= _may_wrap(mesh[1], apart, slack + math.sqrt(3 * variance))
        put_pair(kept, n_kept, cell, first, table[2, pair], table[3, pair])
        n_kept += is_in
    return kept[:, : n_kept + LANES].copy(), n_kept
