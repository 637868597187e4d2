"""The smooth shape on which wrinkles lie: a gently curved sheet, a cylinder or an ellipsoid."""

import numpy as np

from cellsheet._support._axes import tangents
from cellsheet._support._types import Array
from cellsheet.analysis._topology import topology
from cellsheet.errors import MeshError
from cellsheet.surface import Surface

Heights = tuple[Array, Array]  # Of each cell above the shape, and the shape's normal there.

ADVICE = "Give its smooth shape, such as the mesh that it began with, as `reference`"
_ONE_SIDED = 0.7  # A sheet's shadow covers more than this share of its area, if it is smooth.


def heights_above_fit(surface: Surface) -> Heights:
    """Choose the kind of shape by the surface's rims and box, and fit it."""
    areas, periodic = surface.barycentric_areas, np.array([*surface.wrapping[:2], 0]) > 0
    points = surface.positions - np.average(surface.positions, axis=0, weights=areas)
    if periodic.sum() == 2:
        return points[:, 2], np.broadcast_to([0.0, 0.0, 1.0], points.shape)
    pieces, rims, genus = topology(surface)
    if pieces > 1 or genus > periodic.sum():
        raise MeshError(f"this surface is not one sheet, tube or shell. {ADVICE}")
    shadow, weights = surface.face_areas @ surface.face_normals, np.sqrt(areas / areas.mean())
    openness = np.linalg.norm(shadow) / areas.sum()
    if periodic.any():
        if not rims:
            return _above_cylinder(points, weights, periodic.astype(float))
        if openness > _ONE_SIDED / 2:
            return _above_sheet(points * ~periodic, weights, shadow * ~periodic)
        raise MeshError(f"this strip is rolled up. {ADVICE}")
    if openness > _ONE_SIDED:
        return _above_sheet(points, weights, shadow)
    if rims == 2 and openness < _ONE_SIDED / 2:
        # The rims' cells lie at the two ends of the axis, and round it.
        axes = np.linalg.eigh(np.cov(points[surface.on_rim].T))[1].T
        fits = [_above_cylinder(points, weights, axis) for axis in axes]
    else:
        fits = [_above_sheet(points, weights, shadow)] if openness > _ONE_SIDED / 2 else []
    fits += _above_ellipsoid(points, weights)
    if not fits:
        raise MeshError(f"no ellipsoid fits this surface. {ADVICE}")
    # A wrong shape may pass as near the cells as the right one, but does not face their way.
    return max(fits, key=lambda fit: abs(areas @ np.sum(fit[1] * surface.cell_normals, axis=1)))


def _frame(axis: Array) -> Array:
    """Give three unit vectors at right angles, of which the last is along an axis."""
    axis = axis / np.linalg.norm(axis)
    return np.array([*tangents(axis), axis])


def _fit(terms: Array, values: Array, weights: Array) -> Array:
    return np.linalg.lstsq(terms * weights[:, None], values * weights, rcond=1e-10)[0]


def _above_sheet(points: Array, weights: Array, normal: Array) -> Heights:
    frame, size = _frame(normal), np.ptp(points)
    x, y, z = frame @ points.T / size
    terms = np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])
    c = _fit(terms, z, weights)
    slopes = c[1] + 2 * c[3] * x + c[4] * y, c[2] + c[4] * x + 2 * c[5] * y
    normals = np.column_stack([-slopes[0], -slopes[1], np.ones(len(x))])
    lengths = np.linalg.norm(normals, axis=1)
    return size * (z - terms @ c) / lengths, normals @ frame / lengths[:, None]


def _above_cylinder(points: Array, weights: Array, axis: Array) -> Heights:
    frame = _frame(axis)[:2]
    size = np.ptp(across := points @ frame.T)
    terms = np.column_stack([2 * across / size, np.ones(len(across))])
    across -= size * _fit(terms, np.sum((across / size) ** 2, axis=1), weights)[:2]
    radii = np.maximum(np.linalg.norm(across, axis=1), 1e-12 * size)
    return radii - np.average(radii, weights=weights**2), across @ frame / radii[:, None]


def _above_ellipsoid(points: Array, weights: Array) -> list[Heights]:
    """Give one fit, or none if the best quadric is no ellipsoid."""
    size = np.ptp(points)
    start = points / size
    terms = np.column_stack([(start[:, :, None] * start[:, None, :]).reshape(-1, 9), start])
    c = _fit(terms, np.ones(len(start)), weights)
    square, linear, feet = c[:9].reshape(3, 3), c[9:], start
    if np.linalg.eigvalsh(square)[0] <= 0:
        return []
    for _ in range(8):  # Each round drops the cell on the tangent plane near its last foot.
        slopes = 2 * feet @ square + linear
        lengths = np.linalg.norm(slopes, axis=1)
        normals, excess = slopes / lengths[:, None], np.sum(feet * (feet @ square + linear), 1) - 1
        heights = excess / lengths + np.sum((start - feet) * normals, axis=1)
        feet = (feet + start - heights[:, None] * normals) / 2
    return [(size * heights, normals)]
