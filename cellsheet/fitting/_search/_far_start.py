"""A start from the target's own shape, for a tissue that no small step brings towards it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree

from cellsheet._problem._linear._matrix import factorised
from cellsheet._support import Array
from cellsheet.fitting._search._linear import Linearised
from cellsheet.fitting._search._subspace import Subspace
from cellsheet.fitting._search._trials import FAILURES, State, Trials, strain_of, try_moving
from cellsheet.fitting._targets._base import Target
from cellsheet.surface import Surface, laplacian
from cellsheet.tissue import Tissue

# If the tissue leaves the target or collapses, a smoother pattern is tried.
_DEBLUR_ITERATIONS, _FREEDOMS = (3, 1), (60.0, 15.0, 5.0)
_RATES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 0.0)  # One over each step, relative to the fastest rate.
_MOST_REPEATS, _BUDGET_FACTOR = 4, 5
_ROUNDS, _ROUGH_ROUNDS, _MOST_STRAIN = 8, 60, 0.5
_NEAR = 0.03  # In spacings.
_CELL_WEIGHT = 0.1  # The weight of a cell's nearest point. A large one makes folds.


def far_start(
    trials: Trials, subspace: Subspace, model: Linearised, start: State, excluded: Array | None
) -> State | None:
    """Move the cells onto the target, find values that keep them there, and relax."""
    stiffness, target, wanted = model.stiffness, trials.target, subspace.wanted
    rates = np.multiply(_RATES, (stiffness.matrix.local.diagonal() / stiffness.friction).max())

    def attempts() -> Iterator[tuple[State | None, Array]]:
        _register(trials.tissue, target)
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
        residuals, settling = target.residuals(surface), model.newton_step()
        subspace.linearise(model, residuals + model.by_position @ settling, coordinates, 0.1)
        proposed, new_numbers, _ = subspace.step(0.05)
        moves = settling + model.moves((new_numbers - numbers)[:, None])[:, 0]
        share = 1 / max(1.0, trials.trust_ratio(new_numbers - numbers, 2 * moves))
        coordinates = coordinates + share * (proposed - coordinates)
        numbers = numbers + share * (new_numbers - numbers)
        rigid = model.alignment.moves(residuals + model.by_position @ moves)
        trials.advance(numbers, share * moves, share * rigid)
        repeats += share < 1
        rates = rates if share < 1 and repeats < _MOST_REPEATS else rates[1:]
    return trials.relaxed_state(coordinates, numbers)


def _register(tissue: Tissue, target: Target) -> None:
    """Move the free cells towards the target by geometry alone, in ever less smooth moves."""
    surface, free = tissue.surface, np.flatnonzero(np.repeat(tissue.mobilities > 0, 3))
    stretching = laplacian(surface.faces, surface.face_sides, surface.face_areas)
    tether = 1e-3 * sparse.eye_array(tissue.n_cells)
    roughness = stretching @ stretching + (stretching + tether) / 30
    is_free_shell = not (surface.has_rim or surface.box or tissue.held.any())
    if is_free_shell and target.directions == 1 and target.distance(surface) > surface.length_scale:
        try_moving(tissue, _elastic_net(surface.copy(), target, stretching) - surface.positions)
    roughness = sparse.kron(roughness, sparse.eye_array(3), format="csr")[free][:, free]
    for weight in np.geomspace(tissue.n_cells / 10, 3.0, _ROUNDS):
        target.select_points(surface)
        if target.misfit(residuals := target.residuals(surface)) < _NEAR * surface.length_scale:
            return
        slopes = target.jacobian(surface)[:, free]
        normal_matrix = slopes.T @ slopes
        matrix = normal_matrix + weight * 3 * normal_matrix.diagonal().mean() * roughness
        moves = np.zeros(surface.positions.size)
        moves[free] = factorised(matrix)(-(slopes.T @ residuals))
        try_moving(tissue, moves / max(1.0, strain_of(surface, moves) / _MOST_STRAIN))


def _elastic_net(shell: Surface, target: Target, stretching: Any) -> Array:
    """Bring a shell round a shape that is far from its own, with its cells evenly spread.

    It is stretched to the shape's proportions. Then each point draws its nearest cell, and each
    cell is drawn to its nearest point, as in an elastic net (Durbin and Willshaw).
    """
    points, n = target.points, shell.n_cells
    assert points is not None
    own, goal = (linalg.sqrtm(np.cov(each.T)).real for each in (shell.positions, points))
    arms = shell.positions - shell.positions.mean(axis=0)
    shell.positions = arms @ np.linalg.solve(own, goal) + points.mean(axis=0)
    normal_weight, normals = 0.0, np.zeros_like(points)
    if (shape := target.surface) and not shape.has_rim:  # Match normals too, for thin protrusions.
        normal_weight = shell.length_scale * np.sign(shape.volume * shell.volume)
        normals = shape.cell_normals[KDTree(shape.positions).query(points)[1]]
    tree = KDTree(places := np.hstack([points, normal_weight * normals]))
    share = 3 * n / len(points)
    for weight in np.geomspace(n, 0.3, _ROUGH_ROUNDS):
        cells = np.hstack([shell.positions, abs(normal_weight) * shell.cell_normals])
        drawn, sums = KDTree(cells).query(places)[1], _CELL_WEIGHT * points[tree.query(cells)[1]]
        np.add.at(sums, drawn, share * points)
        pulls = sparse.diags_array(_CELL_WEIGHT + share * np.bincount(drawn, minlength=n))
        smoothing = weight * stretching @ stretching + np.sqrt(weight) * stretching
        shell.positions = factorised(pulls + smoothing)(sums)
    return shell.positions
