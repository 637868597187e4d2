"""From points to faces: what is refused, what is set aside, and in which order."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cellsheet._support._types import Array
from cellsheet.errors import MeshError
from cellsheet.meshes._flips import Worth

SHAPES = ("auto", "sheet", "shell")


class CloudError(MeshError):
    """A refusal that can be drawn: it has the points, and marks the places that it names."""

    def __init__(self, message: str, points: Any = None, marks: Any = None) -> None:
        super().__init__(message)
        self.points, self.marks = points, marks


class Triangulation(NamedTuple):
    """Faces, the points left out as strays, those round each covered hole, and any flaws."""

    faces: Array
    strays: Array
    holes: list[Array]
    crossing_edges: Array


def triangulate(
    points: Array,
    shape: str,
    box: tuple[float, ...] | None,
    name: Callable[[int], str],
    worth: Worth | None = None,
    is_apart: Array | np.bool_ = np.False_,
) -> Triangulation:
    """Join the points of one layer. `name` tells how errors are to call a point.

    `worth` is positive for the pairs of points that are known to be neighbours, and `is_apart`
    marks those that are known to be strays.
    """
    from scipy.spatial import KDTree

    from cellsheet._readers._cloud import _joining, _projections, _rims, _verdict
    from cellsheet._readers._cloud._layer import Cloud
    from cellsheet._readers._cloud._strays import find_strays

    if len(points) < 3:
        raise MeshError(f"{len(points)} points are too few to triangulate")
    size = np.ptp(points, axis=0).max() or 1.0
    scaled = (points - points.mean(axis=0)) / size
    # Neighbours in space are made neighbours in memory.
    rows = KDTree(scaled).indices
    cloud = Cloud(scaled[rows])
    if (twins := cloud.distances[:, 0] <= 1e-6 * np.median(cloud.spacing)).any():
        at = np.flatnonzero(twins)[rows[twins].argmin()]
        other = rows[twins][
            np.linalg.norm(cloud.points[twins] - cloud.points[at], axis=1).argsort()[:2]
        ].max()
        raise MeshError(f"{name(rows[at])} and {name(other)} are the same point")
    extents = _projections.principal_axes(scaled)[0]
    if extents[1] < 1e-7 * extents[0]:
        raise MeshError("the points lie in a line")

    strays = np.empty(0, int)
    try:
        if box:
            box = tuple(side / size for side in box)
            faces = _projections.periodic(cloud.points, box)
            _verdict.blemishes(cloud, faces, box)
            return Triangulation(rows[faces], strays, [], np.empty((0, 2), int))
        if (is_stray := find_strays(cloud) | np.broadcast_to(is_apart, len(rows))[rows]).any():
            if is_stray.sum() > 3 + 0.05 * len(points):
                message = f"{is_stray.sum():,} of them lie apart, with {{}}"
                raise _verdict.NotALayerError(message, int(is_stray.argmax()))
            strays, rows = np.sort(rows[is_stray]), rows[~is_stray]
            cloud = Cloud(scaled[rows])
        if worth is not None:
            cloud.worth = lambda one, two: worth(rows[one], rows[two])
        faces, crossing = _joining.joined(cloud, shape)
    except MeshError as error:
        reason, marks = str(error), {}
        if isinstance(error, _verdict.NotALayerError):
            row = rows[error.point]
            marks["not one layer"] = points[[row]]
            reason = reason.format(
                f"{name(row)}, at ({', '.join(f'{x:.4g}' for x in points[row])})"
            )
        raise CloudError(
            f"the points cannot be triangulated soundly: {reason}. They must form one layer",
            points,
            marks,
        ) from None
    holes = [np.sort(rows[hole]) for hole in _rims.covered_holes(cloud, faces)]
    return Triangulation(rows[faces], strays, holes, rows[crossing])
