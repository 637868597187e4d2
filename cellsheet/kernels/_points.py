"""Vector algebra on single points, for compiled code that looks at one cell's surroundings."""

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels import helper

Point = tuple[float, float, float]
Mesh = tuple[Array, tuple[float, ...], Array, Array, Array]  # Points, box, offsets, rings, rim.
NO_BOX = (0.0, 0.0, 0.0, 0.0)
NO_VIRIAL = np.zeros((0, 3, 3))


@helper
def offset_from(origin: Point, wrapping: tuple[float, ...], target: Point) -> Point:
    x, y = target[0] - origin[0], target[1] - origin[1]
    return (
        x - wrapping[0] * np.rint(x * wrapping[2]),
        y - wrapping[1] * np.rint(y * wrapping[3]),
        target[2] - origin[2],
    )


@helper
def point_at(positions: Array, row: int) -> Point:
    return positions[row, 0], positions[row, 1], positions[row, 2]


@helper
def offset(positions: Array, wrapping: tuple[float, ...], origin: int, target: int) -> Point:
    return offset_from(point_at(positions, origin), wrapping, point_at(positions, target))


@helper
def dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def cross(a: Point, b: Point) -> Point:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def summed(a: Point, b: Point) -> Point:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@helper
def scaled(a: Point, factor: float) -> Point:
    return a[0] * factor, a[1] * factor, a[2] * factor


@helper
def add_pull(
    out: Array, virial: Array, cell: int, other: int, spoke: Point, slope: Point, factor: float
) -> None:
    """Add the forces of an energy whose slope by the spoke from `cell` is `factor` × `slope`."""
    for axis in range(3):
        for row in range(3 if len(virial) else 0):
            virial[cell, row, axis] += 0.5 * factor * spoke[row] * slope[axis]
            virial[other, row, axis] += 0.5 * factor * spoke[row] * slope[axis]
        out[cell, axis] += factor * slope[axis]
        out[other, axis] -= factor * slope[axis]
