"""The stress of a force that defines no `virial`, from how it answers small moves.

The forces on the cells do not tell the stress, since they vanish under any even tension. But an
edge with the tension T and the length L resists a sideways move with the stiffness T / L. An energy
of edges and faces is a function of the edges' lengths, and its other stiffness lies within the
faces. So the part along the normals of an edge's two faces gives T.
"""

import numpy as np

from cellsheet._support._types import Array
from cellsheet.errors import NotDefinedError
from cellsheet.forces import Force
from cellsheet.surface import Surface, pair_virial
from cellsheet.tissue._equilibrium._stiffness._reach import Reach, colouring

_STEP, _JITTER = 3e-4, 0.02  # In shortest edges.
_TOLERANCE = 1e-4  # The force that may stay unexplained, as a strain of the stiffest edge.


def derived_virial(force: Force, surface: Surface) -> Array:
    """Give the virial of tensions along the edges that make up the force, or refuse."""
    # A regular sheet hides what tensions cannot explain, so an irregular one is tried as well.
    jitter = np.random.default_rng(0).uniform(-_JITTER, _JITTER, (surface.n_cells, 3))
    start, shortest = surface.positions.copy(), surface.edge_lengths.min()
    for positions in (start + jitter * shortest, start):
        with surface.displaced(positions):
            tensions = _tensions(force, surface, _STEP * shortest)
        if tensions is None:
            raise NotDefinedError(
                f"the stress of {type(force).__name__} cannot be derived from its force, which is "
                "not a sum of terms of single edges or faces. Define virial(surface), which for a "
                "load from outside returns zeros of the shape (surface.n_cells, 3, 3)"
            )
    return pair_virial(surface, surface.edges, tensions)


def _tensions(force: Force, surface: Surface, step: float) -> Array | None:
    blocks, (one, two) = _edge_blocks(force, surface, step), surface.edges.T
    if blocks is None:
        return np.zeros(len(one))
    total, lengths = force.force(surface), surface.edge_lengths
    left, right = _normals_beside(surface)
    # The second choice serves forces of edges alone, also where faces meet at a right angle.
    for other in (right, left):
        across = np.einsum("ei,eij,ej->e", left, blocks, other)
        with np.errstate(all="ignore"):
            stiffness = across / np.einsum("ei,ei->e", left, other)
            pulls, missed = stiffness[:, None] * surface.edge_vectors, np.array(total, float)
            np.subtract.at(missed, one, pulls)
            np.add.at(missed, two, pulls)
        if np.abs(missed).max() <= _TOLERANCE * np.abs(blocks).max() * lengths.mean():
            return stiffness * lengths
    return None


def _edge_blocks(force: Force, surface: Surface, step: float) -> Array | None:
    """Give the slope of the force on each edge's first cell as the second moves, (n_edges, 3, 3).

    None means a load from outside: no cell feels where any other is.
    """
    colours = colouring(surface, Reach(1, 0.0), np.ones(surface.n_cells, bool))[2]
    start, (one, two) = surface.positions.copy(), surface.edges.T
    blocks, is_load = np.zeros((len(one), 3, 3)), True

    def force_at(positions: Array) -> Array:
        with surface.displaced(positions):
            return np.array(force.force(surface), float)

    for colour in range(colours.max() + 1):
        is_moved = colours == colour
        for axis, unit in enumerate(step * np.eye(3)):
            move = np.outer(is_moved, unit)
            slopes = (force_at(start + move) - force_at(start - move)) / (2 * step)
            blocks[is_moved[two], :, axis] = slopes[one[is_moved[two]]]
            is_load &= np.abs(slopes[~is_moved]).max() <= _TOLERANCE * np.abs(slopes).max()
    return None if is_load else blocks


def _normals_beside(surface: Surface) -> tuple[Array, Array]:
    """Give the normals of each edge's two faces. On a rim both are of its one face."""
    n, normals = surface.n_cells, np.repeat(surface.face_normals, 3, axis=0)
    sides = np.sort([surface.faces, np.roll(surface.faces, -1, axis=1)], axis=0).reshape(2, -1)
    keys, wanted = sides[0].astype(np.int64) * n + sides[1], surface.edges @ np.array([n, 1])
    order = np.argsort(keys)
    first, stop = (np.searchsorted(keys, wanted, side, order) for side in ("left", "right"))
    return normals[order[first]], normals[order[stop - 1]]
