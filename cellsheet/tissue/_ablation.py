"""Trying a cut on a copy, since a tissue whose forces fail after it could not go on."""

from typing import TYPE_CHECKING, Any

from cellsheet.errors import CellsheetError, MeshError

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


def check_cut(tissue: "Tissue", cells: Any) -> None:
    """Raise if one of the forces cannot act on what would be left, as a lumen's cannot."""
    trial = tissue.surface.copy()
    trial.ablate(cells)
    for name, term in tissue.terms.items():
        term.prepare(tissue.surface)  # One that measures the mesh must not meet the copy first.
        try:
            term.force(trial)
        except CellsheetError as error:
            raise MeshError(
                f"cannot ablate these cells, since {name} could not act on what is left: {error}. "
                "Take it out of the tissue first, or cut elsewhere"
            ) from error
