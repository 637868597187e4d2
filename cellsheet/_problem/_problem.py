"""The net force as a function of the positions, with what a solver needs to know about it."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._problem._guides import NO_GUIDES, Guides
from cellsheet._problem._net_force import NetForce, to_velocity
from cellsheet._problem._rigid import ForceAt, rigid_basis, unresisted, without_work
from cellsheet._problem._steps import overturns, refusal_of
from cellsheet._support import Array
from cellsheet.errors import MeshError, ParameterError
from cellsheet.surface import Surface

if TYPE_CHECKING:
    from cellsheet._problem._linear._preconditioner import LaplacianPreconditioner
    from cellsheet._problem._linear._stiffness import Stiffness
    from cellsheet.forces import Force


class Problem:
    """The forces on a surface's free cells, as a function of the positions x, (n_cells, 3).

    It moves no cell, and needs neither an energy nor a symmetric matrix. Make a new one after the
    mesh or the held cells have changed.

    Args:
        surface: The mesh and its cell data.
        forces: The prepared forces, by name.
        mobilities: One over each cell's friction, and 0 where it is held, (n_cells,).
        loads: Further forces on the cells, which do not depend on x.
        count: Is told of evaluations before they are made, in whole evaluations of all forces.
        guard: Gives a further reason against a move from some positions to others, or None.
        guides: The free cells that are held in some directions. Velocities have no part in those.

    Attributes:
        free: Whether each cell may move, (n_cells,).
        is_loose: Whether no cell is held in any direction.
        friction: That of each free cell, (n_free,).
        last_refusal: What `refusal` last gave.
    """

    def __init__(
        self,
        surface: Surface,
        forces: Mapping[str, "Force"],
        mobilities: Array,
        loads: Iterable[Array] = (),
        count: Callable[[int], None] = lambda evaluations: None,
        guard: Callable[[Array, Array], str | None] = lambda start, end: None,
        guides: Guides = NO_GUIDES,
    ) -> None:
        self.surface, self.forces, self._loads = surface, forces, list(loads)
        self.free, self._mobilities = mobilities > 0, np.array(mobilities)
        self.guides, self.is_loose = guides, bool(self.free.all()) and not len(guides.rows)
        self._rows = slice(None) if self.free.all() else np.flatnonzero(self.free)
        self.friction = 1 / mobilities[self.free]
        self._start, self._net_force = surface.positions.copy(), NetForce(forces.values())
        self._count, self._single_calls, self._guard = count, 0, guard
        self.last_refusal: str | None = None

    def net_force(self, x: Array) -> Array:
        """Give the sum of the forces on every cell, held or not, (n_cells, 3)."""
        self._count(1)
        with self.surface.displaced(x):
            return self._net_force(self.surface, self._loads)

    def force(self, name: str, x: Array, must_be_finite: bool = True) -> Array:
        """Give one of the forces, (n_cells, 3)."""
        whole, self._single_calls = divmod(self._single_calls + 1, len(self.forces))
        self._count(whole)
        with self.surface.displaced(x):
            force = np.array(self.forces[name].force(self.surface), float)
        if must_be_finite and not np.isfinite(force.sum()):
            cell = np.isfinite(force).all(axis=1).argmin()
            raise ParameterError(f"the force {name!r} on cell {cell} is not finite")
        return force

    def velocity(self, x: Array) -> Array:
        """Give the velocity less any steady drift, (n_cells, 3). It is NaN if x is unsound."""
        try:
            return self._less_drift(self.net_force(x), x)
        except MeshError:
            return np.full(x.shape, np.nan)

    def force_and_normals(self, x: Array) -> tuple[Array, Array]:
        """Give `velocity` and `normals`, from one pass over the geometry."""
        self._count(1)
        try:
            with self.surface.displaced(x):
                force = self._net_force(self.surface, self._loads)
                normals = self.surface.cell_normals
        except MeshError:
            return np.full(x.shape, np.nan), x
        return self._less_drift(force, x), normals

    def _less_drift(self, force: Array, x: Array) -> Array:
        rates = self.guides.project(to_velocity(force, self._mobilities))
        if len(self._drift) and np.isfinite(rates.sum()):
            modes = self._moves(self._drift, x, self._start)
            drags = modes * np.repeat(self.friction, 3)
            speeds = np.linalg.solve(drags @ modes.T, drags @ rates[self._rows].ravel())
            rates[self._rows] -= (speeds @ modes).reshape(-1, 3)
        return rates

    def residual(self, x: Array) -> Array:
        """Give the net force on the free cells less any drift, (n_free, 3). At rest it is 0."""
        return self.velocity(x)[self._rows] * self.friction[:, None]

    def stiffness(self, x: Array) -> "Stiffness":
        """Give minus the Jacobian of the net force. It costs some hundred evaluations."""
        from cellsheet._problem._linear._stiffness import Stiffness

        return Stiffness(self, x)

    def preconditioner(self, x: Array, **options: Any) -> "LaplacianPreconditioner":
        """Give a cheap approximation of the stiffness."""
        from cellsheet._problem._linear._preconditioner import LaplacianPreconditioner

        return LaplacianPreconditioner(self, x, **options)

    def without_friction(self) -> "Problem":
        """Give the problem in which each free cell has a friction of 1."""
        if (self.friction == 1).all():
            return self
        others = self._loads, self._count, self._guard, self.guides
        return Problem(self.surface, self.forces, 1.0 * self.free, *others)

    def allows(self, start: Array, end: Array, spacing: float | None = None) -> bool:
        """Tell whether a straight move overturns no face, and no force refuses it."""
        if overturns(self.surface, spacing or self.spacing(start), start, end):
            return False
        return not self.refusal(start, end)

    def refusal(self, start: Array, end: Array) -> str | None:
        """Give the reason that a force or the guard has against a straight move."""
        refusal = refusal_of(self.forces.values(), self.surface, start, end)
        self.last_refusal = refusal or self._guard(start, end)
        return self.last_refusal

    def spacing(self, x: Array) -> float:
        """Give the typical distance between neighbours."""
        with self.surface.displaced(x):
            return self.surface.length_scale

    def normals(self, x: Array) -> Array:
        """Give the cells' unit normals."""
        with self.surface.displaced(x):
            return self.surface.cell_normals

    def rigid_modes(self, x: Array) -> Array:
        """Give the rigid motions that nothing resists, as orthonormal rows, (n, 3 n_free)."""
        forces = [partial(self.force, name) for name in self.forces]
        return np.linalg.qr(self._moves(self._unresisted(x, forces), x, x).T)[0].T

    def _unresisted(self, x: Array, forces: Iterable[ForceAt]) -> Array:
        periods = np.array([*self.surface.wrapping[:2], 0.0])
        return unresisted(forces, x, self.free, self.guides, periods, self.spacing(x))

    def _moves(self, motions: Array, x: Array, found_at: Array) -> Array:
        """Give the free cells' moves at x, for rigid motions about the centre of `found_at`."""
        return motions @ rigid_basis(x[self._rows], found_at.mean(axis=0))

    def review_drift(self, x: Array) -> bool:
        """Find the drift anew, since other cells may touch walls at x. Tell whether it changed."""
        if not any(map(is_wall, self.forces.values())):
            return False
        count, self._start = len(self._drift), x.copy()
        del self._drift
        return len(self._drift) != count

    @cached_property
    def _drift(self) -> Array:
        """The rigid motions in which the tissue would glide or spin for ever.

        An internal force that is no gradient leaves a small net force and torque, and so does a
        support along which the tissue can slide. The shape is then at rest once only a rigid motion
        remains. A load from outside makes no such drift, and a wall out of reach may stop one.
        """
        x, inner, matrices, walls, others = self._start, *(list[ForceAt]() for _ in range(4))
        for name, force in self.forces.items():
            if is_wall(force):
                kind = walls
            elif force.is_isotropic:
                kind = others if force.is_gradient else inner
            else:
                with self.surface.displaced(x):
                    is_load = force.support_force(self.surface) is None
                kind = others if is_load else inner if force.is_gradient else matrices
            kind.append(partial(self.force, name))
        if not (inner or matrices) or (inner and not all(wall(x).any() for wall in walls)):
            return np.empty((0, 6))
        motions = self._unresisted(x, inner)
        return without_work(motions, others, matrices + walls, x, self.spacing(x))


def is_wall(force: "Force") -> bool:
    """Tell whether a force acts from outside, and overrides the default that refuses no step."""
    return not force.is_isotropic and sum("refuses_step" in vars(c) for c in type(force).mro()) > 1
