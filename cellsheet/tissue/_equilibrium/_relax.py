"""Relaxation to mechanical equilibrium, and when it stops."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cellsheet import analysis
from cellsheet._problem import Descent, NoRest, Problem, overturns
from cellsheet._support import Array, _checks
from cellsheet.integrators import Chebyshev, Motion
from cellsheet.surface import diluting
from cellsheet.tissue._diagnosis import diagnose, out_of_range
from cellsheet.tissue._mechanics import Mechanics
from cellsheet.tissue._shifts import shift_with_tissue

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_FIRST_TRY, _LEAST_TRY = 300, 3000  # In force evaluations.
_STRAIN = 1e-9
_SHARE_OF_WEAKEST = 1e-4
_ROUNDING = 30 * np.finfo(float).eps
_JITTER = 1e-7  # In cell spacings.
_EVALUATIONS_BETWEEN_CHECKS = 3000
# The step shrinks as the square of a triangle's quality, so below this the motion stalls.
_COLLAPSED = 1e-3
_RUNAWAY = 30.0  # A sheet whose area grows by this factor is most likely bursting.
_NEAR = 1e-4  # To a rest, in cell spacings.
_UNSTABLE = "the forces balance, but the shape is unstable, and would buckle"


@dataclass(frozen=True)
class RelaxResult:
    """How a relaxation went. It is true if it converged.

    Attributes:
        converged: Whether the residual is within the tolerance, and the shape is stable.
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

    @property
    def is_balanced(self) -> bool:
        """Whether the residual is within the tolerance, be the shape stable or not."""
        return self.residual <= self.tolerance


def relax(tissue: "Tissue", tolerance: float | None, max_evaluations: int) -> RelaxResult:
    if tolerance is not None:
        tolerance = _checks.number("tolerance", tolerance, above=0)
    _checks.integer("max_evaluations", max_evaluations, at_least=1)
    mechanics = Mechanics(tissue, driven=False)
    while True:  # A long shift of a clamp is made in parts, with a rest after each.
        is_partial = 0 < shift_with_tissue(tissue, mechanics.problem) < 1
        left = max(max_evaluations - mechanics.evaluations, 1)
        result = follow_motion(tissue, mechanics.problem(), tolerance, left)
        if not (is_partial and result.is_balanced):
            return replace(result, force_evaluations=mechanics.evaluations)


def follow_motion(
    tissue: "Tissue",
    problem: Problem,
    tolerance: float | None,
    max_evaluations: int,
    seed: int | None = None,
) -> RelaxResult:
    """Integrate the motion, which selects the equilibrium, and try Newton's method at intervals.

    Each try may cost a few times what the motion has so far. One that fails changes nothing.
    A symmetric shape that is unstable stays as it is, unless a `seed` chooses its side.
    """
    from cellsheet.tissue._equilibrium._newton import Newton  # SciPy's solvers are slow to import.

    surface, mechanics, integrator = tissue.surface, Mechanics(tissue, driven=False), Chebyshev()
    newton, watch, goal = Newton(problem), _FailureWatch(tissue), tolerance or math.inf
    integrated, dt, memory = 0, 0.0, dict[str, float]()
    next_try = _FIRST_TRY if seed is None else _FIRST_TRY // 10  # A run starts near its rest.
    before_newton: Array | None = None
    while True:
        x = surface.positions.copy()
        rate, spent = problem.velocity(x), mechanics.evaluations
        if not np.isfinite(rate.sum()):
            mechanics.motion(memory)  # Raises the error that names the cause.
        residuals = np.linalg.norm(rate, axis=1)
        residuals[problem.free] *= problem.friction
        residual, is_spent = float(residuals.max()), spent >= max_evaluations
        is_due = residual <= goal or integrated >= next_try or is_spent
        if is_due and problem.review_drift(x):
            continue
        if is_due and tolerance is None:
            goal = default_tolerance(problem, x)  # It changes with the shape.
        if residual <= goal:
            # Near a saddle the forces are small too, and the motion takes very long to leave it.
            reason, escape = None, None
            try:
                if problem.free.any() and problem.forces:
                    descent = Descent(problem.without_friction(), _NEAR, {}, seed or 0)
                    is_exact = tolerance is None and not is_spent
                    escape = _past_saddle(descent, x, before_newton, is_exact)
            except NoRest as failure:
                reason = f"the forces balance, but on the way to a stable shape {failure.args[0]}"
            if escape and escape[1] and seed is None:
                reason = f"{_UNSTABLE}. Give it a slight bump, or run it with QuasiStatic"
            elif escape and is_spent:
                reason = f"{_UNSTABLE}. Try more evaluations"
            if reason or not escape:
                reason = reason or out_of_range(tissue)
                return RelaxResult(not reason, residual, goal, mechanics.evaluations, reason)
            end = escape[0]
            before_newton, next_try = None, integrated + _FIRST_TRY
        elif is_spent or watch.is_stuck(integrated, residual):
            reason = watch.reason(int(residuals.argmax()))
            return RelaxResult(False, residual, goal, mechanics.evaluations, reason)
        elif integrated < next_try:
            end, dt = integrator.step(_motion(tissue, problem, x, rate, memory), math.inf)
            integrated, before_newton = integrated + mechanics.evaluations - spent, None
        else:
            last = min(spent + max(_LEAST_TRY, integrated // 2), max_evaluations)
            may_go_on = partial(lambda last: mechanics.evaluations < last, last)
            end, next_try = newton.solve(x, dt, goal, may_go_on), 4 * integrated
            before_newton = x
        with diluting(surface):
            surface.positions = end


def _past_saddle(
    descent: Descent, x: Array, start: Array | None, is_exact: bool
) -> tuple[Array, bool] | None:
    """Give where the cells go from a balance that is no true rest, and whether it is symmetric.

    Newton's method may have jumped to it from `start`.
    """
    # In a thin sheet a slight force may leave the cells far from their rest.
    near = descent.goal / 100
    may_be_far = is_exact and descent.is_suited and np.abs(descent.estimate(x)).max() > near
    if may_be_far and np.abs((end := descent.descend(x)) - x).max() > near:
        return end, False
    if (escape := descent.escape(x)) is None or start is None:
        return escape
    if descent.is_suited:
        start = descent.descend(start)
    return descent.escape(start) or (start, False)


def _motion(tissue: "Tissue", problem: Problem, x: Array, rate: Array, memory: dict) -> Motion:
    surface, spacing = problem.surface, problem.spacing(x)
    return Motion(
        tissue.time, x, rate, spacing, problem.velocity, memory,
        partial(overturns, surface, spacing, x),
        partial(problem.refusal, x),
        partial(diagnose, tissue),
    )  # fmt: skip


class _FailureWatch:
    def __init__(self, tissue: "Tissue") -> None:
        self._tissue, self._next_check = tissue, _EVALUATIONS_BETWEEN_CHECKS
        self._quality, self._residual = 0.0, math.inf
        self._stuck_cell: int | None = None
        self._first_area = tissue.surface.face_areas.sum()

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
        if (growth := self._tissue.surface.face_areas.sum() / self._first_area) > _RUNAWAY:
            return f"the sheet has reached {growth:.3g} times its area with no rest. Try less load"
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
