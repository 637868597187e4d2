"""How large a cell counts as, when it divides by size."""

import numpy as np

from cellsheet._support._types import Array
from cellsheet.surface import Surface
from cellsheet.surface._rest._state import rest_table
from cellsheet.surface._rest._table import LENGTHS

# Of its square. A rim edge is then halved at about √2 times the mean spacing.
_RIM_EDGE_SIZE = 0.6


def cell_sizes(surface: Surface) -> Array:
    """Give the rest areas. A rim cell divides along the rim, so only its edge there counts."""
    table = rest_table(surface)
    sizes = surface.rest.cell_areas.copy()
    if surface.has_rim:
        rim, (offsets, rings) = np.flatnonzero(surface.on_rim), surface.adjacency
        ahead, behind = rings[offsets[rim]], rings[offsets[rim + 1] - 1]
        to_ahead, to_behind = (
            np.linalg.norm(
                surface.nearest_image(surface.positions[end] - surface.positions[rim]), axis=1
            )
            for end in (ahead, behind)
        )
        # It is the edge that is longer now which a division halves.
        edges = np.where(to_ahead >= to_behind, [rim, ahead], [behind, rim]).T
        sizes[rim] = _RIM_EDGE_SIZE * table[LENGTHS].ravel()[table.corners(edges)] ** 2
    return sizes
