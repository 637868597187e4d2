"""The default integrator: how long a step is, and when it is accepted."""

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support._types import Array
from cellsheet.errors import SimulationError
from cellsheet.integrators import _stages, _transients
from cellsheet.integrators._attempt import PROBE, Attempt, Stages
from cellsheet.integrators._base import Integrator, Motion
from cellsheet.integrators._memory import Memory
from cellsheet.integrators._thin_axis import GrowthFrame, amplitudes

DEFAULT_TOLERANCE = 4e-3
_TARGET_ERROR = 0.55  # Of the tolerance. Aiming below it spares most second attempts.
# The error goes as the step squared. Growth is slower than that allows, so as not to overshoot.
_SHRINKING_POWER, _GROWING_POWER = 0.5, 0.3
_LEAST_FACTOR, _MOST_FACTOR = 0.2, 2.0  # One estimate is not trusted further than this.
# The estimate for one cell, in spacings. It overstates a fast transient's error about tenfold.
_WORST_CELL = 1.5
_FIRST_STEP = 0.1  # In times of the stiffest mode.
_LOST_IN_ROUNDING = 1e-13  # A step this short, against the time, no longer advances the clock.
# A run has stalled after so many steps in a row that are this much shorter than it is used to.
_STALLED_STEPS, _CRAWL = 500, 1e-5
_LONGEST_FADING = 0.999  # So that a run which slows down by degrees is not taken to crawl.


class Chebyshev(Integrator):
    """The default integrator. It chooses each time step so that the error stays within a tolerance.

    To see whether a result depends on the steps, run it again with a tenth of the tolerance.

    It is a first-order Runge-Kutta-Chebyshev method. A stage is one evaluation of the forces.
    A step of s stages is stable up to s² over the stiffest rate, and needs only forces. The
    stability polynomial is Legendre's, which damps fast modes at every stage; Chebyshev's own
    lets the daughters of a division overshoot. The stiffest rate is read off the stages, and so
    is any need for more damping.

    Args:
        tolerance: The mean error of a cell in one step, as a fraction of the cell spacing.
            Along an axis in which the sheet is thinner than that, it is a fraction of the
            sheet's own amplitude, so a height that decays and regrows is followed truly.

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
        memory = Memory.within(motion.memory)
        if (heading := _heading(motion, limit)) is None:
            memory.cells = 0
            return motion.positions.copy(), limit
        if not memory.stiffness:
            _first_guess(motion, memory, heading)
        return _Step(motion, memory, self.tolerance).take(limit)


def _heading(motion: Motion, limit: float) -> Array | None:
    """Give the way in which the cells will move, or None if they rest throughout."""
    rate = motion.rate
    if not rate.any() and motion.velocity_at:
        rate = np.nan_to_num(motion.velocity_at(motion.positions, limit), nan=motion.length / limit)
    return rate if rate.any() else None


def _first_guess(motion: Motion, memory: Memory, heading: Array) -> None:
    """Take the stiffness from a nudge along the heading, or from the time to cross a cell."""
    crossing = motion.length / np.abs(heading).max()
    change = motion.velocity(motion.positions + PROBE * crossing * heading) - motion.rate
    felt = np.nan_to_num(np.abs(change).max()) * (1 / PROBE) * crossing / motion.length
    memory.stiffness = max(1.0, felt) / crossing
    memory.step = memory.longest = _FIRST_STEP / memory.stiffness


class _Step:
    """Attempts at one step, each shorter or with more stages than the last, until one passes."""

    def __init__(self, motion: Motion, memory: Memory, tolerance: float) -> None:
        self._motion, self._memory, self._tolerance = motion, memory, tolerance
        centre, extent = _stages.spread(motion.positions)
        self._amplitude = amplitudes(motion, memory, centre, extent)
        self._leniency, self._offsets = _transients.allowances(motion, memory)
        if self._offsets > self._amplitude.min():
            memory.growth = 0.0  # The offsets drown the trend.
        self._frame = GrowthFrame(motion, memory, centre, extent, self._amplitude)
        self._stages = Stages(motion, memory, self._frame, self._amplitude)
        memory.step = min(memory.step, self._frame.longest_step)
        self._refusal: str | None = None

    def take(self, limit: float) -> tuple[Array, float]:
        motion, memory, culprit = self._motion, self._memory, self._motion.rate
        while True:
            dt = min(memory.step, limit, self._stages.longest_step())
            if dt < limit and dt < _LOST_IN_ROUNDING * max(motion.time, memory.longest):
                raise self._stalled(culprit, dt)
            attempt = self._stages.run(dt)
            if not isinstance(attempt, Attempt):
                culprit = attempt
                continue
            error = self._error(attempt, dt)
            self._plan_next(dt, error)
            if accepted := self._accepted_part(attempt, dt, error):
                break
            culprit = attempt.end - motion.positions
        self._stages.note_success(attempt, dt)
        self._watch_for_crawl(dt, limit)
        end, taken = accepted
        centre, extent = _stages.spread(end)
        self._frame.learn(centre, extent, taken)
        _transients.note_end(memory, end, extent)
        return accepted

    def _error(self, attempt: Attempt, dt: float) -> float:
        """Give the error over what is allowed: in the mean, along a thin axis, or at one cell."""
        length = self._motion.length
        total, uneven, extent, worst = _stages.errors(
            self._motion.positions, attempt.end, attempt.middle, attempt.fraction
        )
        # A height that a schedule raises from nothing has no amplitude to be measured against.
        driven = attempt.drive * dt / self._tolerance
        amplitude = np.maximum(np.maximum(self._amplitude, extent), driven) + self._offsets
        relative = np.maximum(total / (self._leniency * length), uneven / amplitude)
        return max(relative.max() / self._tolerance, (worst / (_WORST_CELL * length)) ** 2)

    def _plan_next(self, dt: float, error: float) -> None:
        power = _SHRINKING_POWER if error > 1 else _GROWING_POWER
        factor = (_TARGET_ERROR / max(error, 1e-10)) ** power
        # A step that something else cut short is no reason to plan a short one.
        if dt == self._memory.step or factor < 1:
            self._memory.step = dt * min(max(factor, _LEAST_FACTOR), _MOST_FACTOR)

    def _accepted_part(
        self, attempt: Attempt, dt: float, error: float
    ) -> tuple[Array, float] | None:
        """Give the end or the middle stage, which is a shorter step in its own right, or None."""
        if not error * attempt.fraction**2 <= 1:
            return None
        taken = dt if error <= 1 else dt * attempt.fraction
        end = self._frame.positions(attempt.end if error <= 1 else attempt.middle, taken)
        # A face that a step throws inside out stays so: area elasticity holds it there.
        if not self._motion.overturns(end):
            self._refusal = self._motion.refusal(end)
            if not self._refusal:
                return end, taken
        self._memory.step = taken / 4
        return None

    def _watch_for_crawl(self, dt: float, limit: float) -> None:
        memory = self._memory
        memory.longest = max(memory.longest * _LONGEST_FADING, dt)
        memory.crawl = memory.crawl + 1 if dt < min(limit, _CRAWL * memory.longest) else 0
        if memory.crawl > _STALLED_STEPS:
            raise self._stalled(self._motion.rate, dt)

    def _stalled(self, moves: Array, dt: float) -> SimulationError:
        self._motion.memory.clear()  # A retry with other parameters starts afresh.
        why = f" ({self._refusal})" if self._refusal else ""
        cell = int(np.abs(moves).argmax()) // 3
        return self._motion.failure(f"the time step shrank to {dt:.1e}{why}", cell, advice="")
