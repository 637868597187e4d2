"""Directions that the tissue carries, such as a fibre or an axis of growth."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._support import NAMED_AXES, Array, _checks
from cellsheet.errors import ParameterError
from cellsheet.surface._geometry._elements import unit_vectors
from cellsheet.surface._rest._changes import imprinted, third_corners
from cellsheet.surface._rest._table import AXIS, LENGTHS, RestTable

if TYPE_CHECKING:
    from cellsheet.surface import Surface

_MOST_COLUMNS = 32
Axis = str | tuple[float, ...]


def checked_axis(label: str, axis: Any) -> Axis:
    """Give a part's axis as a name, or as three floats."""
    if isinstance(axis, str):
        return axis
    vector = np.asarray(axis)
    if vector.shape != (3,) or vector.dtype.kind not in "iuf" or not np.isfinite(vector).all():
        raise ParameterError(
            f'{label} must be "x", "y", "z", three finite numbers, or the name of cell data with '
            f"three for each cell, not {np.array2string(vector, threshold=6)}"
        )
    if not vector.any():
        raise ParameterError(f"{label} is zero, and so has no direction")
    return tuple(vector.astype(float).tolist())


def _vectors(label: str, surface: "Surface", axis: Any) -> Array:
    if isinstance(axis, str):
        if axis not in NAMED_AXES and axis not in surface.cell_data:
            known = [*NAMED_AXES, *surface.cell_data]
            raise ParameterError(f"{label}: {_checks.unknown('cell data', axis, known)}")
        axis = NAMED_AXES.get(axis) or surface.cell_data[axis]
    vectors = np.asarray(axis)
    if vectors.shape not in ((3,), (surface.n_cells, 3)) or vectors.dtype.kind not in "iuf":
        raise ParameterError(f"{label} must be three numbers for each cell, not {vectors.shape}")
    return np.broadcast_to(vectors, (surface.n_cells, 3))


def _imprint(
    label: str, surface: "Surface", table: RestTable, vectors: Array, is_new: Array, axes: Array
) -> Array:
    if not (finite := np.isfinite(vectors).all(axis=1)).all():
        raise ParameterError(f"{label} is {vectors[finite.argmin()]} at cell {finite.argmin()}")
    units = np.ascontiguousarray(unit_vectors(vectors))
    # Not the integrator's trial positions, which must leave no trace.
    mesh = table.faces, surface._own["positions"], surface.wrapping
    return imprinted(mesh, units, is_new, axes)


def present_axes(label: str, surface: "Surface", table: RestTable, axis: Any) -> Array:
    """Give each face's axis from directions in space, as the tissue lies now."""
    everywhere, none = np.ones(surface.n_cells, bool), np.zeros((table.count, 2))
    return _imprint(label, surface, table, _vectors(label, surface, axis), everywhere, none)


def carried_axes(
    label: str, surface: "Surface", table: RestTable, axis: Any, anew: bool = False
) -> str:
    """Name the column of an axis that turns with the tissue from when it is met first, or `anew`.

    Cell data is read again at the cells where it has changed.
    """
    axis = checked_axis(label, axis)
    is_data = isinstance(axis, str) and axis not in NAMED_AXES
    # One part's "x" may have turned by the time that another's is given.
    name = f"{AXIS}{axis}" if is_data else f"{AXIS}{axis} of {label}"
    if name not in table or (anew and not is_data):
        if name not in table and len(table.contents.columns) > _MOST_COLUMNS:
            raise ParameterError(
                f"{label}: the tissue carries each axis for good, and has too many. Put a "
                "direction that changes in cell data, and give its name"
            )
        axes = present_axes(label, surface, table, axis)
        sources = {name: np.array(_vectors(label, surface, axis), float, order="C")}
        table.put({name: axes}, sources if is_data else None)
    elif (
        is_data and (changes := (now := _vectors(label, surface, axis)) != table.source(name)).any()
    ):
        axes = _imprint(label, surface, table, now, changes.any(axis=1), table[name])
        table.put({name: axes}, {name: np.array(now, float, order="C")})
    return name


def unit_axes(table: RestTable, name: str) -> tuple[Array, Array]:
    """Give an axis scaled to a rest length of one, or zero, and its direction in the rest frame."""
    axes, lengths = table[name], table[LENGTHS]
    directions = axes[:, 0] * lengths[:, 0] + axes[:, 1] * third_corners(lengths)
    sizes = np.where(directions == 0, 1.0, np.abs(directions))
    return axes / sizes[:, None], directions / sizes
