"""The nearest points of a surface's faces or edges, and how they move when its cells move."""

from typing import Any

import numpy as np

from cellsheet._support import Array
from cellsheet.surface._surface import Surface


def dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)


def nearest(surface: Surface, among: Array, points: Array, count: int = 1) -> Array:
    """Give the rows of `among` that lie nearest each point, (n, count), across a periodic box."""
    from scipy.spatial import KDTree

    sides = np.array([*surface.wrapping[:2], 0.0])
    among = among.copy()
    for axis in np.flatnonzero(sides):
        # Twice, since a number just below zero is rounded to the side itself.
        among[:, axis] = among[:, axis] % sides[axis] % sides[axis]
    ranks = range(1, min(count, len(among)) + 1)
    return KDTree(among, boxsize=sides).query(points, ranks)[1]


def neighbour_correlation(surface: Surface, points: Array, values: Array) -> float:
    """Correlate each point's row of values with those of the three nearest."""
    others = values[nearest(surface, points, points, 4)[:, 1:]]
    return float(np.vdot(others.sum(axis=1), values) / (3 * np.vdot(values, values) or 1.0))


class Projection:
    """For each point, the nearest place on some faces, (m, 3), or edges, (m, 2).

    It is sought on the `tries` of them whose middles are nearest.

    Attributes:
        cells: The corners of each point's face or edge.
        corners: Their positions, seen from the point.
        weights: The barycentric coordinates of the nearest place.
        offsets: From the point to that place.
    """

    def __init__(self, surface: Surface, elements: Array, points: Array, tries: int = 8) -> None:
        firsts = surface.positions[elements[:, :1]]
        arms = surface.nearest_image(surface.positions[elements] - firsts)
        tried = nearest(surface, firsts[:, 0] + arms.mean(axis=1), points, tries)
        corners = surface.nearest_image(firsts[tried] - points[:, None, None]) + arms[tried]
        weights = (_on_faces if elements.shape[1] == 3 else _on_edges)(corners)
        offsets = np.einsum("...k,...ki->...i", weights, corners)
        best = np.arange(len(points)), dot(offsets, offsets).argmin(axis=1)
        self.cells, self.corners = elements[tried[best]], corners[best]
        self.weights, self.offsets, self._n_cells = weights[best], offsets[best], surface.n_cells

    def jacobian(self, by_corner: Array, by_weight: Array | None = None) -> Any:
        """Give the derivative of a number for each point, from that by its corners and weights."""
        from scipy import sparse

        if by_weight is not None:
            # The weights that are not zero keep |offset|² least, and add up to one.
            is_used, size = self.weights > 0, self.weights.shape[1]
            system = np.zeros((len(is_used), size + 1, size + 1))
            arms = (self.corners - self.offsets[:, None]) * is_used[..., None]
            system[:, :size, :size] = arms @ arms.swapaxes(1, 2) + np.eye(size) * ~is_used[:, None]
            system[:, size, :size] = system[:, :size, size] = is_used
            loads = np.pad(by_weight * is_used, ((0, 0), (0, 1)))[..., None]
            shares = np.linalg.solve(system, loads)[:, :size]
            slide = (shares * arms).sum(axis=1, keepdims=True)
            by_corner = by_corner - shares * self.offsets[:, None] - self.weights[..., None] * slide
        columns = (3 * self.cells[..., None] + np.arange(3)).ravel()
        starts = np.arange(len(by_corner) + 1) * by_corner[0].size
        shape = len(by_corner), 3 * self._n_cells
        return sparse.csr_array((by_corner.ravel(), columns, starts), shape)


def _on_edges(ends: Array) -> Array:
    side = ends[..., 1, :] - ends[..., 0, :]
    along = np.clip(-dot(ends[..., 0, :], side) / dot(side, side), 0, 1)
    return np.stack([1 - along, along], axis=-1)


def _on_faces(corners: Array) -> Array:
    a, b, c = np.moveaxis(corners, -2, 0)
    normals = np.cross(b - a, c - a)
    result = np.stack([dot(np.cross(*pair), normals) for pair in ((b, c), (c, a), (a, b))], -1)
    result /= result.sum(axis=-1, keepdims=True)
    least = np.where((result >= 0).all(axis=-1), -1.0, np.inf)
    for pair in ([0, 1], [1, 2], [2, 0]):
        weights = np.zeros_like(result)
        weights[..., pair] = _on_edges(corners[..., pair, :])
        offsets = np.einsum("...k,...ki->...i", weights, corners)
        is_nearer = (squares := dot(offsets, offsets)) < least
        result[is_nearer], least[is_nearer] = weights[is_nearer], squares[is_nearer]
    return result
