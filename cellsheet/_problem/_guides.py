"""Cells that are held in some directions, and slide in the others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellsheet._support import Array

_PARALLEL = 1e-12  # Directions whose squared sine is less than this count as one.


class Guides(NamedTuple):
    """The rows of such cells, and for each the projection onto its held directions, (n, 3, 3)."""

    rows: Array
    held: Array

    @classmethod
    def of(cls, holds: Sequence[tuple[Array, Array]]) -> "Guides":
        """Combine pairs of a mark for each cell and a projection, (3, 3)."""
        rows = np.flatnonzero(np.any([marks for marks, _ in holds], axis=0))
        sums = np.sum([marks[rows, None, None] * way for marks, way in holds], 0)
        sizes, axes = np.linalg.eigh(sums)
        return cls(rows, (axes * (sizes > _PARALLEL)[:, None]) @ axes.swapaxes(1, 2))

    def held_part(self, vectors: Array) -> Array:
        """Give that of these cells' vectors, from (..., n_cells, 3)."""
        return np.einsum("nij,...nj->...ni", self.held, vectors[..., self.rows, :])

    def project(self, vectors: Array) -> Array:
        """Take the held part out of (n_cells, 3) vectors, in place."""
        if len(self.rows):
            vectors[self.rows] -= self.held_part(vectors)
        return vectors

    def holding(self, ways: Array, count: int) -> Array:
        """Mark, of `count` cells, those that are mostly held along a unit vector, or their own."""
        ways, marks = np.broadcast_to(ways, (count, 3)), np.zeros(count, bool)
        marks[self.rows] = (ways[self.rows] * self.held_part(ways)).sum(axis=1) > 0.5
        return marks


NO_GUIDES = Guides(np.empty(0, int), np.empty((0, 3, 3)))
