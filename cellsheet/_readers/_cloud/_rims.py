"""Trimming the faces that span the bays of an outline, or a wide hole."""

import numpy as np

from cellsheet._readers._cloud._layer import Cloud
from cellsheet._support import Array
from cellsheet.meshes import _triangles as tri
from cellsheet.meshes import improved

_WIDEST_ANGLE, _SHARPEST_HINGE = np.cos(np.radians(118)), np.radians(100)
_WIDEST_KNOWN_ANGLE = np.cos(np.radians(155))
# In cells, for an evenly spaced tissue.
_LONGEST_RIM_EDGE = 1.9


def trimmed(cloud: Cloud, faces: Array, *, open_holes: bool = False) -> Array:
    """Peel off slivers and folded faces from the rims. Every cell stays, and no rims meet."""
    if cloud.worth is not None:
        faces = improved(cloud.points, faces, worth=cloud.worth)
    points, twin, cells = cloud.points, tri.twins(faces), faces.ravel()
    on_rim, kept = tri.marked(cells[twin < 0], len(points)), np.ones(len(faces), bool)
    longest = (_LONGEST_RIM_EDGE + 0.6 * cloud.unevenness) * cloud.spacing
    hinges = tri.hinge_angles(points, faces, twin).reshape(-1, 3)

    def remove(face: int) -> list[int]:
        kept[face], on_rim[faces[face]] = False, True
        return [edge for edge in twin[3 * face : 3 * face + 3] if edge >= 0 and kept[edge // 3]]

    def is_spare(a: int, b: int, c: int, hinge: float) -> bool:
        u, v = points[a] - points[c], points[b] - points[c]
        cosine = u @ v / (tri.norm(u) * tri.norm(v))
        if cloud.worth is not None:
            touch = cloud.worth(np.array(a), np.array(b)) > 0
            return not touch or cosine < _WIDEST_KNOWN_ANGLE or hinge > _SHARPEST_HINGE
        is_long = tri.norm(u - v) > (longest[a] + longest[b]) / 2
        return is_long or cosine < _WIDEST_ANGLE or hinge > _SHARPEST_HINGE

    def peel(edges: list[int]) -> None:
        for edge in edges:  # The list grows as the rim moves in.
            a, b, c = np.roll(faces[edge // 3], -(edge % 3))
            if not on_rim[c] and is_spare(a, b, c, hinges[edge // 3].max()):
                edges += remove(edge // 3)

    peel(np.flatnonzero(twin < 0).tolist())
    if open_holes:
        spans = (tri.side_lengths(points, faces) / cloud.longest_edges[faces]).max(axis=1)
        for face in np.flatnonzero(spans > 1)[np.argsort(-spans[spans > 1])]:
            if not on_rim[faces[face]].any():
                peel(remove(face))
    return faces[kept]


def is_mouth(cloud: Cloud, normals: Array, cells: Array, axis: Array) -> bool:
    """Tell whether the surface round an opening runs along its axis, as a tube's wall does."""
    wall = np.setdiff1d(cloud.nearest[cells, :8], cells)
    arms = cloud.points[wall] - cloud.points[cells].mean(axis=0)
    spokes, normals = tri.unit(arms - np.outer(arms @ axis, axis)), tri.unit(normals[wall])
    return (
        len(wall) > 0
        and abs(tri.dot(spokes, normals).mean()) > 0.7
        and (normals @ axis).mean() < 0.3
    )


def _gaps(cloud: Cloud, faces: Array, least_radius: float) -> list[Array]:
    """Give the faces of each patch that has no cell in it, and that lies clear of the rims."""
    is_long = tri.side_lengths(cloud.points, faces) > 1.45 * cloud.spacing[faces]
    near = tri.marked(faces[is_long.any(axis=1)], len(cloud))[faces].any(axis=1)
    # The cut leaves false rims, but none at a face with a long side.
    rows = np.flatnonzero(tri.marked(faces[near], len(cloud))[faces].any(axis=1))
    if not len(rows):
        return []
    faces, is_long = faces[rows], is_long[rows].ravel()
    twin = tri.twins(faces)
    is_inside = (is_long | is_long[twin]) & (tri.hinge_angles(cloud.points, faces, twin) < 1)
    patch = tri.pieces(np.where(is_inside, twin, -1))
    on_rim = tri.marked(faces.ravel()[twin < 0], len(cloud))
    sizes = np.bincount(patch)
    is_gap = (sizes >= 3) & (np.bincount(patch, _radii(cloud, faces) > least_radius) > 0)
    is_gap &= np.bincount(patch, on_rim[faces].any(axis=1)) == 0
    order, starts = rows[np.argsort(patch)], np.append(0, np.cumsum(sizes))
    return [order[starts[at] : starts[at + 1]] for at in np.flatnonzero(is_gap)]


def _radii(cloud: Cloud, faces: Array) -> Array:
    """Give the radius of the empty circle behind each face, in cells."""
    longest = tri.side_lengths(cloud.points, faces).max(axis=1)
    radii = np.minimum(tri.circumradii(cloud.points, faces), 0.7 * longest)
    return radii / cloud.spacing[faces].mean(axis=1)


def covered_holes(cloud: Cloud, faces: Array) -> list[Array]:
    """Give the cells round each gap that is wider than this tissue's ordinary ones."""
    usual, large = np.quantile(_radii(cloud, faces[:: len(faces) // 20_000 + 1]), [0.5, 0.85])
    least = max(0.9, usual + 5 * (large - usual))
    return [np.unique(faces[gap]) for gap in _gaps(cloud, faces, least)]


def without_lids(cloud: Cloud, faces: Array) -> Array:
    """Remove the patches that close the ends of a narrow tube."""
    areas, normals = tri.area_vectors(cloud.points, faces), np.zeros_like(cloud.points)
    np.add.at(normals, faces, areas[:, None])
    kept, on_rim = np.ones(len(faces), bool), np.zeros(len(cloud), bool)
    for gap in _gaps(cloud, faces, 0.9):
        cells = np.unique(faces[gap])
        # A patch with a cell inside it, or one that touches itself or a rim, cannot come off.
        if len(cells) != len(gap) + 2 or on_rim[cells].any():
            continue
        if is_mouth(cloud, normals, cells, tri.unit(areas[gap].sum(axis=0))):
            kept[gap], on_rim[cells] = False, True
    return faces[kept]
