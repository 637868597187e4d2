"""The compiled arithmetic of a stabilised step."""

import math
from typing import NamedTuple

import numpy as np

from cellsheet._support._types import Array
from cellsheet.kernels import Real, formula, jit, lanes, stack_array, where
from cellsheet.kernels._launch import run_kernel, runs_of
from cellsheet.kernels._memory import load_at, store_at
from cellsheet.kernels._symbols import LANES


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


def advance(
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
    _advance(runs, momentum, gain, positions, moves, rate, previous_rate, weights, result, peaks)
    max_change, max_move = _max_of_peaks(peaks)
    return result, max_change, max_move


@formula
def _max_abs(peak: Real, value: Real) -> Real:
    return where(abs(value) > peak, abs(value), peak)


@run_kernel
def _advance(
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
                max_change, max_move = (
                    _max_abs(max_change, change),
                    _max_abs(max_move, move * weight),
                )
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
            max_change, max_move = (
                max(max_change, peaks[run, 0, lane]),
                max(max_move, peaks[run, 1, lane]),
            )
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


@jit
def errors(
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
