"""Following the motion with implicit steps that grow until they are Newton's.

Each step is solved by GMRES, with differences of the forces in place of their Jacobian. A likeness
of the stiffness guides it, and the true matrix where that keeps failing. Such steps can also
settle on a saddle, so an end state is accepted only if it is stable.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from cellsheet._support._types import Array
from cellsheet.errors import MeshError, ParameterError
from cellsheet.integrators import Motion
from cellsheet.tissue._equilibrium._stiffness._likeness import Likeness
from cellsheet.tissue._equilibrium._stiffness._matrix import Solver
from cellsheet.tissue._equilibrium._stiffness._of_tissue import Stiffness

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_MOST_ITERATIONS, _INEXACTNESS = 80, 0.1
_ITERATIONS_ON_OLD_FACTORS = 30
_FACTORS_COST = 3.5  # In iterations, over the root of the number of cells.
_MOST_CELLS_FACTORISED = 30_000  # Beyond this, the factors take gigabytes.
_LONGEST_MOVE = 1.0  # In cell spacings.
_MODEL_STEPS = 1e5  # The longest step whose drag the model has, over the motion's own.
_STABILITY_ITERATIONS, _UNSTABLE = 60, -1e-3


class Newton:
    """Moves a copy of the positions. `motion_at` gives the equation of motion at any."""

    def __init__(
        self, tissue: "Tissue", friction: Array, motion_at: Callable[[Array], Motion]
    ) -> None:
        self._tissue, self._surface, self._motion_at = tissue, tissue.surface, motion_at
        self._free = np.flatnonzero(friction)
        self._friction = friction[self._free, None]
        self._factors: Solver | None = None
        self._wasted_iterations = 0
        self.has_settled = False

    @cached_property
    def _model(self) -> Likeness:
        return Likeness(self._surface, self._free, self._friction[:, 0])

    def is_stable(self, dt: float) -> bool:
        """Tell whether the surface's own positions are stable, given the motion's last step."""
        self._stand_at(self._surface.positions.copy())
        self._model.fit(self._resist, self._normals, _MODEL_STEPS * dt / 10)
        return self._has_no_growing_mode([])

    def settle(self, dt: float, goal: float, may_go_on: Callable[[], bool]) -> Array:
        """Give stable positions where no force exceeds `goal`, or failing that the surface's."""
        self._stand_at(self._surface.positions.copy())
        start, fitted_for = self._motion.positions, math.nan
        # Some drag stays in the model, or rounding would swamp it in the free rigid motions.
        shortest, longest = dt / 100, _MODEL_STEPS * dt
        while np.linalg.norm(self._forces, axis=1).max() > goal:
            if dt < shortest or not may_go_on():
                return start
            if not 0.1 < min(dt, longest) / fitted_for < 10:
                self._model.fit(self._resist, self._normals, fitted_for := min(dt, longest))
                self._factors = None
            moves = self._implicit_step(dt)
            end = self._moved(moves)
            surprise = self._surprise(moves, end, dt)
            if surprise < 1:
                self._stand_at(end)
            dt = min(dt * min(max(0.5 / max(surprise, 1e-9), 0.25), 6.0), 1e14 * shortest)
        if not fitted_for > longest / 100:
            self._model.fit(self._resist, self._normals, longest / 10)
        end = self._motion.positions
        self.has_settled = self._has_no_growing_mode([(start - end)[self._free]])
        return end if self.has_settled else start

    def _stand_at(self, positions: Array) -> None:
        self._motion = self._motion_at(positions)
        self._forces = self._motion.rate[self._free] * self._friction
        with self._surface.displaced(positions):
            self._normals = self._surface.cell_normals[self._free]

    def _moved(self, moves: Array) -> Array:
        positions = self._motion.positions.copy()
        positions[self._free] += moves
        return positions

    def _forces_at(self, positions: Array) -> Array:
        return self._motion.velocity(positions)[self._free] * self._friction

    def _resist(self, moves: Array) -> Array:
        if not (largest := np.abs(moves).max()) > 0:
            return np.zeros_like(moves)
        scale = 1e-7 * self._motion.length / largest
        return (self._forces - self._forces_at(self._moved(scale * moves))) / scale

    def _implicit_step(self, dt: float) -> Array:
        def response(flat: Array) -> Array:
            moves = self._roughly_solve(flat.reshape(-1, 3))
            return np.nan_to_num(self._resist(moves) + self._friction / dt * moves).ravel()

        size = self._forces.size
        operator = LinearOperator((size, size), response, dtype=float)
        iterations = _MOST_ITERATIONS if self._factors is None else _ITERATIONS_ON_OLD_FACTORS
        settings = {"rtol": _INEXACTNESS, "restart": iterations, "maxiter": 1}
        forces, has_failed = gmres(operator, self._forces.ravel(), **settings)
        self._wasted_iterations += iterations * bool(has_failed)
        if self._factors_would_pay() and self._factorise(dt):
            forces = self._forces
        return self._roughly_solve(forces.reshape(-1, 3))

    def _roughly_solve(self, forces: Array) -> Array:
        if self._factors is None:
            return self._model.solve(forces, self._normals)
        return self._factors.solve(forces.ravel()).reshape(-1, 3)

    def _factors_would_pay(self) -> bool:
        """Tell whether the solves that failed have cost as much as the true matrix would."""
        cost = _FACTORS_COST * math.sqrt(len(self._free))
        return self._wasted_iterations >= cost and len(self._free) <= _MOST_CELLS_FACTORISED

    def _factorise(self, dt: float) -> bool:
        """Factorise the true matrix of a step from here, if there is one to be had."""
        self._wasted_iterations = 0
        with self._surface.displaced(self._motion.positions):
            stiffness = Stiffness(self._tissue)
            try:
                self._factors = stiffness.solver(1 / dt)
            except (MeshError, ParameterError):
                self._factors = None
        self._tissue.force_evaluations += math.ceil(stiffness.evaluations)
        return self._factors is not None

    def _surprise(self, moves: Array, end: Array, dt: float) -> float:
        """Give the correction that a step still needs, over the step; inf if it will not do."""
        reach = np.abs(moves).max() / (_LONGEST_MOVE * self._motion.length)
        if not 0 < reach < 1:
            return reach if reach >= 1 else math.inf
        if np.vdot(moves, self._forces) <= 0 or self._motion.overturns(end):
            return math.inf
        unbalanced = self._forces_at(end) - self._friction / dt * moves
        if not np.isfinite(unbalanced.sum()) or self._motion.refusal(end):
            return math.inf
        correction = self._model.solve(unbalanced, self._normals)
        return max(float(np.linalg.norm(correction) / np.linalg.norm(moves)), reach)

    def _has_no_growing_mode(self, suspects: list[Array]) -> bool:
        """Look for one by Arnoldi's method, from noise and from the displacements given."""
        noise = np.random.default_rng(0).normal(size=self._forces.shape)
        seeds = [self._model.solve(noise, self._normals), *filter(np.any, suspects)]
        first = np.sum([seed / np.linalg.norm(seed) for seed in seeds], axis=0).ravel()
        count = min(_STABILITY_ITERATIONS, len(first))
        basis, matrix = np.zeros((count + 1, len(first))), np.zeros((count + 1, count))
        basis[0] = first / np.linalg.norm(first)
        for at in range(count):
            image = self._model.solve(self._resist(basis[at].reshape(-1, 3)), self._normals).ravel()
            for _ in range(2):
                matrix[: at + 1, at] += (shadows := basis[: at + 1] @ image)
                image -= shadows @ basis[: at + 1]
            if not np.isfinite(size := np.linalg.norm(image)):
                return False
            if size < 1e-6:
                count = at + 1
                break
            matrix[at + 1, at], basis[at + 1] = size, image / size
        return bool(np.linalg.eigvals(matrix[:count, :count]).real.min() > _UNSTABLE)
