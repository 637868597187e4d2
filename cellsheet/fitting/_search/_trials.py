"""Moving the cells to where a linear model expects them."""

import numpy as np

from cellsheet._support._types import Array
from cellsheet.surface import Surface
from cellsheet.tissue import Tissue


def strain_of(surface: Surface, moves: Array) -> float:
    """Give the most that flat moves would stretch or turn an edge."""
    first, second = moves.reshape(-1, 3)[surface.edges.T]
    return float((np.linalg.norm(second - first, axis=1) / surface.edge_lengths).max())


def nudge(tissue: Tissue, moves: Array) -> None:
    """Make flat moves, or as much of them as walls and contact allow."""
    for share in 0.5 ** np.arange(6):
        if tissue.displace(share * moves.reshape(-1, 3)):
            return
