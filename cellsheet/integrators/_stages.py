"""The stages of an attempt at a step, which also measure the stiffness and oscillation."""

import math
from typing import NamedTuple

import numpy as np

from cellsheet._support import Array
from cellsheet.integrators._base import Motion
from cellsheet.integrators._memory import Memory
from cellsheet.integrators._thin_axis import GrowthFrame
from cellsheet.kernels import (
    LANES,
    Real,
    formula,
    jit,
    lanes,
    load_at,
    run_kernel,
    runs_of,
    stack_array,
    store_at,
    where,
)

_MAX_STAGES = 100  # This bounds what a failed attempt costs.
_MIDDLE = 0.7  # Time goes as the stages squared, so this fraction of them is half of the step.
_SAFETY = 1.07  # The stages slightly underestimate the stiffness.
_STIFFNESS_DECAY = 0.96  # The stages cannot detect a fall in stiffness, so each step assumes one.
_ROUNDING = 1e-12  # Moves this small, relative to the positions, say nothing about stiffness.
_NOISE_MARGIN = 10.0  # Nor do moves within this factor of those that the forces' rounding makes.
_DIVERGED = 4.0  # An estimate over this many times the stable rate is too unreliable to use.
_FAST = 20.0  # A mode whose rate times the step is above this should have decayed by its end.
# A step is repeated, shorter, if a fast mode grows by this factor, to moves of this relative size.
_MAX_AMPLIFICATION, _LARGE_MOVE, _RETRY_FACTOR = 3.0, 0.05, 0.7
# Damping rises quickly and falls slowly, since an oscillation costs more than a few stages.
_DAMPING_RISE, _DAMPING_FALL, _MAX_DAMPING = 0.1, 0.03, 4.0
# After this many stable steps, the assumed stiffness is halved if under this fraction is measured.
_STABLE_STEPS, _NEGLIGIBLE = 8, 0.02
PERTURBATION = 1e-6  # In cell spacings: far above rounding, and small enough for linear forces.
# Two power iterations underestimate the stiffness, and a contact stiffens within the step.
_POWER_SAFETY = 1.3
_FORCING_SAFETY = 3.0  # A schedule need not change the forces evenly over a step.


class StabilityPolynomial(NamedTuple):
    """The stability polynomials of the stages: Jacobi's P(damping, -1/2).

    Over s stages, a fast mode shrinks by a factor of about s to the power of damping + 1/2.
    """

    damping: float

    def stability_limit(self, stages: int) -> float:
        """Give the longest stable step, times the stiffest rate."""
        return stages * (stages + self.damping + 0.5) / (self.damping + 1)

    def stages_for(self, limit: float) -> int:
        """Give the fewest stages, at least two, whose stability limit is `limit` or more."""
        shift = (self.damping + 0.5) / 2
        return max(2, math.ceil(math.sqrt(limit * (self.damping + 1) + shift**2) - shift))

    def recurrence(self, stage: int) -> tuple[float, float]:
        """Give a and b in: move = a * last move + b * velocity / the fastest stable rate."""
        n, c = stage, 2 * stage + self.damping - 0.5
        scale = c / ((n + self.damping) * (n + self.damping - 0.5))
        return (n - 1) * (n - 1.5) * scale / (c - 2) if n > 1 else 0.0, (c - 1) * scale


class Attempt(NamedTuple):
    """A step whose stages were stable.

    Attributes:
        end: The positions after the last stage, in the growth frame.
        middle: The positions after a stage near the middle of the step.
        fraction: The fraction of the step at which that stage lies.
        stiffness: The largest stiffness that the stages measured.
        forcing: By axis, the mean change of velocity over the step at fixed positions.
    """

    end: Array
    middle: Array
    fraction: float
    stiffness: float
    forcing: Array


class Stages:
    """The stages of the attempts at one step.

    Attributes:
        forced: The last attempt's `Motion.forcing`.
    """

    def __init__(
        self, motion: Motion, memory: Memory, frame: GrowthFrame, amplitude: Array
    ) -> None:
        self._motion, self._memory, self._frame, self._amplitude = motion, memory, frame, amplitude
        memory.stiffness *= _STIFFNESS_DECAY

    def longest_step(self) -> float:
        """Give the longest step that is stable with the maximum number of stages."""
        limit = StabilityPolynomial(self._memory.damping).stability_limit(_MAX_STAGES)
        return 0.999 * limit / (self._memory.stiffness * _SAFETY)  # Rounding must not add a stage.

    def run(self, dt: float) -> Attempt | Array:
        """Run the stages. If they prove unstable, correct the memory and give the last moves."""
        memory, frame = self._memory, self._frame
        forcing, max_forcing = self._forcing(dt)
        if not math.isfinite(forcing.sum()):  # Such as a wall that would overtake a cell.
            memory.step = dt / 2
            return self._motion.rate
        self._polynomial = polynomial = StabilityPolynomial(memory.damping)
        self._stiffness = memory.stiffness * _SAFETY
        stages, limit = polynomial.stages_for(dt * self._stiffness), polynomial.stability_limit
        stable_rate, halfway = limit(stages) / dt, min(stages - 1, round(_MIDDLE * stages))
        positions, rate = self._motion.positions, frame.start_rate
        speeds = mean_and_deviation(rate)[1] + forcing
        weights, rounding = self._weights(speeds / stable_rate)
        # A change of velocity that a schedule causes must not be mistaken for stiffness.
        scheduled = _FORCING_SAFETY * float((max_forcing * weights).max())
        forced_move = scheduled / (stable_rate * limit(stages))
        moves, previous_rate, middle = np.zeros_like(positions), rate, positions
        stiffest = early_change = stage_length = 0.0
        for stage in range(1, stages + 1):
            if stage > 1:
                stage_length = limit(stage - 1) - limit(stage - 2)
                elapsed = limit(stage - 1) / stable_rate
                previous_rate, rate = rate, frame.velocity(positions, elapsed)
            momentum, gain = polynomial.recurrence(stage)
            positions, max_change, max_move = _advance(
                momentum, gain / stable_rate, positions, moves, rate, previous_rate, weights
            )
            estimate = max_change / math.hypot(max_move, rounding + forced_move * stage_length)
            if not estimate <= stable_rate:
                self._record_instability(estimate, stable_rate, dt)
                return moves if math.isfinite(estimate) else self._motion.rate
            stiffest = max(stiffest, estimate)
            if stage <= halfway:
                middle, early_change = positions, max(early_change, max_change)
        memory.stiffness = max(memory.stiffness, stiffest)
        amplification = max_change / early_change if estimate * dt > _FAST and early_change else 0.0
        self._adapt_damping(amplification)
        if amplification > _MAX_AMPLIFICATION and max_move > _LARGE_MOVE:
            memory.step, memory.stable_steps = _RETRY_FACTOR * dt, 0
            return moves
        return Attempt(positions, middle, limit(halfway) / limit(stages), stiffest, forcing)

    def _forcing(self, dt: float) -> tuple[Array, Array]:
        """Give by axis the mean and the largest change of velocity at fixed positions."""
        self.forced = change = self._motion.forcing(dt)
        if change is None:
            return np.zeros(3), np.zeros(3)
        if dt * self._memory.stiffness > _FAST:
            self.measure_stiffness(change)
        sizes = np.abs(change).T.copy()
        return sizes.mean(axis=1), sizes.max(axis=1)

    def measure_stiffness(self, vector: Array) -> None:
        """Measure the stiffness of a driven step near a vector, by two rounds of power iteration.

        The stages would detect an instability only once it outgrew the cells' steady drift.
        By then it is small as a move, but large in the force on a wall.
        """
        motion, distance = self._motion, PERTURBATION * self._motion.length
        for _ in range(2):
            if not 0 < (size := np.abs(vector).max()) < math.inf:
                return
            vector = motion.velocity(motion.positions + vector * (distance / size)) - motion.rate
        estimate = _POWER_SAFETY * np.nan_to_num(np.abs(vector).max()) / distance
        self._memory.stiffness = max(self._memory.stiffness, estimate)

    def _weights(self, first_moves: Array) -> tuple[Array, float]:
        """Give one over the length scale of each axis, and the rounding level in those units."""
        motion, amplitude = self._motion, self._amplitude
        weights = 1 / np.minimum(np.maximum(amplitude, first_moves), motion.length)
        sizes = np.abs(motion.positions[0]) + amplitude
        rounding = _ROUNDING * float((sizes * weights).max())
        return weights, rounding + _NOISE_MARGIN * self._memory.total_noise * float(weights.max())

    def _record_instability(self, estimate: float, stable_rate: float, dt: float) -> None:
        memory = self._memory
        memory.stable_steps = 0
        if estimate < _DIVERGED * stable_rate:
            memory.stiffness = estimate
        else:
            memory.step = dt / 2
            memory.stiffness = 2 * max(self._stiffness, stable_rate / _DIVERGED)

    def _adapt_damping(self, amplification: float) -> None:
        """Damp more while a fast mode is larger at the end of a step than earlier in it.

        Such a mode has a complex rate, as in a fitted model at an irregular cell. More damping
        takes more stages, but costs less than a shorter step.
        """
        damping = self._memory.damping
        if amplification > 1:
            damping += _DAMPING_RISE * min(amplification, _MAX_AMPLIFICATION)
        self._memory.damping = min(max(damping - _DAMPING_FALL, 0.0), _MAX_DAMPING)

    def record_success(self, attempt: Attempt, dt: float) -> None:
        """Halve a costly stiffness that is no longer measured, as after a thin face recovers."""
        memory = self._memory
        memory.stable_steps += 1
        is_costly = dt * self._stiffness > self._polynomial.stability_limit(_MAX_STAGES // 2)
        has_fallen = attempt.stiffness < _NEGLIGIBLE * self._stiffness
        if is_costly and has_fallen and memory.stable_steps > _STABLE_STEPS:
            memory.stiffness /= 2


def _advance(
    momentum: float,
    gain: float,
    positions: Array,
    moves: Array,
    rate: Array,
    previous_rate: Array,
    weights: Array,
) -> tuple[Array, float, float]:
    """Update `moves`. Give the next positions, the largest change of rate and the largest old move.

    Their ratio estimates the stiffness. Maxima are used because, in a large sheet, sums hide one
    unstable cell until it has made a crease. If any rate is not finite, neither is the change.
    """
    result, runs = np.empty_like(positions), runs_of(len(positions))
    peaks = np.empty((len(runs), 2, LANES))
    _update(runs, momentum, gain, positions, moves, rate, previous_rate, weights, result, peaks)
    max_change, max_move = _max_of_peaks(peaks)
    return result, max_change, max_move


@formula
def _max_abs(peak: Real, value: Real) -> Real:
    return where(abs(value) > peak, abs(value), peak)


@run_kernel
def _update(
    runs: Array,
    momentum: float,
    gain: float,
    positions: Array,
    moves: Array,
    rate: Array,
    previous_rate: Array,
    weights: Array,
    result: Array,
    peaks: Array,
) -> None:
    tiled_weights = stack_array(12)
    for at in range(12):
        tiled_weights[at] = weights[at % 3]
    for run in range(len(runs)):
        start, stop = np.int64(runs[run, 0]), np.int64(runs[run, 1])
        vector_stop = stop - (stop - start) % 4
        max_change, max_move, total = lanes(0.0), lanes(0.0), lanes(0.0)
        for first in range(3 * start, 3 * vector_stop, 12):
            for part in range(0, 12, 4):
                at, weight = first + part, load_at(tiled_weights, part)
                velocity, move = load_at(rate, at), load_at(moves, at)
                change = (velocity - load_at(previous_rate, at)) * weight
                max_change = _max_abs(max_change, change)
                max_move = _max_abs(max_move, move * weight)
                total += velocity
                move = momentum * move + gain * velocity
                store_at(moves, at, move)
                store_at(result, at, load_at(positions, at) + move)
        for cell in range(vector_stop, stop):
            for axis in range(3):
                difference = rate[cell, axis] - previous_rate[cell, axis]
                max_change = _max_abs(max_change, difference * weights[axis])
                max_move = _max_abs(max_move, moves[cell, axis] * weights[axis])
                total += rate[cell, axis]
                moves[cell, axis] = momentum * moves[cell, axis] + gain * rate[cell, axis]
                result[cell, axis] = positions[cell, axis] + moves[cell, axis]
        row = 2 * LANES * np.int64(runs[run, 2])
        store_at(peaks, row, max_change + 0.0 * total)  # Comparisons alone would drop a NaN.
        store_at(peaks, row + LANES, max_move)


@jit
def _max_of_peaks(peaks: Array) -> tuple[float, float]:
    max_change = max_move = total = 0.0
    for run in range(len(peaks)):
        for lane in range(LANES):
            max_change = max(max_change, peaks[run, 0, lane])
            max_move = max(max_move, peaks[run, 1, lane])
            total += peaks[run, 0, lane]
    return max_change + 0.0 * total, max_move


@jit
def mean_and_deviation(values: Array) -> tuple[Array, Array]:
    """Give the mean of each column of an (n, 3) array, and its mean absolute deviation."""
    x = y = z = dx = dy = dz = 0.0
    n = len(values)
    for row in range(n):
        x, y, z = x + values[row, 0], y + values[row, 1], z + values[row, 2]
    x, y, z = x / n, y / n, z / n
    for row in range(n):
        dx += abs(values[row, 0] - x)
        dy += abs(values[row, 1] - y)
        dz += abs(values[row, 2] - z)
    return np.array([x, y, z]), np.array([dx / n, dy / n, dz / n])
