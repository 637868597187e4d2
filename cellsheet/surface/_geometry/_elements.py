"""Faces as finite elements, and the outline of each cell."""

from typing import Any

import numpy as np

from cellsheet._support import Array
from cellsheet.surface._geometry._cached import Geometry, vectors_between


def three_sides(face_sides: Array) -> Array:
    """From the two sides at a face's first corner, give the side that leaves each corner."""
    b, c = face_sides.swapaxes(0, 1)
    return np.stack([b, c - b, -c], axis=1)


def assembled(faces: Array, blocks: Array) -> Any:
    """Add a (3, 3) block for each face into a sparse matrix with a row and column for each cell."""
    from scipy.sparse import csr_array

    rows, columns = np.repeat(faces, 3, axis=1), np.tile(faces, 3)
    return csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())))


def laplacian(faces: Array, face_sides: Array, areas: Array) -> Any:
    """Give the matrix of ∫ |∇p|² dA."""
    facing = np.roll(three_sides(face_sides), -1, axis=1)
    return assembled(faces, facing @ facing.swapaxes(1, 2) / (4 * areas[:, None, None]))


def unit_vectors(vectors: Array) -> Array:
    """Scale each to a length of one. One that is zero stays so."""
    sizes = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(sizes > 0, sizes, 1.0)


def polygon_corners(surface: Geometry) -> tuple[Array, Array]:
    """Give (offsets, corners): all polygons end to end, each relative to its own cell."""
    starts, _ = surface.adjacency
    spokes = vectors_between(surface, *surface.directed_edges.T)
    following = np.arange(1, len(spokes) + 1)
    following[starts[1:] - 1] = starts[:-1]
    corners = (spokes + spokes[following]) / 3
    # A rim cell closes through the midpoints of its rim edges and its own centre.
    first, last = starts[:-1][surface.on_rim], starts[1:][surface.on_rim] - 1
    corners[last] = spokes[last] / 2
    closing = np.stack([np.zeros((len(first), 3)), spokes[first] / 2], axis=1).reshape(-1, 3)
    corners = np.insert(corners, np.repeat(last + 1, 2), closing, axis=0)
    return starts + 2 * np.append(0, np.cumsum(surface.on_rim)), corners
