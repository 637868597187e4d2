"""The base of a lumen: a fan of triangles from each rim to the mean of its cells."""

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import MeshError
from cellsheet.surface import Surface, area_vectors, rim_edges, rim_labels


def sums(labels: Array, vectors: Array) -> Array:
    """Add up the vectors that have each label."""
    return np.column_stack([np.bincount(labels, column) for column in vectors.T])


def closed_mesh(surface: Surface) -> tuple[Array, Array]:
    """Give the vertices and faces of the sheet together with its bases."""
    (cells, ahead), rims = rim_edges(surface), rim_labels(surface)
    centres = sums(rims, surface.positions[cells]) / np.bincount(rims)[:, None]
    fans = np.column_stack([ahead, cells, surface.n_cells + rims])
    return np.vstack([surface.positions, centres]), np.vstack([surface.faces, fans])


def volume_gradient(surface: Surface) -> Array:
    """Give how the volume within the sheet and its bases changes with each position."""
    if surface.box:
        raise MeshError(
            "this sheet is periodic, and has no lumen. For a dome, take one with a rim, and hold it"
        )
    if not surface.has_rim:
        return surface.volume_gradient

    def compute() -> Array:
        return area_vectors(surface) + base_areas(surface, surface.positions)

    return surface.cached("lumen volume gradient", compute)


def base_areas(surface: Surface, x: Array) -> Array:
    """Share the bases' outward area vectors among the rim cells, if those were at `x`."""
    (cells, ahead), rims = rim_edges(surface), rim_labels(surface)
    counts, result = np.bincount(rims)[:, None], np.zeros(x.shape)
    centres = (sums(rims, x[cells]) / counts)[rims]
    thirds = np.cross(x[ahead] - centres, x[cells] - centres) / 6
    result[cells] += thirds + (sums(rims, thirds) / counts)[rims]
    result[ahead] += thirds
    return result


def footprint_gradient(surface: Surface, normals: Array) -> Array:
    """Give the gradient of the area within the rims, as seen along `normals`, (n_cells, 3)."""
    (cells, ahead), result = rim_edges(surface), np.zeros((surface.n_cells, 3))
    halves = np.cross(surface.positions[ahead] - surface.positions[cells], normals[cells]) / 2
    result[cells] += halves
    result[ahead] += halves
    return result
