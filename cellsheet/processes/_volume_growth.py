"""Growth of the cells' own volumes."""

import math
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._parts import Parameter, volume_names
from cellsheet._support import Array
from cellsheet.errors import ParameterError
from cellsheet.processes._base import Process

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_MOST_GROWTH = 4e-3  # In one step: the same as that of the area in `Growth`.
_OVERDUE = 0.02  # Of the cycle. A cell that is this late slows its growth, and stops at twice that.


class VolumeGrowth(Process):
    """The cells of `Columns` grow: each one's volume rises as exp(rate t).

    Args:
        rate: In one over time, or the name of cell data. A negative rate shrinks. With None a cell
            doubles in the `cycle` that the tissue's `Division` gives it, and an arrested one stays.
            So does one that has to wait to divide, as on a rim with no room.

    Examples:
        Cells that cannot spread, since they fill a periodic box, grow taller.

        >>> columns = cs.forces.Columns(0.5, 0.5, 1.0, volume=3**0.5 / 2)
        >>> tissue = cs.Tissue(cs.meshes.hexagonal_sheet(4, 4), forces=[columns])
        >>> tissue.processes += [cs.processes.VolumeGrowth(np.log(2))]
        >>> result = tissue.run(1.0)
        >>> print(f"{tissue.surface.thickness.mean():.2f}")
        2.00
    """

    needs_rest = False
    rate = Parameter(per_cell=True, optional=True)

    def __init__(self, rate: float | str | None = None) -> None:
        self.rate = rate

    def prepare(self, tissue: "Tissue") -> None:
        """Have the forces make the cell data that is to grow."""
        volume_names(tissue)

    def _rates(self, tissue: "Tissue") -> Array:
        if self.rate is not None:
            return self.values("rate", tissue.surface)
        for event in tissue.events:
            if (cycle := event.cycle_times_of(tissue.surface)) is not None:
                progress = event.progress(tissue) if hasattr(event, "progress") else 0.0
                return math.log(2) / cycle * np.clip(2 - (progress - 1) / _OVERDUE, 0, 1)
        raise ParameterError("VolumeGrowth needs a rate, or a Division with a cycle")

    def max_step(self, tissue: "Tissue") -> float:
        """Give the time in which the fastest cell's volume changes by 0.4%."""
        if not volume_names(tissue):
            raise ParameterError(
                "VolumeGrowth changes the cells' volumes, which no force of the tissue reads. Use "
                "cs.forces.Columns, or Growth for a Membrane"
            )
        fastest = float(np.abs(self._rates(tissue)).max())
        return _MOST_GROWTH / fastest if fastest else math.inf

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Grow for a time `dt`."""
        for name in volume_names(tissue):
            tissue.surface.cell_data[name][:] *= np.exp(self._rates(tissue) * dt)
