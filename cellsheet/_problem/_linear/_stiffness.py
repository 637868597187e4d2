"""The stiffness matrix."""

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from cellsheet._problem._linear._jacobian import DirectionalDerivative, jacobian
from cellsheet._problem._linear._matrix import CorrectedSolver, CountingSolver, Matrix, Solver
from cellsheet._problem._rigid import rigid_basis
from cellsheet._support import Array
from cellsheet.errors import ParameterError

if TYPE_CHECKING:
    from cellsheet._problem import Problem

_STEPS = np.array([1e-6, 1e-8, 1e-4])  # In spacings: the usual, for slivers, and for noisy forces.


class Stiffness:
    """A problem, linearised at some positions. Vectors are flat: x, y and z of each free cell.

    Attributes:
        matrix: Minus the Jacobian of the net force. It need not be symmetric.
        stand_ins: Each force's `sparse_stiffness` that is in the matrix in place of its share, with
            its true derivative. `times` and `solver` correct for them.
        free: Whether each cell is free to move, (n_cells,).
        friction: The friction of each entry of a vector.
        size: The number of directions in which cells are free. One in which a cell is guided has
            no coupling in the matrix, and a higher rate than any other.
    """

    def __init__(self, problem: "Problem", positions: Array) -> None:
        self._problem, self._positions = problem, positions.copy()
        self.free, self.friction = problem.free, np.repeat(problem.friction, 3)
        self.stand_ins: list[tuple[Any, DirectionalDerivative]] = []
        total = Matrix.of(sparse.csr_array((positions.size, positions.size)))
        with problem.surface.displaced(self._positions):
            # Each force is differentiated by itself, since each has its own sparsity.
            total = sum(map(self._jacobian_of, problem.forces), total)
        self._entries = entries = np.flatnonzero(np.repeat(problem.free, 3))
        self.matrix, self.size = -total.part(entries, entries), len(entries)
        self._within: Any = None
        if len((guides := problem.guides).rows):
            blocks, cells = np.zeros((len(positions), 3, 3)), np.arange(len(positions) + 1)
            blocks[guides.rows] = guides.held
            held = sparse.bsr_array((blocks, cells[:-1], cells)).tocsr()[entries][:, entries]
            self._within = within = sparse.eye_array(len(entries)) - held
            rate = 2 * (abs(self.matrix.local).sum(axis=1) / self.friction).max()
            self.matrix = self.matrix.times(within).T.times(within).T
            self.matrix += Matrix.of(held * (rate * self.friction))
            self.size -= round(held.trace())

    def free_part(self, loads: Array) -> Array:
        """Take out of flat loads what the guides bear."""
        return loads if self._within is None else self._within @ loads

    @cached_property
    def rigid_modes(self) -> Array:
        """The problem's rigid modes at these positions."""
        return self._problem.rigid_modes(self._positions)

    def times(self, moves: Array) -> Array:
        """Give the true stiffness times each column."""
        product = self.matrix @ moves
        if self.stand_ins:
            product += np.column_stack([self._correction(column) for column in moves.T])
        return product

    def _correction(self, moves: Array) -> Array:
        """Give what the stand-ins miss of the resistance to one move."""
        if np.iscomplexobj(moves):
            return self._correction(moves.real) + 1j * self._correction(moves.imag)
        whole, size = np.zeros(self._positions.size), np.abs(moves).max() or 1.0
        whole[self._entries] = self.free_part(moves) / size
        errors = (along(whole).ravel() + matrix @ whole for matrix, along in self.stand_ins)
        return -size * self.free_part(np.asarray(sum(errors))[self._entries])

    def solver(self, rate: complex = 0.0) -> Solver:
        """Factorise `matrix + rate × friction`, for moves with no share of the rigid modes.

        A load's net force and torque are borne by the friction, as when a free tissue drifts.
        """
        shifted = self.matrix.plus_diagonal(rate * self.friction)
        if self.stand_ins:
            return CorrectedSolver(shifted, self.rigid_modes * self.friction, self._correction)
        return Solver(shifted, self.rigid_modes * self.friction)

    def counting_solver(self, rate: float) -> CountingSolver:
        """Do the same, with factors that can count the modes that grow faster than `rate`."""
        shifted = self.matrix.plus_diagonal(rate * self.friction)
        return CountingSolver(shifted, self.rigid_modes * self.friction)

    @cached_property
    def fastest_rates(self) -> Array:
        """The sparse part's absolute row sums, over the friction. The largest bounds its rates."""
        return abs(self.matrix.local).sum(axis=1) / self.friction

    def _jacobian_of(self, name: str) -> Matrix:
        surface, force_at = self._problem.surface, partial(self._problem.force, name)
        totals = rigid_basis(self._positions)[:3].T  # The gradients of the centre's coordinates.
        if not (surface.has_rim or surface.box):
            totals = np.column_stack([totals, surface.volume_gradient.ravel()])
        steps = _STEPS * surface.length_scale
        # Forward differences would err by more than the stiffness of a large sheet's bending.
        directional = DirectionalDerivative(force_at, self._positions, steps, central=True)
        force = self._problem.forces[name]
        if force.is_gradient and (stand_in := force.sparse_stiffness(surface)) is not None:
            self.stand_ins.append((stand_in, directional))
            return -Matrix.of(stand_in)
        try:
            return jacobian(directional, surface, totals=totals)
        except ParameterError as error:
            raise ParameterError(f"the force {name!r}: {error}") from error
