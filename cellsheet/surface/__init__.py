"""The mesh of cells: positions, connectivity, per-cell data and cached geometry."""

from cellsheet.surface._cell_data import CellData
from cellsheet.surface._editable import Edit
from cellsheet.surface._geometry import Rings
from cellsheet.surface._pairs import close_pairs
from cellsheet.surface._proposal import Proposal
from cellsheet.surface._rest._state import RestState
from cellsheet.surface._spoke_gradient import add_spoke_forces
from cellsheet.surface._stencils import stencils
from cellsheet.surface._surface import Surface
from cellsheet.surface._virials import pair_virial

__all__ = [
    "CellData",
    "Edit",
    "Proposal",
    "RestState",
    "Rings",
    "Surface",
    "add_spoke_forces",
    "close_pairs",
    "pair_virial",
    "stencils",
]
