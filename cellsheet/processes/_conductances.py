"""Cotangent weights on the intrinsic Delaunay triangulation, where none is negative.

Edges are flipped within the surface, which keeps its shape (Bobenko and Springborn, 2007).
Cutting the negative weights off instead would leave an error that no refinement removes.
"""

import math

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels import helper, jit
from cellsheet.kernels._points import dot, offset

_NONE = -1


@jit
def conductances(
    positions: Array,
    wrapping: tuple[float, ...],
    offsets: Array,
    rings: Array,
    on_rim: Array,
    diffusivity: Array,
) -> tuple[Array, Array]:
    """Give pairs of cells, (n, 2), and the flux between each for a unit difference."""
    size = len(rings)
    tails, twins = np.empty(size, np.int32), np.empty(size, np.int32)
    nexts, squares, halves = np.empty(size, np.int32), np.empty(size), np.zeros(size)
    for cell in range(len(positions)):
        for edge in range(offsets[cell], offsets[cell + 1]):
            head = rings[edge]
            twin = offsets[head]
            while rings[twin] != cell:
                twin += 1
            spoke = offset(positions, wrapping, cell, np.int64(head))
            tails[edge], twins[edge], squares[edge] = cell, twin, dot(spoke, spoke)
            nexts[edge] = twin - 1 if twin > offsets[head] else offsets[head + 1] - 1
        if on_rim[cell]:
            nexts[offsets[cell + 1] - 1] = _NONE
    waiting, is_waiting, count = np.empty(size, np.int32), np.zeros(size, np.bool_), 0
    for edge in range(size):
        if nexts[edge] > edge and nexts[nexts[edge]] > edge:
            _weigh_face(nexts, squares, halves, edge)
    for edge in range(size):
        if edge < twins[edge] and halves[edge] + halves[twins[edge]] < 0:
            waiting[count], is_waiting[edge] = edge, True
            count += 1

    for _ in range(100 * size):
        if not count:
            break
        count -= 1
        edge = waiting[count]
        is_waiting[edge], twin = False, twins[edge]
        if nexts[edge] == _NONE or nexts[twin] == _NONE or halves[edge] + halves[twin] > -1e-12:
            continue
        jk, il = nexts[edge], nexts[twin]
        ki, lj = nexts[jk], nexts[il]
        old, new = (tails[edge], tails[twin]), (tails[ki], tails[lj])
        if _between(diffusivity, new[0], new[1]) > 4 * _between(diffusivity, old[0], old[1]):
            continue  # It would bridge a row of cells that lets little through.
        length = math.sqrt(squares[edge])
        x_k = (squares[edge] + squares[ki] - squares[jk]) / (2 * length)
        x_l = (squares[edge] + squares[il] - squares[lj]) / (2 * length)
        across = math.sqrt(max(squares[ki] - x_k**2, 0)) + math.sqrt(max(squares[il] - x_l**2, 0))
        squares[edge] = squares[twin] = (x_k - x_l) ** 2 + across**2
        tails[edge], tails[twin] = new[1], new[0]
        nexts[edge], nexts[ki], nexts[il] = ki, il, edge
        nexts[twin], nexts[lj], nexts[jk] = lj, jk, twin
        _weigh_face(nexts, squares, halves, np.int64(edge))
        _weigh_face(nexts, squares, halves, np.int64(twin))
        for side in (jk, ki, il, lj):
            side = min(side, twins[side])
            if not is_waiting[side]:
                waiting[count], is_waiting[side] = side, True
                count += 1

    pairs, weights, count = np.empty((size // 2, 2), np.uint32), np.empty(size // 2), 0
    for edge in range(size):
        one, two = tails[edge], tails[twins[edge]]
        if edge < twins[edge] and one != two:
            pairs[count, 0], pairs[count, 1] = one, two
            weight = max(halves[edge] + halves[twins[edge]], 0.0)
            weights[count] = weight * _between(diffusivity, one, two)
            count += 1
    return pairs[:count], weights[:count]


@helper
def _weigh_face(nexts: Array, squares: Array, halves: Array, edge: int) -> None:
    """Give each side of a face half the cotangent of the angle that faces it."""
    second = nexts[edge]
    third = nexts[second]
    a, b, c = squares[edge], squares[second], squares[third]
    scale = 0.5 / math.sqrt(max(4 * a * b - (a + b - c) ** 2, 1e-16 * a * b))
    halves[edge], halves[second] = (b + c - a) * scale, (c + a - b) * scale
    halves[third] = (a + b - c) * scale


@helper
def _between(diffusivity: Array, one: int, two: int) -> float:
    """Give the harmonic mean, as for two layers in series."""
    if len(diffusivity) == 1:
        return diffusivity[0]
    a, b = diffusivity[one], diffusivity[two]
    return 2 * a * b / (a + b) if a + b > 0 else 0.0
