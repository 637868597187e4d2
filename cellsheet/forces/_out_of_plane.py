"""The elastic substrate."""

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.forces._base import Force, borne_load, outside_load
from cellsheet.kernels import run_kernel, runs_of
from cellsheet.surface import Surface


class OutOfPlaneConstraint(Force):
    """A substrate that pulls the sheet to the plane z = 0: E = Σ ½ K A z² over cells.

    The force, -K A z, holds the area A fixed, as in the paper, so it is not an exact gradient.

    Args:
        stiffness: K, the paper's K_Z, in force per length cubed, or the name of cell data.
    """

    is_gradient = False
    is_isotropic = False
    stiffness = Parameter(at_least=0, per_cell=True)
    virial = outside_load
    support_force = borne_load

    def __init__(self, stiffness: float | str) -> None:
        self.stiffness = stiffness

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        springs = self.values("stiffness", surface) * surface.projected_areas
        return 0.5 * float(np.sum(springs * surface.positions[:, 2] ** 2))

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        stiffness = self.values("stiffness", surface)
        _pull(runs_of(len(out)), surface.positions, surface.projected_areas, stiffness, out)


@run_kernel
def _pull(runs: Array, positions: Array, areas: Array, stiffness: Array, out: Array) -> None:
    stride = len(stiffness) > 1
    for run in range(len(runs)):
        for cell in range(runs[run, 0], runs[run, 1]):
            out[cell, 2] -= stiffness[cell * stride] * areas[cell] * positions[cell, 2]
