"""The rest state as kernels read it: (slots, rows, 4) arrays."""

import numpy as np

from cellsheet import kernels as k
from cellsheet._support import Array
from cellsheet.kernels import LANES, load_at, store_at
from cellsheet.surface._geometry._cached import Geometry, ring_blocks
from cellsheet.surface._rest import _triangles as t
from cellsheet.surface._rest._table import LENGTHS, RestTable

# With b and c the rest sides of a slot's face: b·b, c·c, b·c and |b × c|.
B_SQUARED, C_SQUARED, B_DOT_C, DOUBLE_AREA = range(METRIC_ROWS := 4)
# The rest angle of a slot's hinge; the director's part along its spoke, and along the normal of its
# face; and the cosine and sine of that face's corner at rest.
ANGLE, RISE, HEIGHT, COSINE, SINE = range(BEND_ROWS := 5)
_CORNER_ROWS = 5


def metric_slots(surface: Geometry, table: RestTable) -> Array:
    return table.derive(
        "metric", lambda: table.by_slot(*ring_blocks(surface), _corner_metrics(table[LENGTHS]))
    )


def bend_slots(surface: Geometry, table: RestTable, directors: Array) -> Array:
    blocks, neighbours = ring_blocks(surface)
    corners = table.by_slot(blocks, neighbours, _corner_directors(table[LENGTHS], directors))
    result = np.empty((len(neighbours), BEND_ROWS, LANES))
    _fill_bends(blocks, corners, result)
    return result


@k.helper
def slot_row(array: Array, slot: int, row: int) -> k.Real:
    """Read one of a slot's numbers."""
    return load_at(array, (slot * array.shape[1] + row) * LANES)


@k.helper
def _put_row(array: Array, slot: int, row: int, value: k.Real) -> None:
    store_at(array, (slot * array.shape[1] + row) * LANES, value)


@k.jit
def _corner_metrics(lengths: Array) -> Array:
    result = np.empty((len(lengths), 3, METRIC_ROWS))
    for face in range(len(lengths)):
        first, second = t.rest_sides(lengths, face)
        area = t.wedge(first, second)
        for corner in range(3):
            b, c = t.from_corner(first, second, corner)
            result[face, corner, B_SQUARED] = t.square(b)
            result[face, corner, C_SQUARED] = t.square(c)
            result[face, corner, B_DOT_C] = (b * c.conjugate()).real
            result[face, corner, DOUBLE_AREA] = area
    return result


@k.jit
def _corner_directors(lengths: Array, directors: Array) -> Array:
    """Give the director with its x along the corner's first side, and that angle's cos and sin."""
    result = np.empty((len(lengths), 3, _CORNER_ROWS))
    for face in range(len(lengths)):
        first, second = t.rest_sides(lengths, face)
        for corner in range(3):
            b, c = t.from_corner(first, second, corner)
            back = b.conjugate() * (1 / lengths[face, corner])
            lean, turn = back * t.lean_of(directors, face, corner), back * c
            turn *= 1 / lengths[face, (corner + 2) % 3]
            result[face, corner, 0], result[face, corner, 1] = lean.real, lean.imag
            result[face, corner, 2] = directors[face, corner, 2]
            result[face, corner, 3], result[face, corner, 4] = turn.real, turn.imag
    return result


@k.helper
def _from_second_side(corners: Array, slot: int) -> tuple[k.Real, k.Real]:
    """Give the director's parts along a face's second side, and from there into the face."""
    x, y = slot_row(corners, slot, 0), slot_row(corners, slot, 1)
    cosine, sine = slot_row(corners, slot, 3), slot_row(corners, slot, 4)
    return x * cosine + y * sine, x * sine - y * cosine


@k.kernel
def _fill_bends(blocks: Array, corners: Array, result: Array) -> None:
    for index in range(len(blocks)):
        _, start, stop, rim = k.block(blocks, index)
        for slot in range(start, stop):
            before = (slot if slot > start else stop) - 1
            x, y, z = (
                slot_row(corners, slot, 0),
                slot_row(corners, slot, 1),
                slot_row(corners, slot, 2),
            )
            (rise, lean), height = _from_second_side(corners, before), slot_row(corners, before, 2)
            angle = k.atan2(-(y * height + lean * z), z * height - y * lean)
            is_hinge = start + rim <= slot < stop - rim
            _put_row(result, slot, ANGLE, angle if is_hinge else k.lanes(0.0))
            _put_row(result, slot, RISE, 0.5 * (x + rise))
            _put_row(result, slot, HEIGHT, z)
            _put_row(result, slot, COSINE, slot_row(corners, slot, 3))
            _put_row(result, slot, SINE, slot_row(corners, slot, 4))
