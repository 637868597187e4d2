"""Stress as cell data."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from cellsheet.errors import ParameterError
from cellsheet.processes._base import Process

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


class Stress(Process):
    """Keeps `tissue.pressure()` and `tissue.tension_axes()` in the cell data.

    They are "pressure" and "tension_axis". There a `Response` or a `Division` can follow them,
    and trajectories record them.
    """

    is_instant = True

    def prepare(self, tissue: "Tissue") -> None:
        """Add the cell data if it is missing."""
        data = tissue.surface.cell_data
        if tissue.time == 0 or "pressure" not in data or "tension_axis" not in data:
            data["pressure"], data["tension_axis"] = 0.0, np.zeros((tissue.n_cells, 3))
            # A force may need cell data that a later process has yet to make from this.
            with suppress(ParameterError):
                self.apply(tissue, 0.0)

    def max_step(self, tissue: "Tissue") -> float:
        """Allow any step, since nothing here depends on the time."""
        return math.inf

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Bring the cell data up to date."""
        data, stress = tissue.surface.cell_data, tissue.stress()
        data["pressure"] = tissue.pressure(stress)
        data["tension_axis"] = tissue.tension_axes(stress)
