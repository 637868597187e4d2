"""Differential operators on per-cell values that several models share."""

import math
from typing import Any

import numpy as np

from cellsheet import kernels as k
from cellsheet._support import Array, _checks
from cellsheet.surface import Surface


def per_cell(surface: Surface, values: Any) -> Array:
    return _checks.floats("values", values, (surface.n_cells,))


def cotangent_laplacian(surface: Surface, values: Array) -> Array:
    """Give Σ (cot α + cot β)(v_j - v_i) / 2A at each cell, with A the mixed area."""
    result = np.empty(surface.n_cells)
    _cotangent_laplacian(*surface.rings, surface.mixed_areas, per_cell(surface, values), result)
    return result


@k.kernel
def _cotangent_laplacian(
    blocks: Array, neighbours: Array, spokes: Array, areas: Array, values: Array, out: Array
) -> None:
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        own, total = k.gather(values, cells), k.lanes(0.0)
        rise_b = k.gather(values, k.neighbour(neighbours, start)) - own
        for slot in range(start, stop - rim):
            after = k.next_slot(slot, start, stop)
            rise_c = k.gather(values, k.neighbour(neighbours, after)) - own
            weight_b, weight_c = cotangents(spokes, slot, after)
            total += weight_b * rise_b + weight_c * rise_c
            rise_b = rise_c
        k.put(out, cells, 0.5 * total / k.gather(areas, cells))


@k.helper
def cotangents(spokes: Array, slot: int, after: int) -> tuple[k.Real, k.Real]:
    """Give the cotangents of the angles that face a slot's spoke and the next, in its face."""
    b, c = k.spoke(spokes, slot), k.spoke(spokes, after)
    inverse, bc = k.inverse_double_area(spokes, slot), k.dot(b, c)
    return (k.dot(c, c) - bc) * inverse, (k.dot(b, b) - bc) * inverse


def angle_deficit_curvature(surface: Surface) -> Array:
    """Give the Gaussian curvature (2π - Σ angles) / A at each cell, with A the mixed area.

    A cell on a rim gets 0, since its angles do not close.
    """
    result = np.empty(surface.n_cells)
    _angle_deficit(surface.rings.blocks, surface.rings.spokes, surface.mixed_areas, result)
    return result


@k.kernel
def _angle_deficit(blocks: Array, spokes: Array, areas: Array, out: Array) -> None:
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        deficit = k.lanes(2 * math.pi)
        for slot in range(start, stop - rim):
            b, c = k.spoke(spokes, slot), k.spoke(spokes, k.next_slot(slot, start, stop))
            deficit -= k.atan2(k.lanes(1.0), k.dot(b, c) * k.inverse_double_area(spokes, slot))
        k.put(out, cells, deficit * (1 - rim) / k.gather(areas, cells))


def surface_gradient(surface: Surface, values: Array) -> Array:
    """Give the area-weighted mean, round each cell, of the gradient on its faces."""
    result = np.empty((surface.n_cells, 3))
    _surface_gradient(*surface.rings, surface.barycentric_areas, values, result)
    return result


@k.kernel
def _surface_gradient(
    blocks: Array, neighbours: Array, spokes: Array, areas: Array, values: Array, out: Array
) -> None:
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        own, total = k.gather(values, cells), k.zero_vector()
        for slot in range(start, stop - rim):
            after = k.next_slot(slot, start, stop)
            b, c = k.spoke(spokes, slot), k.spoke(spokes, after)
            rise_b = k.gather(values, k.neighbour(neighbours, slot)) - own
            rise_c = k.gather(values, k.neighbour(neighbours, after)) - own
            normal = k.cross(b, c) * k.inverse_double_area(spokes, slot)
            total += k.cross(normal, b * rise_c - c * rise_b)
        k.put(out, cells, total / (6.0 * k.gather(areas, cells)))
