"""Values that are linear within each face, as in finite elements."""

from typing import Any

import numpy as np

from cellsheet._support._types import Array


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
