"""Algebra on a vector for each cell. It avoids BLAS, whose rounding depends on its threads."""

import math

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels import _points as p
from cellsheet.kernels import jit


@jit
def dot(one: Array, two: Array) -> float:
    """Give the sum of the products of all entries."""
    first, second = one.ravel(), two.ravel()
    a = b = c = d = 0.0  # Four sums, since each addition would wait for the last.
    whole = len(first) // 4 * 4
    for at in range(0, whole, 4):
        a, b = a + first[at] * second[at], b + first[at + 1] * second[at + 1]
        c, d = c + first[at + 2] * second[at + 2], d + first[at + 3] * second[at + 3]
    for at in range(whole, len(first)):
        a += first[at] * second[at]
    return (a + b) + (c + d)


@jit
def add_scaled(out: Array, factor: float, vectors: Array) -> None:
    for cell in range(len(vectors)):
        for axis in range(3):
            out[cell, axis] += factor * vectors[cell, axis]


@jit
def split(vectors: Array, normals: Array) -> tuple[Array, Array]:
    """Give the parts along the sheet, (n_cells, 3), and across it, (n_cells,)."""
    along, across = np.empty((len(vectors), 3)), np.empty(len(vectors))
    for cell in range(len(vectors)):
        across[cell] = p.dot(p.point_at(vectors, cell), p.point_at(normals, cell))
        for axis in range(3):
            along[cell, axis] = vectors[cell, axis] - across[cell] * normals[cell, axis]
    return along, across


@jit
def join(vectors: Array, across: Array, normals: Array) -> Array:
    """Give the vectors with other parts across the sheet."""
    joined = np.empty((len(vectors), 3))
    for cell in range(len(vectors)):
        lift = across[cell] - p.dot(p.point_at(vectors, cell), p.point_at(normals, cell))
        for axis in range(3):
            joined[cell, axis] = vectors[cell, axis] + lift * normals[cell, axis]
    return joined


@jit
def unevenness(moves: Array, edges: Array) -> tuple[float, float]:
    """Give the largest and the mean difference between the moves of two neighbours."""
    largest = total = 0.0
    for edge in range(len(edges)):
        step = p.offset(moves, p.NO_BOX, edges[edge, 0], edges[edge, 1])
        size = math.sqrt(p.dot(step, step))
        largest, total = max(largest, size), total + size
    return largest, total / len(edges)


class RigidMotions:
    """The shifts of cells at x, and their rotations if the tissue `turns`, as six coefficients."""

    def __init__(self, x: Array, turns: bool) -> None:
        self._arms = (x - np.einsum("ij->j", x) / len(x)) * turns
        self._count, ones = 6 if turns else 3, np.ones(len(x))
        self._inertia = _rigid_stiffness(self._arms, self._arms, ones, 0 * ones)

    def _solve(self, matrix: Array, forces: Array) -> Array:
        motion, count = np.zeros(6), self._count
        motion[:count] = np.linalg.solve(matrix[:count, :count], _load(self._arms, forces)[:count])
        return motion

    def removed_from(self, vectors: Array, plus: Array | float = 0.0) -> Array:
        """Give the vectors without their rigid part, or with another in its place."""
        return _with_motion(self._arms, vectors, plus - self._solve(self._inertia, vectors))

    def response(self, forces: Array, normals: Array, springs: Array, across: Array) -> Array:
        """Give the motion under forces, if springs hold each cell, and more `across` the sheet."""
        return self._solve(_rigid_stiffness(self._arms, normals, springs, across), forces)


@jit
def _load(arms: Array, forces: Array) -> Array:
    net = torque = (0.0, 0.0, 0.0)
    for cell in range(len(arms)):
        force = p.point_at(forces, cell)
        net, torque = p.summed(net, force), p.summed(torque, p.cross(p.point_at(arms, cell), force))
    return np.array(net + torque)


@jit
def _with_motion(arms: Array, vectors: Array, motion: Array) -> Array:
    result = np.empty((len(arms), 3))
    for cell in range(len(arms)):
        turn = p.cross((motion[3], motion[4], motion[5]), p.point_at(arms, cell))
        for axis in range(3):
            result[cell, axis] = vectors[cell, axis] + motion[axis] + turn[axis]
    return result


@jit
def _rigid_stiffness(arms: Array, normals: Array, springs: Array, across: Array) -> Array:
    matrix = np.zeros((6, 6))
    for cell in range(len(arms)):
        arm, normal = p.point_at(arms, cell), p.point_at(normals, cell)
        if across[cell]:
            row = normal + p.cross(arm, normal)
            for a in range(6):
                for b in range(6):
                    matrix[a, b] += across[cell] * row[a] * row[b]
        for a in range(3):
            matrix[a, a] += springs[cell]
            matrix[3 + a, 3 + a] += springs[cell] * p.dot(arm, arm)
            for b in range(3):
                matrix[3 + a, 3 + b] -= springs[cell] * arm[a] * arm[b]
    return matrix
