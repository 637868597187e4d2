"""The sparsity of a Jacobian, and a colouring of the cells that can be changed together."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cellsheet._support import Array, _graphs
from cellsheet.surface import BallGrid, Surface

_MOST_EDGES = 6
_MARGIN = 1.2  # The pairs that were tried are seldom the farthest apart.


class Reach(NamedTuple):
    """A cell depends on those within so many edges, and those within a distance in space."""

    edges: int
    radius: float

    def covers(self, other: "Reach") -> bool:
        return self.edges >= other.edges and self.radius >= other.radius


class ReachEstimator:
    """Collects which cells were affected by changes of single cells, and how far off they are."""

    def __init__(self, surface: Surface) -> None:
        self._surface, self._links = surface, _graphs.links(*surface.adjacency)
        self._probes: list[tuple[Array, Array, Array]] = []

    def add(self, cell: int, affected: Array) -> None:
        edges = csgraph.dijkstra(self._links, unweighted=True, indices=cell, limit=_MOST_EDGES)
        self._probes.append((edges, distances_from(self._surface, cell), affected))

    def narrowest_reach(self, active: Array) -> tuple[Reach, float]:
        """Give the smallest reach that covers those cells, and its mean count of neighbours."""
        edges, distances, affected = map(np.array, zip(*self._probes, strict=True))
        options = []
        for count in range(_MOST_EDGES + 1):
            radius = _MARGIN * distances[affected & (edges > count)].max(initial=0.0)
            within = (edges <= count) | ((distances < radius) & active)
            options.append((within.sum(axis=1).mean(), radius, count))
        pairs, radius, count = min(options)
        return Reach(count, radius), pairs


def distances_from(surface: Surface, cell: int) -> Array:
    apart = surface.nearest_image(surface.positions - surface.positions[cell])
    return np.linalg.norm(apart, axis=1)


def colouring(surface: Surface, reach: Reach, active: Array) -> tuple[Array, Array, Array]:
    """Give the rows and columns of the `active` cells, and colours that no row has twice."""

    def find() -> tuple[Array, Array, Array]:
        near = sparse.diags_array(active, dtype=bool, format="csr")
        links = _graphs.links(*surface.adjacency)
        for _ in range(reach.edges):
            near = near + near @ links
        if reach.radius:
            near = near + _near_in_space(surface, np.flatnonzero(active), reach.radius)
        clashes, colours = (near.T @ near).tocsr(), np.full(surface.n_cells, -1)
        for cell in np.flatnonzero(np.diff(clashes.indptr)):
            others = colours[clashes.indices[clashes.indptr[cell] : clashes.indptr[cell + 1]]]
            colours[cell] = np.bincount(others + 1, minlength=len(others) + 2)[1:].argmin()
        rows, columns = near.nonzero()
        return rows, columns, colours

    if reach.radius or not active.all():
        return find()
    return surface.cached(("colouring", reach.edges), find, moves=False)


def _near_in_space(surface: Surface, cells: Array, radius: float) -> Any:
    balls = surface.positions[cells], np.full(len(cells), radius / 2)
    pairs = cells[BallGrid(balls, surface.wrapping).meeting(np.arange(len(cells)))]
    return sparse.csr_array((np.ones(len(pairs), bool), pairs.T), (surface.n_cells,) * 2)
