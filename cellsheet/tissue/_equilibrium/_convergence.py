"""When a relaxation has converged, when it should give up early, and why."""

import math
from typing import TYPE_CHECKING

import numpy as np

from cellsheet import analysis
from cellsheet._problem import Problem
from cellsheet._support._types import Array
from cellsheet.tissue._diagnosis import diagnose

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_STRAIN = 1e-9
_SHARE_OF_WEAKEST = 1e-4
_ROUNDING = 30 * np.finfo(float).eps
_JITTER = 1e-7  # In cell spacings.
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


def default_tolerance(problem: Problem, x: Array) -> float:
    """Give a force that hardly strains a typical cell, and is small even for the weakest force.

    The stiffest mode would not do as a measure. One collapsed triangle, or one very stiff force,
    raises it until any residual passes.
    """
    free, length = problem.free, problem.spacing(x)
    jitter = np.random.default_rng(0).normal(0, _JITTER * length, x.shape)
    forces = {name: problem.force(name, x) for name in problem.forces}
    jittered = {
        name: problem.force(name, x + jitter, must_be_finite=False) for name in problem.forces
    }
    # For each force and cell, the force that a strain of one would take.
    strengths = {
        name: np.nan_to_num(np.linalg.norm(jittered[name] - force, axis=1)[free]) / _JITTER
        for name, force in forces.items()
    }
    total = sum(strengths.values(), np.zeros(free.sum()))
    if not total.any():
        return 0.0
    typical = np.median(total[total > 0])
    sizes = [max(strengths[name].max(), np.abs(forces[name][free]).max()) for name in forces]
    wanted = min(_STRAIN * typical, _SHARE_OF_WEAKEST * min(filter(None, sizes)))
    return float(max(wanted, _ROUNDING * typical * np.abs(x).max() / length))
