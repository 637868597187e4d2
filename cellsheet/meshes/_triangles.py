"""Arithmetic on bare arrays of triangles, which need not make a sound surface yet.

Half-edge 3 f + k runs from corner k of face f to the next corner.
"""

import numpy as np

from cellsheet._support import Array, _graphs


def dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i", a, b)


def norm(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Array) -> Array:
    return vectors / np.maximum(norm(vectors), 1e-150)[..., None]


def angle_between(a: Array, b: Array) -> Array:
    """Give the angle between unit vectors."""
    return np.arccos(np.clip(dot(a, b), -1, 1))


def following(half_edges: Array, steps: int = 1) -> Array:
    return half_edges - half_edges % 3 + (half_edges + steps) % 3


def ends(faces: Array) -> tuple[Array, Array]:
    """Give the tail and the head of each half-edge."""
    return faces.ravel(), np.roll(faces, -1, axis=1).ravel()


def edge_keys(one: Array, two: Array) -> Array:
    """Give a number for each pair of vertices, the same in either order."""
    return (np.minimum(one, two).astype(np.int64) << 32) + np.maximum(one, two)


def twins(faces: Array) -> Array:
    """Give the other half of each half-edge, or -1 on a rim."""
    keys = edge_keys(*ends(faces))
    order = np.argsort(keys)
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    twin = np.full(len(keys), -1)
    twin[order[same]], twin[order[same + 1]] = order[same + 1], order[same]
    return twin


def are_proper(faces: Array) -> Array:
    """Mark the faces that have three different corners."""
    return (faces != np.roll(faces, 1, axis=1)).all(axis=1)


def area_vectors(points: Array, faces: Array) -> Array:
    a, b, c = (points[faces[..., corner]] for corner in range(3))
    return np.cross(b - a, c - a) / 2


def hull(directions: Array) -> Array:
    """Give the Delaunay faces of points on a sphere round the origin, with outward normals."""
    from scipy.spatial import ConvexHull

    faces = ConvexHull(directions).simplices
    inward = np.linalg.det(directions[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return faces


def side_lengths(points: Array, faces: Array) -> Array:
    corners = points[faces]
    return norm(np.roll(corners, -1, axis=-2) - corners)


def circumradii(points: Array, faces: Array) -> Array:
    areas = np.maximum(norm(area_vectors(points, faces)), 1e-150)
    return side_lengths(points, faces).prod(axis=1) / (4 * areas)


def hinge_angles(points: Array, faces: Array, twin: Array) -> Array:
    """Give the angle between the normals on the two sides of each half-edge; 0 on a rim."""
    normals = unit(area_vectors(points, faces))
    across = normals[twin.reshape(-1, 3) // 3]
    return np.where(twin < 0, 0, angle_between(normals[:, None], across).ravel())


def pieces(twin: Array) -> Array:
    """Label the faces that hang together by their edges."""
    paired = np.flatnonzero(twin > np.arange(len(twin)))
    return _graphs.components(paired // 3, twin[paired] // 3, len(twin) // 3)


def fans(twin: Array) -> Array:
    """Label the corners that hang together round their vertex. Faces must be wound alike."""
    paired = np.flatnonzero(twin >= 0)
    return _graphs.components(paired, following(twin[paired]), len(twin))


def marked(indices: Array, count: int) -> Array:
    mask = np.zeros(count, bool)
    mask[indices] = True
    return mask
