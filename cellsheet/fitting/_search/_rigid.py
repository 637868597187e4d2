"""The shifts and turns by which a free tissue is laid over its target."""

from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial.transform import Rotation

from cellsheet._support._types import Array
from cellsheet.fitting._targets._base import Target
from cellsheet.tissue import Tissue
from cellsheet.tissue._equilibrium._drift import rigid_modes
from cellsheet.tissue._mechanics import refusal_of

_UNSEEN = 0.02  # What the target sees of a motion, over what it sees of the plainest.
_ROUNDS = 8
_CLEARLY_BETTER = 0.8


class Alignment:
    """The rigid motions, as orthonormal rows, that the target can see where the tissue lies."""

    def __init__(self, motions: Array, slopes: Any) -> None:
        if len(motions):
            left, sizes, right = np.linalg.svd(slopes @ motions.T, full_matrices=False)
            motions = right @ motions
        else:
            left, sizes = np.empty((slopes.shape[0], 0)), np.empty(0)
        # A target that sees no motion at all is told by its answer to a random move.
        noise = np.random.default_rng(0).normal(size=slopes.shape[1])
        is_seen = sizes > _UNSEEN * np.linalg.norm(slopes @ noise) / np.linalg.norm(noise)
        self._left, self._motions = left[:, is_seen], motions[is_seen] / sizes[is_seen, None]
        self.unseen = motions[~is_seen]

    def remainder(self, residuals: Array) -> Array:
        """Give what no rigid motion can take away."""
        return residuals - self._left @ (self._left.T @ residuals)

    def moves(self, residuals: Array) -> Array:
        """Give the flat moves that take the rest away, to first order."""
        return -(self._left.T @ residuals) @ self._motions


def as_mixes(positions: Array, moves: Array) -> Array:
    """Give the shift and the turn that make up each row of rigid moves."""
    return np.linalg.lstsq(rigid_modes(positions).reshape(6, -1).T, moves.T, None)[0].T


def without(motions: Array, positions: Array, mixes: Array) -> Array:
    if not (len(motions) and len(mixes)):
        return motions
    hidden = linalg.orth((mixes @ rigid_modes(positions).reshape(6, -1)).T)
    return linalg.null_space(hidden.T @ motions.T, 0.1).T @ motions


def move_rigidly(tissue: Tissue, mix: Array) -> None:
    """Make a shift and a turn in full, so that nothing is strained."""
    centre = tissue.positions.mean(axis=0)
    turn = Rotation.from_rotvec(mix[3:] * (tissue.surface.box is None))
    _jump(tissue, turn.apply(tissue.positions - centre) + centre + mix[:3])


def _jump(tissue: Tissue, end: Array) -> None:
    walls = [term for term in tissue.terms.values() if not term.is_isotropic]
    if not refusal_of(walls, tissue.surface, tissue.positions, end):
        tissue.positions = end


def place(tissue: Tissue, target: Target, motions: Array) -> None:
    """Lay the tissue over the target. Of places that are about as good, the first is kept."""
    surface, start = tissue.surface, tissue.positions.copy()
    mixes, best, least = as_mixes(start, motions), start, np.inf
    placements = target.placements(surface) if len(motions) == 6 else []
    # From afar, the way to the target would turn the tissue at random.
    if not placements or np.linalg.norm((placements[0] - start).mean(axis=0)) < start.std(0).max():
        placements.insert(0, start)
    for placement in placements:
        tissue.positions = start
        _jump(tissue, placement)
        for _ in range(_ROUNDS):
            target.focus(surface)
            motions = linalg.orth((mixes @ rigid_modes(surface.positions).reshape(6, -1)).T).T
            residuals = target.residuals(surface)
            alignment = Alignment(motions, target.slopes(surface))
            move_rigidly(tissue, as_mixes(surface.positions, alignment.moves(residuals)))
            if np.linalg.norm(alignment.remainder(residuals)) >= 0.99 * np.linalg.norm(residuals):
                break
        if (distance := target.distance(surface)) < _CLEARLY_BETTER * least:
            best, least = tissue.positions.copy(), distance
    tissue.positions = best
