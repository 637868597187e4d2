"""The derivative of the residuals by the unknowns, with the tissue at equilibrium."""

import numpy as np

from cellsheet._support import Array
from cellsheet.fitting._search._alignment import Alignment, is_movable, without
from cellsheet.fitting._targets._base import Target
from cellsheet.fitting._unknowns._unknowns import Unknowns
from cellsheet.tissue import problem_of

_COLUMNS_AT_ONCE = 16  # More would leave the processor's cache.


class Linearised:
    """The forces stay balanced if stiffness × moves = their Jacobian by the unknowns × changes.

    So one factorisation gives the effect of any change, and by its transpose any gradient.

    Args:
        unknowns: With their tissue, which has been given the `numbers`.
        numbers: The present ones.
        target: What gives the residuals.
        excluded: The coefficients of rigid motions that are not to be used. None excludes all.
        rate: Adds the drag of an implicit step, of length one over this.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        numbers: Array,
        target: Target,
        excluded: Array | None,
        rate: float = 0.0,
    ) -> None:
        surface, self._unknowns = unknowns.tissue.surface, unknowns
        self._problem = problem = problem_of(unknowns.tissue)
        self.stiffness = stiffness = problem.stiffness(surface.positions)
        self._entries, self._solver = np.repeat(problem.free, 3), stiffness.solver(rate)
        self.by_unknowns = unknowns.jacobians(problem, numbers)
        self.by_position, self._carried = target.jacobian(surface), unknowns.carried_moves(numbers)
        self.discretisation_error = target.discretisation_error(surface)
        motions = np.empty((0, len(self._entries)))
        if excluded is not None and is_movable(problem):
            motions = without(stiffness.rigid_modes, surface.positions, excluded)
        self.alignment = Alignment(motions, self.by_position)

    def moves_under(self, forces: Array) -> Array:
        """Give the flat moves of all cells for each column of forces on the free ones."""
        result = np.zeros((len(self._entries), forces.shape[1]))
        result[self._entries] = self._solve(forces, False)
        return result

    def newton_step(self) -> Array:
        """Give the flat moves that would balance the tissue's present forces, to first order."""
        forces = self._problem.net_force(self._problem.surface.positions)
        return self.moves_under(forces.reshape(-1, 1)[self._entries])[:, 0]

    def moves(self, changes: Array) -> Array:
        """Give the flat moves for each column of changes."""
        pairs = zip(self.by_unknowns, self._unknowns.split(changes), strict=True)
        return self.moves_under(np.sum([matrix @ own for matrix, (_, own) in pairs], axis=0))

    def effects(self, changes: Array) -> Array:
        """Give the change of the aligned residuals for each column of changes."""
        moves = self.moves(changes) + self._carried @ changes
        return self.alignment.remainder(self.by_position @ moves)

    def gradients(self, residuals: Array) -> Array:
        """Apply the transpose of `effects`."""
        loads = self.by_position.T @ self.alignment.remainder(residuals)
        adjoints = self._solve(loads[self._entries], True)
        through_forces = np.vstack([matrix.T @ adjoints for matrix in self.by_unknowns])
        return through_forces + self._carried.T @ loads

    def _solve(self, columns: Array, transposed: bool) -> Array:
        columns = self.stiffness.free_part(columns)
        blocks = np.array_split(columns, -(-columns.shape[1] // _COLUMNS_AT_ONCE), axis=1)
        return np.hstack([self._solver.solve(block, transposed) for block in blocks])
