"""A tension that is the same however far the sheet is stretched."""

import numpy as np

from cellsheet import kernels as k
from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.forces._base import Force
from cellsheet.forces._elasticity import face_mean
from cellsheet.surface import Surface, shared_out


class SurfaceTension(Force):
    """The tension of a liquid film: E = Σ γ S over faces.

    It does not resist shear. So cells slide freely, and a sudden large load may flatten a triangle,
    which `cs.scenarios.add_safeguards` prevents. A tension that differs between cells also needs a
    `Membrane` or an `AreaElasticity`, or the tenser cells shrink away.

    Args:
        tension: γ, in force per length, or the name of cell data. A face takes the mean of its
            three cells.

    Examples:
        A pressure p bends a film into a sphere of radius 2γ/p.

        >>> forces = [cs.forces.SurfaceTension(1.0), cs.forces.LumenPressure(0.2)]
        >>> dome = cs.Tissue(cs.meshes.disc(6), forces=forces, rim="pinned")
        >>> result = dome.relax()
        >>> base, height = dome.positions[:, 0].max(), dome.positions[:, 2].max()
        >>> print(f"{(base**2 + height**2) / (2 * height):.1f}")
        10.0
    """

    tension = Parameter(at_least=0, per_cell=True)

    def __init__(self, tension: float | str) -> None:
        self.tension = tension

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        return float(np.sum(self.values("tension", surface) * surface.barycentric_areas))

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        _shrink(*surface.rings, self.values("tension", surface), out)

    def stiffness_scale(self, surface: Surface) -> float:
        """Give the tension of springs with no rest length that pull as it does."""
        return float(self.values("tension", surface).mean()) / 3**0.5

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area."""
        faces, normals = surface.faces, surface.face_normals
        tensions = np.broadcast_to(self.values("tension", surface), surface.n_cells)[faces]
        planes = np.eye(3) - normals[:, :, None] * normals[:, None, :]
        energies = tensions.mean(axis=1) * surface.face_areas
        return shared_out(surface, faces, energies[:, None, None] * planes)


@k.kernel
def _shrink(blocks: Array, neighbours: Array, spokes: Array, tension: Array, out: Array) -> None:
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        own, total = k.parameter(tension, cells), k.zero_vector()
        for slot in range(start, stop - rim):
            after = k.next_slot(slot, start, stop)
            one, two = k.neighbour(neighbours, slot), k.neighbour(neighbours, after)
            b, c = k.spoke(spokes, slot), k.spoke(spokes, after)
            pull = 0.5 * face_mean(tension, own, one, two) * k.inverse_double_area(spokes, slot)
            total += k.cross(k.cross(b, c), b - c) * pull
        k.add_to(out, cells, total)
