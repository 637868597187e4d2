"""Which rigid motions of a tissue are free.

A rigid motion is given by six coefficients: a shift, and a rotation vector about some origin.
"""

from collections.abc import Callable, Iterable

import numpy as np

from cellsheet._problem._guides import Guides
from cellsheet._support import Array

ForceAt = Callable[[Array], Array]

_STEP, _JITTER = 1e-5, 1e-4  # In cell spacings.
_NO_RESISTANCE, _NO_WORK = 1e-4, 1e-7  # Relative to each force's own stiffness, and size.
# A matrix is fitted to a mesh, so even a straight tube's widens a little. Without friction, a
# tissue would slide out along any slope; one below this counts as none.
_NO_SLOPE = 0.02


def rigid_basis(positions: Array, origin: Array | None = None) -> Array:
    """Give the three shifts and the three rotations about `origin` or the centre, as flat rows."""
    arms = positions - (positions.mean(axis=0) if origin is None else origin)
    modes = np.zeros((6, *positions.shape))
    for axis in range(3):
        one, two = (axis + 1) % 3, (axis + 2) % 3
        modes[axis, :, axis] = 1.0
        modes[3 + axis, :, one], modes[3 + axis, :, two] = -arms[:, two], arms[:, one]
    return modes.reshape(6, -1)


def unresisted(
    forces: Iterable[ForceAt],
    positions: Array,
    free: Array,
    guides: Guides,
    periods: Array,
    spacing: float,
) -> Array:
    """Give the coefficients of the motions that no held cell, periodic box or force resists."""
    basis, step = rigid_basis(positions), _STEP * spacing
    # A rotation must leave each periodic direction as it is.
    suits_box = [True] * 3 + [not np.delete(periods, axis).any() for axis in range(3)]
    motions = np.diag(1 / np.abs(basis).max(axis=1))[suits_box]
    moves = (motions @ basis).reshape(len(motions), -1, 3)
    held = np.hstack([moves[:, ~free], guides.held_part(moves)]).reshape(len(motions), -1)
    motions = _null_space(held, _NO_RESISTANCE) @ motions
    if not len(motions):
        return motions
    moves = step * (motions @ basis).reshape(len(motions), -1, 3)
    probe = np.random.default_rng(0).normal(0, step, positions.shape)
    resistances = [np.empty((len(motions), 0))]
    for force_at in forces:
        force = force_at(positions)
        slopes = np.array([force_at(positions + m) - force_at(positions - m) for m in moves])
        # A force that does not resist a motion only rotates with it.
        excess = slopes / (2 * step) - np.cross(motions[:, None, 3:], force)
        scale = np.linalg.norm(force_at(positions + probe) - force) / step
        scale += np.linalg.norm(force) / spacing
        resistances.append(excess.reshape(len(motions), -1) / (scale or 1.0))
    return _null_space(np.hstack(resistances), _NO_RESISTANCE) @ motions


def without_work(
    motions: Array,
    forces: Iterable[ForceAt],
    supports: Iterable[ForceAt],
    positions: Array,
    spacing: float,
) -> Array:
    """Give the combinations of some motions in which no force does work, along all supports."""
    # At rest a force may be mere rounding, whose direction means nothing.
    jittered = positions + np.random.default_rng(0).normal(0, _JITTER * spacing, positions.shape)
    basis = rigid_basis(jittered, positions.mean(axis=0))
    for force_at in supports if len(motions) else ():
        force = force_at(jittered)
        works = np.einsum("mij,ij->mi", (motions @ basis).reshape(-1, *force.shape), force)
        motions = _null_space(works / (np.linalg.norm(force) or 1.0), _NO_SLOPE) @ motions
    moves, net_works = motions @ basis, [np.zeros(len(motions))]
    for force_at in forces if len(motions) else ():
        force = force_at(jittered).ravel()
        net_works.append(moves @ force / (np.abs(force).sum() or 1.0))
    return _null_space(np.column_stack(net_works), _NO_WORK) @ motions


def _null_space(rows: Array, tolerance: float) -> Array:
    """Give the orthonormal combinations of a few rows that vanish."""
    padded = np.pad(rows, ((0, 0), (0, len(rows))))
    _, sizes, combinations = np.linalg.svd(padded.T, full_matrices=False)
    return combinations[sizes < tolerance]
