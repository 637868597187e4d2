"""The cells of a thick sheet as columns, for tables, files and pictures."""

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import ParameterError
from cellsheet.surface._geometry._elements import polygon_corners, unit_vectors
from cellsheet.surface._surface import Surface, thick_force


def column_shapes(surface: Surface) -> dict[str, Array]:
    """Give each cell's height, and any `cell_shapes` of the force that sets the thickness."""
    force, thickness = thick_force(surface)
    if thickness is None:
        return {}
    own = force.cell_shapes(surface) if hasattr(force, "cell_shapes") else {}
    shapes = {"height": thickness, **own}
    return {name: np.full(surface.n_cells, values, float) for name, values in shapes.items()}


def next_corners(offsets: Array) -> Array:
    """Give the place of the corner that follows each round its outline."""
    following = np.arange(1, offsets[-1] + 1)
    following[offsets[1:] - 1] = offsets[:-1]
    return following


def column_corners(surface: Surface) -> tuple[Array, Array, Array]:
    """Give `polygon_corners`, and the vector from each corner to the apical side.

    The basal side is as far the other way. Cells that meet at a corner share its vector: half
    their mean thickness, along the mean of their normals.
    """
    if (thickness := surface.thickness) is None:
        raise ParameterError(
            "cells are columns only in a tissue that has a thickness, as from the force Columns "
            "or scenarios.layer. Give the tissue or a frame of its trajectory, not a copied mesh"
        )
    offsets, corners = polygon_corners(surface)
    cells = np.repeat(np.arange(surface.n_cells), np.diff(offsets))
    values = np.ones((surface.n_cells, 5))
    values[:, :3], values[:, 3] = surface.cell_normals, thickness / 2
    # Corner k lies between neighbours k and k + 1. A rim cell has two corners more than neighbours.
    others = np.zeros((len(cells), 5))
    has_neighbour = np.arange(len(cells)) - offsets[cells] < surface.neighbour_counts[cells]
    others[has_neighbour] = values[surface.adjacency[1]]
    sums = values[cells] + others + others[next_corners(offsets)]
    return offsets, corners, unit_vectors(sums[:, :3]) * sums[:, 3:4] / sums[:, 4:]
