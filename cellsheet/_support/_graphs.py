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


def sides(one: Array, two: Array, is_reversed: Array, count: int) -> Array:
    """Label the front and the back of each node, (2, count), so that sides which meet are alike.

    A pair that `is_reversed` joins front to back. On a Möbius band, both get the same label.
    """
    shift = count * is_reversed
    fronts_then_backs = np.append(one, one + count), np.append(two + shift, two + count - shift)
    return components(*fronts_then_backs, 2 * count).reshape(2, count)
