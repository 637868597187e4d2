"""Pseudo-transient continuation: implicit steps that grow until they are Newton's.

Each step is solved by GMRES, with differences of the residual in place of its Jacobian. A Laplacian
preconditions it, or the true stiffness matrix where that keeps failing. Such steps can also
converge to a saddle, which the caller must test for.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from cellsheet._problem import MOST_CELLS_FACTORISED, Problem
from cellsheet._problem._linear._matrix import Solver
from cellsheet._support import Array
from cellsheet.errors import MeshError, ParameterError

_MOST_ITERATIONS, _INEXACTNESS = 80, 0.1
_ITERATIONS_ON_OLD_FACTORS = 30
_FACTORS_COST = 3.5  # In iterations, over the root of the number of cells.
_LONGEST_MOVE = 1.0  # In cell spacings.
_LONGEST_DAMPED_STEP = 1e5  # The preconditioner has at least its drag. In explicit steps.


class Newton:
    """Solves a problem for a zero of its residual. `dt` is the last explicit step."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._friction = problem, problem.friction[:, None]
        self._factors: Solver | None = None
        self._wasted_iterations = 0

    def solve(self, start: Array, dt: float, goal: float, may_go_on: Callable[[], bool]) -> Array:
        """Give positions where no force exceeds `goal`, or failing that `start`."""
        self._set_iterate(start)
        # The preconditioner keeps some drag, or it would be singular in the free rigid motions.
        shortest, longest, fitted_for = dt / 100, _LONGEST_DAMPED_STEP * dt, math.nan
        while np.linalg.norm(self._residual, axis=1).max() > goal:
            if dt < shortest or not may_go_on():
                return start
            if not 0.1 < min(dt, longest) / fitted_for < 10:
                drag = np.zeros(len(start))
                drag[self._problem.free] = self._problem.friction / (fitted_for := min(dt, longest))
                self._laplacian = self._problem.preconditioner(self._x, drag=drag)
                self._factors = None
            moves = self._implicit_step(dt)
            end = self._moved(moves)
            error_ratio = self._error_ratio(moves, end, dt)
            if error_ratio < 1:
                self._set_iterate(end)
            dt = min(dt * min(max(0.5 / max(error_ratio, 1e-9), 0.25), 6.0), 1e14 * shortest)
        return self._x

    def _set_iterate(self, x: Array) -> None:
        self._x, self._residual = x, self._problem.residual(x)
        self._spacing, self._normals = self._problem.spacing(x), self._problem.normals(x)

    def _estimate(self, forces: Array) -> Array:
        loads = np.zeros_like(self._x)
        loads[self._problem.free] = forces
        return self._laplacian.solve(loads, self._x, self._normals)[self._problem.free]

    def _moved(self, moves: Array) -> Array:
        x = self._x.copy()
        x[self._problem.free] += moves
        return x

    def _apply_stiffness(self, moves: Array) -> Array:
        if not (largest := np.abs(moves).max()) > 0:
            return np.zeros_like(moves)
        scale = 1e-7 * self._spacing / largest
        return (self._residual - self._problem.residual(self._moved(scale * moves))) / scale

    def _implicit_step(self, dt: float) -> Array:
        def product(flat: Array) -> Array:
            moves = self._precondition(flat.reshape(-1, 3))
            return np.nan_to_num(self._apply_stiffness(moves) + self._friction / dt * moves).ravel()

        size = self._residual.size
        operator = LinearOperator((size, size), product, dtype=float)
        iterations = _MOST_ITERATIONS if self._factors is None else _ITERATIONS_ON_OLD_FACTORS
        settings = {"rtol": _INEXACTNESS, "restart": iterations, "maxiter": 1}
        forces, has_failed = gmres(operator, self._residual.ravel(), **settings)
        self._wasted_iterations += iterations * bool(has_failed)
        if self._factors_would_pay() and self._factorise(dt):
            forces = self._residual
        return self._precondition(forces.reshape(-1, 3))

    def _precondition(self, forces: Array) -> Array:
        if self._factors is None:
            return self._estimate(forces)
        return self._factors.solve(forces.ravel()).reshape(-1, 3)

    def _factors_would_pay(self) -> bool:
        """Tell whether the solves that failed have cost as much as the true matrix would."""
        cells = len(self._friction)
        cost = _FACTORS_COST * math.sqrt(cells)
        return self._wasted_iterations >= cost and cells <= MOST_CELLS_FACTORISED

    def _factorise(self, dt: float) -> bool:
        """Factorise the true matrix of a step from here, and tell whether that was possible."""
        self._wasted_iterations = 0
        try:
            self._factors = self._problem.stiffness(self._x).solver(1 / dt)
        except (MeshError, ParameterError):
            self._factors = None
        return self._factors is not None

    def _error_ratio(self, moves: Array, end: Array, dt: float) -> float:
        """Give the correction that a step still needs, over the step; inf if it is not allowed."""
        size = np.abs(moves).max() / (_LONGEST_MOVE * self._spacing)
        if not 0 < size < 1:
            return size if size >= 1 else math.inf
        if np.vdot(moves, self._residual) <= 0 or not self._problem.allows(self._x, end):
            return math.inf
        unbalanced = self._problem.residual(end) - self._friction / dt * moves
        if not np.isfinite(unbalanced.sum()):
            return math.inf
        correction = self._estimate(unbalanced)
        return max(float(np.linalg.norm(correction) / np.linalg.norm(moves)), size)
