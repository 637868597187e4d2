"""A direction in space that a part takes as an argument."""

from typing import Any

import numpy as np

from cellsheet._support import _checks
from cellsheet._support._axes import NAMED_AXES
from cellsheet._support._types import Array
from cellsheet.errors import ParameterError
from cellsheet.surface import Surface


def directions(part: str, argument: str, given: Any, surface: Surface) -> Array:
    """Give "x", "y", "z" or a vector as (1, 3), or the cell data that it names, (n_cells, 3)."""
    if isinstance(given, str):
        name = _checks.choice(f"{argument} of {part}", given, [*NAMED_AXES, *surface.cell_data])
        vectors = np.array([NAMED_AXES[name]]) if name in NAMED_AXES else surface.cell_data[name]
    else:
        vectors = np.array([given])
    if vectors.shape[1:] != (3,) or vectors.dtype.kind == "U" or not np.isfinite(vectors).all():
        raise ParameterError(f"{part}: {argument} {given!r} must be three finite numbers")
    return np.ascontiguousarray(vectors, dtype=float)
