"""Neighbour exchange by edge flips."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet import kernels as k
from cellsheet._parts import Parameter
from cellsheet._support._types import Array
from cellsheet.errors import MeshError
from cellsheet.events._base import TopologyEvent
from cellsheet.kernels import helper, jit
from cellsheet.kernels._points import cross, dot, offset
from cellsheet.surface._geometry import ring_blocks

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


class Intercalation(TopologyEvent):
    """Two cells part when the wall between them has become short, and two others meet.

    The wall joins the centroids of the edge's two faces. The edge flips if the wall is shorter
    than the threshold and than the wall that would replace it. It does not if its faces are
    90° or more apart, or if their quadrilateral has an angle of 120° or more at either end.

    Args:
        threshold: The wall length below which an edge may flip.
        cooldown: The time for which a new edge may not flip back.
    """

    threshold = Parameter(above=0)
    cooldown = Parameter(at_least=0)

    def __init__(self, threshold: float = 0.25, cooldown: float = 0.001) -> None:
        self.threshold, self.cooldown = threshold, cooldown
        self.flipped_at: dict[tuple[int, ...], float] = {}

    def max_step(self, tissue: "Tissue") -> float:
        """Allow any step, since only the cells' motion can make an edit due."""
        return math.inf

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Flip every edge that qualifies."""
        surface, expired = tissue.surface, tissue.time - self.cooldown
        self.flipped_at = {edge: when for edge, when in self.flipped_at.items() if when > expired}
        geometry = surface.positions, surface.wrapping, 3 * self.threshold

        def name(*cells: int) -> tuple[int, ...]:
            return tuple(sorted(map(surface.id_of, cells)))

        _mark_short_walls(*ring_blocks(surface), *geometry, marks := np.empty(surface.n_cells))
        near = (marks > 0).nonzero()[0]
        for i, j in _candidates(near, *geometry, *surface.adjacency, surface.on_rim).tolist():
            # An earlier flip may have changed this edge's faces.
            if name(i, j) not in self.flipped_at and _should_flip(
                *geometry, i, j, *surface.opposite_cells(i, j)
            ):
                with suppress(MeshError):
                    self.flipped_at[name(*surface.flip(i, j))] = tissue.time


@helper
def _qualifies(
    positions: Array,
    wrapping: tuple[float, ...],
    reach: float,
    i: int,
    j: int,
    left: int,
    right: int,
) -> bool:
    wall, edge = offset(positions, wrapping, left, right), offset(positions, wrapping, i, j)
    if dot(wall, wall) >= min(reach * reach, dot(edge, edge)):
        return False
    for end in (np.int64(i), np.int64(j)):
        a, b = offset(positions, wrapping, end, left), offset(positions, wrapping, end, right)
        if dot(a, b) <= -0.5 * math.sqrt(dot(a, a) * dot(b, b)):
            return False
    a, b = offset(positions, wrapping, i, left), offset(positions, wrapping, i, right)
    c, d = offset(positions, wrapping, j, left), offset(positions, wrapping, j, right)
    # The second test keeps the two new faces from folding over each other.
    return dot(cross(edge, a), cross(b, edge)) > 0 and dot(cross(b, a), cross(c, d)) > 0


@jit
def _should_flip(*arguments: Any) -> bool:
    """Let Python call `_qualifies`, which is a helper so that `_candidates` inlines it."""
    return _qualifies(*arguments)


@k.kernel
def _mark_short_walls(
    blocks: Array,
    neighbours: Array,
    positions: Array,
    wrapping: tuple[float, ...],
    reach: float,
    marks: Array,
) -> None:
    """Mark the few cells that may have an edge to flip."""
    for index in range(len(blocks)):
        cells, start, stop, _ = k.block(blocks, index)
        found, right = k.lanes(0.0), k.gather(positions, k.neighbour(neighbours, stop - 2))
        across = k.gather(positions, k.neighbour(neighbours, stop - 1))
        for slot in range(start, stop):
            left = k.gather(positions, k.neighbour(neighbours, slot))
            wall = k.nearest_image(right - left, wrapping)
            found = k.where(k.dot(wall, wall) < 1.001 * reach * reach, 1.0, found)
            right, across = across, left
        k.put(marks, cells, found)


@jit
def _candidates(
    cells: Array,
    positions: Array,
    wrapping: tuple[float, ...],
    reach: float,
    offsets: Array,
    rings: Array,
    on_rim: Array,
) -> Array:
    found, count = np.empty((len(rings) // 2, 2), np.int32), 0
    for i in cells:
        start, stop = offsets[i], offsets[i + 1]
        for at in range(start + on_rim[i], stop - on_rim[i]):
            left = rings[at + 1 if at + 1 < stop else start]
            right = rings[at - 1 if at > start else stop - 1]
            if i < rings[at] and _qualifies(positions, wrapping, reach, i, rings[at], left, right):
                found[count, 0], found[count, 1] = i, rings[at]
                count += 1
    return found[:count]
