"""When a relaxation should give up early, and why it did not converge."""

import math
from typing import TYPE_CHECKING

from cellsheet import analysis
from cellsheet.tissue._diagnosis import diagnose

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_EVALUATIONS_BETWEEN_CHECKS = 3000
# The step shrinks as the square of a triangle's quality, so below this the motion stalls.
_COLLAPSED = 1e-3


class FailureWatch:
    def __init__(self, tissue: "Tissue") -> None:
        self._tissue, self._next_check = tissue, _EVALUATIONS_BETWEEN_CHECKS
        self._quality, self._residual = 0.0, math.inf
        self._stuck_cell: int | None = None

    def is_stuck(self, evaluations: int, residual: float) -> bool:
        """Tell whether a collapsed triangle still gets flatter, while the residual stays."""
        if evaluations < self._next_check:
            return False
        qualities = analysis.triangle_quality(self._tissue.surface)
        if qualities.min() < min(_COLLAPSED, self._quality) and residual > self._residual / 2:
            self._stuck_cell = int(self._tissue.surface.faces[qualities.argmin(), 0])
        self._quality, self._residual = qualities.min(), residual
        self._next_check = evaluations + _EVALUATIONS_BETWEEN_CHECKS
        return self._stuck_cell is not None

    def reason(self, worst_cell: int) -> str:
        """Say what stopped it, given the cell with the largest net force."""
        is_stuck = self._stuck_cell is not None
        text = "the motion has stalled" if is_stuck else "max_evaluations was reached"
        text += f", with the largest net force on cell {worst_cell}"
        remedies = [] if is_stuck else ["more evaluations", "a larger tolerance"]
        cell = worst_cell if self._stuck_cell is None else self._stuck_cell
        if diagnosis := diagnose(self._tissue, cell):
            text += f": {diagnosis[0]}"
            remedies.append(diagnosis[1])
        return f"{text}. Try {', or '.join(remedies)}"
