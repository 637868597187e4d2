"""Which cells touch, where a segmentation or a vertex model says so."""

import numpy as np

from cellsheet._support import _graphs
from cellsheet._support._types import Array
from cellsheet.meshes import _triangles as tri


class Contacts:
    """Pairs of cells, and the length or area that each pair shares."""

    def __init__(self, one: Array, two: Array, sizes: Array) -> None:
        self.keys, which = np.unique(tri.edge_keys(one, two), return_inverse=True)
        self.sizes = np.bincount(which, sizes, len(self.keys))
        # Where both diagonals of four cells touch, the wider contact wins.
        usual = np.median(self.sizes) if len(self.keys) else 1
        self._worths = np.append(4 + 3 * np.minimum(self.sizes / usual, 1), 0)
        self._ends = np.append(self.keys, -1)

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def pairs(self) -> tuple[Array, Array]:
        return self.keys >> 32, self.keys & 0xFFFFFFFF

    def groups(self, count: int) -> Array:
        """Give each of `count` cells the number of the group that its contacts join it to."""
        return _graphs.components(*self.pairs, count)

    def worth(self, one: Array, two: Array) -> Array:
        """Give how much worse a shape is accepted for the sake of each edge; 0 if not a contact."""
        keys = tri.edge_keys(one, two)
        at = np.searchsorted(self.keys, keys)
        return np.where(self._ends[at] == keys, self._worths[at], 0)
