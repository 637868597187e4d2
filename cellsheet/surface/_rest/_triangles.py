"""One face in its own plane, where a vector is a complex number.

A face's *lengths* run anticlockwise from its first corner. They lay it out with its first side
on the real axis, which is its *rest frame*. A *director* is where the normal of the cell at a
corner would point, as a unit vector in that frame. An *axis* is a pair (x, y) that stands for
x b + y c, with b and c the sides from the first corner, and so is carried by any deformation.
A symmetric tensor is a pair (mean, skew), which takes z to mean z + skew z̄.
"""

import math

from cellsheet._support import Array
from cellsheet.kernels import helper
from cellsheet.kernels._points import Point, cross, dot, point_at, scaled

Frame = tuple[Point, Point, Point]
# The sine of the steepest lean that a curvature may give a face. A sliver would want more than 1.
_STEEPEST = 0.9


@helper
def square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@helper
def size(z: complex) -> float:
    return math.sqrt(square(z))


@helper
def unit(z: complex) -> complex:
    return z * (1 / size(z)) if square(z) > 0 else 0j


@helper
def wedge(b: complex, c: complex) -> float:
    """Give twice the signed area between two vectors."""
    return b.real * c.imag - b.imag * c.real


@helper
def rest_sides(lengths: Array, face: int) -> tuple[complex, complex]:
    """Give the sides from the first corner of a face, in its rest frame."""
    first, second, third = point_at(lengths, face)
    x = (first * first + third * third - second * second) / (2 * first)
    return complex(first, 0.0), complex(x, math.sqrt(max(third * third - x * x, 0.0)))


@helper
def put_sides(lengths: Array, face: int, b: complex, c: complex) -> None:
    lengths[face, 0], lengths[face, 1], lengths[face, 2] = size(b), size(c - b), size(c)


@helper
def from_corner(b: complex, c: complex, corner: int) -> tuple[complex, complex]:
    """Give the sides from any corner."""
    if corner == 0:
        return b, c
    return (c - b, -b) if corner == 1 else (-c, b - c)


@helper
def linear_map(b: complex, c: complex, to_b: complex, to_c: complex) -> tuple[complex, complex]:
    """Give (p, q) such that p z + q z̄ takes one face to another. Its rotation is that of p."""
    over = 0.5j / wedge(b, c)
    return (to_b * c.conjugate() - to_c * b.conjugate()) * over, (b * to_c - c * to_b) * over


@helper
def direction_of(vector: Point) -> Point:
    return scaled(vector, 1 / math.sqrt(dot(vector, vector)))


@helper
def frame_of(b: Point, c: Point) -> Frame:
    """Give the frame of a face in space: along its first side, across that, and its normal."""
    along, normal = direction_of(b), direction_of(cross(b, c))
    return along, cross(normal, along), normal


@helper
def flat(vector: Point, frame: Frame) -> complex:
    return complex(dot(vector, frame[0]), dot(vector, frame[1]))


@helper
def lean_of(directors: Array, face: int, corner: int) -> complex:
    """Give the part of a director that lies in the face."""
    return complex(directors[face, corner, 0], directors[face, corner, 1])


@helper
def put_director(directors: Array, face: int, corner: int, lean: complex, height: float) -> None:
    length = math.sqrt(square(lean) + height * height)
    lean, height = (lean * (1 / length), height / length) if length else (0j, 1.0)
    directors[face, corner, 0], directors[face, corner, 1] = lean.real, lean.imag
    directors[face, corner, 2] = height


@helper
def put_axis(axes: Array, face: int, b: complex, c: complex, direction: complex) -> None:
    axes[face, 0] = wedge(direction, c) / wedge(b, c)
    axes[face, 1] = wedge(b, direction) / wedge(b, c)


@helper
def halved(doubled: complex) -> complex:
    """Give the direction whose square this is. Squares let opposite vectors count as one axis."""
    if square(doubled) < 1e-18:
        return 0j
    turn = unit(doubled)
    return unit(1 + turn) if turn.real > 0 else 1j * unit(1 - turn)


@helper
def curved_lean(b: complex, c: complex, mean: float, skew: complex) -> complex:
    """Give the lean at a corner with sides b and c, on a surface of this curvature."""
    rise_b = mean * square(b) + (skew.conjugate() * b * b).real
    rise_c = mean * square(c) + (skew.conjugate() * c * c).real
    lean = 0.5j * (rise_c * b - rise_b * c) * (1 / wedge(b, c))
    return lean if size(lean) < _STEEPEST else _STEEPEST * unit(lean)


@helper
def upright(lean: complex) -> float:
    """Give the height of a director with this lean."""
    return math.sqrt(max(1 - square(lean), 1 - _STEEPEST**2))


@helper
def curvature_share(b: complex, c: complex, lean: complex) -> tuple[float, complex]:
    """Give what the lean at a corner adds to its face's curvature times twice its area."""
    slope = 0.5j * (b - c)
    return (lean * slope.conjugate()).real, lean * slope
