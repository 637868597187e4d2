"""A start from the target's own shape, for a tissue that no small step brings towards it."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from cellsheet._support._types import Array
from cellsheet.fitting._search._draping import drape
from cellsheet.fitting._search._linear import Linearised
from cellsheet.fitting._search._subspace import Subspace
from cellsheet.fitting._search._trials import FAILURES, State, Trials

# If the tissue springs away or collapses, a smoother pattern is tried.
_SHARPENINGS, _FREEDOMS = (3, 1), (60.0, 15.0, 5.0)
_DRAGS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 0.0)  # Over the fastest rate.
_MOST_REPEATS, _LONGER_WAY = 4, 5


def far_start(
    trials: Trials, subspace: Subspace, model: Linearised, start: State, hidden: Array | None
) -> State | None:
    """Lay the cells on the target, find values that keep them there, and let go."""
    stiffness, target, wanted = model.stiffness, trials.target, subspace.wanted
    drags = np.multiply(_DRAGS, (stiffness.matrix.local.diagonal() / stiffness.friction).max())

    def attempts() -> Iterator[tuple[State | None, Array]]:
        drape(trials.tissue, target)
        draped = start._replace(positions=trials.tissue.positions.copy())
        for rounds in _SHARPENINGS if target.directions == 1 else []:
            trials.go_to(draped)
            if (grown := trials.unknowns.grown_as_it_lies(rounds)) is not None:
                yield trials.settled(start.coordinates, grown), grown
        for freedom in _FREEDOMS if subspace.is_smoothed else [np.inf]:
            subspace.wanted = min(target.directions * freedom + len(subspace.few), wanted or np.inf)
            with suppress(*FAILURES):
                yield _released(trials, subspace, draped, drags.tolist(), hidden), subspace.centre

    found, trials.budget = None, _LONGER_WAY * trials.budget
    with suppress(*FAILURES):
        for state, centre in attempts():
            if state and target.misfit(state.residuals) < target.misfit(start.residuals):
                found, subspace.centre = state, centre
                break
    subspace.wanted = wanted
    return found


def _released(
    trials: Trials, subspace: Subspace, draped: State, drags: list[float], hidden: Array | None
) -> State | None:
    """Give the cells ever longer to yield, so that their first stress cannot throw them off."""
    target, surface = trials.target, trials.tissue.surface
    coordinates, numbers, repeats = draped.coordinates, draped.numbers, 0
    trials.go_to(draped)
    while drags:
        target.focus(surface)
        model = Linearised(trials.unknowns, numbers, target, hidden, drags[0])
        residuals, slump = target.residuals(surface), model.slump()
        subspace.linearise(model, residuals + model.slopes @ slump, coordinates, 0.1)
        far, ends, _ = subspace.step(0.05)
        moves = slump + model.moves((ends - numbers)[:, None])[:, 0]
        share = 1 / max(1.0, trials.excess(ends - numbers, 2 * moves))
        coordinates = coordinates + share * (far - coordinates)
        numbers = numbers + share * (ends - numbers)
        rigid = model.alignment.moves(residuals + model.slopes @ moves)
        trials.advance(numbers, share * moves, share * rigid)
        repeats += share < 1
        drags = drags if share < 1 and repeats < _MOST_REPEATS else drags[1:]
    return trials.settled(coordinates, numbers)
