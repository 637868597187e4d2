"""How the residuals answer a small change of the unknowns, with the tissue at equilibrium."""

import numpy as np

from cellsheet._support._types import Array
from cellsheet.fitting._search._rigid import Alignment, without
from cellsheet.fitting._targets._base import Target
from cellsheet.fitting._unknowns._unknowns import Unknowns
from cellsheet.tissue._equilibrium._stiffness._of_tissue import Stiffness

_COLUMNS_AT_ONCE = 16  # More would leave the processor's cache.


class Linearised:
    """The forces stay balanced if stiffness × moves = their slopes by the unknowns × changes.

    So one factorisation gives the answer to any change, and by its transpose any gradient.

    Args:
        unknowns: With their tissue, which has been given the `numbers`.
        numbers: The present ones.
        target: What gives the residuals.
        hidden: The rigid motions, as mixes, that are not to be used. None for all.
        rate: Adds the drag of an implicit step, of length one over this.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        numbers: Array,
        target: Target,
        hidden: Array | None,
        rate: float = 0.0,
    ) -> None:
        tissue, self._unknowns = unknowns.tissue, unknowns
        self.stiffness = stiffness = Stiffness(tissue)
        self._entries, self._solver = np.repeat(stiffness.free, 3), stiffness.solver(rate)
        self.by_unknowns = unknowns.slopes(stiffness, numbers)
        self.slopes, self.blur = target.slopes(tissue.surface), target.blur(tissue.surface)
        motions = np.empty((0, len(self._entries)))
        if hidden is not None and stiffness.free.all():
            motions = without(stiffness.rigid_motions, tissue.positions, hidden)
        self.alignment = Alignment(motions, self.slopes)

    def yielding(self, forces: Array) -> Array:
        """Give the flat moves of all cells for each column of forces on the free ones."""
        result = np.zeros((len(self._entries), forces.shape[1]))
        result[self._entries] = self._solve(forces, False)
        return result

    def slump(self) -> Array:
        """Give the flat moves with which the cells would yield to the forces that they feel now."""
        forces = np.sum(list(self._unknowns.tissue.forces_by_name().values()), axis=0)
        return self.yielding(forces.reshape(-1, 1)[self._entries])[:, 0]

    def moves(self, changes: Array) -> Array:
        """Give the flat moves for each column of changes."""
        pairs = zip(self.by_unknowns, self._unknowns.split(changes), strict=True)
        return self.yielding(np.sum([slopes @ own for slopes, (_, own) in pairs], axis=0))

    def answers(self, changes: Array) -> Array:
        """Give the change of the aligned residuals for each column of changes."""
        return self.alignment.remainder(self.slopes @ self.moves(changes))

    def gradients(self, residuals: Array) -> Array:
        """Apply the transpose of `answers`."""
        pulls = (self.slopes.T @ self.alignment.remainder(residuals))[self._entries]
        adjoints = self._solve(pulls, True)
        return np.vstack([slopes.T @ adjoints for slopes in self.by_unknowns])

    def _solve(self, columns: Array, transposed: bool) -> Array:
        blocks = np.array_split(columns, -(-columns.shape[1] // _COLUMNS_AT_ONCE), axis=1)
        return np.hstack([self._solver.solve(block, transposed) for block in blocks])
