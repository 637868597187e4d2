"""Line tension along an open boundary."""

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.forces._base import Force
from cellsheet.surface import Surface, pair_virial, rim_edges, vectors_between


class RimTension(Force):
    """A cable along every rim, which rounds a free colony: E = Σ γ L over rim edges.

    Args:
        tension: γ, a force, or the name of cell data. An edge takes the mean of its two cells.
    """

    tension = Parameter(at_least=0, per_cell=True)

    def __init__(self, tension: float | str) -> None:
        self.tension = tension

    def _edges(self, surface: Surface) -> tuple[Array, Array, Array, Array]:
        one, two = rim_edges(surface)
        tensions = self.values("tension", surface)
        if len(tensions) > 1:
            tensions = (tensions[one] + tensions[two]) / 2
        vectors = vectors_between(surface, one, two)
        return one, two, vectors, tensions

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        _, _, vectors, tensions = self._edges(surface)
        return float(np.sum(tensions * np.linalg.norm(vectors, axis=1)))

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        one, two, vectors, tensions = self._edges(surface)
        vectors *= (tensions / np.sqrt(np.einsum("ij,ij->i", vectors, vectors)))[:, None]
        out[one] += vectors
        out[two] -= vectors

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area."""
        one, two, _, tensions = self._edges(surface)
        return pair_virial(surface, np.column_stack([one, two]), tensions)
