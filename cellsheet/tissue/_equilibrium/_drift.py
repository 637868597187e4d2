"""The steady drift of a free tissue, which a relaxation must leave out."""

import numpy as np

from cellsheet._support._types import Array
from cellsheet.forces import Force
from cellsheet.surface import Surface

_NEGLIGIBLE = 1e-7


class Drift:
    """The rigid motions in which a free tissue would glide or spin for ever.

    An internal force that is no gradient leaves a small net force and torque. Where nothing holds
    the tissue against them, its shape is at rest once only a rigid motion remains.
    """

    def __init__(self, surface: Surface, terms: list[Force], friction: Array) -> None:
        self._friction, self._chosen = friction[:, None], np.zeros(6, bool)
        others = [term for term in terms if term.is_gradient or not term.is_isotropic]
        if len(others) == len(terms) or not friction.all():
            return
        modes = rigid_modes(surface.positions)
        for mode in range(3 if surface.box else 6):
            self._chosen[mode] = all(
                _leaves_free(term, surface, mode) for term in others
            ) and np.any(modes[mode])

    def removed_from(self, positions: Array, rates: Array) -> Array:
        """Take from velocities, in place, the rigid motion that has their net force and torque."""
        if self._chosen.any() and np.isfinite(rates.sum()):
            modes = rigid_modes(positions)[self._chosen]
            drags = (modes * self._friction).reshape(len(modes), -1)
            flat = modes.reshape(len(modes), -1)
            rates -= (np.linalg.solve(drags @ flat.T, drags @ rates.ravel()) @ flat).reshape(-1, 3)
        return rates


def rigid_modes(positions: Array) -> Array:
    """Give the three shifts and the three turns, (6, n_cells, 3)."""
    arms, modes = positions - positions.mean(axis=0), np.zeros((6, *positions.shape))
    for axis in range(3):
        one, two = (axis + 1) % 3, (axis + 2) % 3
        modes[axis, :, axis] = 1.0
        modes[3 + axis, :, one], modes[3 + axis, :, two] = -arms[:, two], arms[:, one]
    return modes


def _leaves_free(term: Force, surface: Surface, mode: int) -> bool:
    """Tell whether a force does no work in a rigid motion, on a sheet that is shaken a little."""
    if not term.is_isotropic and type(term).refuses_step is not Force.refuses_step:
        return False  # A wall, which may be out of reach as yet.
    shake = np.random.default_rng(0).normal(0, 1e-4 * surface.length_scale, (surface.n_cells, 3))
    with surface.displaced(positions := surface.positions + shake):
        works = term.force(surface) * rigid_modes(positions)[mode]
    return bool(abs(works.sum()) <= _NEGLIGIBLE * np.abs(works).sum())
