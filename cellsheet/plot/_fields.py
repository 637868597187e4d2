"""What a picture is of, and what it is coloured by."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from cellsheet import analysis
from cellsheet._formats import computed_columns, named_apart, shape_fields
from cellsheet._support import Array, _checks
from cellsheet.bending import curvature_fields
from cellsheet.errors import CellsheetError, ParameterError
from cellsheet.surface import Surface
from cellsheet.tissue import Tissue

Fields = dict[str, Callable[[], Array]]
CURVATURES = ("mean_curvature", "gaussian_curvature")
_MEASURES = {
    "height": lambda surface: surface.positions[:, 2],
    "area": analysis.cell_areas,
    "neighbours": analysis.neighbour_counts,
    "cell_id": lambda surface: surface.cell_ids,
    "parent_id": lambda surface: surface.parent_ids,
}
_OF_A_TISSUE = {
    "pressure": lambda tissue: tissue.pressure(),
    "founder_id": lambda tissue: tissue.founder_ids,
}


def in_box(surface: Surface) -> Array:
    """Give the cells' places within a periodic box, which they may have left far behind."""
    return surface.nearest_image(surface.positions)


def default_field(surface: Surface) -> str:
    return "height" if surface.has_rim or surface.box is not None else "mean_curvature"


def computed_fields(source: Any, surface: Surface) -> Fields:
    """Give a function for each field that does not come from the user's cell data."""
    fields: Fields = {name: partial(measure, surface) for name, measure in _MEASURES.items()}
    fields |= {name: partial(_curvature, source, surface, name) for name in CURVATURES}
    with suppress(CellsheetError):  # Columns that cannot be measured must not hide other fields.
        fields |= {name: values.view for name, values in shape_fields(surface).items()}
    if isinstance(source, Tissue):
        return fields | {name: partial(own, source) for name, own in _OF_A_TISSUE.items()}
    return fields


def _curvature(source: Any, surface: Surface, name: str) -> Array:
    return curvature_fields(getattr(source, "bending", None), surface)[name]


def fields_of(source: Any, surface: Surface) -> Fields:
    """Give a function for each name that a picture can be coloured by."""
    computed, data = computed_fields(source, surface), dict(surface.cell_data)
    if not isinstance(source, Tissue):
        # A frame has these from its tissue, whose bending model and lineage a surface lacks.
        for name in sorted(computed_columns(surface) & data.keys()):
            computed[name] = data.pop(name).view
    return computed | {name: rows.view for name, rows in named_apart(data, computed).items()}


def chosen_field(name: str, known: list[str]) -> str:
    """Return the name if it is known, or say where such a field is to be had."""
    if isinstance(name, str) and name in _OF_A_TISSUE and name not in known:
        over_time = ", or add cs.processes.Stress to the run" if name == "pressure" else ""
        raise ParameterError(
            f"the field {name!r} is computed from a whole tissue, and is not stored in this mesh "
            f"or trajectory. Give the tissue or its checkpoint{over_time}"
        )
    return _checks.choice("field", name, known)


def rows_of(source: Any, surface: Surface, color: Any) -> Array:
    """Give a field as it is kept: a number, vector or text for each cell."""
    if isinstance(color, str):
        fields = fields_of(source, surface)
        color = fields[chosen_field(color, list(fields))]()
    rows = np.asarray(color)
    if not rows.ndim or len(rows) != surface.n_cells:
        raise ParameterError(
            f"color must have a row for each of {surface.n_cells} cells, not shape {rows.shape}"
        )
    return rows.astype(str) if rows.dtype.kind == "O" and isinstance(rows.flat[0], str) else rows


def numbers_of(rows: Array) -> Array:
    """Give one number for each cell. A vector gives its length, and text its rank."""
    if rows.dtype.kind == "U":
        rows = np.unique(rows, return_inverse=True)[1].reshape(rows.shape)
    if rows.ndim > 1:
        return np.linalg.norm(rows.reshape(len(rows), -1), axis=1)
    return rows.astype(float)


def label_of(color: Any) -> str:
    return color.replace("_", " ") if isinstance(color, str) else ""


def directions_of(source: Any, surface: Surface, strokes: Any) -> Array:
    """Give a vector in each cell's tangent plane. The longest has length 1."""
    if isinstance(strokes, str):
        own = _DIRECTIONS if isinstance(source, Tissue) else {}
        data = named_apart(surface.cell_data, own)
        vectors = {name: v for name, v in data.items() if v.shape[1:] == (3,)}
        name = _checks.choice("field of directions", strokes, [*vectors, *own])
        strokes = vectors[name] if name in vectors else own[name](source)
    given = np.asarray(strokes)
    if given.shape != (surface.n_cells, 3) or given.dtype.kind not in "iuf":
        raise ParameterError(
            f"strokes must be numbers of shape ({surface.n_cells}, 3), not {given.shape}"
        )
    given, normals = np.where(np.isfinite(given), given, 0.0), surface.cell_normals
    tangents = given - normals * (given * normals).sum(axis=1, keepdims=True)
    longest = np.linalg.norm(tangents, axis=1).max()
    return tangents / longest if longest > 1e-9 * np.abs(given).max() else 0 * tangents


def _division_axes(tissue: Tissue) -> Array:
    for event in tissue.events:
        if callable(axes := getattr(event, "axes", None)):
            return axes(tissue)
    raise ParameterError("the tissue has no Division, or other event with axes(tissue)")


_DIRECTIONS: dict[str, Any] = {"tension_axis": Tissue.tension_axes, "division_axis": _division_axes}
