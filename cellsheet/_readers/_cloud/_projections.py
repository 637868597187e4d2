"""Exact triangulations for clouds that can be seen whole, from above or from their centre."""

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, QhullError

from cellsheet._support._types import Array
from cellsheet.errors import MeshError


def principal_axes(points: Array) -> tuple[Array, Array]:
    """Give a cloud's extents, the largest first, and their directions as rows."""
    _, sizes, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    return sizes, axes


def from_above(points: Array) -> Array:
    flat = (points - points.mean(axis=0)) @ principal_axes(points)[1][:2].T
    return Delaunay(flat / abs(flat).max()).simplices.astype(int)


def from_centre(points: Array) -> Array:
    # Seen from the centre after undoing any elongation, the cells are points on a sphere.
    (sizes, axes), points = principal_axes(points), points - points.mean(axis=0)
    if len(points) < 4 or sizes[-1] < 0.05 * sizes[0]:
        raise MeshError("they lie near a plane, and make no shell")
    if sizes[0] > 1.5 * sizes[-1]:
        points = points @ axes.T / sizes
    directions = points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-150)
    try:
        faces = ConvexHull(directions).simplices.astype(int)
    except QhullError:
        raise MeshError("they make no shell") from None
    inward = np.linalg.det(directions[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return faces


def periodic(points: Array, box: tuple[float, ...]) -> Array:
    if not np.isfinite(box).all():
        raise MeshError("a box for points needs two finite sides")
    laps = np.array([(i, j) for i in (0, -1, 1) for j in (0, -1, 1)])
    # The same tiny shear in every copy breaks the ties of a square lattice the same way.
    tiled = (points[:, :2] % box + (laps * box)[:, None]).reshape(-1, 2)
    margin = 12 * np.sqrt(np.prod(box) / len(points))
    near = np.flatnonzero(((tiled > -margin) & (tiled < np.add(box, margin))).all(axis=1))
    faces = near[Delaunay(tiled[near] @ [[1, 0], [1e-6, 1]] / max(box)).simplices]
    cells = faces % len(points)
    return cells[faces[np.arange(len(faces)), cells.argmin(axis=1)] < len(points)]
