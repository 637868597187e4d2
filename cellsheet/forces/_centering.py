"""The constraint that keeps each cell's centre in the middle of its neighbours."""

import numpy as np

from cellsheet import kernels as k
from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.forces._base import Force
from cellsheet.surface import Surface

_UNIT_STIFFNESS = np.ones(1)
_UNIT_STIFFNESS.setflags(write=False)  # Like a parameter's array, so that one kernel serves both.


class CellCentering(Force):
    """E = Σ ½ K |u|², where u runs in the tangent plane from a cell to its neighbours' mean.

    The force includes the reaction on the neighbours and holds the normal fixed, as in the
    paper, so it is not an exact gradient. Rim cells have no u: it would pull the rim inwards.

    Args:
        stiffness: K, in force per length, or the name of cell data.
    """

    is_gradient = False
    stiffness = Parameter(at_least=0, per_cell=True)

    def __init__(self, stiffness: float | str) -> None:
        self.stiffness = stiffness

    def _shares(self, surface: Surface, stiffness: Array) -> Array:
        """Give K u / N, the pull that each of a cell's N neighbours bears."""
        shares = np.empty((surface.n_cells, 3))
        blocks, _, spokes = surface.rings
        _centering_shares(blocks, spokes, surface.cell_normals, stiffness, shares)
        return shares

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        offsets = self._shares(surface, _UNIT_STIFFNESS) * surface.neighbour_counts[:, None]
        return 0.5 * float(np.sum(self.values("stiffness", surface) * (offsets**2).sum(axis=1)))

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        blocks, neighbours, _ = surface.rings
        _balance(blocks, neighbours, self._shares(surface, self.values("stiffness", surface)), out)

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area."""
        offsets = self._shares(surface, _UNIT_STIFFNESS) * surface.neighbour_counts[:, None]
        return offsets[:, :, None] * (self.values("stiffness", surface)[:, None] * offsets)[:, None]


@k.kernel
def _centering_shares(
    blocks: Array, spokes: Array, normals: Array, stiffness: Array, shares: Array
) -> None:
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        total, normal = k.zero_vector(), k.gather(normals, cells)
        for slot in range(start, stop):
            total += k.spoke(spokes, slot)
        weight = k.parameter(stiffness, cells) * ((1 - rim) / (stop - start) ** 2)
        k.put(shares, cells, (total - normal * k.dot(total, normal)) * weight)


@k.kernel
def _balance(blocks: Array, neighbours: Array, shares: Array, out: Array) -> None:
    for index in range(len(blocks)):
        cells, start, stop, _ = k.block(blocks, index)
        total = k.gather(shares, cells) * (stop - start)
        for slot in range(start, stop):
            total -= k.gather(shares, k.neighbour(neighbours, slot))
        k.add_to(out, cells, total)
