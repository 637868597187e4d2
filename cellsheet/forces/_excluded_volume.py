"""Repulsion between cells that come close, whether or not they are neighbours."""

import numpy as np

from cellsheet import kernels as k
from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.forces._base import Force
from cellsheet.surface import BallGrid, Surface, close_pairs, pair_virial


class ExcludedVolume(Force):
    """Soft repulsion: E = Σ ½ K (r/r_c - 1)² over all pairs closer than r_c.

    Args:
        stiffness: K, an energy.
        cutoff: r_c. In a periodic box it must be less than half of each side. None is 0.9, and is
            refused unless the cells are about 1 apart.
    """

    stiffness = Parameter(at_least=0)
    cutoff = Parameter(above=0, default=0.9, dimension=1)

    def __init__(self, stiffness: float, cutoff: float | None = None) -> None:
        self.stiffness = stiffness
        if cutoff is not None:
            self.cutoff = cutoff

    def prepare(self, surface: Surface) -> None:
        """Check that the cut-off fits the box and the size of the cells."""
        close_pairs(surface, self.cutoff)

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        squares = np.empty(surface.n_cells)
        pairs = close_pairs(surface, self.cutoff)
        _overlaps(*pairs, surface.positions, surface.wrapping, self.cutoff, squares)
        return 0.25 * self.stiffness * float(squares.sum())

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        pairs = close_pairs(surface, self.cutoff)
        _repel(*pairs, surface.positions, surface.wrapping, self.cutoff, self.stiffness, out)

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area."""
        self.prepare(surface)
        points, radii = surface.positions, np.full(surface.n_cells, self.cutoff / 2)
        pairs = BallGrid((points, radii), surface.wrapping).meeting(np.arange(len(points)))
        apart = surface.nearest_image(points[pairs[:, 1]] - points[pairs[:, 0]])
        strains = np.linalg.norm(apart, axis=1) / self.cutoff - 1
        once = (pairs[:, 0] < pairs[:, 1]) & (strains > -1)
        return pair_virial(surface, pairs[once], self.stiffness / self.cutoff * strains[once])


@k.kernel
def _repel(
    blocks: Array,
    neighbours: Array,
    positions: Array,
    wrapping: tuple[float, ...],
    cutoff: float,
    stiffness: float,
    out: Array,
) -> None:
    for index in range(len(blocks)):
        cells, start, stop, _ = k.block(blocks, index)
        centre, total = k.gather(positions, cells), k.zero_vector()
        for slot in range(start, stop):
            offset = k.gather(positions, k.neighbour(neighbours, slot)) - centre
            offset = k.nearest_image(offset, wrapping)
            square = k.dot(offset, offset)
            touching = (square < cutoff * cutoff) & (square > 0.0)
            total += offset * k.where(touching, 1.0 - cutoff / k.sqrt(square), 0.0)
        k.add_to(out, cells, total * (stiffness / (cutoff * cutoff)))


@k.kernel
def _overlaps(
    blocks: Array,
    neighbours: Array,
    positions: Array,
    wrapping: tuple[float, ...],
    cutoff: float,
    squares: Array,
) -> None:
    for index in range(len(blocks)):
        cells, start, stop, _ = k.block(blocks, index)
        centre, total = k.gather(positions, cells), k.lanes(0.0)
        for slot in range(start, stop):
            offset = k.gather(positions, k.neighbour(neighbours, slot)) - centre
            offset = k.nearest_image(offset, wrapping)
            ratio = k.sqrt(k.dot(offset, offset)) / cutoff
            total += k.where((ratio < 1.0) & (ratio > 0.0), (ratio - 1.0) * (ratio - 1.0), 0.0)
        k.put(squares, cells, total)
