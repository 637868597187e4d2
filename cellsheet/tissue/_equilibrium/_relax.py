"""Relaxation to mechanical equilibrium."""

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._problem import Problem, overturns, refusal_of
from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.integrators import Chebyshev, Motion
from cellsheet.surface._edits._editable import diluting
from cellsheet.tissue._diagnosis import diagnose
from cellsheet.tissue._equilibrium._convergence import FailureWatch, default_tolerance
from cellsheet.tissue._mechanics import Mechanics

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_FIRST_TRY, _LEAST_TRY = 300, 3000  # In force evaluations.


@dataclass(frozen=True)
class RelaxResult:
    """How a relaxation went. It is true if it converged.

    Attributes:
        converged: Whether the residual is within the tolerance.
        residual: The largest net force on a cell that is free to move, apart from what
            only makes a free tissue glide or spin.
        tolerance: The tolerance that was used.
        force_evaluations: How often all forces were evaluated.
        reason: Why it did not converge, and what to try; None if it did.
    """

    converged: bool
    residual: float
    tolerance: float
    force_evaluations: int
    reason: str | None = None

    def __bool__(self) -> bool:
        return self.converged


def relax(tissue: "Tissue", tolerance: float | None, max_evaluations: int) -> RelaxResult:
    """Integrate the motion, which selects the equilibrium, and try Newton's method at intervals.

    Each try may cost a few times what the motion has so far. One that fails changes nothing.
    """
    from cellsheet.tissue._equilibrium._newton import Newton  # SciPy's solvers are slow to import.

    if tolerance is not None:
        tolerance = _checks.number("tolerance", tolerance, above=0)
    _checks.integer("max_evaluations", max_evaluations, at_least=1)
    surface, mechanics, integrator = tissue.surface, Mechanics(tissue, driven=False), Chebyshev()
    problem, memory = mechanics.problem(), dict[str, float]()
    newton, watch, goal = Newton(problem), FailureWatch(tissue), tolerance or math.inf
    integrated, next_try, dt, saddle_found_at, is_saddle = 0, _FIRST_TRY, 0.0, 0, False
    while True:
        x = surface.positions.copy()
        rate, spent = problem.velocity(x), mechanics.evaluations
        if not np.isfinite(rate.sum()):
            mechanics.motion(memory)  # Raises the error that names the cause.
        residuals = np.linalg.norm(rate, axis=1)
        residuals[problem.free] *= problem.friction
        residual, is_spent = float(residuals.max()), spent >= max_evaluations
        if tolerance is None and (residual <= goal or integrated >= next_try or is_spent):
            goal = default_tolerance(problem, x)  # It changes with the shape.
        if residual <= goal and dt and not (is_saddle or newton.has_converged):
            # Near a saddle the forces are small too. Then the motion gets time to leave it.
            is_saddle = residual > 0 and not newton.is_stable(x, dt)
            saddle_found_at = integrated
        is_saddle &= residual <= goal
        waits = is_saddle and integrated < saddle_found_at + _LEAST_TRY
        if residual <= goal and (is_spent or not waits):
            return RelaxResult(True, residual, goal, mechanics.evaluations)
        if is_spent or (residual > goal and watch.is_stuck(integrated, residual)):
            reason = watch.reason(int(residuals.argmax()))
            return RelaxResult(False, residual, goal, mechanics.evaluations, reason)
        if integrated < next_try or waits:
            end, dt = integrator.step(_motion(tissue, problem, x, rate, memory), math.inf)
            integrated += mechanics.evaluations - spent
        else:
            last = min(spent + max(_LEAST_TRY, integrated // 2), max_evaluations)
            may_go_on = partial(lambda last: mechanics.evaluations < last, last)
            end, next_try = newton.solve(x, dt, goal, may_go_on), 4 * integrated
        with diluting(surface):
            surface.positions = end


def _motion(tissue: "Tissue", problem: Problem, x: Array, rate: Array, memory: dict) -> Motion:
    surface, spacing = problem.surface, problem.spacing(x)
    return Motion(
        tissue.time, x, rate, spacing, problem.velocity, memory,
        partial(overturns, surface, spacing, x),
        partial(refusal_of, problem.forces.values(), surface, x),
        partial(diagnose, tissue),
    )  # fmt: skip
