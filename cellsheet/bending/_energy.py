"""A bending model that is written as its energy alone."""

from cellsheet.bending._base import BendingModel
from cellsheet.forces import EnergyForce


class EnergyModel(EnergyForce, BendingModel):
    """A bending model from an energy. Define `cell_energy`, as for `forces.EnergyForce`.

    In it, `self.modulus` and `self.spontaneous_curvature` are the cell's own values.
    """
