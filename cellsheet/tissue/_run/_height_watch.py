"""The warning that a sheet has become too flat for its buckling to mean anything."""

import warnings
from typing import TYPE_CHECKING

from cellsheet.errors import CellsheetWarning
from cellsheet.integrators._memory import Memory
from cellsheet.observers import Observer
from cellsheet.tissue._ledger import Ledger

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_UNDERFLOW = 1e-280
_STEPS_BETWEEN_LOOKS = 16


class HeightWatch(Observer):
    def __init__(self, ledger: Ledger) -> None:
        super().__init__()
        self._ledger, self._steps, self._warned = ledger, 0, False

    def observe(self, tissue: "Tissue") -> None:
        self._steps += 1
        if self._warned or self._steps % _STEPS_BETWEEN_LOOKS:
            return
        heights, sideways = tissue.positions[:, 2], tissue.positions[:, 0]
        extent = heights.max() - heights.min()
        noise = Memory.within(self._ledger.integrator_memory).noise
        rounding = max(1e-13 * abs(heights[0]), 1e3 * noise)
        if 0 < extent < max(rounding, _UNDERFLOW * (sideways.max() - sideways.min())):
            self._warned = True
            warnings.warn(
                f"at t = {tissue.time:.4g} the height range has decayed to {extent:.1e}, so "
                f"{'rounding' if extent < rounding else 'underflow'} will decide when and how the "
                "sheet buckles. Give the divisions an imperfection",
                CellsheetWarning,
                stacklevel=2,
            )
