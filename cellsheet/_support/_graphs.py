"""Graphs as SciPy takes them. It is imported on first use, to keep start-up quick."""

from typing import Any

import numpy as np

from cellsheet._support._types import Array


def links(offsets: Array, neighbours: Array) -> Any:
    """Give a surface's `adjacency` as a sparse matrix of booleans."""
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(neighbours), bool), neighbours.copy(), offsets.astype(np.int32)))


def components(one: Array, two: Array, count: int) -> Array:
    """Label, from 0 up, the connected groups of a graph that is given as pairs."""
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(one), bool), (one, two)), (count, count))
    return csgraph.connected_components(graph, directed=False)[1]
