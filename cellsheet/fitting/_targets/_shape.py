"""A target that is a surface or a cloud of points, with no word of which cell goes where.

Each point gives one residual, its height over the tissue. So the points need no normals, and their
errors stay independent. Faces are taken to bulge as their cells' normals say (Phong), or points
between the cells would read as a curvature.
"""

from typing import Any

import numpy as np
from scipy import sparse

from cellsheet._support._types import Array
from cellsheet.errors import ParameterError
from cellsheet.fitting._targets._base import Target
from cellsheet.fitting._targets._feet import Feet, dot, nearest, neighbour_correlation
from cellsheet.surface import Surface
from cellsheet.tissue._equilibrium._stiffness._derivative import derivative
from cellsheet.tissue._equilibrium._stiffness._response import Response

_OVERHANG = 0.5  # How far past the tissue's rim a point still counts, in spacings.
_POINTS_PER_CELL, _ENOUGH_POINTS = 8, 10_000
_DRAWN = 1 / 6  # A face this long, over the whole, was drawn flat and not sampled from a curve.
_DOUBT = 0.25  # The share of a face's bulge that is only a guess.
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

    def _feet(self, surface: Surface, points: Array) -> Feet:
        return surface.cached(
            (self, points.tobytes()), lambda: Feet(surface, surface.faces, points)
        )

    def _rim_feet(self, surface: Surface) -> Feet:
        starts, rings = surface.adjacency
        rim = np.flatnonzero(surface.on_rim)
        return Feet(surface, np.column_stack([rim, rings[starts[rim]]]), self._rim)

    def focus(self, surface: Surface) -> None:
        if len(self._rim) or not surface.has_rim:
            return
        feet = self._feet(surface, self.points)
        on_rim = (surface.on_rim[feet.cells] | (feet.weights == 0)).all(axis=1)
        sideways = np.cross(feet.offsets, _Heights(feet, surface).up)
        is_past = on_rim & (np.linalg.norm(sideways, axis=1) > _OVERHANG * self._spacing)
        # With none over the tissue, all must count to bring it there.
        self._counted = self.points if is_past.all() else self.points[~is_past]

    def residuals(self, surface: Surface) -> Array:
        heights = _Heights(self._feet(surface, self._counted), surface).values
        if not len(self._rim):
            return heights
        return np.concatenate([heights, self._rim_feet(surface).offsets.T.ravel()])

    def slopes(self, surface: Surface) -> Any:
        parts = [_Heights(self._feet(surface, self._counted), surface).slopes()]
        if len(self._rim):
            feet = self._rim_feet(surface)
            parts += [feet.slopes(feet.weights[..., None] * e, feet.corners @ e) for e in np.eye(3)]
        return sparse.vstack(parts, format="csr")

    def blur(self, surface: Surface) -> float:
        return _DOUBT * self.misfit(_Heights(self._feet(surface, self._counted), surface).bulges)

    def likeness(self, surface: Surface) -> float:
        heights = self.residuals(surface)[: len(self._counted)]
        return neighbour_correlation(surface, self._counted, heights)

    def by_cell(self, surface: Surface) -> Array:
        feet, n = self._feet(surface, self._counted), surface.n_cells
        squares = feet.weights * _Heights(feet, surface).values[:, None] ** 2
        sums, weights = (
            np.bincount(feet.cells.ravel(), values.ravel(), n) for values in (squares, feet.weights)
        )
        alone = np.abs(dot(self._to_nearest_point(surface), surface.cell_normals))
        return np.where(weights > 0, np.sqrt(sums / np.where(weights > 0, weights, 1)), alone)

    def _to_nearest_point(self, surface: Surface) -> Array:
        rows = nearest(surface, self.points, surface.positions)[:, 0]
        return surface.nearest_image(self.points[rows] - surface.positions)

    def distance(self, surface: Surface) -> float:
        return self.misfit(np.linalg.norm(self._feet(surface, self.points).offsets, axis=1))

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
        if (bare := np.count_nonzero(gaps > reach)) > 0.02 * surface.n_cells:
            result.append(f"{bare:,} cells have no part of the target near them to go by")
        elif len(self._counted) >= surface.n_cells:
            feet = self._feet(surface, self._counted)
            hidden = surface.n_cells - len(np.unique(feet.cells[feet.weights > 0]))
            if hidden > 0.1 * surface.n_cells:
                result.append(
                    f"no point of the target falls on {hidden:,} cells: where layers lie close, "
                    "it may have been matched to the wrong one. Tracked cells would settle that"
                )
        return result


class _Heights:
    """The heights of points over the bulging faces."""

    def __init__(self, feet: Feet, surface: Surface) -> None:
        self._feet, self._surface, self._normals = feet, surface, surface.cell_normals[feet.cells]
        self._mean = np.einsum("nk,nki->ni", feet.weights, self._normals)
        self._size = np.linalg.norm(self._mean, axis=1, keepdims=True)
        self.up, self._arms = self._mean / self._size, feet.corners - feet.offsets[:, None]
        self.bulges = dot(feet.weights, dot(self._normals, self._arms)) / 2
        self.values = -dot(self.up, feet.offsets) - self.bulges

    def slopes(self) -> Any:
        feet, surface, weights = self._feet, self._surface, self._feet.weights[..., None]
        by_mean = (self.up * dot(self.up, feet.offsets)[:, None] - feet.offsets) / self._size
        by_normal, by_foot = by_mean[:, None] - self._arms / 2, (self._mean / 2 - self.up)[:, None]
        by_weight = dot(self._normals, by_normal) + dot(by_foot, feet.corners)
        direct = feet.slopes(weights * (by_foot - self._normals / 2), by_weight)

        def normals_at(positions: Array) -> Array:
            with surface.displaced(positions):
                return surface.cell_normals.copy()

        steps = np.array([1e-7, 1e-9]) * surface.length_scale
        turns = derivative(Response(normals_at, surface.positions.copy(), steps), surface)
        return direct + feet.slopes(weights * by_normal) @ turns.local


def _samples(shape: Surface, spacing: float) -> Array:
    """Give the vertices, and points all over any faces that are too large for those to do."""
    longest = np.linalg.norm(shape.face_sides, axis=2).max(axis=1)
    size = np.linalg.norm(np.ptp(shape.positions, axis=0))
    if not 1e-2 < size / spacing < 1e5:
        raise ParameterError(
            f"the target is {size:.3g} across, and the cells are {spacing:.3g} apart: give both "
            "in one unit"
        )
    areas = shape.face_areas * (longest > max(3 * spacing, _DRAWN * size))
    if not (count := min(round(2 * areas.sum() / spacing**2), 100 * _ENOUGH_POINTS)):
        return shape.positions.copy()
    rng = np.random.default_rng(0)
    faces = rng.choice(len(areas), count, p=areas / areas.sum())
    within = rng.dirichlet(np.ones(3), count)[:, None, 1:] @ shape.face_sides[faces]
    return np.vstack([shape.positions, shape.positions[shape.faces[faces, 0]] + within[:, 0]])
