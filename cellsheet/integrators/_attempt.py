"""Running the stages of one step, and reading the stiffness and the need for damping off them."""

import math
from typing import NamedTuple

import numpy as np

from cellsheet._support._types import Array
from cellsheet.integrators import _stages
from cellsheet.integrators._base import Motion
from cellsheet.integrators._memory import Memory
from cellsheet.integrators._stages import Polynomial
from cellsheet.integrators._thin_axis import GrowthFrame

_MOST_STAGES = 100  # This bounds what a failed attempt costs.
_MIDDLE = 0.7  # Time goes as the stages squared, so this share of them is half of the step.
_MARGIN = 1.07  # The stages see a little less than the stiffest rate.
_FADING = 0.96  # Stiffness that has gone leaves no sign, so each step assumes a little less.
_ROUNDING = 1e-12  # Moves this small, against the positions, say nothing about stiffness.
_ROUGHNESS_MARGIN = 10.0  # Nor do moves near those that the forces' rounding makes.
_BELIEVABLE = 4.0  # A rate over so many times the stable one is a blow-up, not a measurement.
_FAST = 20.0  # A rate, times the step, at which any real mode has all but died by its end.
# A step is taken again if a fast mode grows so many times in it, to moves of this relative size.
_LOUD, _LOUD_MOVE, _AFTER_LOUD = 3.0, 0.05, 0.7
# Damping comes quickly and goes slowly, since ringing costs more than a few stages.
_DAMPING_RISE, _DAMPING_FALL, _MOST_DAMPING = 0.1, 0.03, 4.0
# After so many calm steps that saw under this share of the stiffness, it is taken to have gone.
_CALM_STEPS, _UNSEEN = 8, 0.02
PROBE = 1e-6  # In cell spacings: far above rounding, and small enough for linear forces.
_PROBE_MARGIN = 1.3  # Two rounds fall short, and a contact stiffens within the step.
_DRIVE_MARGIN = 3.0  # A schedule need not change the forces evenly over a step.


class Attempt(NamedTuple):
    """A step whose stages were stable.

    Attributes:
        end: The last stage, in the growth frame.
        middle: One near the middle.
        fraction: Its share of the step.
        stiffness: The stiffest rate that the stages met.
        drive: By axis, the mean change of velocity that time alone brings over the step.
    """

    end: Array
    middle: Array
    fraction: float
    stiffness: float
    drive: Array


class Stages:
    """The stages of the attempts at one step."""

    def __init__(
        self, motion: Motion, memory: Memory, frame: GrowthFrame, amplitude: Array
    ) -> None:
        self._motion, self._memory, self._frame, self._amplitude = motion, memory, frame, amplitude
        memory.stiffness *= _FADING

    def longest_step(self) -> float:
        """Give the longest step that the most stages keep stable."""
        reach = Polynomial(self._memory.damping).reach(_MOST_STAGES)
        return 0.999 * reach / (self._memory.stiffness * _MARGIN)  # Rounding must not add a stage.

    def run(self, dt: float) -> Attempt | Array:
        """Run the stages. If they prove unstable, correct the memory and give the last moves."""
        memory, frame = self._memory, self._frame
        drive, peak_drive = self._drive(dt)
        if not math.isfinite(drive.sum()):  # Such as a wall that would overtake a cell.
            memory.step = dt / 2
            return self._motion.rate
        self._polynomial = polynomial = Polynomial(memory.damping)
        self._assumed = memory.stiffness * _MARGIN
        stages, reach = polynomial.stages_for(dt * self._assumed), polynomial.reach
        stable_rate, halfway = reach(stages) / dt, min(stages - 1, round(_MIDDLE * stages))
        positions, rate = self._motion.positions, frame.start_rate
        weights, rounding = self._weights((_stages.spread(rate)[1] + drive) / stable_rate)
        # What time alone does to the rates in a unit of reach must not be read as stiffness.
        forced = _DRIVE_MARGIN * float((peak_drive * weights).max()) / (stable_rate * reach(stages))
        moves, previous_rate, middle = np.zeros_like(positions), rate, positions
        stiffest = early = stride = 0.0
        for stage in range(1, stages + 1):
            if stage > 1:
                stride = reach(stage - 1) - reach(stage - 2)
                elapsed = reach(stage - 1) / stable_rate
                previous_rate, rate = rate, frame.velocity(positions, elapsed)
            momentum, gain = polynomial.recurrence(stage)
            positions, response, cause = _stages.advance(
                momentum, gain / stable_rate, positions, moves, rate, previous_rate, weights
            )
            seen = response / math.hypot(cause, rounding + forced * stride)
            if not seen <= stable_rate:
                self._note_instability(seen, stable_rate, dt)
                return moves if math.isfinite(seen) else self._motion.rate
            stiffest = max(stiffest, seen)
            if stage <= halfway:
                middle, early = positions, max(early, response)
        memory.stiffness = max(memory.stiffness, stiffest)
        ringing = response / early if seen * dt > _FAST and early else 0.0
        self._adapt_damping(ringing)
        if ringing > _LOUD and cause > _LOUD_MOVE:
            memory.step, memory.calm = _AFTER_LOUD * dt, 0
            return moves
        return Attempt(positions, middle, reach(halfway) / reach(stages), stiffest, drive)

    def _drive(self, dt: float) -> tuple[Array, Array]:
        """Give by axis the mean and the largest change of velocity that time alone brings."""
        if (velocity_at := self._motion.velocity_at) is None:
            return np.zeros(3), np.zeros(3)
        change = velocity_at(self._motion.positions, dt) - self._motion.rate
        if dt * self._memory.stiffness > _FAST:
            self._feel_along(change)
        sizes = np.abs(change).T.copy()
        return sizes.mean(axis=1), sizes.max(axis=1)

    def _feel_along(self, way: Array) -> None:
        """Measure the stiffness where a schedule acts, by two rounds of power iteration.

        The stages would see an instability there only once it outgrew the cells' steady drift.
        By then it is small as a move, but large in the force on a wall.
        """
        motion, nudge = self._motion, PROBE * self._motion.length
        for _ in range(2):
            if not 0 < (size := np.abs(way).max()) < math.inf:
                return
            way = motion.velocity(motion.positions + way * (nudge / size)) - motion.rate
        felt = _PROBE_MARGIN * np.nan_to_num(np.abs(way).max()) / nudge
        self._memory.stiffness = max(self._memory.stiffness, felt)

    def _weights(self, first_moves: Array) -> tuple[Array, float]:
        """Give one over the length that matters along each axis, and the level of rounding."""
        motion, amplitude = self._motion, self._amplitude
        weights = 1 / np.minimum(np.maximum(amplitude, first_moves), motion.length)
        sizes = np.abs(motion.positions[0]) + amplitude
        rounding = _ROUNDING * float((sizes * weights).max())
        return weights, rounding + _ROUGHNESS_MARGIN * self._memory.roughness * float(weights.max())

    def _note_instability(self, seen: float, stable_rate: float, dt: float) -> None:
        memory = self._memory
        memory.calm = 0
        if seen < _BELIEVABLE * stable_rate:
            memory.stiffness = seen
        else:
            memory.step = dt / 2
            memory.stiffness = 2 * max(self._assumed, stable_rate / _BELIEVABLE)

    def _adapt_damping(self, ringing: float) -> None:
        """Damp more while a fast mode is larger at the end of a step than earlier in it.

        Such a mode has a complex rate, as in a fitted model at an irregular cell. More stages are
        a cheaper cure than a shorter step.
        """
        damping = self._memory.damping
        if ringing > 1:
            damping += _DAMPING_RISE * min(ringing, _LOUD)
        self._memory.damping = min(max(damping - _DAMPING_FALL, 0.0), _MOST_DAMPING)

    def note_success(self, attempt: Attempt, dt: float) -> None:
        """Let go of the stiffness of a sliver that has been eased out, if it sets the cost."""
        memory = self._memory
        memory.calm += 1
        is_costly = dt * self._assumed > self._polynomial.reach(_MOST_STAGES // 2)
        if is_costly and memory.calm > _CALM_STEPS and attempt.stiffness < _UNSEEN * self._assumed:
            memory.stiffness /= 2
