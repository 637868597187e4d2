"""Splitting and collapsing many edges at once, with no change of topology."""

import numpy as np
from scipy.sparse import coo_array

from cellsheet._support._types import Array
from cellsheet.meshes import _triangles as tri


def split(
    points: Array, faces: Array, longer_than: float, most: int | None = None
) -> tuple[Array, Array]:
    """Halve the long edges that are the longest in their faces, the longest first."""
    twin, (tails, heads) = tri.twins(faces), tri.ends(faces)
    lengths = tri.norm(points[heads] - points[tails])
    rank = np.empty(len(twin), int)
    rank[np.lexsort((tri.edge_keys(tails, heads), lengths))] = np.arange(len(twin))
    is_top = (rank.reshape(-1, 3) == rank.reshape(-1, 3).max(axis=1, keepdims=True)).ravel()
    edges = np.flatnonzero(
        is_top
        & (is_top[twin] | (twin < 0))
        & (twin < np.arange(len(twin)))
        & (lengths > longer_than)
    )
    edges = edges[np.argsort(-rank[edges])][:most]
    middles, is_inner = len(points) + np.arange(len(edges)), twin[edges] >= 0
    halves, middles = np.append(edges, twin[edges][is_inner]), np.append(middles, middles[is_inner])
    a, b, c = tails[halves], heads[halves], heads[tri.following(halves)]
    kept = np.delete(faces, halves // 3, axis=0)
    return (
        np.concatenate([points, (points[tails[edges]] + points[heads[edges]]) / 2]),
        np.concatenate([kept, np.column_stack([a, middles, c]), np.column_stack([middles, b, c])]),
    )


def collapse(points: Array, faces: Array, most: int) -> tuple[Array, Array]:
    """Merge the ends of short edges that lie clear of each other, the shortest first."""
    count, twin, (tails, heads) = len(points), tri.twins(faces), tri.ends(faces)
    edges, on_rim = np.flatnonzero(twin < np.arange(len(twin))), tri.marked(tails[twin < 0], count)
    a, b, is_rim = tails[edges], heads[edges], twin[edges] < 0
    links = coo_array((np.ones(2 * len(a), np.int8), (np.append(a, b), np.append(b, a)))).tocsr()
    degrees = np.diff(links.indptr)
    # The ends may share only the corners of their own faces, and may not pinch or close a rim.
    allowed = links[a].multiply(links[b]).sum(axis=1) == 2 - is_rim
    allowed &= (is_rim | ~(on_rim[a] & on_rim[b])) & (degrees[a] + degrees[b] > 6 - 2 * is_rim)
    order = np.argsort(tri.norm(points[a] - points[b]), kind="stable")
    order = order[allowed[order]]

    is_busy = np.zeros(count, bool)
    chosen: list[int] = []
    for edge in order[: len(order) // 5 + 1].tolist():
        if not (is_busy[a[edge]] or is_busy[b[edge]]) and len(chosen) < most:
            chosen.append(edge)
            for end in (a[edge], b[edge]):
                is_busy[links.indices[links.indptr[end] : links.indptr[end + 1]]] = True
    a, b, points = a[chosen], b[chosen], points.copy()
    share = (1 + on_rim[a].astype(int) - on_rim[b])[:, None] / 2
    points[a] = share * points[a] + (1 - share) * points[b]
    target, kept = np.arange(count), ~tri.marked(b, count)
    target[b] = a
    faces = (np.cumsum(kept) - 1)[target[faces]]
    return points[kept], faces[tri.are_proper(faces)]
