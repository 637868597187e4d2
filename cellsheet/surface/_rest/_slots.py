"""The rest state as kernels read it: (slots, rows, 4) arrays."""

from typing import Any

import numpy as np

from cellsheet import kernels as k
from cellsheet._support import Array
from cellsheet.kernels import LANES, load_at, store_at
from cellsheet.surface._edits._editable import Editable
from cellsheet.surface._geometry._cached import Geometry, ring_blocks
from cellsheet.surface._rest import _triangles as t
from cellsheet.surface._rest._axes import unit_axes
from cellsheet.surface._rest._changes import curved
from cellsheet.surface._rest._table import DIRECTORS, LENGTHS, RestTable, directors_of

# With b and c the rest sides of a slot's face: b·b, c·c, b·c and |b × c|.
B_SQUARED, C_SQUARED, B_DOT_C, DOUBLE_AREA = range(METRIC_ROWS := 4)
# The rest angle of a slot's hinge; the director's part along its spoke, and along the normal of its
# face; and the cosine and sine of that face's corner at rest.
ANGLE, RISE, HEIGHT, COSINE, SINE = range(BEND_ROWS := 5)
_CORNER_ROWS = 5
_FLAT = np.empty((0, BEND_ROWS, LANES))


def metric_slots(surface: Geometry, table: RestTable) -> Array:
    def lay_out() -> Array:
        # Each step of growth comes here, and on a large mesh new memory costs more than the work.
        by_corner = surface.workspace("rest corners", (table.count, 3, METRIC_ROWS))
        _corner_metrics(table[LENGTHS], by_corner)
        return table.by_slot(*ring_blocks(surface), by_corner)

    return table.derive("metric", lay_out)


def fibre_slots(surface: Geometry, table: RestTable, name: str) -> Array:
    """Give each slot's axis of unit rest length, as multiples of its face's two spokes."""

    def lay_out() -> Array:
        x, y = unit_axes(table, name)[0].T
        by_corner = np.column_stack([x, y, y, -x - y, -x - y, x])
        return table.by_slot(*ring_blocks(surface), by_corner)

    return table.derive(("fibres", name), lay_out)


def bend_slots(surface: Editable) -> Array:
    """Give the bends of the rest curvature; none if the surface has no such thing."""
    if (table := surface._rest_table) is None or DIRECTORS not in table:
        return _FLAT
    return table.derive("bends", lambda: bends_with(surface, table, table[DIRECTORS]))


def directed_bends(
    surface: Geometry, table: RestTable, name: str, along: Array, across: Array
) -> Array:
    """Give the bends once the cells have added curvatures along and across an axis."""
    last: dict[str, Any] = table.derive(("bends", name), dict)
    values = along.tobytes(), across.tobytes()
    if last.get("values") != values:
        one, two = (np.broadcast_to(v, surface.n_cells)[table.faces] for v in (along, across))
        skews = (one - two) / 2 * unit_axes(table, name)[1][:, None] ** 2
        directors = curved(table[LENGTHS], directors_of(table), (one + two) / 2, skews)
        last.update(values=values, slots=bends_with(surface, table, directors))
    return last["slots"]


def bends_with(surface: Geometry, table: RestTable, directors: Array) -> Array:
    blocks, neighbours = ring_blocks(surface)
    by_corner = surface.workspace("rest corners", (table.count, 3, _CORNER_ROWS))
    by_slot = surface.workspace("rest slots", (len(neighbours), _CORNER_ROWS, LANES))
    _corner_directors(table[LENGTHS], directors, by_corner)
    result = np.empty((len(neighbours), BEND_ROWS, LANES))
    _fill_bends(blocks, table.by_slot(blocks, neighbours, by_corner, by_slot), result)
    return result


@k.helper
def slot_row(array: Array, slot: int, row: int) -> k.Real:
    """Read one of a slot's numbers."""
    return load_at(array, (slot * array.shape[1] + row) * LANES)


@k.helper
def _put_row(array: Array, slot: int, row: int, value: k.Real) -> None:
    store_at(array, (slot * array.shape[1] + row) * LANES, value)


@k.jit
def _corner_metrics(lengths: Array, result: Array) -> None:
    for face in range(len(lengths)):
        first, second = t.rest_sides(lengths, face)
        area = t.wedge(first, second)
        for corner in range(3):
            b, c = t.from_corner(first, second, corner)
            result[face, corner, B_SQUARED] = t.square(b)
            result[face, corner, C_SQUARED] = t.square(c)
            result[face, corner, B_DOT_C] = (b * c.conjugate()).real
            result[face, corner, DOUBLE_AREA] = area


@k.jit
def _corner_directors(lengths: Array, directors: Array, result: Array) -> None:
    """Give the director with its x along the corner's first side, and that angle's cos and sin."""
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


@k.kernel
def _fill_bends(blocks: Array, corners: Array, result: Array) -> None:
    for index in range(len(blocks)):
        _, start, stop, rim = k.block(blocks, index)
        for slot in range(start, stop):
            before = (slot if slot > start else stop) - 1
            x, y, z, cosine, sine = k.slot_values(corners, slot * _CORNER_ROWS, 5)
            u, v, height, turn_x, turn_y = k.slot_values(corners, before * _CORNER_ROWS, 5)
            # The director's parts along the second side of the face before, and into that face.
            rise, lean = u * turn_x + v * turn_y, u * turn_y - v * turn_x
            angle = k.atan2(-(y * height + lean * z), z * height - y * lean)
            is_hinge = start + rim <= slot < stop - rim
            _put_row(result, slot, ANGLE, angle if is_hinge else k.lanes(0.0))
            _put_row(result, slot, RISE, 0.5 * (x + rise))
            _put_row(result, slot, HEIGHT, z)
            _put_row(result, slot, COSINE, cosine)
            _put_row(result, slot, SINE, sine)
