"""A start from the target's own shape, for a tissue that no small step brings towards it."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from cellsheet._support._types import Array
from cellsheet.fitting._search._linear import Linearised
from cellsheet.fitting._search._registration import register
from cellsheet.fitting._search._subspace import Subspace
from cellsheet.fitting._search._trials import FAILURES, State, Trials

# If the tissue leaves the target or collapses, a smoother pattern is tried.
_DEBLUR_ITERATIONS, _FREEDOMS = (3, 1), (60.0, 15.0, 5.0)
_RATES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 0.0)  # One over each step, relative to the fastest rate.
_MOST_REPEATS, _BUDGET_FACTOR = 4, 5


def far_start(
    trials: Trials, subspace: Subspace, model: Linearised, start: State, excluded: Array | None
) -> State | None:
    """Move the cells onto the target, find values that keep them there, and relax."""
    stiffness, target, wanted = model.stiffness, trials.target, subspace.wanted
    rates = np.multiply(_RATES, (stiffness.matrix.local.diagonal() / stiffness.friction).max())

    def attempts() -> Iterator[tuple[State | None, Array]]:
        register(trials.tissue, target)
        placed = start._replace(positions=trials.tissue.positions.copy())
        for iterations in _DEBLUR_ITERATIONS if target.directions == 1 else []:
            trials.go_to(placed)
            if (grown := trials.unknowns.growth_from_positions(iterations)) is not None:
                yield trials.relaxed_state(start.coordinates, grown), grown
        for freedom in _FREEDOMS if subspace.is_smoothed else [np.inf]:
            allowed = target.directions * freedom + len(subspace.scalars)
            subspace.wanted = min(allowed, wanted or np.inf)
            with suppress(*FAILURES):
                state = _by_continuation(trials, subspace, placed, rates.tolist(), excluded)
                yield state, subspace.centre

    found, trials.budget = None, _BUDGET_FACTOR * trials.budget
    with suppress(*FAILURES):
        for state, centre in attempts():
            if state and target.misfit(state.residuals) < target.misfit(start.residuals):
                found, subspace.centre = state, centre
                break
    subspace.wanted = wanted
    return found


def _by_continuation(
    trials: Trials, subspace: Subspace, placed: State, rates: list[float], excluded: Array | None
) -> State | None:
    """Fit with ever longer implicit steps, so that the first stress cannot move the cells far."""
    target, surface = trials.target, trials.tissue.surface
    coordinates, numbers, repeats = placed.coordinates, placed.numbers, 0
    trials.go_to(placed)
    while rates:
        target.select_points(surface)
        model = Linearised(trials.unknowns, numbers, target, excluded, rates[0])
        residuals, recoil = target.residuals(surface), model.newton_step()
        subspace.linearise(model, residuals + model.by_position @ recoil, coordinates, 0.1)
        proposed, new_numbers, _ = subspace.step(0.05)
        moves = recoil + model.moves((new_numbers - numbers)[:, None])[:, 0]
        share = 1 / max(1.0, trials.trust_ratio(new_numbers - numbers, 2 * moves))
        coordinates = coordinates + share * (proposed - coordinates)
        numbers = numbers + share * (new_numbers - numbers)
        rigid = model.alignment.moves(residuals + model.by_position @ moves)
        trials.advance(numbers, share * moves, share * rigid)
        repeats += share < 1
        rates = rates if share < 1 and repeats < _MOST_REPEATS else rates[1:]
    return trials.relaxed_state(coordinates, numbers)
