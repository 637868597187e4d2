"""Between the cells and a gel: the area that each covers, and splines on a periodic grid."""

import math

import numpy as np

from cellsheet import kernels as k
from cellsheet._support import Array
from cellsheet.kernels import jit

ORDER = 6  # A lower one lets wrinkles catch on the grid as they slide.


@k.kernel
def footprints(
    blocks: Array, neighbours: Array, feet: Array, ups: Array, box: tuple, radius: float, out: Array
) -> None:
    """Give a third of the area of each cell's faces, as seen on a sphere or on a plane.

    An overhang counts as negative, so that the gel is covered exactly once.
    """
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        foot, a, total = k.gather(feet, cells), k.gather(ups, cells), k.lanes(0.0)
        for slot in range(start, stop - rim):
            after = k.next_slot(slot, start, stop)
            b = k.gather(ups, k.neighbour(neighbours, slot))
            c = k.gather(ups, k.neighbour(neighbours, after))
            one = k.spoke_at(feet, box, foot, neighbours, slot)
            rise = k.dot(a, k.cross(one, k.spoke_at(feet, box, foot, neighbours, after)))
            run = 1.0 + k.dot(a, b) + k.dot(b, c) + k.dot(c, a)
            total += radius**2 * k.atan2(rise, run * radius**2) if radius < math.inf else rise / run
        k.put(out, cells, total * (2 / 3))


@k.kernel
def footprint_gradient(
    blocks: Array, neighbours: Array, feet: Array, ups: Array, box: tuple, by: Array, out: Array
) -> None:
    """Give the derivative of Σ by × footprints, by the feet."""
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        foot, up, total = k.gather(feet, cells), k.gather(ups, cells), k.zero_vector()
        for slot in range(start, stop - rim):
            weight, outward = k.gather(by, cells), k.zero_vector()
            for side, sign in ((slot, 1.0), (k.next_slot(slot, start, stop), -1.0)):
                others = k.neighbour(neighbours, side)
                weight += k.gather(by, others)
                share = sign / (1.0 + k.dot(up, k.gather(ups, others)))
                outward += k.cross(k.spoke_at(feet, box, foot, neighbours, side), up) * share
            total += outward * (weight / 3.0)
        k.put(out, cells, total)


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
    """Share m amounts of each cell, (m, n), among its nodes."""
    grids = np.zeros((len(amounts), *counts))
    for field in range(len(amounts)):
        for cell in range(len(nodes)):
            for i in range(ORDER):
                row, share = nodes[cell, 0, i], amounts[field, cell] * values[cell, 0, i]
                for j in range(ORDER):
                    grids[field, row, nodes[cell, 1, j]] += share * values[cell, 1, j]
    return grids


@jit
def gathered(nodes: Array, values: Array, slopes: Array, grids: Array) -> Array:
    """Give the values at the cells, and the slopes along both axes, each (m, n)."""
    result = np.zeros((3, len(grids), len(nodes)))
    for field in range(len(grids)):
        for cell in range(len(nodes)):
            for i in range(ORDER):
                value = slope = 0.0
                for j in range(ORDER):
                    own = grids[field, nodes[cell, 0, i], nodes[cell, 1, j]]
                    value += own * values[cell, 1, j]
                    slope += own * slopes[cell, 1, j]
                result[0, field, cell] += value * values[cell, 0, i]
                result[1, field, cell] += value * slopes[cell, 0, i]
                result[2, field, cell] += slope * values[cell, 0, i]
    return result
