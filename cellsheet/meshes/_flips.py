"""Choosing the diagonals of a mesh so that it has neither slivers nor creases."""

from collections.abc import Callable

import numpy as np

from cellsheet._support import Array
from cellsheet.meshes import _triangles as tri
from cellsheet.surface import FLATNESS_LIMIT

Worth = Callable[[Array, Array], Array]
_FREE_BEND = np.radians(60)
_CHUNK = 100_000


def improved(
    points: Array,
    faces: Array,
    active: Array | None = None,
    worth: Worth | None = None,
    steepest: float = np.pi,
) -> Array:
    """Flip edges while that lowers a cost, starting from the vertices marked `active`.

    A face costs Σ side² / area, which the Delaunay mesh minimises in a plane (Musin 1997). A
    hinge costs nothing up to 60°, and without bound as it folds back. `worth` gives what is
    taken off the cost for an edge between two vertices. Hinges steeper than `steepest` stay.
    """
    faces = faces.copy()
    active = np.ones(len(points), bool) if active is None else active
    while active.any():
        # Two rings of faces hold every hinge that a flip at an active vertex changes.
        near = tri.marked(faces[active[faces].any(axis=1)], len(points))
        wide = tri.marked(faces[near[faces].any(axis=1)], len(points))
        rows = np.flatnonzero(wide[faces].any(axis=1))
        patch = faces[rows]
        active = _flip_once(points, patch, near, worth, steepest)
        faces[rows] = patch
    return faces


def without_flat_faces(points: Array, faces: Array) -> Array:
    """Flip the long edge of each face whose corners lie in a line. The shape stays as it is."""
    for _ in range(10):
        lengths = tri.side_lengths(points, faces)
        areas = tri.norm(tri.area_vectors(points, faces))
        if not len(flat := np.flatnonzero(areas <= FLATNESS_LIMIT * tri.dot(lengths, lengths))):
            break
        faces, twin = faces.copy(), tri.twins(faces)
        edges = 3 * flat + lengths[flat].argmax(axis=1)
        if not len(_flip(faces, twin, edges[twin[edges] >= 0])):
            break
    return faces


def _flip_once(
    points: Array, faces: Array, near: Array, worth: Worth | None, steepest: float
) -> Array:
    """Make the best flips that share no vertex, and mark the vertices to look at again."""
    twin, (tails, heads) = tri.twins(faces), tri.ends(faces)
    normals, shapes = _measure(points, faces)
    edges = np.flatnonzero((twin > np.arange(len(twin))) & near[tails] & near[heads])
    edges = edges[tri.angle_between(normals[edges // 3], normals[twin[edges] // 3]) <= steepest]
    parts = np.array_split(edges, len(edges) // _CHUNK + 1)
    gains = np.concatenate([_gains(points, faces, twin, normals, shapes, part) for part in parts])
    if worth is not None:
        a, b, c, d = _quads(faces, twin, edges).T
        gains += worth(c, d) - worth(a, b)
    edges = edges[gains > 0][np.argsort(-gains[gains > 0], kind="stable")]
    return tri.marked(_flip(faces, twin, edges), len(points))


def _flip(faces: Array, twin: Array, edges: Array) -> Array:
    """Flip each edge in turn that can be, and that shares no vertex with an earlier one."""
    quads, (tails, heads) = _quads(faces, twin, edges), tri.ends(faces)
    is_new = ~np.isin(tri.edge_keys(quads[:, 2], quads[:, 3]), _keys_at(tails, heads, quads[:, 2]))
    edges, quads = edges[is_new], quads[is_new]

    taken: set[int] = set()
    chosen = []
    for rank, quad in enumerate(quads.tolist()):
        if taken.isdisjoint(quad):
            taken.update(quad)
            chosen.append(rank)
    faces[edges[chosen] // 3] = quads[chosen][:, [0, 3, 2]]
    faces[twin[edges[chosen]] // 3] = quads[chosen][:, [1, 2, 3]]
    return quads[chosen]


def _keys_at(tails: Array, heads: Array, vertices: Array) -> Array:
    touching = np.isin(tails, vertices) | np.isin(heads, vertices)
    return tri.edge_keys(tails[touching], heads[touching])


def _quads(faces: Array, twin: Array, edges: Array) -> Array:
    """Give each edge's tail and head, and the vertices to its left and right."""
    corners = edges, tri.following(edges), tri.following(edges, 2), tri.following(twin[edges], 2)
    return faces.ravel()[np.column_stack(corners)]


def _measure(points: Array, faces: Array) -> tuple[Array, Array]:
    """Give the normals, and the costs of the shapes: 1 if equilateral."""
    a, b, c = (points[corner] for corner in faces.T)
    doubled = np.cross(b - a, c - a)
    squares = tri.dot(b - a, b - a) + tri.dot(c - b, c - b) + tri.dot(a - c, a - c)
    sizes = np.maximum(tri.norm(doubled), 1e-4 * squares)
    return tri.unit(doubled), squares / (np.sqrt(12) * sizes)


def _hinge_costs(one: Array, two: Array) -> Array:
    angles = tri.angle_between(one, two)
    return 4 * np.maximum(angles - _FREE_BEND, 0) ** 2 / (np.pi + 1e-3 - angles) ** 2


def _gains(
    points: Array, faces: Array, twin: Array, normals: Array, shapes: Array, edges: Array
) -> Array:
    quads, others = _quads(faces, twin, edges), twin[edges]
    left, right = normals[edges // 3], normals[others // 3]
    (at_tail, tail_shape), (at_head, head_shape) = (
        _measure(points, quads[:, corners]) for corners in ([0, 3, 2], [1, 2, 3])
    )
    before = shapes[edges // 3] + shapes[others // 3] + _hinge_costs(left, right)
    after = tail_shape + head_shape + _hinge_costs(at_tail, at_head)
    for sides, old, new in (
        (tri.following(edges), left, at_head),
        (tri.following(edges, 2), left, at_tail),
        (tri.following(others), right, at_tail),
        (tri.following(others, 2), right, at_head),
    ):
        beyond, is_hinge = normals[twin[sides] // 3], twin[sides] >= 0
        before += is_hinge * _hinge_costs(old, beyond)
        after += is_hinge * _hinge_costs(new, beyond)
    return np.where(quads[:, 2] == quads[:, 3], -np.inf, before - after * (1 + 1e-6))
