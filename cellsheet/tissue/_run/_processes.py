"""Applying a tissue's processes, and stopping when they spoil its cell data."""

from typing import TYPE_CHECKING

import numpy as np

from cellsheet._parts import names_taking_infinity
from cellsheet._support._types import Array
from cellsheet.errors import SimulationError

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


def apply_processes(tissue: "Tissue", dt: float) -> None:
    data = tissue.surface.cell_data
    for process in tissue.processes:
        before = {name: values.copy() for name, values in data.items() if values.dtype.kind == "f"}
        process.apply(tissue, dt)
        for name, values in data.items():
            if values.dtype.kind != "f" or np.isfinite(values).all():
                continue
            if (spoilt := _spoilt(tissue, name, values, before.get(name))).any():
                at = np.unravel_index(spoilt.argmax(), spoilt.shape)
                message = (
                    f"at t = {tissue.time:.6g} {process.name} made cell data {name!r} {values[at]} "
                    f"at cell {at[0]}. Check its parameters, or give it a shorter max_step"
                )
                data.update(before)
                raise SimulationError(message)


def _spoilt(tissue: "Tissue", name: str, values: Array, before: Array | None) -> Array:
    """Mark what has turned NaN, or infinite where that does not stand for never or held."""
    spoilt = ~np.isfinite(values)
    if before is not None and before.shape == values.shape:
        spoilt &= (values != before) & ~(np.isnan(values) & np.isnan(before))
    parts = [tissue, *tissue.terms.values(), *tissue.events, *tissue.processes]
    if spoilt.any() and any(name in names_taking_infinity(part) for part in parts):
        spoilt &= values != np.inf
    return spoilt
