"""Taking held cells to where their clamps have moved.

The tissue remembers, for each force with a `held_shift`, how much of that its cells have made.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._problem import overturns, refusal_of, unevenness
from cellsheet._support import Array, _checks, _graphs
from cellsheet.errors import ParameterError, SimulationError
from cellsheet.forces import Force
from cellsheet.surface import diluting
from cellsheet.tissue._holds import defining, direction_of, guides, held_by, held_part

if TYPE_CHECKING:
    from cellsheet._problem import Problem
    from cellsheet.tissue import Tissue

# In cell spacings: how far neighbours move against each other between two rests, and the least
# move that is worth a try.
_MOST_UNEVEN, _LEAST_MOVE = 0.2, 1e-4


class Movers:
    """The forces that can move their cells, with the cells and directions that they now hold."""

    def __init__(self, tissue: "Tissue") -> None:
        self._tissue, surface = tissue, tissue.surface
        self._holds = [
            (force, np.flatnonzero(marks), direction_of(force, surface))
            for force in defining(tissue, "held_shift")
            if (marks := held_by(force, surface)) is not None
            and force.held_shift(surface) is not None
        ]

    def _shift(self, force: Force) -> tuple[Array, Array]:
        """Give a force's whole shift, and what is left of it."""
        given = force.held_shift(self._tissue.surface)
        whole = _checks.floats(f"{type(force).__name__}.held_shift", given, (3,))
        return whole, whole - self._tissue.memory_of(force).get("shift", 0.0)

    def moves(self) -> Array | None:
        """Give the moves that the cells have yet to make, (n_cells, 3), or None."""
        lefts = [self._shift(force)[1] for force, _, _ in self._holds]
        if not any(left.any() for left in lefts):
            return None
        moves = np.zeros((self._tissue.n_cells, 3))
        holds = list(zip(self._holds, lefts, strict=True))
        for (_, rows, way), left in holds:
            moves[rows] += held_part(left - moves[rows], way)
        for (force, rows, way), left in holds[:-1]:
            misses = np.abs(held_part(left - moves[rows], way)).max(axis=1)
            if misses.max(initial=0.0) > 1e-3 * np.abs(lefts).max():
                cell = rows[misses.argmax()]
                raise ParameterError(
                    f"{force.name} shares cell {cell} with a clamp that moves it otherwise"
                )
        return moves

    def move(self, moves: Array, share: float = 1.0) -> None:
        """Make a share of some moves, which include those of the held cells."""
        with diluting(surface := self._tissue.surface):
            surface.positions = surface.positions + share * moves
        for force, _, _ in self._holds:
            whole, left = self._shift(force)
            self._tissue.memory_of(force)["shift"] = whole - (1 - share) * left


def held_moves(tissue: "Tissue") -> Array | None:
    """Give the moves that held cells have yet to make, or None if there are none."""
    return Movers(tissue).moves()


def shift_held(tissue: "Tissue") -> bool:
    """Move the held cells alone, as with friction. Tell whether there was a move to make."""
    movers = Movers(tissue)
    if (moves := movers.moves()) is None:
        return False
    surface, x = tissue.surface, tissue.positions
    reason = refusal_of(tissue.terms.values(), surface, x, x + moves)
    if reason or overturns(surface, surface.length_scale, x, x + moves):
        raise SimulationError(
            f"at t = {tissue.time:.6g} a clamp cannot make its shift, since "
            f"{reason or 'a face would turn over'}. If that is a jump, spread it over some time, "
            "so that the cells can give way"
        )
    movers.move(moves)
    return True


def shift_with_tissue(tissue: "Tissue", problem_of: Callable[[], "Problem"]) -> float:
    """Move the held cells as far as is sound, and the free ones smoothly between them.

    Give the share of the shift that was made, or 0 if there was none to make. The remainder is for
    after the next rest.
    """
    movers = Movers(tissue)
    if (moves := movers.moves()) is None:
        return 0.0
    problem = problem_of()
    x, spacing, moves = tissue.positions, tissue.surface.length_scale, _spread(tissue, moves)
    share = _MOST_UNEVEN / max(unevenness(moves, tissue.surface.edges)[0] / spacing, _MOST_UNEVEN)
    while not problem.allows(x, x + share * moves):
        if (share := share / 2) * np.abs(moves).max() < _LEAST_MOVE * spacing:
            why = problem.last_refusal or "a face would turn over"
            raise SimulationError(f"a clamp cannot make its shift, since {why}")
    movers.move(moves, share)
    return share


def shift_unchecked(tissue: "Tissue") -> None:
    """Do the same all at once. The moves are linear in the shift, so a fit can take them back."""
    movers = Movers(tissue)
    if (moves := movers.moves()) is not None:
        movers.move(_spread(tissue, moves))


def _spread(tissue: "Tissue", moves: Array) -> Array:
    """Give each cell, along each axis in which it is free, the mean of its neighbours' moves."""
    from scipy.sparse import csgraph, eye_array, linalg

    links = _graphs.links(*tissue.surface.adjacency).astype(float)
    # The slight diagonal keeps a piece that nothing holds where it is.
    matrix = (csgraph.laplacian(links) + 1e-12 * eye_array(tissue.n_cells)).tocsr()
    guided, spread = guides(tissue), np.zeros_like(moves)
    for axis in np.flatnonzero(moves.any(axis=0)):
        free = (tissue.mobilities > 0) & ~guided.holding(np.eye(3)[axis], tissue.n_cells)
        if free.any():
            loads = -(matrix @ moves[:, axis])[free]
            spread[free, axis] = linalg.spsolve(matrix[free][:, free].tocsc(), loads)
    return moves + guided.project(spread)
