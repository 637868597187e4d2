"""The descendants of single cells."""

from typing import TYPE_CHECKING

import numpy as np

from cellsheet._support import _checks, _graphs
from cellsheet.analysis._cells import cell_areas
from cellsheet.errors import ParameterError

if TYPE_CHECKING:
    import pandas as pd

    from cellsheet.tissue import Tissue


def clone_sizes(tissue: "Tissue", since: float | None = None) -> "pd.DataFrame":
    """Tabulate each founder's living descendants. A clone that has died out has a row of zeros.

    The columns are founder_id, n_cells, area, and pieces: the number of separate patches.

    Args:
        tissue: The tissue, which knows its lineage.
        since: Take as founders the cells that lived at this time, as if they were labelled then.
            None takes the tissue's first cells.

    Examples:
        After one cycle, each clone has two cells:

        >>> tissue = cs.Tissue(
        ...     cs.meshes.hexagonal_sheet(6, 6),
        ...     forces=[cs.forces.EdgeElasticity(1.0, rest_length=0.0)],
        ...     events=[cs.events.Division(cycle=5.0)],
        ... )
        >>> result = tissue.run(until=5.0)
        >>> clones = cs.analysis.clone_sizes(tissue)
        >>> print(len(clones), clones["n_cells"].min(), clones["n_cells"].max())
        36 2 2
    """
    import pandas as pd

    if not hasattr(tissue, "lineage"):
        raise ParameterError(f"clone_sizes needs a Tissue, not a {type(tissue).__name__}")
    time = -np.inf if since is None else _checks.number("since", since, at_least=0)
    if time > tissue.time:
        raise ParameterError(f"since is {time:g}, which is after the present {tissue.time:g}")
    lineage, surface = tissue.lineage(), tissue.surface
    founders: list[int] = []
    clone_of: dict[int, int] = {}
    for cell in lineage[~(lineage["ended"] <= time)].itertuples():
        if cell.generation == 0 or cell.born <= time:
            clone_of[cell.cell_id] = len(founders)
            founders.append(cell.cell_id)
        else:
            clone_of[cell.cell_id] = clone_of[cell.parent_id]
    clones = np.array([clone_of[cell] for cell in surface.cell_ids.tolist()])
    within = surface.edges[np.equal(*clones[surface.edges.T])]
    patches = _graphs.components(within[:, 0], within[:, 1], surface.n_cells)
    one_of_each = np.unique(patches, return_index=True)[1]
    return pd.DataFrame(
        {
            "founder_id": founders,
            "n_cells": np.bincount(clones, minlength=len(founders)),
            "area": np.bincount(clones, cell_areas(surface), len(founders)),
            "pieces": np.bincount(clones[one_of_each], minlength=len(founders)),
        }
    )
