"""Checking that a mesh lies on its exact surface, and covers it once."""

import numpy as np
from scipy.spatial import KDTree

from cellsheet._support._types import Array
from cellsheet.analysis import ExactSurface
from cellsheet.analysis._exact import boundary_points, feet, quadrature
from cellsheet.surface import Surface

# Of the surface's relief. The cells of the published spheres lie up to 0.3% of the radius off.
_NOISE = 0.005
_ROUNDING = 1e-5


def mismatch(surface: Surface, exact: ExactSurface) -> str | None:
    """Say how a mesh fails to be the exact surface, or give None."""
    # An edge across the side of a periodic box ends at an image of a cell, which counts too.
    ends = surface.positions[surface.edges[:, 0]] + surface.edge_vectors
    points = np.vstack([surface.positions, ends])
    offsets = np.nan_to_num(np.linalg.norm(feet(exact, points) - points, axis=1), nan=np.inf)
    samples, areas, mean, gaussian = quadrature(exact)
    squared_curvature = np.average(4 * mean**2 - 2 * gaussian, weights=areas)
    longest_sides = np.linalg.norm(surface.face_sides, axis=2).max(axis=1)
    squared_spacing = np.average(longest_sides**2, weights=surface.face_areas)

    # A remesher leaves cells on the flat faces of its input, which cut across the surface.
    relief, sag = _relief(samples), squared_spacing * np.sqrt(squared_curvature) / 8
    allowed = max(_NOISE * relief, min(sag, 10 * _NOISE * relief), _ROUNDING * np.ptp(samples))
    if offsets.max() > allowed:
        if offsets[: surface.n_cells].max() <= allowed:
            return "is periodic, but the exact surface does not repeat in its box"
        x, y, z = points[cell := offsets[: surface.n_cells].argmax()]
        return (
            f"does not lie on the exact surface: the cell at ({x:.3g}, {y:.3g}, {z:.3g}) is "
            f"{offsets[cell]:.3g} from it, and {allowed:.3g} is allowed"
        )

    if surface.has_rim:
        rim = surface.positions[surface.on_rim]
        gaps = KDTree(boundary_points(exact)).query(rim)[0]
        if gaps.max() > surface.edge_lengths[surface.on_rim[surface.edges].any(axis=1)].max():
            x, y, z = rim[gaps.argmax()]
            return (
                f"does not cover the exact surface: it has a rim at ({x:.3g}, {y:.3g}, {z:.3g}), "
                "where the surface has no boundary"
            )

    # Faces count as seen along the exact normal, since thin ones can lean far from it.
    normals = exact.at(surface.positions).normals[surface.faces].mean(axis=1)
    covered = abs(surface.face_areas @ np.sum(surface.face_normals * normals, axis=1)) / areas.sum()
    for_rim = 2 * surface.barycentric_areas[surface.on_rim].sum() / areas.sum()
    for_noise = 2 * offsets.max() * np.sqrt(squared_curvature) + _ROUNDING
    if abs(covered - 1) > squared_spacing * squared_curvature / 4 + for_rim + for_noise:
        return f"does not cover the exact surface once: it has {covered:.1%} of its area"
    return None


def _relief(points: Array) -> float:
    """Give half of the extent in the thinnest direction: a sphere's radius, a wave's amplitude."""
    thinnest = np.linalg.eigh(np.cov(points.T))[1][:, 0]
    return float(np.ptp(points @ thinnest)) / 2
