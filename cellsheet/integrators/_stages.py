"""The compiled arithmetic of a stabilised step."""

import math

import numpy as np

from cellsheet._support._types import Array
from cellsheet.kernels import jit, lanes, stack_array
from cellsheet.kernels._launch import run_kernel, runs_of
from cellsheet.kernels._memory import lane_sum, load_at, store_at


def advance(
    stage: int,
    stable_rate: float,
    positions: Array,
    moves: Array,
    rate: Array,
    previous_rate: Array,
    weights: Array,
    rounding: float,
) -> tuple[Array, float]:
    """Update `moves` and give the next positions, with the stiffness that the last moves met.

    This is the recurrence of the Jacobi polynomials P(0, -1/2), written with a momentum.
    """
    n, c = stage, 2 * stage - 0.5
    momentum = (n - 1) * (n - 1.5) * c / (n * (n - 0.5) * (c - 2))
    gain = (c - 1) * c / (n * (n - 0.5) * stable_rate)
    result, runs = np.empty_like(positions), runs_of(len(positions))
    sums = np.empty((len(runs), 2))
    _advance(runs, momentum, gain, positions, moves, rate, previous_rate, weights, result, sums)
    return result, _root_of_ratio(sums, rounding)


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
    sums: Array,
) -> None:
    pattern = stack_array(12)
    for at in range(12):
        pattern[at] = weights[at % 3]
    for run in range(len(runs)):
        start, stop = np.int64(runs[run, 0]), np.int64(runs[run, 1])
        whole = stop - (stop - start) % 4
        responses, causes = lanes(0.0), lanes(0.0)
        for first in range(3 * start, 3 * whole, 12):
            for part in range(0, 12, 4):
                at, weight = first + part, load_at(pattern, part)
                velocity, move = load_at(rate, at), load_at(moves, at)
                change, scaled = (velocity - load_at(previous_rate, at)) * weight, move * weight
                responses, causes = responses + change * change, causes + scaled * scaled
                move = momentum * move + gain * velocity
                store_at(moves, at, move)
                store_at(result, at, load_at(positions, at) + move)
        response, cause = lane_sum(responses), lane_sum(causes)
        for cell in range(whole, stop):
            for axis in range(3):
                response += ((rate[cell, axis] - previous_rate[cell, axis]) * weights[axis]) ** 2
                cause += (moves[cell, axis] * weights[axis]) ** 2
                moves[cell, axis] = momentum * moves[cell, axis] + gain * rate[cell, axis]
                result[cell, axis] = positions[cell, axis] + moves[cell, axis]
        sums[runs[run, 2], 0], sums[runs[run, 2], 1] = response, cause


@jit
def _root_of_ratio(sums: Array, rounding: float) -> float:
    response, cause = 0.0, rounding
    for run in range(len(sums)):
        response, cause = response + sums[run, 0], cause + sums[run, 1]
    return math.sqrt(response / cause)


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
