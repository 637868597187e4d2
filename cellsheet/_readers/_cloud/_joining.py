"""Trying the ways of joining a cloud, and keeping the best surface."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from cellsheet._readers._cloud import _mending, _rims
from cellsheet._readers._cloud._layer import Cloud, Layer, principal_axes
from cellsheet._readers._cloud._verdict import (
    NotALayerError,
    SecondLayerError,
    blemishes,
    crossing_edges,
)
from cellsheet._readers._cloud._votes import agreed_faces
from cellsheet._support import Array
from cellsheet.errors import MeshError
from cellsheet.meshes import _triangles as tri
from cellsheet.meshes import improved

# Neighbours in a plane's fit, and passes of smoothing. Tight folds want few, and noise many.
_SMOOTHINGS = ((10, 1), (8, 2), (20, 2), (12, 2), (7, 0), (28, 1))
# Above this many points, the first sound surface is taken.
_MOST_COMPARED = 20_000


def joined(cloud: Cloud, shape: str) -> tuple[Array, Array]:
    """Give the faces, and any edges that pass through one."""
    best: tuple[float, Array, Array] | None = None
    faults: list[MeshError] = []
    for is_local, way in _ways(cloud, shape):
        # With enough tries, some surface can be draped over anything.
        is_late = is_local and best is None and len(faults) >= 3
        if is_late and len(cloud) > 200:
            continue
        try:
            faces = _finished(cloud, way(), shape)
            score = blemishes(cloud, faces)
            score += 20 * len(crossing := crossing_edges(cloud, faces))
        except MeshError as fault:
            faults.append(fault.with_traceback(None))
            if isinstance(fault, SecondLayerError) and best is None:
                raise
            continue
        if is_late and tri.hinge_angles(cloud.points, faces, tri.twins(faces)).max() > np.pi / 2:
            continue
        if best is None or score < best[0] - 1e-6:
            best = score, faces, crossing
        if score == 0 or len(cloud) > _MOST_COMPARED:
            break
    if best is None:
        raise faults[0]
    return _oriented(cloud.points, best[1]), best[2]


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


def _ways(cloud: Cloud, shape: str) -> Iterator[tuple[bool, Callable[[], Array]]]:
    sizes = principal_axes(cloud.points)[0]
    is_tiny = len(cloud) <= 20
    # A handful of points can be joined either way, and is a shell unless it is thin.
    is_ball = is_tiny and sizes[2] > (0.3 if len(cloud) <= 12 else 0.6) * sizes[0]
    is_thin = cloud.is_flat or (is_tiny and sizes[2] < 0.25 * sizes[1])
    if not (is_tiny or cloud.is_flat):
        for smoothing in _SMOOTHINGS:
            yield True, partial(_locally, cloud, *smoothing, {"sheet": 1, "shell": 0}.get(shape))
    if shape == "shell" or (shape == "auto" and not is_thin):
        yield False, partial(_from_centre, cloud.points)
    if shape == "sheet" or (shape == "auto" and not is_ball):
        yield False, partial(_from_above, cloud, open_holes=shape == "auto")


def _from_above(cloud: Cloud, open_holes: bool) -> Array:
    flat = (cloud.points - cloud.points.mean(axis=0)) @ principal_axes(cloud.points)[1][:2].T
    faces = Delaunay(flat / abs(flat).max()).simplices.astype(int)
    return _rims.trimmed(cloud, faces, open_holes=open_holes)


def _from_centre(points: Array) -> Array:
    # Seen from the centre after undoing any elongation, the cells are points on a sphere.
    (sizes, axes), points = principal_axes(points), points - points.mean(axis=0)
    if len(points) < 4 or sizes[-1] < 0.05 * sizes[0]:
        raise MeshError("they lie near a plane, and make no shell")
    if sizes[0] > 1.5 * sizes[-1]:
        points = points @ axes.T / sizes
    directions = points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-150)
    try:
        return tri.hull(directions).astype(int)
    except QhullError:
        raise MeshError("they make no shell") from None


def _locally(cloud: Cloud, neighbours: int, passes: int, most_rims: int | None) -> Array:
    layer = Layer(cloud, neighbours, passes)
    faces, apart = _stitched(layer)
    if len(apart):
        _refuse_second_layer(layer, np.unique(faces), apart)
        # Across a sharp furrow, the normals may have been passed on wrongly.
        layer.turn_over(apart)
        faces, still_apart = _stitched(layer)
        if len(still_apart):
            raise NotALayerError(f"{len(apart):,} of them lie apart, with {{}}", apart[0])
    faces = _mending.mended(layer, faces, most_rims)
    lost = np.flatnonzero(~tri.marked(faces, len(cloud)))
    if len(lost) > 3 + 0.05 * len(cloud):
        raise NotALayerError(f"{len(lost):,} of them lie off the surface, with {{}}", lost[0])
    while len(lost):
        faces, waiting = _mending.with_points(layer.points, faces, lost)
        faces, lost = improved(layer.points, faces, tri.marked(lost, len(cloud))), waiting
    return faces


def _refuse_second_layer(layer: Layer, main: Array, apart: Array) -> None:
    points, spacing = layer.cloud.points, layer.cloud.spacing[apart]
    distances, nearest = KDTree(points[main]).query(points[apart])
    rise = abs(tri.dot(points[main[nearest]] - points[apart], layer.normals[apart]))
    if (is_over := rise > 0.7 * np.maximum(distances, spacing)).mean() > 0.7:
        message = f"{len(apart):,} of them lie in a second layer, with {{}}"
        raise SecondLayerError(message, apart[is_over.argmax()])


def _stitched(layer: Layer) -> tuple[Array, Array]:
    """Give the largest piece, and the points of a second piece if that is more than a scrap."""
    if not len(faces := agreed_faces(layer)):
        raise NotALayerError("there is no surface at {}", 0)
    faces, rest = _mending.largest_piece(faces)
    apart = np.setdiff1d(_mending.largest_piece(rest)[0], faces) if len(rest) else rest
    return faces, apart if len(apart) >= 12 else apart[:0]


def _finished(cloud: Cloud, faces: Array, shape: str) -> Array:
    faces = improved(cloud.points, _rims.trimmed(cloud, faces), worth=cloud.worth)
    if shape != "shell":
        faces = _rims.without_lids(cloud, faces)
    for _ in range(3):
        if len(fewer := _rims.trimmed(cloud, faces)) == len(faces):
            break
        rim = fewer.ravel()[tri.twins(fewer) < 0]
        faces = improved(cloud.points, fewer, tri.marked(rim, len(cloud)), cloud.worth)
    rim = faces.ravel()[tri.twins(faces) < 0]
    if shape == "shell" and len(rim):
        raise NotALayerError("they make no shell: it stays open at {}", rim[0])
    if shape == "sheet" and not len(rim):
        raise MeshError("they make a closed shell, and not a sheet")
    return faces


def _oriented(points: Array, faces: Array) -> Array:
    """Point the normals outwards if the surface curls round, and otherwise towards +z."""
    areas, axis = tri.area_vectors(points, faces), principal_axes(points)[1][2]
    arms = points[faces].mean(axis=1) - points.mean(axis=0)
    sizes, outwards = tri.norm(areas), tri.dot(areas, arms).sum()
    overhang = min(sizes[areas @ axis > 0].sum(), sizes[areas @ axis < 0].sum()) / sizes.sum()
    is_round = overhang > 0.02 and abs(outwards) > 0.5 * sizes @ tri.norm(arms)
    if is_round or tri.norm(areas.sum(axis=0)) < 0.1 * sizes.sum():
        side = outwards
    else:
        side = (areas.sum(axis=0) @ axis) * (axis @ [1e-6, 1e-3, 1])
    return faces if side >= 0 else faces[:, ::-1]
