"""Tension between neighbours that does not depend on their distance."""

from collections.abc import Sequence

import numpy as np

from cellsheet._parts import Parameter, directions
from cellsheet._support import Array, _checks
from cellsheet.forces._base import Force
from cellsheet.kernels import jit
from cellsheet.kernels._points import Mesh, dot, offset, point_at
from cellsheet.surface import Surface, pair_virial, ring_mesh


class EdgeTension(Force):
    """Each edge pulls its two cells together with a tension γ: E = Σ γ L.

    With a direction, γ is multiplied by 1 - a + a cos²θ, where θ is the edge's angle to it. The
    pull stays along the edge, so the force is then active, and no gradient.

    An edge crosses the junction between its two cells, so this is a tension through the cells.
    `JunctionTension` pulls along junctions, and `Intercalation` can be driven along an axis.

    Args:
        tension: γ, a force, or the name of cell data.
        direction: "x", "y", "z", a vector, or the name of (n_cells, 3) cell data. Its sign
            does not count, and a cell whose vector is zero pulls equally all round.
        anisotropy: a, from 0 to 1.
        between: An edge takes the "mean" of its cells' tensions, or the "least". That makes a
            row of marked cells a cable, which does not pull on the cells beside it.
    """

    tension = Parameter(per_cell=True)
    anisotropy = Parameter(at_least=0, at_most=1)

    def __init__(
        self,
        tension: float | str,
        direction: str | Sequence[float] | None = None,
        anisotropy: float = 1.0,
        between: str = "mean",
    ) -> None:
        self.tension, self.direction = tension, direction
        self.anisotropy, self.between = anisotropy, between

    @property
    def is_gradient(self) -> bool:  # type: ignore[override]
        """Only a tension that does not depend on direction has an energy."""
        return self.direction is None or not self.anisotropy

    is_isotropic = is_gradient

    def prepare(self, surface: Surface) -> None:
        """Check the direction."""
        self._pull(surface, np.zeros((surface.n_cells, 3)))

    def _directions(self, surface: Surface) -> Array:
        if self.direction is None:
            return np.zeros((1, 3))
        return directions("EdgeTension", "direction", self.direction, surface)

    def _pull(self, surface: Surface, out: Array) -> Array:
        """Add the forces to `out`, and give the tension of each of `surface.edges`."""
        least = _checks.choice("EdgeTension: between", self.between, ("mean", "least")) == "least"
        mesh = ring_mesh(surface)
        tension = self.values("tension", surface)
        return _tensions(mesh, tension, self._directions(surface), self.anisotropy, least, out)

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        return float(self._pull(surface, np.zeros((surface.n_cells, 3))) @ surface.edge_lengths)

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        self._pull(surface, out)

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area."""
        tensions = self._pull(surface, np.zeros((surface.n_cells, 3)))
        return pair_virial(surface, surface.edges, tensions)


@jit
def _tensions(
    mesh: Mesh, tension: Array, directions: Array, anisotropy: float, least: bool, out: Array
) -> Array:
    positions, wrapping, offsets, rings, _ = mesh
    result, edge = np.zeros(len(rings) // 2), -1
    for cell in range(len(positions)):
        for at in range(offsets[cell], offsets[cell + 1]):
            other = np.int64(rings[at])
            if other < cell:
                continue
            edge += 1
            one, two = tension[cell * (len(tension) > 1)], tension[other * (len(tension) > 1)]
            pull = min(one, two) if least else 0.5 * (one + two)
            if not pull:
                continue
            spoke, across = offset(positions, wrapping, cell, other), 0.0
            square = dot(spoke, spoke)
            for end in (cell, other):
                way = point_at(directions, end * (len(directions) > 1))
                if dot(way, way):
                    across += 0.5 - 0.5 * dot(way, spoke) ** 2 / (dot(way, way) * square)
            result[edge] = pull * (1 - anisotropy * across)
            for axis in range(3):
                force = spoke[axis] * (result[edge] / np.sqrt(square))
                out[cell, axis] += force
                out[other, axis] -= force
    return result
