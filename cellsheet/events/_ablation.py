"""A cut at a given time."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array, _checks, in_region
from cellsheet.errors import ParameterError, SimulationError
from cellsheet.events._base import TopologyEvent, at_once
from cellsheet.surface import FREE_RIM, Surface

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_ROUNDING = 1e-12


class Ablation(TopologyEvent):
    """Cuts out the cells that are in a region at a given time, as `Tissue.ablate` does.

    It cuts each tissue once, and again if you give it another time or region.

    Args:
        time: When to cut. If that has passed, it cuts at once.
        region: A ball, `{"centre": [0, 0, 0], "radius": 2}`; a stripe, with "axis", "from" and
            "to"; a box, with the corners "from" and "to"; or the name of cell data that is not
            zero in the cells to cut.

    Examples:
        Cut the middle cell and its six neighbours out of 37.

        >>> cut = cs.events.Ablation(0.5, {"centre": [0, 0, 0], "radius": 1.2})
        >>> tissue = cs.Tissue(cs.meshes.disc(3), events=[cut])
        >>> result = tissue.run(1.0)
        >>> tissue.n_cells
        30
    """

    time = Parameter(at_least=0)

    def __init__(self, time: float, region: dict[str, Any] | str) -> None:
        self.time, self.region = time, region
        if not isinstance(region, str):
            self._within(np.empty((0, 3)), None)

    def prepare(self, tissue: "Tissue") -> None:
        """Add the mark of free rims, so that every frame has it, and refuse a faulty region."""
        tissue.surface.cell_data.setdefault(FREE_RIM, np.zeros(tissue.n_cells, bool))
        if not self._is_done(tissue):
            self._chosen(tissue.surface)

    def _within(self, points: Array, box: Any) -> Array:
        try:
            return in_region(points, self.region, box)
        except ParameterError as error:
            raise ParameterError(f"Ablation: region: {error}") from None

    def _chosen(self, surface: Surface) -> Array:
        if not isinstance(name := self.region, str):
            return self._within(surface.positions, surface.box)
        if name not in surface.cell_data:
            unknown = _checks.unknown("cell data", name, surface.cell_data)
            raise ParameterError(f"Ablation: region: {unknown}")
        marks = surface.cell_data[name]
        if marks.ndim != 1 or marks.dtype.kind == "U" or np.isnan(marks).any():
            raise ParameterError(f"Ablation: cell data {name!r} must be one number for each cell")
        return marks != 0

    def _is_done(self, tissue: "Tissue") -> bool:
        return tissue.memory_of(self).get("made") == (self.time, repr(self.region))

    def _is_due(self, tissue: "Tissue") -> bool:
        return tissue.time >= self.time * (1 - _ROUNDING)

    def max_step(self, tissue: "Tissue") -> float:
        """Give the time that is left until the cut."""
        if self._is_done(tissue):
            return math.inf
        if not self._is_due(tissue):
            return self.time - tissue.time
        return (
            super().max_step(tissue) if tissue.memory_of(self).get("has_tried") else at_once(tissue)
        )

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Cut, if the time has come."""
        if self._is_done(tissue) or not self._is_due(tissue):
            return
        memory = tissue.memory_of(self)
        memory["has_tried"] = True  # If a force refuses, the cut waits without slowing the run.
        gone = tissue.ablate(self._chosen(tissue.surface))
        memory.update(made=(self.time, repr(self.region)), has_tried=False)
        if not len(gone):
            raise SimulationError(
                f"at t = {tissue.time:.6g} no cell is in {self.region!r}, so none is ablated. "
                "Check the region and its unit, or run on without the cut"
            )
