"""The matrices of a slope and of a curvature, for one number at each cell."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from cellsheet._support import Array
from cellsheet.kernels import jit
from cellsheet.kernels._points import Mesh, cross, dot, offset
from cellsheet.surface import Surface, ring_mesh

_LEAST_WEIGHT = 0.05  # Of an edge, whose cotangents may sum to less than 0.


def edge_matrices(surface: Surface, factors: Array | None = None) -> tuple[Any, Any]:
    """Give the cotangent Laplacian, and the like for bending. Neither has a unit.

    Each edge takes the lesser of its cells' `factors`, (2, n_cells), for either.
    """
    ends, slopes, cells, turns = _edge_stencils(ring_mesh(surface), surface.length_scale)
    if factors is not None:
        roots = np.sqrt(factors[:, ends].min(axis=2, keepdims=True))
        slopes, turns = slopes * roots[0], turns * roots[1]
    return _squared(ends, slopes, surface.n_cells), _squared(cells, turns, surface.n_cells)


def _squared(cells: Array, values: Array, count: int) -> Any:
    """Give AᵀA, where each row of A has some values at some cells."""
    starts = np.arange(0, cells.size + 1, cells.shape[1], dtype=np.int32)
    rows = sparse.csr_array((values.ravel(), cells.ravel(), starts), shape=(len(cells), count))
    return rows.T.tocsr() @ rows


@jit
def _edge_stencils(mesh: Mesh, spacing: float) -> tuple[Array, Array, Array, Array]:
    """Give for each edge the cells and weights of a slope along it, and of a turn across it.

    The turn is zero for any plane, however irregular the mesh (Bergou et al., 2006).
    """
    positions, wrapping, offsets, rings, on_rim = mesh
    most = len(rings) // 2
    ends, slopes = np.empty((most, 2), np.int32), np.empty((most, 2))
    cells, turns = np.empty((most, 4), np.int32), np.zeros((most, 4))
    row = 0
    for cell in range(len(positions)):
        start, stop = offsets[cell], offsets[cell + 1]
        for at in range(start, stop):
            if rings[at] < cell:
                continue
            cells[row, 0] = ends[row, 0] = cell
            cells[row, 1] = ends[row, 1] = rings[at]
            cells[row, 2] = rings[at + 1 if at + 1 < stop else start]
            cells[row, 3] = rings[at - 1 if at > start else stop - 1]
            edge, weight, area, faces = offset(positions, wrapping, cell, rings[at]), 0.0, 0.0, 0
            for side in (2, 3):
                if on_rim[cell] and at == (stop - 1 if side == 2 else start):
                    continue
                spoke = offset(positions, wrapping, cell, cells[row, side])
                face, overlap = cross(edge, spoke), dot(edge, spoke)
                double_area = math.sqrt(dot(face, face))
                turns[row, 0] += (dot(edge, edge) - overlap) / double_area
                turns[row, 1] += overlap / double_area
                turns[row, side] = -dot(edge, edge) / double_area
                weight += (dot(spoke, spoke) - overlap) / (2 * double_area)
                area, faces = area + double_area, faces + 1
            for corner in range(4):
                turns[row, corner] *= (faces - 1) * spacing / math.sqrt(area)
            slopes[row, 0] = math.sqrt(max(weight, _LEAST_WEIGHT))
            slopes[row, 1] = -slopes[row, 0]
            row += 1
    return ends, slopes, cells, turns
