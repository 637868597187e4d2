"""The default integrator: how long a step is, and when it is accepted."""

import math

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.errors import SimulationError
from cellsheet.integrators._base import Integrator, Motion
from cellsheet.integrators._memory import Memory, rename_old_keys
from cellsheet.integrators._stages import PERTURBATION, Attempt, Stages, mean_and_deviation
from cellsheet.integrators._thin_axis import GrowthFrame, amplitudes
from cellsheet.kernels import jit

DEFAULT_TOLERANCE = 4e-3
_TARGET_RATIO = 0.55  # Of the error to its limit. Aiming below 1 avoids most rejected attempts.
# The error goes as the step squared. The step grows more slowly than that, so as not to overshoot.
_SHRINKING_POWER, _GROWING_POWER = 0.5, 0.3
_MIN_FACTOR, _MAX_FACTOR = 0.2, 2.0  # The limits on the change from one step to the next.
# In cell spacings. It is loose because the estimate overstates a fast transient about tenfold.
_MAX_CELL_ERROR = 1.5
_LOAD_ERROR = 0.01  # The relative error of a load, at the default tolerance.
_LEAST_LOAD = 1e-3  # A load counts as at least one that moves the cells this many spacings a step.
_CHECKED = 0.75  # A share of the step. It is late, so as to see a contact that begins within it.
_MEASURE_EVERY = 4  # In steps, over which the assumed stiffness decays by less than its margin.
_FAILED = 4.0  # The error ratio of a path that is unsound at that point.
_FIRST_STEP = 0.1  # In decay times of the stiffest mode.
_MIN_STEP = 1e-13  # Relative to the time. A shorter step is lost to rounding when it is added.
# A run has stalled after this many steps in a row under this fraction of the longest recent one.
_STALLED_STEPS, _SHORT_STEP = 500, 1e-5
_LONGEST_DECAY = 0.999  # So that a run which slows down gradually does not count as stalled.


class Chebyshev(Integrator):
    """The default integrator. It chooses each time step so that the error stays within a tolerance.

    To see whether a result depends on the steps, run it again with a tenth of the tolerance.

    It is a first-order Runge-Kutta-Chebyshev method. A stage is one evaluation of the forces.
    A step of s stages is stable up to s² over the stiffest rate, and needs only forces. The
    stability polynomial is Legendre's, which damps fast modes at every stage; Chebyshev's own
    lets the daughters of a division overshoot. The stages also estimate the stiffest rate, and
    detect when more damping is needed.

    Args:
        tolerance: The mean error of a cell in one step, as a fraction of the cell spacing.
            Along an axis in which the sheet is thinner than that, it is a fraction of the
            sheet's own amplitude, so a height that decays and regrows stays accurate.

    Examples:
        Three cells on springs of no length draw together as exp(-3 K t / friction).

        >>> triangle = cs.Surface([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]])
        >>> springs = cs.forces.EdgeElasticity(1.0, rest_length=0.0)
        >>> tissue = cs.Tissue(triangle, forces=[springs], friction=3.0)
        >>> result = tissue.run(1.0, integrator=cs.integrators.Chebyshev(tolerance=1e-5))
        >>> print(f"{tissue.surface.edge_lengths.min():.2f}")
        0.37
    """

    tolerance = Parameter(above=0)

    def __init__(self, tolerance: float = DEFAULT_TOLERANCE) -> None:
        self.tolerance = tolerance

    def step(self, motion: Motion, limit: float) -> tuple[Array, float]:
        """Take one step no longer than `limit`, and return the new positions and its length."""
        rename_old_keys(motion.memory)
        memory = Memory.within(motion.memory)
        if (direction := _direction_of_motion(motion, limit)) is None:
            memory.cells = 0
            return motion.positions.copy(), limit
        if not memory.stiffness:
            _choose_first_step(motion, memory, direction, limit)
        return _Step(motion, memory, self.tolerance).take(limit)


def _direction_of_motion(motion: Motion, limit: float) -> Array | None:
    """Give the velocity at the start, or else at the end, or None if both are zero."""
    rate = motion.rate
    if not rate.any() and (forcing := motion.forcing(limit)) is not None:
        rate = np.nan_to_num(forcing, nan=motion.length / limit)
    return rate if rate.any() else None


def _choose_first_step(motion: Motion, memory: Memory, direction: Array, limit: float) -> None:
    """Estimate the stiffness by a finite difference, but at least as speed over cell spacing."""
    transit = motion.length / np.abs(direction).max()
    change = motion.velocity(motion.positions + PERTURBATION * transit * direction) - motion.rate
    estimate = np.nan_to_num(np.abs(change).max()) * (1 / PERTURBATION) * transit / motion.length
    memory.stiffness = max(1.0, estimate) / transit
    memory.step = _FIRST_STEP / memory.stiffness
    memory.longest = min(memory.step, limit)  # A force that is only rounding gives no time scale.


class _Step:
    """Attempts at one step, each shorter or with more stages than the last, until one passes."""

    def __init__(self, motion: Motion, memory: Memory, tolerance: float) -> None:
        self._motion, self._memory, self._tolerance = motion, memory, tolerance
        centre, extent = mean_and_deviation(motion.positions)
        self._amplitude = amplitudes(motion, memory, centre, extent)
        self._tolerance_factor, self._offsets = memory.allowances(motion.positions)
        if self._offsets > self._amplitude.min():
            memory.growth = 0.0  # Its estimate is meaningless while the offsets exceed the height.
        self._frame = GrowthFrame(motion, memory, centre, extent, self._amplitude)
        self._stages = Stages(motion, memory, self._frame, self._amplitude)
        memory.step = min(memory.step, self._frame.longest_step)
        self._refusal: str | None = None

    def take(self, limit: float) -> tuple[Array, float]:
        motion, memory, last_moves = self._motion, self._memory, self._motion.rate
        while True:
            dt = min(memory.step, limit, self._stages.longest_step())
            clock = motion.time if limit < np.inf else 0.0  # It stands still in a relaxation.
            if dt < limit and dt < _MIN_STEP * max(clock, memory.longest):
                raise self._stall_error(last_moves, dt)
            attempt = self._stages.run(dt)
            if not isinstance(attempt, Attempt):
                last_moves = attempt
                continue
            error_ratio = self._error_ratio(attempt, dt)
            if error_ratio <= 1:
                error_ratio = max(error_ratio, self._load_error_ratio(attempt, dt))
            self._choose_next_step(dt, error_ratio)
            if accepted := self._accepted_part(attempt, dt, error_ratio):
                break
            last_moves = attempt.end - motion.positions
        self._stages.record_success(attempt, dt)
        self._check_for_stall(dt, limit)
        end, taken = accepted
        centre, extent = mean_and_deviation(end)
        self._frame.update_growth(centre, extent, taken)
        memory.record_end(end, extent)
        return accepted

    def _error_ratio(self, attempt: Attempt, dt: float) -> float:
        """Give the largest ratio of error to limit: in the mean, on a thin axis, or at one cell."""
        length = self._motion.length
        total, deviation, extent, worst = _errors(
            self._motion.positions, attempt.end, attempt.middle, attempt.fraction
        )
        # A height that a schedule raises from nothing has no amplitude to be measured against.
        forced = attempt.forcing * dt / self._tolerance
        amplitude = np.maximum(np.maximum(self._amplitude, extent), forced) + self._offsets
        relative = np.maximum(total / (self._tolerance_factor * length), deviation / amplitude)
        return max(relative.max() / self._tolerance, (worst / (_MAX_CELL_ERROR * length)) ** 2)

    def _load_error_ratio(self, attempt: Attempt, dt: float) -> float:
        """Judge the force on what drives the cells, such as a moving wall or a lumen.

        A stiff force makes much of an error that is small as a move. So the balance of forces is
        checked where the loads act, at a point on the straight path that observers see.
        """
        motion, forced = self._motion, self._stages.forced
        if forced is None or motion.velocities_by_force is None or not forced.any():
            return 0.0
        moves = self._frame.positions(attempt.end, dt) - motion.positions
        parts = motion.velocities_by_force(motion.positions + _CHECKED * moves, _CHECKED * dt)
        defect, direction = parts[0] - moves / dt, forced / np.abs(forced).max()
        if not np.isfinite(error := abs(np.sum(direction * defect))):
            return _FAILED
        loads = (np.abs(np.sum(direction * part, axis=1)).sum() for part in parts[1:])
        load = max(loads, default=0.0) + _LEAST_LOAD * np.sum(direction**2) * motion.length / dt
        allowed = _LOAD_ERROR * math.sqrt(self._tolerance / DEFAULT_TOLERANCE)
        ratio = error / (load * allowed * self._tolerance_factor)
        if ratio > _TARGET_RATIO / 2 or self._memory.n_steps % _MEASURE_EVERY == 0:
            self._stages.measure_stiffness(defect)  # An unstable mode would be most of it.
        return float(ratio)

    def _choose_next_step(self, dt: float, error_ratio: float) -> None:
        power = _SHRINKING_POWER if error_ratio > 1 else _GROWING_POWER
        factor = (_TARGET_RATIO / max(error_ratio, 1e-10)) ** power
        # If a limit other than the error shortened this step, the next need not be short.
        if dt == self._memory.step or factor < 1:
            self._memory.step = dt * min(max(factor, _MIN_FACTOR), _MAX_FACTOR)

    def _accepted_part(
        self, attempt: Attempt, dt: float, error_ratio: float
    ) -> tuple[Array, float] | None:
        """Accept the whole step, or else the part up to its middle stage, or else give None."""
        # What processes change has been foreseen for the whole step only.
        if not error_ratio * (1 if self._motion.velocity_at else attempt.fraction**2) <= 1:
            return None
        taken = dt if error_ratio <= 1 else dt * attempt.fraction
        end = self._frame.positions(attempt.end if error_ratio <= 1 else attempt.middle, taken)
        # A face that a step inverts would stay inverted, since area elasticity holds it there.
        if not self._motion.overturns(end):
            self._refusal = self._motion.refusal(end)
            if not self._refusal:
                return end, taken
        self._memory.step = taken / 4
        return None

    def _check_for_stall(self, dt: float, limit: float) -> None:
        memory = self._memory
        memory.longest = max(memory.longest * _LONGEST_DECAY, dt)
        is_short = dt < min(limit, _SHORT_STEP * memory.longest)
        memory.short_steps = memory.short_steps + 1 if is_short else 0
        if memory.short_steps > _STALLED_STEPS:
            raise self._stall_error(self._motion.rate, dt)

    def _stall_error(self, moves: Array, dt: float) -> SimulationError:
        self._motion.memory.clear()  # So that a run with other parameters starts afresh.
        why = f" ({self._refusal})" if self._refusal else ""
        cell = int(np.abs(moves).argmax()) // 3
        return self._motion.failure(f"the time step shrank to {dt:.1e}{why}", cell, advice="")


@jit
def _errors(
    start: Array, end: Array, middle: Array, fraction: float
) -> tuple[Array, Array, Array, float]:
    """Estimate a step's error by comparing its end with a straight line through its middle stage.

    Give, by axis, the mean error, the errors' mean deviation, and the sheet's new extent. Last
    comes the largest error of any one coordinate.
    """
    error, worst = np.empty_like(start), 0.0
    to_end, to_error = 1 / fraction, 1 / (1 - fraction)
    for cell in range(len(start)):
        for axis in range(3):
            extrapolated = (middle[cell, axis] - start[cell, axis]) * to_end
            error[cell, axis] = (end[cell, axis] - start[cell, axis] - extrapolated) * to_error
            if abs(error[cell, axis]) > worst:
                worst = abs(error[cell, axis])
    shift, deviation = mean_and_deviation(error)
    return np.abs(shift) + deviation, deviation, mean_and_deviation(end)[1], worst
