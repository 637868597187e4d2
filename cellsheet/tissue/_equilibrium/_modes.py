"""The modes of a tissue: those of the nearest balance of forces, whether it is stable or not.

The steps are Levenberg and Marquardt's. The real part of the inverse of `stiffness + iμ friction`
moves a mode of rate λ by λ / (λ² + μ²) times its force. So it damps soft modes, and unlike a step
in time it leads towards the balance for either sign of λ.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._problem import Modes, Problem, slowest_modes
from cellsheet._support import Array
from cellsheet.errors import SimulationError
from cellsheet.tissue._equilibrium._relax import default_tolerance
from cellsheet.tissue._mechanics import problem_of

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_MOST_STEPS, _CORRECTIONS, _EULER_STEPS = 20, 20, 100
_MOST_RISE = 30  # Of the residual in one step. It must rise where a contact begins.
_NEAR = 0.5  # How far a cell may move against its neighbours, in cell spacings.
_TINY, _SLIGHT = 1e-4, 0.01  # Moves, in cell spacings.


def modes(tissue: "Tissue", count: int) -> Modes:
    problem = problem_of(tissue)
    return slowest_modes(problem.stiffness(nearby_rest(problem, tissue.positions)), count)


def nearby_rest(problem: Problem, start: Array) -> Array:
    """Give positions at which the forces balance.

    Kinks and very soft modes can keep the search from ending. It then gives its best positions
    among those that are only slightly off `start`, and whose forces a tiny move would explain.
    """
    goal, spacing = default_tolerance(problem, start), problem.spacing(start)
    x, stiffness, damping = _after_brief_motion(problem, start, goal), None, 1.0
    settled, least = None, math.inf
    for _ in range(_MOST_STEPS):
        if (size := _largest(forces := problem.residual(x))) <= goal:
            return x
        stiffness = stiffness or problem.stiffness(x)
        speeds = np.abs(forces).ravel() / (stiffness.friction * spacing)
        is_settled = (speeds <= _TINY * stiffness.fastest_rates).all()
        if is_settled and size < least and np.abs(x - start).max() < _SLIGHT * spacing:
            settled, least = x, size
        solve = stiffness.solver(1j * damping * speeds.max()).solve
        if (end := _step(problem, solve, start, x, goal)) is None:
            damping *= 10
        else:
            x, stiffness, damping = _after_brief_motion(problem, end, goal), None, damping / 1.5
    if settled is not None:
        return settled
    sizes = np.linalg.norm(problem.residual(start), axis=1)
    raise SimulationError(
        f"the tissue is not at rest: cell {np.flatnonzero(problem.free)[sizes.argmax()]} has a net "
        f"force of {sizes.max():.3g}, and no rest was found near this shape. Call relax() first, "
        "or change the load in smaller steps"
    )


def _after_brief_motion(problem: Problem, start: Array, goal: float) -> Array:
    """Give the positions with the least residual that some short Euler steps pass through.

    This puts cells back on a wall that they have just left, of which the matrix would know nothing.
    """
    x, rates, spacing = start, problem.velocity(start), problem.spacing(start)
    best, least, dt = start, math.inf, 0.0
    for _ in range(_EULER_STEPS):
        forces = rates[problem.free] * problem.friction[:, None]
        if _largest(forces) <= goal:
            return x
        if (size := float(np.linalg.norm(forces))) < least:
            best, least = x, size
        dt = dt or _TINY * spacing / _largest(rates)
        end = x + dt * rates
        if not (np.abs(end - start).max() < _SLIGHT * spacing and problem.allows(x, end)):
            break
        x, before, rates = end, rates, problem.velocity(end)
        # At most half the time in which the velocity changes by its own size.
        dt /= max(2 * float(np.linalg.norm(rates - before) / np.linalg.norm(before)), 0.7)
    return best


def _step(problem: Problem, solve: Callable, start: Array, x: Array, goal: float) -> Array | None:
    """Give the positions with the least residual that Anderson's method finds on one matrix."""
    forces, near = problem.residual(x), _NEAR * problem.spacing(start)
    best, least = None, _MOST_RISE * float(np.linalg.norm(forces))
    moves, targets = [], []
    for _ in range(_CORRECTIONS):
        moves.append(solve(forces.ravel()).real)
        targets.append(x[problem.free].ravel() + moves[-1])
        weights = np.linalg.lstsq(np.diff(moves, axis=0).T, moves[-1], 1e-8)[0]
        end = x.copy()
        end[problem.free] = (targets[-1] - weights @ np.diff(targets, axis=0)).reshape(-1, 3)
        relative = np.diff((end - start)[problem.surface.edges], axis=1)
        if not (np.abs(relative).max() < near and problem.allows(x, end)):
            break
        x, forces = end, problem.residual(end)
        if (size := float(np.linalg.norm(forces))) < least:
            best, least = x, size
        if not size > goal:
            break
    return best


def _largest(vectors: Array) -> float:
    return float(np.linalg.norm(vectors, axis=1).max(initial=0))
