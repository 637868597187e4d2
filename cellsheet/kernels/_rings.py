"""Reading the ring layout of a surface from inside a kernel.

A *block* is four cells with equally many neighbours. Its *slots*, `start` to `stop`, are those
neighbours in anticlockwise order. A slot's face lies between its spoke and the next; a rim
cell's last slot has none, so faces run over `range(start, stop - rim)`.
"""

from typing import Any

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels._formula import formula
from cellsheet.kernels._jit import helper
from cellsheet.kernels._math import components as _components
from cellsheet.kernels._math import dot, lanes, nearest_image, vector, where
from cellsheet.kernels._memory import gather, indices_at, load_at, put, store_at
from cellsheet.kernels._symbols import LANES, Real, Vector

START, STOP, RIM = LANES, LANES + 1, LANES + 2
BLOCK_COLUMNS = LANES + 3
SPOKE_ROWS = 5


@helper
def block(blocks: Array, index: int) -> tuple[Any, Any, Any, Any]:
    """Give a block's cells, its first slot, one past its last, and 1 on a rim or else 0."""
    cells = indices_at(blocks, index * BLOCK_COLUMNS)
    return (
        cells,
        np.int64(blocks[index, START]),
        np.int64(blocks[index, STOP]),
        np.int64(blocks[index, RIM]),
    )


@helper
def next_slot(slot: int, start: int, stop: int) -> int:
    """Give the slot after this one, going round the ring."""
    return slot + 1 if slot + 1 < stop else start


@helper
def neighbour(neighbours: Array, slot: int) -> Any:
    """Give the cells at the far end of a slot."""
    return indices_at(neighbours, slot * LANES)


@helper
def load_vector(array: Array, row: int) -> Vector:
    at = row * LANES
    return vector(load_at(array, at), load_at(array, at + LANES), load_at(array, at + 2 * LANES))


@helper
def store_vector(array: Array, row: int, value: Vector) -> None:
    x, y, z = _components(value)
    store_at(array, row * LANES, x)
    store_at(array, (row + 1) * LANES, y)
    store_at(array, (row + 2) * LANES, z)


@helper
def spoke(spokes: Array, slot: int) -> Vector:
    """Give the vector from the cells to their neighbours in a slot."""
    return load_vector(spokes, slot * SPOKE_ROWS)


@helper
def inverse_length(spokes: Array, slot: int) -> Real:
    """Give one over the length of a slot's spoke."""
    return load_at(spokes, (slot * SPOKE_ROWS + 3) * LANES)


@helper
def inverse_double_area(spokes: Array, slot: int) -> Real:
    """Give one over twice the area of a slot's face."""
    return load_at(spokes, (slot * SPOKE_ROWS + 4) * LANES)


@helper
def slot_value(array: Array, slot: int) -> Real:
    """Read a slot's number from a (slots, 4) array."""
    return load_at(array, slot * LANES)


@helper
def slot_vector(array: Array, slot: int) -> Vector:
    """Read a slot's vector from a (slots, 3, 4) array."""
    return load_vector(array, 3 * slot)


@helper
def put_slot_value(array: Array, slot: int, value: Real) -> None:
    """Write a slot's number to a (slots, 4) array."""
    store_at(array, slot * LANES, value)


@helper
def put_slot_vector(array: Array, slot: int, value: Vector) -> None:
    """Write a slot's vector to a (slots, 3, 4) array."""
    store_vector(array, 3 * slot, value)


@helper
def parameter(values: Array, cells: Any) -> Real:
    """Read a parameter given as one value for all cells, or as one for each."""
    if len(values) == 1:
        return lanes(values[0])
    return gather(values, cells)


@helper
def add_to(array: Array, cells: Any, value: Any) -> None:
    """Do `array[cells] += value`."""
    put(array, cells, gather(array, cells) + value)


@formula
def voronoi_share(b: Vector, c: Vector, inverse: Real) -> Real:
    """Give the signed area between a corner with spokes b and c and the circumcentre."""
    bb, cc = dot(b, b), dot(c, c)
    return (2.0 * bb * cc - dot(b, c) * (bb + cc)) * (0.125 * inverse)


@formula
def mixed_share(b: Vector, c: Vector, inverse: Real, double_area: Real) -> Real:
    """Give the corner's part of Meyer's mixed area, which is positive on obtuse faces too."""
    bc = dot(b, c)
    obtuse_elsewhere = (dot(b, b) < bc) | (dot(c, c) < bc)
    acute_here = where(obtuse_elsewhere, 0.125 * double_area, voronoi_share(b, c, inverse))
    return where(bc < 0.0, 0.25 * double_area, acute_here)


@helper
def spoke_at(
    positions: Array, wrapping: tuple[float, ...], centre: Vector, neighbours: Array, slot: int
) -> Vector:
    """Work a spoke out from positions that have not been measured."""
    return nearest_image(gather(positions, neighbour(neighbours, slot)) - centre, wrapping)
