"""A target that is a surface or a cloud of points, which does not say which cell goes where.

Each point gives one residual, its height over the tissue. So the points need no normals, and their
errors stay independent. Faces are curved to match their cells' normals (Phong), or points
between the cells would read as a curvature.
"""

from typing import Any

import numpy as np
from scipy import sparse

from cellsheet._problem._linear._jacobian import DirectionalDerivative, jacobian
from cellsheet._support import Array
from cellsheet.errors import ParameterError
from cellsheet.fitting._targets._base import Target
from cellsheet.surface import Projection, Surface, dot, nearest, neighbour_correlation

_OVERHANG = 0.5  # How far past the tissue's rim a point still counts, in spacings.
_POINTS_PER_CELL, _ENOUGH_POINTS = 8, 10_000
_FLAT_FACE = 1 / 6  # A face this long, over the whole, is flat and no sample of a curved surface.
_BULGE_ERROR = 0.25  # The relative error of a face's estimated bulge.
_FLIPS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])


class ShapeTarget(Target):
    """`with_rim` also draws the tissue's rim to that of a target surface."""

    points: Array

    def __init__(self, shape: Surface | Array, tissue: Surface, with_rim: bool) -> None:
        self._spacing, self._rim = tissue.length_scale, np.empty((0, 3))
        if isinstance(shape, Surface):
            if with_rim:
                self._rim = shape.positions[shape.on_rim]
            self.surface, shape = shape, _samples(shape, self._spacing)
        if len(shape) > (most := max(_POINTS_PER_CELL * tissue.n_cells, _ENOUGH_POINTS)):
            shape = shape[np.sort(np.random.default_rng(0).choice(len(shape), most, False))]
        self.points = self._counted = shape

    def _project(self, surface: Surface, points: Array) -> Projection:
        key = self, points.tobytes()
        return surface.cached(key, lambda: Projection(surface, surface.faces, points))

    def _heights(self, surface: Surface) -> "_Heights":
        return _Heights(self._project(surface, self._counted), surface)

    def _project_rim(self, surface: Surface) -> Projection:
        starts, rings = surface.adjacency
        rim = np.flatnonzero(surface.on_rim)
        return Projection(surface, np.column_stack([rim, rings[starts[rim]]]), self._rim)

    def select_points(self, surface: Surface) -> None:
        if len(self._rim) or not surface.has_rim:
            return
        closest = self._project(surface, self.points)
        on_rim = (surface.on_rim[closest.cells] | (closest.weights == 0)).all(axis=1)
        sideways = np.cross(closest.offsets, _Heights(closest, surface).up)
        is_past = on_rim & (np.linalg.norm(sideways, axis=1) > _OVERHANG * self._spacing)
        # With none over the tissue, all must count to bring it there.
        self._counted = self.points if is_past.all() else self.points[~is_past]

    def residuals(self, surface: Surface) -> Array:
        heights = self._heights(surface).values
        if not len(self._rim):
            return heights
        return np.concatenate([heights, self._project_rim(surface).offsets.T.ravel()])

    def jacobian(self, surface: Surface) -> Any:
        parts = [self._heights(surface).jacobian()]
        if len(self._rim):
            rim = self._project_rim(surface)
            parts += [rim.jacobian(rim.weights[..., None] * e, rim.corners @ e) for e in np.eye(3)]
        return sparse.vstack(parts, format="csr")

    def discretisation_error(self, surface: Surface) -> float:
        return _BULGE_ERROR * self.misfit(self._heights(surface).bulges)

    def residual_correlation(self, surface: Surface) -> float:
        heights = self.residuals(surface)[: len(self._counted)]
        return neighbour_correlation(surface, self._counted, heights)

    def by_cell(self, surface: Surface) -> Array:
        closest, n = self._project(surface, self._counted), surface.n_cells
        squares = closest.weights * _Heights(closest, surface).values[:, None] ** 2
        sums = np.bincount(closest.cells.ravel(), squares.ravel(), n)
        weights = np.bincount(closest.cells.ravel(), closest.weights.ravel(), n)
        alone = np.abs(dot(self._to_nearest_point(surface), surface.cell_normals))
        return np.where(weights > 0, np.sqrt(sums / np.where(weights > 0, weights, 1)), alone)

    def _to_nearest_point(self, surface: Surface) -> Array:
        rows = nearest(surface, self.points, surface.positions)[:, 0]
        return surface.nearest_image(self.points[rows] - surface.positions)

    def distance(self, surface: Surface) -> float:
        return self.misfit(np.linalg.norm(self._project(surface, self.points).offsets, axis=1))

    def placements(self, surface: Surface) -> list[Array]:
        """Put the centres together, and then the principal axes too, each way round."""
        centre, arms = self.points.mean(axis=0), surface.positions - surface.positions.mean(axis=0)
        own, goal = (np.linalg.eigh(a.T @ a)[1] for a in (arms, self.points - centre))
        own *= np.linalg.det(own @ goal)
        return [arms + centre, *(arms @ (own * flip) @ goal.T + centre for flip in _FLIPS)]

    def remarks(self, surface: Surface) -> list[str]:
        result = []
        if (past := len(self.points) - len(self._counted)) > 0.02 * len(self.points):
            result.append(
                f"{past:,} of the target's {len(self.points):,} points lie past the tissue's rim, "
                "and were left out"
            )
        reach = 2 * max(surface.length_scale, np.sqrt(surface.face_areas.sum() / len(self.points)))
        gaps = np.linalg.norm(self._to_nearest_point(surface), axis=1)
        if (uncovered := np.count_nonzero(gaps > reach)) > 0.02 * surface.n_cells:
            result.append(f"{uncovered:,} cells have no part of the target near them to go by")
        elif len(self._counted) >= surface.n_cells:
            closest = self._project(surface, self._counted)
            unmatched = surface.n_cells - len(np.unique(closest.cells[closest.weights > 0]))
            if unmatched > 0.1 * surface.n_cells:
                result.append(
                    f"no point of the target falls on {unmatched:,} cells: where layers lie close, "
                    "it may have been matched to the wrong one. Tracked cells would settle that"
                )
        return result


class _Heights:
    """The heights of points over the bulging faces."""

    def __init__(self, closest: Projection, surface: Surface) -> None:
        self._closest, self._surface = closest, surface
        self._normals = surface.cell_normals[closest.cells]
        self._mean = np.einsum("nk,nki->ni", closest.weights, self._normals)
        self._size = np.linalg.norm(self._mean, axis=1, keepdims=True)
        self.up, self._arms = self._mean / self._size, closest.corners - closest.offsets[:, None]
        self.bulges = dot(closest.weights, dot(self._normals, self._arms)) / 2
        self.values = -dot(self.up, closest.offsets) - self.bulges

    def jacobian(self) -> Any:
        closest, surface, weights = self._closest, self._surface, self._closest.weights[..., None]
        by_mean = (self.up * dot(self.up, closest.offsets)[:, None] - closest.offsets) / self._size
        by_normal, by_point = by_mean[:, None] - self._arms / 2, (self._mean / 2 - self.up)[:, None]
        by_weight = dot(self._normals, by_normal) + dot(by_point, closest.corners)
        direct = closest.jacobian(weights * (by_point - self._normals / 2), by_weight)

        def normals_at(positions: Array) -> Array:
            with surface.displaced(positions):
                return surface.cell_normals.copy()

        steps = np.array([1e-7, 1e-9]) * surface.length_scale
        along = DirectionalDerivative(normals_at, surface.positions.copy(), steps)
        return direct + closest.jacobian(weights * by_normal) @ jacobian(along, surface).local


def _samples(shape: Surface, spacing: float) -> Array:
    """Give the vertices, and points all over any faces that are too large for those to do."""
    longest = np.linalg.norm(shape.face_sides, axis=2).max(axis=1)
    size = np.linalg.norm(np.ptp(shape.positions, axis=0))
    if not 1e-2 < size / spacing < 1e5:
        raise ParameterError(
            f"the target is {size:.3g} across, and the cells are {spacing:.3g} apart: give both "
            "in one unit"
        )
    areas = shape.face_areas * (longest > max(3 * spacing, _FLAT_FACE * size))
    if not (count := min(round(2 * areas.sum() / spacing**2), 100 * _ENOUGH_POINTS)):
        return shape.positions.copy()
    rng = np.random.default_rng(0)
    faces = rng.choice(len(areas), count, p=areas / areas.sum())
    within = rng.dirichlet(np.ones(3), count)[:, None, 1:] @ shape.face_sides[faces]
    return np.vstack([shape.positions, shape.positions[shape.faces[faces, 0]] + within[:, 0]])
