"""A surface's connected pieces and its rims. Each result is kept until the next edit."""

import numpy as np

from cellsheet._support import Array, _graphs
from cellsheet.surface._geometry._cached import Geometry, read_only


def piece_labels(geometry: Geometry) -> Array:
    """Give the connected piece that each cell is in, numbered from 0."""

    def compute() -> Array:
        one, two = geometry.edges.T
        return read_only(_graphs.components(one, two, geometry.n_cells))

    return geometry.cached("piece labels", compute, moves=False)


def rim_edges(geometry: Geometry) -> tuple[Array, Array]:
    """Give the rows of the rim cells, and that of the next cell anticlockwise from each."""

    def compute() -> tuple[Array, Array]:
        (offsets, rings), cells = geometry.adjacency, np.flatnonzero(geometry.on_rim)
        return read_only(cells), read_only(rings[offsets[cells]].astype(np.int64))

    return geometry.cached("rim edges", compute, moves=False)


def rim_labels(geometry: Geometry) -> Array:
    """Give the rim that each of `rim_edges` lies on, numbered from 0."""

    def compute() -> Array:
        cells, ahead = rim_edges(geometry)
        links = np.arange(len(cells)), np.searchsorted(cells, ahead)
        return read_only(_graphs.components(*links, len(cells)))

    return geometry.cached("rim labels", compute, moves=False)
