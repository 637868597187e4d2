"""Measures of whether a surface is still a sheet: crossings and creases."""

import numpy as np

from cellsheet._support._types import Array
from cellsheet.analysis._source import SurfaceLike, as_surface
from cellsheet.surface._search._crossings import crossed_faces


def crossings(surface: SurfaceLike) -> int:
    """Count the edges that pass through a face, across a periodic box too. A sheet has none."""
    surface = as_surface(surface)
    return len(np.unique(crossed_faces(surface)[1], axis=0))


def hinge_angles(surface: SurfaceLike) -> Array:
    """Give the angle between the normals of the two faces at each of `edges`, (n_edges,).

    It is 0 where the sheet is flat and on a rim, and π where it is folded right back.
    """
    surface = as_surface(surface)
    (offsets, rings), (owners, _) = surface.adjacency, surface.directed_edges.T
    slots = np.flatnonzero(owners < rings)
    cells = owners[slots]
    first, last = offsets[cells], offsets[cells + 1] - 1
    around = np.where(slots > first, slots - 1, last), np.where(slots < last, slots + 1, first)
    before, after = (
        surface.nearest_image(surface.positions[rings[at]] - surface.positions[cells])
        for at in around
    )
    one, two = np.cross(before, surface.edge_vectors), np.cross(surface.edge_vectors, after)
    angles = np.arctan2(np.linalg.norm(np.cross(one, two), axis=1), np.einsum("ij,ij->i", one, two))
    return np.where(surface.on_rim[cells] & ((slots == first) | (slots == last)), 0.0, angles)
