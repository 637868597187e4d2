"""A tissue's forces, linearised where its cells stand."""

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import linalg, sparse

from cellsheet._support._types import Array
from cellsheet.errors import ParameterError
from cellsheet.forces import Force
from cellsheet.tissue._equilibrium._drift import rigid_modes
from cellsheet.tissue._equilibrium._stiffness._derivative import derivative
from cellsheet.tissue._equilibrium._stiffness._matrix import Matrix, Solver
from cellsheet.tissue._equilibrium._stiffness._names import name_of_number, parameters_of
from cellsheet.tissue._equilibrium._stiffness._response import Response

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_POSITION_STEPS = np.array([1e-6, 1e-8, 1e-4])  # In spacings: the usual, for slivers, for noise.
# A parameter that is zero has no scale, and in the user's units it may have any.
_PARAMETER_STEPS = 1e-7 * 1e3 ** np.array([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6])
_INVARIANT = 1e-4


class Stiffness:
    """The derivatives of a prepared tissue's forces, each found when it is first asked for.

    Vectors are flat: x, y and z of each cell that is not held. Make a new one after any change.

    Attributes:
        free: Whether each cell is free to move, (n_cells,).
        friction: The friction of each entry of a vector.
        evaluations: What it has cost so far, in evaluations of all forces.
    """

    def __init__(self, tissue: "Tissue") -> None:
        self._surface, self._terms = tissue.surface, tissue.terms
        self._positions, self.free = tissue.positions.copy(), ~tissue.held
        self._entries = np.flatnonzero(np.repeat(self.free, 3))
        self.friction = np.repeat(1 / tissue.mobilities[self.free], 3)
        self.evaluations = 0.0

    @cached_property
    def matrix(self) -> Matrix:
        """Minus the derivative of the forces by the positions. It need not be symmetric."""
        total = _sum([slopes for _, slopes in self._by_position], self._positions.size)
        return -total.part(self._entries, self._entries)

    @cached_property
    def rigid_motions(self) -> Array:
        """The shifts and turns that no force, support or box resists, as orthonormal rows."""
        modes = rigid_modes(self._positions)
        sizes = np.abs(modes).max(axis=(1, 2))
        modes /= sizes[:, None, None]
        spins = np.eye(6)[:, None, 3:] / sizes[:, None, None]
        defects = [np.zeros((6, 6)), modes[:, ~self.free].reshape(6, -1).T]
        for force, slopes in self._by_position:
            # A force that does not resist a motion only turns with it.
            defect = slopes @ modes.reshape(6, -1).T - np.cross(spins, force).reshape(6, -1).T
            scale = np.linalg.norm(slopes.local.data) + np.linalg.norm(slopes.right)
            scale += np.linalg.norm(force) / self._surface.length_scale
            defects.append(defect / (scale or 1.0))
        _, resistances, mixes = np.linalg.svd(np.vstack(defects), full_matrices=False)
        motions = mixes[resistances < _INVARIANT] @ modes.reshape(6, -1)[:, self._entries]
        return linalg.orth(motions.T).T if motions.size else motions

    def solver(self, rate: float = 0.0) -> Solver:
        """Factorise `matrix + rate × friction`, for moves with no share of the rigid motions.

        A load's net force and torque are borne by the friction, as when a free tissue drifts.
        """
        shifted = self.matrix.plus_diagonal(rate * self.friction)
        return Solver(shifted, self.rigid_motions * self.friction)

    def by_parameter(self, name: str) -> Matrix:
        """Give the derivative of the forces, not minus it, with a column for each number.

        Args:
            name: Cell data, or a force's parameter, as "bending.modulus" or, if only one force
                has it, "modulus".
        """
        if name in self._surface.cell_data:
            return self._by_cell_data(name).part(self._entries, slice(None))
        key = name_of_number(name, parameters_of(self._terms), self._surface.cell_data)
        label, _, parameter = key.rpartition(".")
        term = self._terms[label]
        value = getattr(term, parameter)

        def force_with(values: Array) -> Array:
            try:
                setattr(term, parameter, values.item())
                return self._force(label, term, self._positions)
            finally:
                setattr(term, parameter, value)

        response = Response(force_with, np.array([value]), _steps_for(value))
        return Matrix.of(response.to_one(0)[self._entries, None])

    @cached_property
    def _by_position(self) -> list[tuple[Array, Matrix]]:
        """Give each force with its derivative. They are taken apart, as each has its own reach."""
        surface, result = self._surface, []
        totals = rigid_modes(self._positions)[:3].reshape(3, -1).T  # The centre's coordinates.
        if not (surface.has_rim or surface.box):
            totals = np.column_stack([totals, surface.volume_gradient.ravel()])
        steps = _POSITION_STEPS * surface.length_scale
        for label, term in self._terms.items():
            # Forward differences would err by more than the stiffness of a large sheet's bending.
            force_at = partial(self._force, label, term)
            response = Response(force_at, self._positions, steps, central=True)
            result.append((response.base, self._derivative(label, response, totals)))
        return result

    def _by_cell_data(self, name: str) -> Matrix:
        data, original = self._surface.cell_data, self._surface.cell_data[name]
        if original.dtype.kind == "U" or not np.isfinite(original).all():
            raise ParameterError(f"cell data {name!r} must hold finite numbers to be varied")
        start, parts = original.reshape(len(original), -1).astype(float), []
        totals = np.tile(np.eye(start.shape[1]), (len(start), 1))

        def force_with(label: str, term: Force, values: Array) -> Array:
            data[name] = values.reshape(original.shape)
            return self._force(label, term, self._positions)

        try:
            for label, term in self._terms.items():
                response = Response(partial(force_with, label, term), start, _steps_for(start))
                parts.append(self._derivative(label, response, totals))
        finally:
            data[name] = original
        return _sum(parts, self._positions.size, start.size)

    def _derivative(self, label: str, response: Response, totals: Array) -> Matrix:
        try:
            return derivative(response, self._surface, totals=totals)
        except ParameterError as error:
            raise ParameterError(f"the force {label!r}: {error}") from error

    def _force(self, label: str, term: Force, positions: Array) -> Array:
        self.evaluations += 1 / len(self._terms)
        with self._surface.displaced(positions):
            force = np.array(term.force(self._surface), float)
        if not np.isfinite(force.sum()):
            cell = np.isfinite(force).all(axis=1).argmin()
            raise ParameterError(f"the force {label!r} on cell {cell} is not finite")
        return force


def _steps_for(values: Any) -> Array:
    scale = np.abs(values).max()
    return _PARAMETER_STEPS[:3] * scale if scale else _PARAMETER_STEPS


def _sum(parts: list[Matrix], rows: int, columns: int | None = None) -> Matrix:
    return sum(parts, Matrix.of(sparse.csr_array((rows, columns or rows))))
