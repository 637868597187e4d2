"""What a picture is of, and what it is coloured by."""

from typing import Any

import numpy as np

from cellsheet import analysis
from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.bending._registry import curvature_fields
from cellsheet.errors import ParameterError
from cellsheet.surface import Surface
from cellsheet.tissue import Tissue

_CURVATURES = ("mean_curvature", "gaussian_curvature")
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


def surface_of(source: Any) -> Surface:
    if isinstance(source, Tissue):
        return source.surface
    return source if isinstance(source, Surface) else Surface.from_mesh(source)


def field_of(source: Any, surface: Surface, color: Any) -> tuple[Array, str]:
    """Give one number for each cell, and its label. A vector gives its length, text its rank."""
    label = ""
    if isinstance(color, str):
        own = _OF_A_TISSUE if isinstance(source, Tissue) else {}
        label = _checks.choice("field", color, [*_MEASURES, *_CURVATURES, *own, *surface.cell_data])
        if label in surface.cell_data:
            color = surface.cell_data[label]
        elif label in own:
            color = own[label](source)
        elif label in _MEASURES:
            color = _MEASURES[label](surface)
        else:
            color = curvature_fields(getattr(source, "bending", None), surface)[label]
    values = np.asarray(color)
    if values.ndim not in (1, 2) or len(values) != surface.n_cells:
        raise ParameterError(
            f"color must have a row for each of {surface.n_cells} cells, not shape {values.shape}"
        )
    if values.dtype.kind == "U":
        values = np.unique(values, return_inverse=True)[1]
    values = np.linalg.norm(values, axis=1) if values.ndim == 2 else values.astype(float)
    return values, label.replace("_", " ")
