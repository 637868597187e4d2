"""Arrays of vectors, along their last axis."""

import numpy as np

from cellsheet._support._types import Array


def unit_vectors(vectors: Array) -> Array:
    """Scale each to a length of one. One that is zero stays so."""
    sizes = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(sizes > 0, sizes, 1.0)
