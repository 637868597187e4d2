"""Relaxation to mechanical equilibrium."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.errors import CellsheetWarning
from cellsheet.integrators import Chebyshev, Motion
from cellsheet.surface._edits._editable import diluting
from cellsheet.tissue._equilibrium._drift import Drift
from cellsheet.tissue._equilibrium._failure import FailureWatch
from cellsheet.tissue._equilibrium._tolerance import default_tolerance
from cellsheet.tissue._mechanics import Mechanics

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_FIRST_TRY, _LEAST_TRY = 300, 3000  # In force evaluations.
_FAR_FROM_REST = 1e4  # Times the default tolerance: a force that strains a cell by 1e-5.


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
    """Follow the motion, which settles which equilibrium it is, and try to jump to its end.

    Each try may cost a few times what the motion has so far. One that fails changes nothing.
    """
    from cellsheet.tissue._equilibrium._newton import Newton  # SciPy's solvers are slow to import.

    if tolerance is not None:
        tolerance = _checks.number("tolerance", tolerance, above=0)
    _checks.integer("max_evaluations", max_evaluations, at_least=1)
    surface, mechanics, integrator = tissue.surface, Mechanics(tissue, driven=False), Chebyshev()
    friction = np.where(tissue.held, 0.0, type(tissue).friction.values(tissue, surface))
    memory: dict[str, float] = {}
    mechanics.motion(memory)  # Refuses an unsound state by name.
    drift = Drift(surface, list(tissue.terms.values()), friction)

    def motion_at(positions: Array) -> Motion:
        motion = mechanics.motion(memory, positions)
        return replace(
            motion,
            rate=drift.removed_from(positions, motion.rate),
            velocity=lambda trial: drift.removed_from(trial, motion.velocity(trial)),
        )

    newton = Newton(tissue, friction, motion_at)
    followed, next_try, dt, lingered, is_saddle = 0, _FIRST_TRY, 0.0, 0, False
    goal, watch = tolerance or math.inf, FailureWatch(tissue)
    while True:
        motion, spent = motion_at(surface.positions), mechanics.evaluations
        residuals = np.linalg.norm(motion.rate, axis=1) * friction
        residual = float(residuals.max())
        is_spent = spent >= max_evaluations
        if tolerance is None and (residual <= goal or followed >= next_try or is_spent):
            goal = default_tolerance(tissue)  # Anew before it decides anything.
        if residual <= goal and dt and not (is_saddle or newton.has_settled):
            # Near a saddle the forces are small too. Then the motion gets time to leave it.
            is_saddle, lingered = residual > 0 and not newton.is_stable(dt), followed
        is_saddle &= residual <= goal
        waits = is_saddle and followed < lingered + _LEAST_TRY
        if residual <= goal and (is_spent or not waits):
            return RelaxResult(True, residual, goal, mechanics.evaluations)
        if is_spent or (residual > goal and watch.is_stuck(followed, residual)):
            reason = watch.reason(int(residuals.argmax()))
            return RelaxResult(False, residual, goal, mechanics.evaluations, reason)
        if followed < next_try or waits:
            end, dt = mechanics.step(integrator, motion, math.inf)
            followed += mechanics.evaluations - spent
        else:
            last = min(spent + max(_LEAST_TRY, followed // 2), max_evaluations)
            end = newton.settle(dt, goal, partial(lambda last: mechanics.evaluations < last, last))
            next_try = 4 * followed
        with diluting(surface):
            surface.positions = end


def warn_unless_at_rest(tissue: "Tissue") -> None:
    """Warn where modes would mislead: a load buckles nothing until it has stressed the sheet."""
    state = relax(tissue, None, max_evaluations=1)  # Too few to move a cell.
    if state.residual > _FAR_FROM_REST * state.tolerance:
        warnings.warn(
            f"the tissue is not at rest: a cell has a net force of {state.residual:.3g}. Its modes "
            "may then miss a buckling, or show a false one. Call relax() first",
            CellsheetWarning,
            stacklevel=4,
        )
