"""Judging a triangulation: whether it is one sound layer, and how good a one."""

import numpy as np

from cellsheet._readers._cloud._layer import Cloud
from cellsheet._readers._meshes._polygons import nearest_images
from cellsheet._support import Array
from cellsheet.errors import MeshError
from cellsheet.meshes import _triangles as tri
from cellsheet.surface import Surface, crossed_faces


class NotALayerError(MeshError):
    """What is wrong, with {} for the point at which it is."""

    def __init__(self, message: str, point: int) -> None:
        super().__init__(message)
        self.point = point


class SecondLayerError(NotALayerError):
    """One piece lies over another, so no other way of joining them is worth a try."""


def blemishes(cloud: Cloud, faces: Array, box: tuple[float, ...] | None = None) -> float:
    """Give a score that is lower for a better surface, or raise if it is unsound."""
    count, twin, tails = len(cloud), tri.twins(faces), faces.ravel()
    if not (used := tri.marked(faces, count)).all():
        raise NotALayerError("{} lies behind another", int(used.argmin()))
    corners = cloud.points[faces]
    sides = nearest_images(np.roll(corners, -1, axis=1) - corners, box)
    lengths = (tri.norm(sides) / cloud.spacing[faces]).ravel()
    areas = np.cross(sides[:, 0], sides[:, 1])
    quality = np.sqrt(12) * tri.norm(areas) / tri.dot(sides, sides).sum(axis=1)
    normals = tri.unit(areas)
    del corners, sides, areas
    excess = lengths * (cloud.spacing / cloud.longest_edges)[tails]
    if excess.max() > 1.25 and (box or not cloud.is_flat):
        at = excess.argmax()
        raise NotALayerError(f"an edge from {{}} would span {lengths[at]:.0f} cells", tails[at])

    across = normals[twin.reshape(-1, 3) // 3]
    hinges = np.degrees(tri.angle_between(normals[:, None], across)).ravel() * (twin >= 0)
    if count > 20:
        # One sharp hinge may be a noisy cell, but many together mean that layers were joined.
        sharp = np.bincount(tails, hinges > 90) / np.bincount(tails)
        headroom = _headroom(cloud, faces, normals)
        sharp_nearby, tight_nearby = (
            a[cloud.nearest].mean(axis=1) for a in (sharp, headroom < 1.25)
        )
        is_deep = (sharp_nearby > 0.2) | ((sharp_nearby > 0.05) & (tight_nearby > 0.6))
        if is_deep.any() or sharp.mean() > 0.05 or np.median(headroom) < 1.65:
            worst = (is_deep + sharp_nearby + tight_nearby).argmax()
            raise NotALayerError("they lie more than one deep round {}", int(worst))
        if hinges.max() > 160:
            raise NotALayerError("the surface would fold back at {}", tails[hinges.argmax()])
    unknown = 0 if cloud.worth is None else np.sum(cloud.worth(*tri.ends(faces)) == 0)
    rim_edges = int(np.sum(twin < 0))
    loops = 2 - (count - (len(tails) + rim_edges) // 2 + len(faces))
    return float(
        np.sum((np.maximum(hinges - 60, 0) / 30) ** 2) / 2
        + np.sum(np.maximum(lengths - 2.5, 0) ** 2) / 2
        + np.sum(np.maximum(0.3 - quality, 0)) * 10
        + 3 * np.sum(hinges > 115)
        + unknown
        + 0.3 * rim_edges
        + 2 * _cells_on_cracks(cloud, faces, twin)
        + loops
        + 4 * max(loops - 2, 0)
    )


def crossing_edges(cloud: Cloud, faces: Array) -> Array:
    """Give the edges that pass through a face. Only a surface with sharp hinges is searched."""
    if tri.hinge_angles(cloud.points, faces, tri.twins(faces)).max() < np.radians(70):
        return np.empty((0, 2), int)
    return np.unique(crossed_faces(Surface(cloud.points, faces))[1], axis=0)


def _cells_on_cracks(cloud: Cloud, faces: Array, twin: Array) -> int:
    """Count the rim cells that lie right beside another stretch of rim."""
    rim = np.unique(faces.ravel()[twin < 0])
    on_rim, others = tri.marked(rim, len(cloud)), cloud.nearest[rim, :6]
    edges = tri.edge_keys(*tri.ends(faces[on_rim[faces].any(axis=1)]))
    is_close = on_rim[others] & (cloud.distances[rim, :6] < 1.1 * cloud.spacing[rim, None])
    return int((is_close & ~np.isin(tri.edge_keys(rim[:, None], others), edges)).any(axis=1).sum())


def _headroom(cloud: Cloud, faces: Array, face_normals: Array) -> Array:
    """Give the distance, in cells, to any cell just above or below that is not a neighbour."""
    normals = np.zeros_like(cloud.points)
    np.add.at(normals, faces, face_normals[:, None])
    normals, pairs = tri.unit(normals), []
    for others, distances in zip(cloud.nearest.T[:14], cloud.distances.T, strict=False):
        rise = abs(tri.dot(cloud.points[others] - cloud.points, normals))
        is_over = (rise > 0.75 * distances) & (abs(tri.dot(normals[others], normals)) > 0.7)
        cells = np.flatnonzero(is_over & (distances < 1.7 * cloud.spacing))
        pairs.append((cells, others[cells]))
    cells, others = np.concatenate(pairs, axis=1)
    near = faces[tri.marked(cells, len(cloud))[faces].any(axis=1)]
    joined = np.isin(tri.edge_keys(cells, others), tri.edge_keys(*tri.ends(near)))
    cells, others, headroom = cells[~joined], others[~joined], np.full(len(cloud), np.inf)
    np.minimum.at(headroom, cells, tri.norm(cloud.points[cells] - cloud.points[others]))
    return headroom / cloud.spacing
