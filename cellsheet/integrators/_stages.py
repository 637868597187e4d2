"""The compiled arithmetic of a stabilised step."""

import math
from typing import NamedTuple

import numpy as np

from cellsheet._support._types import Array
from cellsheet.kernels import Real, formula, jit, lanes, stack_array, where
from cellsheet.kernels._launch import run_kernel, runs_of
from cellsheet.kernels._memory import load_at, store_at
from cellsheet.kernels._symbols import LANES


class Polynomial(NamedTuple):
    """The stability polynomials of the stages: Jacobi's P(damping, -1/2).

    With no damping a fast mode falls as the square root of the stages, and each unit of it adds
    one to that power.
    """

    damping: float

    def reach(self, stages: int) -> float:
        """Give the stable step, times the stiffest rate."""
        return stages * (stages + self.damping + 0.5) / (self.damping + 1)

    def stages_for(self, reach: float) -> int:
        shift = (self.damping + 0.5) / 2
        return max(2, math.ceil(math.sqrt(reach * (self.damping + 1) + shift**2) - shift))

    def recurrence(self, stage: int) -> tuple[float, float]:
        """Give a move's shares of the last one, and of the velocity over the stable rate."""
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

    Their ratio is the stiffness that the old moves met. Sums would not do: in a large sheet they
    hide one unstable cell until it has made a crease. The change is not finite if any rate is not.
    """
    result, runs = np.empty_like(positions), runs_of(len(positions))
    peaks = np.empty((len(runs), 2, LANES))
    _advance(runs, momentum, gain, positions, moves, rate, previous_rate, weights, result, peaks)
    response, cause = _largest(peaks)
    return result, response, cause


@formula
def _larger(peak: Real, value: Real) -> Real:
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
    pattern = stack_array(12)
    for at in range(12):
        pattern[at] = weights[at % 3]
    for run in range(len(runs)):
        start, stop = np.int64(runs[run, 0]), np.int64(runs[run, 1])
        whole = stop - (stop - start) % 4
        response, cause, total = lanes(0.0), lanes(0.0), lanes(0.0)
        for first in range(3 * start, 3 * whole, 12):
            for part in range(0, 12, 4):
                at, weight = first + part, load_at(pattern, part)
                velocity, move = load_at(rate, at), load_at(moves, at)
                change = (velocity - load_at(previous_rate, at)) * weight
                response, cause = _larger(response, change), _larger(cause, move * weight)
                total += velocity
                move = momentum * move + gain * velocity
                store_at(moves, at, move)
                store_at(result, at, load_at(positions, at) + move)
        for cell in range(whole, stop):
            for axis in range(3):
                difference = rate[cell, axis] - previous_rate[cell, axis]
                response = _larger(response, difference * weights[axis])
                cause = _larger(cause, moves[cell, axis] * weights[axis])
                total += rate[cell, axis]
                moves[cell, axis] = momentum * moves[cell, axis] + gain * rate[cell, axis]
                result[cell, axis] = positions[cell, axis] + moves[cell, axis]
        row = 2 * LANES * np.int64(runs[run, 2])
        store_at(peaks, row, response + 0.0 * total)  # Comparisons alone would drop a NaN.
        store_at(peaks, row + LANES, cause)


@jit
def _largest(peaks: Array) -> tuple[float, float]:
    response = cause = total = 0.0
    for run in range(len(peaks)):
        for lane in range(LANES):
            response, cause = max(response, peaks[run, 0, lane]), max(cause, peaks[run, 1, lane])
            total += peaks[run, 0, lane]
    return response + 0.0 * total, cause


@jit
def spread(values: Array) -> tuple[Array, Array]:
    """Give the mean of each column of an (n, 3) array, and the mean distance from it."""
    x = y = z = far_x = far_y = far_z = 0.0
    n = len(values)
    for row in range(n):
        x, y, z = x + values[row, 0], y + values[row, 1], z + values[row, 2]
    x, y, z = x / n, y / n, z / n
    for row in range(n):
        far_x += abs(values[row, 0] - x)
        far_y += abs(values[row, 1] - y)
        far_z += abs(values[row, 2] - z)
    return np.array([x, y, z]), np.array([far_x / n, far_y / n, far_z / n])


@jit
def errors(
    start: Array, end: Array, middle: Array, fraction: float
) -> tuple[Array, Array, Array, float]:
    """Estimate a step's error from how its path bends.

    Give, by axis, the mean error, the mean error apart from a common shift, and the new extent;
    and then the largest error of all.
    """
    error, worst = np.empty_like(start), 0.0
    to_end, to_error = 1 / fraction, 1 / (1 - fraction)
    for cell in range(len(start)):
        for axis in range(3):
            straight = (middle[cell, axis] - start[cell, axis]) * to_end
            error[cell, axis] = (end[cell, axis] - start[cell, axis] - straight) * to_error
            if abs(error[cell, axis]) > worst:
                worst = abs(error[cell, axis])
    shift, uneven = spread(error)
    return np.abs(shift) + uneven, uneven, spread(end)[1], worst
