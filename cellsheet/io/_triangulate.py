"""Joining a cloud of cell centres into a sheet or a shell."""

from collections import Counter
from collections.abc import Callable

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, KDTree, QhullError

from cellsheet._support._types import Array
from cellsheet.errors import MeshError

SHAPES = ("auto", "sheet", "shell")
# Limits on an edge, in units of the usual distance between cells at its ends.
_LONGEST_RIM_EDGE, _LONGEST_EDGE = 1.75, 4.0
_SHARPEST_FOLD = np.cos(np.radians(120))


def triangulate(
    points: Array, shape: str, box: tuple[float, ...] | None, name: Callable[[int], str]
) -> Array:
    """Give the faces of the first shape that the points make soundly."""
    if len(points) < 3:
        raise MeshError(f"{len(points)} points are too few to triangulate")
    centred = points - points.mean(axis=0)
    distances, nearest = KDTree(centred).query(centred, min(len(points), 7))
    if (twins := distances[:, 1] <= 1e-6 * np.median(distances[:, -1])).any():
        first, second = sorted(nearest[twins.argmax(), :2])
        raise MeshError(f"{name(first)} and {name(second)} are the same point")
    spacing, failures = distances[:, 1:].mean(axis=1), []
    for kind in ["sheet"] if box else ["shell", "sheet"] if shape == "auto" else [shape]:
        try:
            faces = (
                _periodic(centred, box)
                if box
                else _shell(centred)
                if kind == "shell"
                else _sheet(centred, spacing)
            )
            _check(centred, faces, spacing, box, name)
            return faces
        except MeshError as error:
            failures.append(f"as a {kind}, {error}")
        except QhullError:
            failures.append(
                f"as a {kind}, the points lie in a {'plane' if kind == 'shell' else 'line'}"
            )
    raise MeshError(
        f"the points cannot be triangulated soundly: {'; '.join(failures)}. They must form one "
        "layer, "
        "with no overhang seen from above (a sheet) or from the centre (a shell)"
    )


def _shell(points: Array) -> Array:
    # Seen from the centre after undoing any elongation, the cells are points on a sphere.
    left, sizes, right = np.linalg.svd(points, full_matrices=False)
    if len(points) < 4 or sizes[-1] < 0.05 * sizes[0]:
        raise MeshError("the points lie near a plane")
    for round_points in (points, left @ right):
        with np.errstate(invalid="ignore"):
            directions = np.nan_to_num(
                round_points / np.linalg.norm(round_points, axis=1, keepdims=True)
            )
        if sizes[0] < 1.5 * sizes[-1]:
            break
    faces = ConvexHull(directions).simplices
    inward = np.linalg.det(directions[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return _shorten_edges(points, faces)


def _sheet(points: Array, spacing: Array) -> Array:
    axes = np.linalg.svd(points, full_matrices=False)[2]
    if np.cross(axes[0], axes[1]) @ [1e-6, 1e-3, 1] < 0:
        axes[1] *= -1
    faces = Delaunay(points @ axes[:2].T / np.median(spacing)).simplices
    return _shorten_edges(points, _peel(points, faces, spacing))


def _periodic(points: Array, box: tuple[float, ...]) -> Array:
    if not np.isfinite(box).all():
        raise MeshError("a box for points needs two finite sides")
    laps = np.array([(i, j) for i in (0, -1, 1) for j in (0, -1, 1)])
    # The same tiny shear in every copy breaks the ties of a square lattice the same way.
    tiled = (points[:, :2] % box + (laps * box)[:, None]).reshape(-1, 2) @ [[1, 0], [1e-6, 1]]
    faces = Delaunay(tiled / max(box)).simplices
    cells = faces % len(points)
    return cells[faces[np.arange(len(faces)), cells.argmin(axis=1)] < len(points)]


def _faces_by_edge(faces: Array) -> dict[tuple[int, int], int]:
    """Map each directed edge to the third corner of its face."""
    return {(a, b): c for shift in range(3) for a, b, c in np.roll(faces, shift, axis=1).tolist()}


def _faces_of(third: dict[tuple[int, int], int]) -> Array:
    return np.array([(a, b, c) for (a, b), c in third.items() if a < b and a < c], int).reshape(
        -1, 3
    )


def _remove_face(third: dict[tuple[int, int], int], a: int, b: int) -> int:
    c = third.pop((a, b))
    del third[b, c], third[c, a]
    return c


def _peel(points: Array, faces: Array, spacing: Array) -> Array:
    """Remove the slivers with which a Delaunay mesh fills the bays of a ragged outline."""
    third = _faces_by_edge(faces)
    queue = [(a, b) for a, b in third if (b, a) not in third]
    rim = Counter(a for a, _ in queue)
    while queue:
        a, b = queue.pop()
        if rim[c := third[a, b]]:
            continue
        u, v = points[a] - points[c], points[b] - points[c]
        is_long = np.linalg.norm(u - v) > _LONGEST_RIM_EDGE * min(spacing[a], spacing[b])
        if is_long or u @ v < -0.45 * np.linalg.norm(u) * np.linalg.norm(v):
            _remove_face(third, a, b)
            rim[c] += 1
            queue += [(a, c), (c, b)]
    return _faces_of(third)


def _shorten_edges(points: Array, faces: Array) -> Array:
    """Flip towards the Delaunay mesh of the curved surface, which its projection distorts."""
    third = _faces_by_edge(faces)
    for _ in range(20):
        quads = np.array(
            [(a, b, c, third[b, a]) for (a, b), c in third.items() if a < b and (b, a) in third],
            int,
        )
        pa, pb, pc, pd = points[quads.reshape(-1, 4)].swapaxes(0, 1)
        old, new = (
            (np.cross(pa - pc, pb - pc), np.cross(pb - pd, pa - pd)),
            (np.cross(pd - pa, pc - pa), np.cross(pc - pb, pd - pb)),
        )
        angles = np.arctan2(np.linalg.norm(old[0], axis=1), _dot(pa - pc, pb - pc))
        angles += np.arctan2(np.linalg.norm(old[1], axis=1), _dot(pa - pd, pb - pd))
        flips = 0
        for a, b, c, d in quads[(angles > np.pi + 1e-6) & (_dot(*new) > 0)].tolist():
            if (
                third.get((a, b)) == c
                and third.get((b, a)) == d
                and (c, d) not in third
                and (d, c) not in third
            ):
                _remove_face(third, a, b)
                _remove_face(third, b, a)
                third.update(_faces_by_edge(np.array([(a, d, c), (b, c, d)])))
                flips += 1
        if not flips:
            break
    return _faces_of(third)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i", a, b)


def _check(
    points: Array,
    faces: Array,
    spacing: Array,
    box: tuple[float, ...] | None,
    name: Callable[[int], str],
) -> None:
    if len(lost := np.setdiff1d(np.arange(len(points)), faces)):
        raise MeshError(f"{name(lost[0])} lies behind another")
    following = np.roll(faces, -1, axis=1)
    edges = points[following] - points[faces]
    if box:
        edges[..., :2] -= np.rint(edges[..., :2] / box) * box
    lengths = np.linalg.norm(edges, axis=2) / np.minimum(spacing[faces], spacing[following])
    if lengths.max() > _LONGEST_EDGE:
        at = lengths.argmax()
        raise MeshError(f"an edge from {name(faces.flat[at])} would span {lengths.max():.0f} cells")
    normals = np.cross(edges[:, 0], edges[:, 1])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)
    keys = (
        np.minimum(faces, following).astype(np.int64) * len(points) + np.maximum(faces, following)
    ).ravel()
    order = np.argsort(keys)
    paired = np.flatnonzero(keys[order[1:]] == keys[order[:-1]])
    bends = _dot(normals[order[paired] // 3], normals[order[paired + 1] // 3])
    # One sharp hinge may be a noisy cell, but many mean that two layers were joined.
    if len(faces) > 20 and (bends.min() < -0.95 or np.mean(bends < _SHARPEST_FOLD) > 0.01):
        raise MeshError(
            "the surface would fold back on itself at "
            f"{name(faces.flat[order[paired[bends.argmin()]]])}"
        )
