"""Which closed shells lie inside which."""

import numpy as np

from cellsheet._support._types import Array

# A point of a face that no edge of a regular grid is exactly above.
_WEIGHTS = np.array([0.27182818, 0.31415927, 0.41401255])


def outermost(corners: Array, pieces: Array, volumes: Array) -> Array:
    """Give for each piece the largest shell round it, or the piece itself.

    A shell is round a point if a ray that goes up from there meets it an odd number of times.

    Args:
        corners: Those of each face, (n_faces, 3, 3).
        pieces: The piece of each face.
        volumes: What each piece encloses, which is 0 for an open one.
    """
    result, firsts = np.arange(len(volumes)), np.unique(pieces, return_index=True)[1]
    left, right = corners[:, :, 0].min(axis=1), corners[:, :, 0].max(axis=1)
    for piece in np.flatnonzero((volumes > 0) & (volumes < volumes.max())):
        point = _WEIGHTS @ corners[firsts[piece]]
        near = np.flatnonzero((left < point[0]) & (point[0] < right))
        x, y, z = np.moveaxis(corners[near] - point, 2, 0)
        # Barycentric coordinates of the point, as seen from above and up to a factor.
        shares = np.cross(x, y)
        is_met = (shares * (shares * z).sum(axis=1, keepdims=True) > 0).all(axis=1)
        is_round = np.bincount(pieces[near[is_met]], minlength=len(volumes)) % 2
        is_round[piece] = 1
        result[piece] = (is_round * volumes).argmax()
    return result
