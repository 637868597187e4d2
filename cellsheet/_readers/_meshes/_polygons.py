"""Splitting polygons into triangles."""

import numpy as np

from cellsheet._readers._raw import RawMesh
from cellsheet._support import Array
from cellsheet.errors import MeshError


def nearest_images(offsets: Array, box: tuple[float, ...] | None) -> Array:
    for axis, length in enumerate(box or ()):
        if np.isfinite(length):
            offsets[..., axis] -= length * np.rint(offsets[..., axis] / length)
    return offsets


def check_indices(raw: RawMesh) -> None:
    if raw.sizes.min() < 3:
        raise MeshError(f"{raw.face(int(raw.sizes.argmin()))} has only {raw.sizes.min()} corners")
    if (bad := (raw.corners < 0) | (raw.corners >= len(raw.vertices))).any():
        face = int(np.searchsorted(np.cumsum(raw.sizes), bad.argmax(), side="right"))
        raise MeshError(
            f"{raw.face(face)} has an index out of range: it uses vertex "
            f"{raw.corners[bad.argmax()]}, and they run from 0 to {len(raw.vertices) - 1}"
        )


def triangles(raw: RawMesh) -> tuple[Array, Array]:
    """Give the triangles, and the polygon that each comes from."""
    check_indices(raw)
    if raw.sizes.max() == 3:
        return raw.corners.reshape(-1, 3).astype(np.int64), np.arange(len(raw.sizes))
    starts, faces, sources = np.cumsum(raw.sizes) - raw.sizes, [], []
    for size in np.unique(raw.sizes):
        which = np.flatnonzero(raw.sizes == size)
        faces.append(_best_fans(raw, raw.corners[starts[which, None] + np.arange(size)], which))
        sources.append(np.repeat(which, size - 2))
    raw.repairs.append(f"split {np.sum(raw.sizes > 3):,} polygons into triangles")
    order = np.argsort(np.concatenate(sources), kind="stable")
    return np.concatenate(faces)[order], np.concatenate(sources)[order]


def _best_fans(raw: RawMesh, polygons: Array, sources: Array) -> Array:
    """Fan each polygon out from the corner that gives the best worst triangle."""
    size = polygons.shape[1]
    corners = nearest_images(raw.vertices[polygons] - raw.vertices[polygons[:, :1]], raw.box)
    normals = np.cross(corners, np.roll(corners, -1, axis=1)).sum(axis=1, keepdims=True)
    best, apexes = np.full(len(polygons), -np.inf), np.zeros(len(polygons), int)
    for apex in range(min(size, 64)):
        spokes = np.roll(corners, -apex, axis=1)[:, 1:] - corners[:, apex, None]
        b, c = spokes[:, :-1], spokes[:, 1:]
        squares = (b * b + c * c + (b - c) ** 2).sum(axis=2)
        # A corner that is written twice makes a void triangle, which is dropped later.
        void = ~(b.any(axis=2) & c.any(axis=2) & (b - c).any(axis=2))
        quality = np.where(
            void, np.inf, (np.cross(b, c) * normals).sum(axis=2) / np.where(void, 1, squares)
        )
        better = quality.min(axis=1) > np.where(best > 0, best * (1 + 1e-4), best)
        best[better], apexes[better] = quality.min(axis=1)[better], apex
    if size > 3 and best.min() <= 0:
        raise MeshError(
            f"{raw.face(sources[best.argmin()])} is too twisted or concave to split into triangles"
        )
    fan = np.array([(0, at, at + 1) for at in range(1, size - 1)]).ravel()
    return np.take_along_axis(polygons, (apexes[:, None] + fan) % size, axis=1).reshape(-1, 3)
