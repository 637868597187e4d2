"""The shape of the sheet round one cell, read from the rings at a fixed cost."""

import math

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels import helper, jit
from cellsheet.kernels._points import Point, cross, dot, offset, scaled, summed
from cellsheet.surface import DEGREE, FIRST, ON_RIM, halved, square, unit, wedge

# The positions, the wrapping, and what `ring_table` gives.
Sheet = tuple[Array, tuple[float, ...], Array, Array]
_TERMS = 9
# Keeps small the terms that few or badly placed neighbours do not determine.
_DAMPING = 1e-3


@jit
def ring_of(sheet: Sheet, cell: int) -> Array:
    _, _, table, pool = sheet
    return pool[table[cell, FIRST] : table[cell, FIRST] + table[cell, DEGREE]].astype(np.int64)


@helper
def normal_at(sheet: Sheet, cell: int, ring: Array) -> Point:
    """Give a cell's normal, with Max's weights."""
    normal = (0.0, 0.0, 0.0)
    for at in range(len(ring) - sheet[2][cell, ON_RIM]):
        b = offset(sheet[0], sheet[1], cell, ring[at])
        c = offset(sheet[0], sheet[1], cell, ring[(at + 1) % len(ring)])
        normal = summed(normal, scaled(cross(b, c), 1 / (dot(b, b) * dot(c, c))))
    return scaled(normal, 1 / math.sqrt(dot(normal, normal)))


@jit
def long_axis(sheet: Sheet, cell: int) -> Array:
    """Give the axis along which a cell's outline spreads most; zero if it is round or on a rim."""
    if sheet[2][cell, ON_RIM]:
        return np.zeros(3)
    ring = ring_of(sheet, cell)
    normal = normal_at(sheet, cell, ring)
    across = cross(normal, offset(sheet[0], sheet[1], cell, ring[0]))
    across = scaled(across, 1 / math.sqrt(dot(across, across)))
    along, flat = cross(across, normal), np.empty(len(ring), np.complex128)
    for at in range(len(ring)):
        b = offset(sheet[0], sheet[1], cell, ring[at])
        flat[at] = complex(dot(b, along), dot(b, across))
    # The integrals of 1, z, z² and |z|² over the outline, which joins the faces' centroids.
    area, centre, skew, spread = 0.0, 0j, 0j, 0.0
    for at in range(len(ring)):
        b, c = flat[at - 2] + flat[at - 1], flat[at - 1] + flat[at]
        part = abs(wedge(b, c))
        area, centre = area + part, centre + part * (b + c) / 3
        skew += part * (b * b + b * c + c * c) / 6
        spread += part * (square(b) + square(c) + square(b + c)) / 12
    way = halved((skew - centre * centre * (1 / area)) * (1 / spread))
    return np.array(summed(scaled(along, way.real), scaled(across, way.imag)))


@helper
def _cubic_terms(z: complex) -> tuple[float, ...]:
    x, y, r = z.real, z.imag, z.real**2 + z.imag**2
    return x, y, r, (z * z).real, (z * z).imag, r * x, r * y, (z * z * z).real, (z * z * z).imag


@jit
def smooth_heights(
    sheet: Sheet, cell: int, frame: tuple[Point, Point, Point], places: tuple[complex, complex]
) -> tuple[float, float]:
    """Give the sheet's height over two places in a cell's tangent plane.

    It is a cubic through the cell, fitted to two rings of neighbours. Each lies at its distance in
    space from the cell, so that a sphere or a tube is a quadratic however coarse its mesh is.
    """
    ring, spacing, steepest = ring_of(sheet, cell), 0.0, 0.0
    for other in ring:
        b = offset(sheet[0], sheet[1], cell, other)
        spacing += math.sqrt(dot(b, b)) / len(ring)
        steepest = max(steepest, abs(dot(b, frame[2])) / math.sqrt(dot(b, b)))
    system = np.eye(_TERMS, _TERMS + 1) * _DAMPING
    for neighbour in ring:
        for other in ring_of(sheet, neighbour):  # So a near cell counts several times.
            b = offset(sheet[0], sheet[1], cell, neighbour if other == cell else other)
            distance = math.sqrt(dot(b, b)) / spacing
            terms = _cubic_terms(distance * unit(complex(dot(b, frame[0]), dot(b, frame[1]))))
            weight = 1 / (0.1 + distance**6)
            for row in range(_TERMS):
                system[row, _TERMS] += weight * terms[row] * dot(b, frame[2])
                for column in range(row, _TERMS):
                    system[row, column] += weight * terms[row] * terms[column]
    _solve(system)
    one, two, most = places[0] / spacing, places[1] / spacing, steepest * spacing
    return _height(system, one, most), _height(system, two, most)


@helper
def _solve(system: Array) -> None:
    """Solve normal equations, given as their upper triangle, for their last column."""
    for pivot in range(_TERMS):
        for row in range(pivot + 1, _TERMS):
            for column in range(row, _TERMS + 1):
                system[row, column] -= (
                    system[pivot, row] / system[pivot, pivot] * system[pivot, column]
                )
    for row in range(_TERMS - 1, -1, -1):
        for column in range(row + 1, _TERMS):
            system[row, _TERMS] -= system[row, column] * system[column, _TERMS]
        system[row, _TERMS] /= system[row, row]


@helper
def _height(system: Array, place: complex, most: float) -> float:
    """Evaluate the fit. Beside a crease it overshoots, so it may be no steeper than a spoke."""
    height, most = 0.0, most * abs(place)
    for row, term in enumerate(_cubic_terms(place)):
        height += term * system[row, _TERMS]
    return min(max(height, -most), most)
