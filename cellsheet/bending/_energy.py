"""A bending model that is written as its energy alone."""

from cellsheet._support import Array
from cellsheet.bending._base import BendingModel
from cellsheet.forces import EnergyForce
from cellsheet.surface import Surface


class EnergyModel(EnergyForce, BendingModel):
    """A bending model from an energy. Define `cell_energy`, as for `forces.EnergyForce`.

    In it, `self.modulus` and `self.spontaneous_curvature` are the cell's own values.
    The class that defines it may also define `curvature`, for pictures and studies.
    """

    def _check_subclass(self, surface: Surface) -> None:
        self._refuse_overrides(surface, "cell_energy", "curvature", "laplacian", "cell_energies")

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        self._check_subclass(surface)
        return super().energy(surface)

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        self._check_subclass(surface)
        super().add_force(surface, out)

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area."""
        self._check_subclass(surface)
        return super().virial(surface)
