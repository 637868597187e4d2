"""Cell division by a clock."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.errors import EditRefusedError, ParameterError
from cellsheet.events._base import TopologyEvent
from cellsheet.events._cleavage import plan_division
from cellsheet.kernels import jit

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_AXES = {
    "x": (1.0, 0.0, 0.0),
    "y": (0.0, 1.0, 0.0),
    "z": (0.0, 0.0, 1.0),
    "random": (0.0, 0.0, 0.0),
}
# A division may come late by this fraction of the cycle, so that one step can serve several.
_LATENESS = 1e-3


class Division(TopologyEvent):
    """Each cell divides when `cell_data["age"]` reaches its cycle time.

    Ages start uniform over the cycle unless the mesh brings them. The daughters lie along the
    axis, at the thirds of the mother's polygon, and start at age 0. A rim cell divides along
    the rim. A division that would fold a triangle, or that a force refuses, waits.

    Args:
        cycle: The cycle time, or the name of cell data. A cell with `inf` never divides.
        axis: "x", "y", "z", "random", a vector, the name of (n_cells, 3) cell data, or a
            function `(tissue, cell) -> vector`. Only its part in the tangent plane counts;
            where it has none, the direction is random.
        imperfection: Each daughter is moved along the normal by a uniform random length
            within ± this. It seeds buckling in a way that does not depend on the time step.
    """

    cycle = Parameter(above=0, per_cell=True, infinite=True)
    imperfection = Parameter(at_least=0)

    def __init__(
        self,
        cycle: float | str,
        axis: str | Sequence[float] | Callable[["Tissue", int], Any] = "random",
        imperfection: float = 0.0,
    ) -> None:
        self.cycle, self.axis, self.imperfection = cycle, axis, imperfection

    def prepare(self, tissue: "Tissue") -> None:
        """Start the clocks, and check the axis."""
        data = tissue.surface.cell_data
        if not callable(self.axis):
            self._axis_of(tissue, 0)
        cycle = self.values("cycle", tissue.surface)
        if "age" not in data:
            data["age"] = tissue.rng.random(tissue.n_cells) * np.where(np.isinf(cycle), 0, cycle)
        if data["age"].ndim != 1 or data["age"].dtype.kind == "U" or np.isnan(data["age"]).any():
            raise ParameterError("Division: cell data 'age' must be one number for each cell")
        data["age"] = data["age"].astype(float)

    def max_step(self, tissue: "Tissue") -> float:
        """Give the time until the next division is overdue."""
        return _time_to_next(tissue.surface.cell_data["age"], self.values("cycle", tissue.surface))

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Advance the clocks, and divide the cells that are due, earliest first."""
        age = tissue.surface.cell_data["age"]
        age += dt
        remaining = self.values("cycle", tissue.surface) - age
        for cell in sorted((remaining <= 0).nonzero()[0].tolist(), key=remaining.item):
            self.divide(tissue, cell)

    def divide(self, tissue: "Tissue", cell: int) -> bool:
        """Divide one cell now, and tell whether that was possible."""
        surface, ring = tissue.surface, tissue.surface.neighbours(cell)
        axis, rim = self._axis_of(tissue, cell), surface.is_on_rim(cell)
        # Always three draws, so that changing the imperfection changes nothing else.
        first, last, centres = plan_division(
            surface.positions, surface.wrapping, cell, np.array(ring), rim, axis,
            tissue.rng.random(3), self.imperfection,
        )  # fmt: skip
        if first == last:
            return False
        shared = (ring[at] if at >= 0 else None for at in (first, last))
        try:
            daughters = surface.split(cell, next(shared), next(shared), centres)
        except EditRefusedError:
            return False
        for daughter in daughters:
            surface.cell_data["age"][daughter] = 0.0
        return True

    def _axis_of(self, tissue: "Tissue", cell: int) -> Array:
        axis, data = self.axis, tissue.surface.cell_data
        if isinstance(axis, str):
            if axis in _AXES:
                return np.array(_AXES[axis])
            axis = data[_checks.choice("division axis", axis, [*_AXES, *data])][cell]
        elif callable(axis):
            axis = axis(tissue, cell)
        vector = np.asarray(axis)
        if vector.shape != (3,) or vector.dtype.kind not in "iuf" or not np.isfinite(vector).all():
            raise ParameterError(
                f"Division: the axis of cell {cell} must be three finite numbers, not {axis!r}"
            )
        return vector.astype(float)


@jit
def _time_to_next(age: Array, cycle: Array) -> float:
    soonest, stride = math.inf, len(cycle) > 1
    for cell in range(len(age)):
        period = cycle[cell * stride]
        soonest = min(soonest, max(period - age[cell], 0.0) + _LATENESS * period)
    return soonest
