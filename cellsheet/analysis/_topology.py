"""The topology of a surface."""

from typing import NamedTuple

import numpy as np

from cellsheet._support import _graphs
from cellsheet._support._types import Array
from cellsheet.surface import Surface


class Topology(NamedTuple):
    """The numbers of connected pieces, of rims and of handles. A periodic sheet has one handle."""

    pieces: int
    rims: int
    genus: int


def topology(surface: Surface) -> Topology:
    """Count a surface's pieces, rims and handles."""

    def count_groups(one: Array, two: Array) -> int:
        return int(_graphs.components(one, two, surface.n_cells).max()) + 1

    (offsets, rings), rim = surface.adjacency, np.flatnonzero(surface.on_rim)
    pieces = count_groups(*surface.edges.T)
    rims = count_groups(rim, rings[offsets[rim]]) - (surface.n_cells - len(rim))
    return Topology(pieces, rims, (2 * pieces - rims - surface.euler_characteristic) // 2)


def near_rim(surface: Surface, edges: int) -> Array:
    """Mark the cells that are at most this many edges from a rim."""
    near = surface.on_rim.copy()
    for _ in range(edges if surface.has_rim else 0):
        owners, others = surface.directed_edges.T
        near[others[near[owners]]] = True
    return near
