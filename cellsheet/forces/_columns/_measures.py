"""What the energy of a column needs of its ring of faces, and the gradients of that."""

import math
from typing import NamedTuple

import numpy as np

from cellsheet import kernels as k
from cellsheet._support import Array
from cellsheet.surface import Surface, hinge_angle, hinge_gradient, ring_blocks

_ROOT_3 = math.sqrt(3)
_NONE = np.zeros(1)


class Measures(NamedTuple):
    """Sums round each cell. L is the length of the three walls that meet at 120° in a face.

    Attributes:
        mean: M = -Σ lθ/4, the integral of the mean curvature.
        deficit: Ω, the integral of the Gaussian curvature. It is 0 on a rim.
        walls: Σ L.
        wall_density: Σ L/S, for faces of area S.
        slots: The θ/l and the L of each slot, (slots, 2, 4).
    """

    mean: Array
    deficit: Array
    walls: Array
    wall_density: Array
    slots: Array


def measures(surface: Surface) -> Measures:
    def compute() -> Measures:
        blocks, neighbours, spokes = surface.rings
        arrays = *np.empty((4, surface.n_cells)), np.empty((len(neighbours), 2, 4))
        result = Measures(*arrays)
        _measure(blocks, spokes, *result)
        return result

    return surface.cached("column measures", compute)


def measures_gradient(
    surface: Surface,
    by_area: Array,
    by_mean: Array,
    by_deficit: Array,
    by_walls: Array = _NONE,
    by_density: Array = _NONE,
) -> Array:
    """Give an energy's derivative by each spoke, from those by the cells' areas and `Measures`.

    The next kernel that makes a gradient on this surface may overwrite it.
    """
    blocks, neighbours, spokes = surface.rings
    gradient = surface.workspace("spoke gradient", (len(neighbours), 3, 4))
    weights = by_area, by_mean, by_deficit, by_walls, by_density
    _differentiate(blocks, spokes, measures(surface).slots, *weights, gradient)
    return gradient


def face_shares(surface: Surface) -> tuple[Array, Array]:
    """Give one over each cell's number of faces, and over that of the whole cell.

    A rim cuts a cell through its centre, and the whole of it is taken to have six.
    """

    def compute() -> tuple[Array, Array]:
        shares = 1 / (surface.neighbour_counts - surface.on_rim)
        return shares, np.where(surface.on_rim, 1 / 6, shares)

    return surface.cached("face shares", compute, moves=False)


def gathered(surface: Surface, values: Array) -> Array:
    """Give the sum over each cell's faces of the mean of their corners' values. It is symmetric."""
    _gather(*ring_blocks(surface), values, result := np.empty(surface.n_cells))
    return result


def gathered_twice(surface: Surface, values: Array) -> Array:
    """Gather over two rings, with each cell's first sum shared among its faces. It is symmetric."""
    return gathered(surface, gathered(surface, values) * face_shares(surface)[0])


def spread_deficit(surface: Surface) -> Array:
    """Give W, the angle deficit spread over two rings."""

    def compute() -> Array:
        return gathered_twice(surface, measures(surface).deficit * face_shares(surface)[0])

    return surface.cached("spread deficit", compute)


@k.kernel
def _gather(blocks: Array, neighbours: Array, values: Array, result: Array) -> None:
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        total = k.gather(values, cells) * float(stop - start - rim)
        for slot in range(start, stop):
            total += k.gather(values, k.neighbour(neighbours, slot)) * sides(slot, start, stop, rim)
        k.put(result, cells, total * (1 / 3))


@k.helper
def sides(slot: int, start: int, stop: int, rim: int) -> float:
    """Give the number of faces beside a spoke."""
    return 1.0 if rim and (slot == start or slot == stop - 1) else 2.0


@k.kernel
def _measure(
    blocks: Array,
    spokes: Array,
    mean: Array,
    deficit: Array,
    walls: Array,
    wall_density: Array,
    slots: Array,
) -> None:
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        bent, length, density = k.lanes(0.0), k.lanes(0.0), k.lanes(0.0)
        gap, before = k.lanes(0.0 if rim else 2 * math.pi), k.spoke(spokes, stop - 1)
        for slot in range(start, stop - rim):
            b, c = k.spoke(spokes, slot), k.spoke(spokes, k.next_slot(slot, start, stop))
            bb, bc, inverse = k.dot(b, b), k.dot(b, c), k.inverse_length(spokes, slot)
            over_double = k.inverse_double_area(spokes, slot)
            double = k.dot(k.cross(b, c), k.cross(b, c)) * over_double
            angle = k.lanes(0.0)
            if not (rim and slot == start):
                angle = hinge_angle(before, b, c, bb * inverse)
            if not rim:
                gap -= k.atan2(double, bc)
            wall = 0.5 * k.sqrt(bb + k.dot(c, c) - bc + _ROOT_3 * double)
            k.put_slot_value(slots, 2 * slot, angle * inverse)
            k.put_slot_value(slots, 2 * slot + 1, wall)
            bent, before = bent + bb * inverse * angle, b
            length, density = length + wall, density + wall * over_double
        k.put(mean, cells, -0.25 * bent)
        k.put(deficit, cells, gap)
        k.put(walls, cells, length)
        k.put(wall_density, cells, 2.0 * density)


@k.kernel
def _differentiate(
    blocks: Array,
    spokes: Array,
    slots: Array,
    by_area: Array,
    by_mean: Array,
    by_deficit: Array,
    by_walls: Array,
    by_density: Array,
    gradient: Array,
) -> None:
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        for slot in range(start, stop):
            partials = k.vector(0.0, 0.0, 1.0)
            if sides(slot, start, stop, rim) > 1:
                partials = k.vector(1.0, k.slot_value(slots, 2 * slot), 1.0)
            k.put_slot_vector(gradient, slot, partials)
        bend, stretch = -0.25 * k.parameter(by_mean, cells), k.parameter(by_area, cells) * (1 / 6)
        hinge_gradient(spokes, start, stop, rim, gradient, bend, stretch)
        turn = k.parameter(by_deficit, cells) * float(1 - rim)
        along, dense = k.parameter(by_walls, cells), 2.0 * k.parameter(by_density, cells)
        for slot in range(start, stop - rim):
            after = k.next_slot(slot, start, stop)
            b, c = k.spoke(spokes, slot), k.spoke(spokes, after)
            over_b, over_c = k.inverse_length(spokes, slot), k.inverse_length(spokes, after)
            over_double = k.inverse_double_area(spokes, slot)
            wall = k.slot_value(slots, 2 * slot + 1)
            by_square = 0.125 * (along + dense * over_double) / wall  # By 4 L².
            by_double = _ROOT_3 * by_square - dense * wall * over_double * over_double
            normal = k.cross(b, c) * over_double
            by_b = k.cross(c * by_double - b * (turn * over_b * over_b), normal)
            by_c = k.cross(normal, b * by_double - c * (turn * over_c * over_c))
            by_b, by_c = by_b + (b * 2.0 - c) * by_square, by_c + (c * 2.0 - b) * by_square
            k.put_slot_vector(gradient, slot, k.slot_vector(gradient, slot) + by_b)
            k.put_slot_vector(gradient, after, k.slot_vector(gradient, after) + by_c)
