"""The shapes and neighbours of single cells."""

import numpy as np

from cellsheet._support._types import Array
from cellsheet.errors import ParameterError
from cellsheet.surface import Surface
from cellsheet.surface._polygons import polygon_corners


def neighbour_counts(surface: Surface) -> Array:
    """Give the number of neighbours of each cell, (n_cells,)."""
    return surface.neighbour_counts.copy()


def neighbour_shares(surface: Surface) -> dict[int, float]:
    """Give the share of cells that have each number of neighbours."""
    counts, totals = np.unique(surface.neighbour_counts, return_counts=True)
    return dict(zip(counts.tolist(), (totals / surface.n_cells).tolist(), strict=True))


def neighbour_mean(surface: Surface, values: Array) -> Array:
    """Give the mean of per-cell values over each cell's neighbours, as in lateral inhibition."""
    if np.shape(values)[:1] != (surface.n_cells,):
        raise ParameterError(
            f"values must have {surface.n_cells} rows, not shape {np.shape(values)}"
        )
    offsets, rings = surface.adjacency
    sums = np.add.reduceat(np.asarray(values, dtype=float)[rings], offsets[:-1])
    return (sums.T / surface.neighbour_counts).T


def cell_polygons(surface: Surface) -> list[Array]:
    """Give each cell's outline, (corners, 3): the centroids of its faces, anticlockwise.

    An outline stays whole round its cell, also where it crosses the side of a periodic box.
    """
    offsets, corners = polygon_corners(surface)
    return np.split(corners + np.repeat(surface.positions, np.diff(offsets), axis=0), offsets[1:-1])


def cell_areas(surface: Surface) -> Array:
    """Give the area of each cell's outline, as the length of its area vector, (n_cells,)."""
    offsets, corners = polygon_corners(surface)
    following = np.arange(1, len(corners) + 1)
    following[offsets[1:] - 1] = offsets[:-1]
    vectors = np.add.reduceat(np.cross(corners, corners[following]), offsets[:-1])
    return np.linalg.norm(vectors, axis=1) / 2


def triangle_quality(surface: Surface) -> Array:
    """Give 4√3 area / Σ side² of each face: 1 if equilateral, 0 if degenerate."""
    b, c = surface.face_sides.swapaxes(0, 1)
    return 4 * np.sqrt(3) * surface.face_areas / (b * b + c * c + (b - c) ** 2).sum(axis=1)
