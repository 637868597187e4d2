"""How a surface hangs together: its pieces, rims and handles, and any crossings and creases."""

from typing import NamedTuple

import numpy as np

from cellsheet._support import Array
from cellsheet.analysis._source import SurfaceLike, as_surface
from cellsheet.surface import Surface, crossed_faces, piece_labels, rim_edges, vectors_between


class Topology(NamedTuple):
    """The numbers of connected pieces, of rims and of handles. A periodic sheet has one handle."""

    pieces: int
    rims: int
    genus: int


def topology(surface: SurfaceLike) -> Topology:
    """Count a surface's pieces, rims and handles.

    Examples:
        >>> cs.analysis.topology(cs.meshes.disc(2))
        Topology(pieces=1, rims=1, genus=0)
        >>> cs.analysis.topology(cs.meshes.torus(3.0, 1.0, 12, 6))
        Topology(pieces=1, rims=0, genus=1)
    """
    surface = as_surface(surface)
    pieces = int(piece_labels(surface).max()) + 1
    n_rims = len(rims(surface))
    return Topology(pieces, n_rims, (2 * pieces - n_rims - surface.euler_characteristic) // 2)


def rims(surface: SurfaceLike) -> list[Array]:
    """List the rows of the cells round each rim, in order. The rim with most cells comes first."""
    surface = as_surface(surface)
    cells, heads = rim_edges(surface)
    ahead, found = dict(zip(cells.tolist(), heads.tolist(), strict=True)), []
    for cell in cells.tolist():
        rim = []
        while cell in ahead:
            rim.append(cell)
            cell = ahead.pop(cell)
        if rim:
            found.append(np.array(rim))
    return sorted(found, key=len, reverse=True)


def near_rim(surface: Surface, edges: int, counted: Array | np.bool_ = np.True_) -> Array:
    """Mark the cells that are at most this many edges from a rim cell that is `counted`."""
    near = surface.on_rim & counted
    for _ in range(edges if surface.has_rim else 0):
        owners, others = surface.directed_edges.T
        near[others[near[owners]]] = True
    return near


def crossings(surface: SurfaceLike) -> int:
    """Count the edges that pass through a face, across a periodic box too. A sheet has none."""
    return len(np.unique(crossed_faces(as_surface(surface))[1], axis=0))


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
    before, after = (vectors_between(surface, cells, rings[at]) for at in around)
    one, two = np.cross(before, surface.edge_vectors), np.cross(surface.edge_vectors, after)
    angles = np.arctan2(np.linalg.norm(np.cross(one, two), axis=1), np.einsum("ij,ij->i", one, two))
    return np.where(surface.on_rim[cells] & ((slots == first) | (slots == last)), 0.0, angles)
