"""A uniform grid for finding the cells near a point, periodic where the surface is."""

import math

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels import helper, jit

_MOST_BOXES_PER_CELL = 4
_FAR = 1e15  # In boxes. More would overflow an integer.
_ORIGIN, _DENSITY, _COUNT, _WRAPS = range(4)


@jit
def _grid_axes(points: Array, wrapping: tuple[float, ...], spacing: float) -> Array:
    """Lay boxes over the points."""
    axes, extents = np.zeros((3, 4)), np.zeros(3)
    for axis in range(3):
        if axis < 2 and wrapping[axis] > 0:
            extents[axis], axes[axis, _WRAPS] = wrapping[axis], 1.0
        else:
            low = high = points[0, axis]
            for cell in range(len(points)):
                low, high = min(low, points[cell, axis]), max(high, points[cell, axis])
            axes[axis, _ORIGIN], extents[axis] = low, max(high - low, spacing)
    while True:
        longest, n_boxes = 0, 1.0
        for axis in range(3):
            axes[axis, _COUNT] = max(1.0, np.floor(extents[axis] / spacing))
            axes[axis, _DENSITY] = axes[axis, _COUNT] / extents[axis]
            longest = axis if axes[axis, _COUNT] > axes[longest, _COUNT] else longest
            n_boxes *= axes[axis, _COUNT]
        if n_boxes <= _MOST_BOXES_PER_CELL * len(points):
            return axes
        # Folding the grid over keeps its boxes small, however far apart the pieces lie.
        extents[longest], axes[longest, _WRAPS] = extents[longest] / 2, 1.0


@jit
def build_grid(
    points: Array, wrapping: tuple[float, ...], spacing: float
) -> tuple[Array, Array, Array]:
    """Sort points into boxes. Give (axes, starts, order); box b is `order[starts[b]:starts[b+1]]`.

    Boxes are numbered with x fastest, so a run of them along x is one run of `order`. A box may
    also hold points from far away.
    """
    axes = _grid_axes(points, wrapping, spacing)
    n_boxes = int(axes[0, _COUNT] * axes[1, _COUNT] * axes[2, _COUNT])
    boxes, starts = np.zeros(len(points), np.uint32), np.zeros(n_boxes + 2, np.int32)
    for axis in range(2, -1, -1):
        origin, density, count = axes[axis, _ORIGIN], axes[axis, _DENSITY], axes[axis, _COUNT]
        laps_per_box = axes[axis, _WRAPS] / count
        for cell in range(len(points)):
            place = np.floor((points[cell, axis] - origin) * density)
            place -= count * np.floor((place + 0.5) * laps_per_box)
            boxes[cell] = boxes[cell] * np.uint32(count) + np.uint32(
                min(max(0.0, place), count - 1)
            )
    for cell in range(len(points)):
        starts[boxes[cell] + np.uint32(2)] += 1
    total = 0
    for box in range(len(starts)):
        total += starts[box]
        starts[box] = total
    order = np.empty(len(points), np.int32)
    for cell in range(len(points)):
        box = boxes[cell] + np.uint32(1)
        order[np.uint32(starts[box])] = cell
        starts[box] += 1
    return axes, starts, order


@helper
def _span(axes: Array, axis: int, centre: float, reach: float) -> tuple[int, int]:
    """Give the first box within reach along an axis, and how many there are."""
    count, density = int(axes[axis, _COUNT]), axes[axis, _DENSITY]
    low = math.floor(min(max((centre - reach - axes[axis, _ORIGIN]) * density, -_FAR), _FAR))
    high = math.floor(min(max((centre + reach - axes[axis, _ORIGIN]) * density, -_FAR), _FAR))
    if axes[axis, _WRAPS]:
        first = low if 0 <= low < count else low + count if -count <= low < 0 else low % count
        return first, min(high - low + 1, count)
    low = min(max(low, 0), count - 1)
    return low, min(max(high, 0), count - 1) - low + 1


@helper
def search_window(
    axes: Array, points: Array, cell: int, reach: float
) -> tuple[tuple[int, ...], int]:
    """Give the boxes within reach of a point, and how many runs `run_of` has for them."""
    x, nx = _span(axes, 0, points[cell, 0], reach)
    y, ny = _span(axes, 1, points[cell, 1], reach)
    z, nz = _span(axes, 2, points[cell, 2], reach)
    pieces = 2 if x + nx > axes[0, _COUNT] else 1
    return (x, nx, y, ny, z, pieces), ny * nz * pieces


@helper
def run_of(axes: Array, starts: Array, window: tuple[int, ...], run: int) -> tuple[int, int]:
    """Give the start and end, in the order of `build_grid`, of one run of boxes along x."""
    x, nx, y, ny, z, pieces = window
    count_x, count_y = int(axes[0, _COUNT]), int(axes[1, _COUNT])
    line = run >> (pieces - 1)
    row, layer, count_z = y + line % ny, z + line // ny, int(axes[2, _COUNT])
    layer = layer if layer < count_z else layer - count_z
    base = (layer * count_y + (row if row < count_y else row - count_y)) * count_x
    if run & (pieces - 1):
        return starts[base], starts[base + x + nx - count_x]
    return starts[base + x], starts[base + min(x + nx, count_x)]
