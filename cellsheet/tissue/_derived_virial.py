"""The stress of a force that defines no `virial`, from its derivative by the positions.

The forces on the cells do not tell the stress, since they vanish under any even tension. But an
edge with the tension T and the length L resists a sideways move with the stiffness T / L. An energy
of edges and faces is a function of the edges' lengths, and its other stiffness lies within the
faces. So the part along the normals of an edge's two faces gives T.
"""

import numpy as np
from scipy.sparse.linalg import spsolve

from cellsheet._problem._linear._sparsity import Reach, colouring
from cellsheet._support import Array
from cellsheet.errors import NotDefinedError
from cellsheet.forces import Force
from cellsheet.surface import Surface, assembled, pair_virial, shared_out

_STEP, _JITTER = 3e-4, 0.02  # In shortest edges.
_TOLERANCE = 1e-4  # The force that may stay unexplained, as a strain of the stiffest edge.


def derived_virial(force: Force, surface: Surface) -> Array:
    """Give the virial of tensions along the edges that make up the force, or refuse."""
    # On a regular sheet, tensions may fit a force that they do not make. So try a jittered one.
    jitter = np.random.default_rng(0).uniform(-_JITTER, _JITTER, (surface.n_cells, 3))
    start, shortest = surface.positions.copy(), surface.edge_lengths.min()
    with surface.displaced(start + jitter * shortest):
        if (blocks := _edge_blocks(force, surface, _STEP * shortest)) is not None:
            _tensions(force, surface, blocks)
    if (blocks := _edge_blocks(force, surface, _STEP * shortest)) is None:
        return np.zeros((surface.n_cells, 3, 3))
    tensions = _tensions(force, surface, blocks)
    # An edge by itself resists a sideways move alike in all directions. A face does not.
    along = surface.edge_vectors / surface.edge_lengths[:, None]
    across = np.eye(3) - along[:, :, None] * along[:, None, :]
    excess = blocks @ across - (tensions / surface.edge_lengths)[:, None, None] * across
    if np.abs(across @ excess).max() <= _TOLERANCE * np.abs(blocks).max():
        return pair_virial(surface, surface.edges, tensions)
    return _within_faces(surface, tensions * surface.edge_lengths)


def _within_faces(surface: Surface, works: Array) -> Array:
    """Share each edge's tension times length between its faces, for the least squared stress.

    An even stress then comes out even on any mesh, as it would not if the edges kept it.
    """
    edges = _edges_of_faces(surface)
    along = (surface.edge_vectors / surface.edge_lengths[:, None])[edges]
    weights = surface.face_areas[:, None, None] * np.linalg.inv((along @ along.swapaxes(1, 2)) ** 2)
    multipliers = spsolve(assembled(edges, weights).tocsc(), works)
    shares = np.einsum("fab,fb->fa", weights, multipliers[edges])
    return shared_out(surface, surface.faces, np.einsum("fa,fai,faj->fij", shares, along, along))


def _tensions(force: Force, surface: Surface, blocks: Array) -> Array:
    (one, two), total, lengths = surface.edges.T, force.force(surface), surface.edge_lengths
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
    raise NotDefinedError(
        f"the stress of {type(force).__name__} cannot be derived from its force, which is not a "
        "sum of terms of single edges or faces. Define virial(surface), which for a load from "
        "outside returns zeros of the shape (surface.n_cells, 3, 3)"
    )


def _edge_blocks(force: Force, surface: Surface, step: float) -> Array | None:
    """Give the slope of the force on each edge's first cell as the second moves, (n_edges, 3, 3).

    None means a load from outside: the force on a cell depends on no other's position.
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
    edges, normals = _edges_of_faces(surface).ravel(), np.repeat(surface.face_normals, 3, axis=0)
    order, counts = np.argsort(edges), np.bincount(edges)
    stops = np.cumsum(counts)
    return normals[order[stops - counts]], normals[order[stops - 1]]


def _edges_of_faces(surface: Surface) -> Array:
    """Give the row in `edges` of each side of each face, (n_faces, 3)."""
    n, faces = surface.n_cells, surface.faces.astype(np.int64)
    low, high = np.sort([faces, np.roll(faces, -1, axis=1)], axis=0)
    order = np.argsort(keys := surface.edges @ np.array([n, 1]))
    return order[np.searchsorted(keys, low * n + high, sorter=order)]
