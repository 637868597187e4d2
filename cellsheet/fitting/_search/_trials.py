"""Trying out new values: the cells go where a linear model expects them, and relax."""

from typing import NamedTuple

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import MeshError, ParameterError, SimulationError
from cellsheet.fitting._search._alignment import coefficients_of, move_rigidly
from cellsheet.fitting._search._linear import Linearised
from cellsheet.fitting._targets._base import Target
from cellsheet.fitting._unknowns._unknowns import Unknowns
from cellsheet.surface import Surface
from cellsheet.tissue import Tissue

FAILURES = (MeshError, ParameterError, SimulationError)
_MOST_STRAIN, _MOST_LOG, _MOST_GROWTH = 0.8, 1.5, 0.5  # In one step.
# For one relaxation. At first it is short, since a smaller step may do instead.
_EVALUATIONS, _MOST_EVALUATIONS = 4000, 200_000


class State(NamedTuple):
    """An equilibrium, with the unknowns that make it."""

    coordinates: Array
    numbers: Array
    positions: Array
    residuals: Array


class Trials:
    """Changes the tissue of some unknowns. All moves are flat.

    Attributes:
        budget: The force evaluations that a relaxation may take.
        failure: What last went wrong, in brackets for a message.
    """

    def __init__(self, unknowns: Unknowns, target: Target) -> None:
        self.unknowns, self.target, self.tissue = unknowns, target, unknowns.tissue
        self.budget, self.failure = _EVALUATIONS, ""

    def current(self, coordinates: Array, numbers: Array) -> State:
        surface = self.tissue.surface
        return State(coordinates, numbers, surface.positions.copy(), self.target.residuals(surface))

    def go_to(self, state: State) -> None:
        self.unknowns.put(state.numbers)
        self.tissue.positions = state.positions
        self.target.select_points(self.tissue.surface)

    def advance(self, numbers: Array, moves: Array, rigid: Array) -> None:
        coefficients = coefficients_of(self.tissue.positions, rigid)
        self.unknowns.put(numbers)
        try_moving(self.tissue, moves)
        if rigid.any():
            move_rigidly(self.tissue, coefficients)

    def relaxed_state(self, coordinates: Array, numbers: Array, *moves: Array) -> State | None:
        """Relax, after the two kinds of `moves` that `advance` takes, if they are given."""
        try:
            self.advance(numbers, *(moves or np.zeros((2, self.tissue.positions.size))))
            if (relaxed := self.tissue.relax(max_evaluations=self.budget)).is_balanced:
                return self.current(coordinates, numbers)
            self.budget = min(2 * self.budget, _MOST_EVALUATIONS)
            self.failure = f" (a relaxation failed: {relaxed.reason})"
        except FAILURES as error:
            self.failure = f" (a step failed: {error})"
        return None

    def trust_ratio(self, changes: Array, moves: Array) -> float:
        """Give the size of a step, over what a linear model can be trusted with."""
        sizes = [
            np.abs(own).max() / (_MOST_LOG if quantity.is_log else _MOST_GROWTH)
            for quantity, own in self.unknowns.split(changes)
            if quantity.is_log or quantity.is_growth
        ]
        return max([strain_of(self.tissue.surface, moves) / _MOST_STRAIN, *sizes])

    def nonlinear_moves(self, model: Linearised, numbers: Array, moves: Array) -> Array:
        """Give the error of a step's moves, since the forces are not linear in its values."""
        try:
            self.unknowns.put(numbers)
            return model.newton_step() - moves
        except FAILURES:
            return moves


def strain_of(surface: Surface, moves: Array) -> float:
    """Give the most that moves would stretch or turn an edge."""
    first, second = moves.reshape(-1, 3)[surface.edges.T]
    return float((np.linalg.norm(second - first, axis=1) / surface.edge_lengths).max())


def try_moving(tissue: Tissue, moves: Array) -> None:
    """Make moves, or as much of them as walls and contact allow."""
    for share in 0.5 ** np.arange(6):
        if tissue.displace(share * moves.reshape(-1, 3)):
            return
