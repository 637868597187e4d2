"""Between the cells and a gel: the area that each covers, and splines on a periodic grid."""

import math

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels import jit
from cellsheet.kernels._points import cross, dot, offset, point_at

ORDER = 6  # A lower one lets wrinkles catch on the grid as they slide.


@jit
def footprints(faces: Array, feet: Array, ups: Array, wrapping: tuple, radius: float) -> Array:
    """Give a third of the area of each cell's faces, as seen on a sphere or on a plane.

    An overhang counts as negative, so that the gel is covered exactly once.
    """
    areas = np.zeros(len(feet))
    for face in range(len(faces)):
        i, j, k = faces[face, 0], faces[face, 1], faces[face, 2]
        a, b, c = point_at(ups, i), point_at(ups, j), point_at(ups, k)
        area = dot(a, cross(offset(feet, wrapping, i, j), offset(feet, wrapping, i, k)))
        area *= 2 / (1 + dot(a, b) + dot(b, c) + dot(c, a))
        if radius < math.inf:
            area = 2 * radius**2 * math.atan(area / (2 * radius**2))
        for cell in (i, j, k):
            areas[cell] += area / 3
    return areas


@jit
def footprint_gradient(faces: Array, feet: Array, ups: Array, wrapping: tuple, by: Array) -> Array:
    """Give the derivative of Σ by × footprints, by the feet."""
    result = np.zeros((len(feet), 3))
    for face in range(len(faces)):
        weight = (by[faces[face, 0]] + by[faces[face, 1]] + by[faces[face, 2]]) / 3
        for corner in range(3):
            i, j = faces[face, corner - 1], faces[face, corner]
            outward = cross(offset(feet, wrapping, i, j), point_at(ups, i))
            share = weight / (1 + dot(point_at(ups, i), point_at(ups, j)))
            for axis in range(3):
                result[i, axis] += share * outward[axis]
                result[j, axis] += share * outward[axis]
    return result


@jit
def splines(places: Array, counts: tuple[int, int]) -> tuple[Array, Array, Array]:
    """Give the nodes near places, (n, 2) in pitches, with their B-splines' values and slopes."""
    shape = len(places), 2, ORDER
    nodes, values, slopes = np.empty(shape, np.uint32), np.zeros(shape), np.empty(shape)
    for cell in range(len(places)):
        for axis in range(2):
            first = np.floor(places[cell, axis])
            past, values[cell, axis, 0] = places[cell, axis] - first, 1.0
            for degree in range(1, ORDER):
                left = 0.0
                for at in range(degree + 1):
                    own = values[cell, axis, at]
                    blend = (past + degree - at) * left + (at + 1 - past) * own
                    values[cell, axis, at], slopes[cell, axis, at] = blend / degree, left - own
                    left = own
            node = (int(first) - ORDER // 2) % counts[axis]
            for at in range(ORDER):
                nodes[cell, axis, at] = node = node + 1 if node + 1 < counts[axis] else 0
    return nodes, values, slopes


@jit
def spread(nodes: Array, values: Array, amounts: Array, counts: tuple[int, int]) -> Array:
    """Share three amounts of each cell, (3, n), among its nodes."""
    grids = np.zeros((3, *counts))
    for field in range(3):
        for cell in range(len(nodes)):
            for i in range(ORDER):
                row, share = nodes[cell, 0, i], amounts[field, cell] * values[cell, 0, i]
                for j in range(ORDER):
                    grids[field, row, nodes[cell, 1, j]] += share * values[cell, 1, j]
    return grids


@jit
def gathered(nodes: Array, values: Array, slopes: Array, grids: Array) -> Array:
    """Give the values at the cells, and the slopes along both axes, each (3, n)."""
    result = np.zeros((3, 3, len(nodes)))
    for field in range(3):
        for cell in range(len(nodes)):
            for i in range(ORDER):
                value = slope = 0.0
                for j in range(ORDER):
                    own = grids[field, nodes[cell, 0, i], nodes[cell, 1, j]]
                    value, slope = (
                        value + own * values[cell, 1, j],
                        slope + own * slopes[cell, 1, j],
                    )
                result[0, field, cell] += value * values[cell, 0, i]
                result[1, field, cell] += value * slopes[cell, 0, i]
                result[2, field, cell] += slope * values[cell, 0, i]
    return result
