"""Rigid alignment of a free tissue with its target."""

from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial.transform import Rotation

from cellsheet._problem import Problem, refusal_of, rigid_basis
from cellsheet._support import Array
from cellsheet.fitting._targets._base import Target
from cellsheet.tissue import Tissue, problem_of

_NO_EFFECT = 0.02  # A motion's effect on the residuals, over that of a random move as large.
_ROUNDS = 8
_CLEARLY_BETTER = 0.8


class Alignment:
    """Splits rigid motions, as orthonormal rows, into those that change the residuals and not."""

    def __init__(self, motions: Array, jacobian: Any) -> None:
        left, sizes, right = np.linalg.svd(jacobian @ motions.T, full_matrices=False)
        motions = right @ motions
        # A random move sets the scale, since it may be that no rigid motion has an effect.
        noise = np.random.default_rng(0).normal(size=jacobian.shape[1])
        has_effect = sizes > _NO_EFFECT * np.linalg.norm(jacobian @ noise) / np.linalg.norm(noise)
        self._left = left[:, has_effect]
        self._motions = motions[has_effect] / sizes[has_effect, None]
        self.without_effect = motions[~has_effect]

    def remainder(self, residuals: Array) -> Array:
        """Give what no rigid motion can take away."""
        return residuals - self._left @ (self._left.T @ residuals)

    def moves(self, residuals: Array) -> Array:
        """Give the flat moves that take the rest away, to first order."""
        return -(self._left.T @ residuals) @ self._motions


def is_movable(problem: Problem) -> bool:
    """Tell whether the rigid modes may be used. A finite rotation would move even one held cell."""
    return problem.is_loose


def coefficients_of(positions: Array, moves: Array) -> Array:
    """Give the shift and the rotation vector that make up each row of rigid moves."""
    return np.linalg.lstsq(rigid_basis(positions).T, moves.T, None)[0].T


def without(motions: Array, positions: Array, coefficients: Array) -> Array:
    """Give the combinations of `motions` that are orthogonal to some other rigid motions."""
    if not (len(motions) and len(coefficients)):
        return motions
    excluded = linalg.orth((coefficients @ rigid_basis(positions)).T)
    return linalg.null_space(excluded.T @ motions.T, 0.1).T @ motions


def move_rigidly(tissue: Tissue, coefficients: Array) -> None:
    """Make a shift and a finite rotation, so that nothing is strained."""
    centre, turn = tissue.positions.mean(axis=0), Rotation.from_rotvec(coefficients[3:])
    _place_if_allowed(tissue, turn.apply(tissue.positions - centre) + centre + coefficients[:3])


def _place_if_allowed(tissue: Tissue, end: Array) -> None:
    walls = [term for term in tissue.terms.values() if not term.is_isotropic]
    if not refusal_of(walls, tissue.surface, tissue.positions, end):
        tissue.positions = end


def align(tissue: Tissue, target: Target) -> None:
    """Align the tissue with the target, as far as it is free. Of equal poses, keep the first."""
    surface, start = tissue.surface, tissue.positions.copy()
    problem = problem_of(tissue)
    if not (is_movable(problem) and len(motions := problem.rigid_modes(start))):
        return
    allowed, best, least = coefficients_of(start, motions), start, np.inf
    placements = target.placements(surface) if len(motions) == 6 else []
    # From afar, linear steps towards the target would rotate the tissue at random.
    if not placements or np.linalg.norm((placements[0] - start).mean(axis=0)) < start.std(0).max():
        placements.insert(0, start)
    for placement in placements:
        tissue.positions = start
        _place_if_allowed(tissue, placement)
        for _ in range(_ROUNDS):
            target.select_points(surface)
            motions = linalg.orth((allowed @ rigid_basis(surface.positions)).T).T
            residuals = target.residuals(surface)
            alignment = Alignment(motions, target.jacobian(surface))
            move_rigidly(tissue, coefficients_of(surface.positions, alignment.moves(residuals)))
            if np.linalg.norm(alignment.remainder(residuals)) >= 0.99 * np.linalg.norm(residuals):
                break
        if (distance := target.distance(surface)) < _CLEARLY_BETTER * least:
            best, least = tissue.positions.copy(), distance
    tissue.positions = best
