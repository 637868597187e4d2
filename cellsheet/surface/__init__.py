"""The mesh of cells: positions, connectivity, per-cell data and cached geometry."""

from cellsheet.surface._cell_data import CellData
from cellsheet.surface._connectivity._stencils import stencils
from cellsheet.surface._edits._editable import Edit
from cellsheet.surface._edits._proposal import Proposal
from cellsheet.surface._geometry._cached import Rings
from cellsheet.surface._geometry._derivatives import add_spoke_forces, pair_virial
from cellsheet.surface._rest._state import RestState
from cellsheet.surface._search._pairs import close_pairs
from cellsheet.surface._surface import Surface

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
