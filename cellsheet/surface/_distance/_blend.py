"""The distance from a mesh, as a blend of the distances from its patches.

Each patch j gives a distance f of its own, and these are averaged with the weights u³/q, where q
is the squared distance from the patch's vertex. As in Shepard's interpolation, the 1/q makes the
surface pass through every vertex. u = max(0, 1 - (q - s)/B) picks the nearest few patches at any
distance: B is the patch's squared radius, and the level s is such that Σ u³ = 1. So the result
has two continuous derivatives, also where the nearest point of the mesh jumps.
"""

import math
from collections.abc import Sequence

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels import helper, jit, run_kernel, runs_of
from cellsheet.kernels._points import NO_BOX, Point, dot, offset_from, point_at, scaled, summed
from cellsheet.surface._distance._patches import CURVATURE, FADE, FOCUS, NORMAL, RADIUS, patches_of
from cellsheet.surface._search._neighbours import BallGrid, NeighbourSearch
from cellsheet.surface._surface import Surface

# Far away, a patch widens to this share of its distance, but to no more than this many radii.
# Otherwise the small differences of their normals would grow into ridges past a rim.
_SPREAD, _WIDEST = 0.25, 4.0
_GAIN = _WIDEST**2 - 1
_HALF_WAY = _GAIN / _SPREAD**2
_SLACK = 0.3  # In cell spacings.
_BATCH = 512
_UNSCALED = np.ones(3)


class SmoothDistance:
    """The distance of moving points from a mesh. It remembers which patches are near each."""

    def __init__(self, mesh: Surface, spacing: float) -> None:
        from scipy.spatial import KDTree

        self._periods, self._slack = mesh.wrapping[:2], _SLACK * spacing
        middle = (mesh.positions.min(axis=0) + mesh.positions.max(axis=0)) / 2
        self._centre = tuple(middle * [not self._periods[0], not self._periods[1], 0])
        self._patches = _with_images(patches_of(mesh, spacing), mesh)
        points = np.ascontiguousarray(self._patches[:, :3])
        self._tree = KDTree(points)
        self._grid = BallGrid((points, self._patches[:, RADIUS] / (1 - _SPREAD**2) ** 0.5), NO_BOX)
        self._search: NeighbourSearch | None = None
        self._spans, self._near = np.empty((0, 2), np.uint32), np.empty(0, np.uint32)
        self._scratch = np.empty((0, 0, 4))

    def __call__(
        self, points: Array, scales: Array = _UNSCALED, sides: Sequence[float] = (0.0, 0.0)
    ) -> tuple[Array, Array]:
        """Give the distances, (n,), positive where the normals point, and their gradients.

        Args:
            points: The points, (n, 3).
            scales: What their x, y and z are first multiplied by.
            sides: Their periods in x and y, or 0, where the mesh has none of its own.
        """
        x, y = (own or side for own, side in zip(self._periods, sides, strict=True))
        if x or y:
            points = _placed(points, scales, self._centre, (x, y))
        if self._search is None or not self._search.holds(points):
            self._list_patches(points)
        distances, gradients = np.empty(len(points)), np.empty((len(points), 3))
        lists = self._spans, self._near, self._scratch
        _blend(runs_of(len(points)), points, scales, self._patches, *lists, distances, gradients)
        return distances, gradients

    def _list_patches(self, points: Array) -> None:
        search, self._search = self._search, None  # An error must not leave half a list.
        if search is None or len(self._near) > 2 * np.diff(self._spans).sum():
            search, self._near = NeighbourSearch(NO_BOX), self._near[:0]
        stale = search.follow(points, points, self._slack, np.empty(0, int))[: len(points)]
        self._spans = np.resize(self._spans, (len(points), 2))
        lists, rows = [self._near], np.flatnonzero(stale)
        for start in range(0, len(rows), _BATCH):
            batch = rows[start : start + _BATCH]
            anchors, slacks = search.anchors[batch], search.slacks[batch]
            gaps, nearest = self._tree.query(anchors)
            reaches = (gaps + slacks) / (1 - _SPREAD**2) ** 0.5 + slacks
            pairs = self._grid.meeting(np.arange(len(batch)), (anchors, reaches))
            pairs = pairs[_may_count(pairs, anchors, slacks, nearest, self._patches)]
            counts = np.bincount(pairs[:, 0], minlength=len(batch))
            ends = sum(map(len, lists)) + np.cumsum(counts)
            self._spans[batch] = np.column_stack([ends - counts, ends])
            # Sorted, so that sums do not depend on when a list was made.
            lists.append(pairs[np.lexsort(pairs.T[::-1]), 1].astype(np.uint32))
        self._near = np.concatenate(lists)
        self._scratch = np.empty((len(runs_of(len(points))), np.diff(self._spans).max(), 4))
        self._search = search


def _with_images(patches: Array, mesh: Surface) -> Array:
    """Add the periodic images that can count for a point in the box round the origin."""
    patches[:, :3] = _placed(patches[:, :3].copy(), _UNSCALED, (0.0, 0.0, 0.0), mesh.wrapping[:2])
    for axis, side in enumerate(mesh.wrapping[:2]):
        if side:
            reach = side + _WIDEST * patches[:, RADIUS].max()
            count, step = math.ceil(reach / side + 0.5), side * np.eye(patches.shape[1])[axis]
            images = (patches + turn * step for turn in range(-count, count + 1))
            patches = np.concatenate([image[np.abs(image[:, axis]) < reach] for image in images])
    return patches


@jit
def _placed(points: Array, scales: Array, centre: Point, periods: tuple[float, float]) -> Array:
    """Give the images of the scaled points that are nearest a centre."""
    result = np.empty_like(points)
    for row in range(len(points)):
        for axis in range(3):
            value = points[row, axis] * scales[axis]
            if axis < 2 and periods[axis]:
                value -= periods[axis] * np.rint((value - centre[axis]) / periods[axis])
            result[row, axis] = value
    return result


@helper
def _width(radius: float, square: float) -> tuple[float, float]:
    """Give B at a squared distance, and its derivative by that."""
    own = radius * radius
    share = own / (square + _HALF_WAY * own)
    return own + _GAIN * square * share, _GAIN * _HALF_WAY * share * share


@helper
def _from(patches: Array, patch: int, point: Point) -> Point:
    x, y, z = point_at(patches, patch)
    return point[0] - x, point[1] - y, point[2] - z


@jit
def _may_count(
    pairs: Array, anchors: Array, slacks: Array, nearest: Array, patches: Array
) -> Array:
    """Mark the pairs whose patch has a weight somewhere within the slack of the anchor."""
    marks = np.empty(len(pairs), np.bool_)
    for at in range(len(pairs)):
        row, patch = pairs[at, 0], pairs[at, 1]
        anchor, slack = point_at(anchors, row), slacks[row]
        own, least = _from(patches, patch, anchor), _from(patches, nearest[row], anchor)
        apart = offset_from(own, NO_BOX, least)
        excess = dot(own, own) - dot(least, least) - 2 * slack * math.sqrt(dot(apart, apart))
        farthest = (math.sqrt(dot(own, own)) + slack) ** 2
        marks[at] = excess <= _width(patches[patch, RADIUS], farthest)[0]
    return marks


@helper
def _patch_distance(patches: Array, patch: int, r: Point) -> tuple[float, Point]:
    """Give f = z + ½ r·S r / √(1 + 2 FOCUS z + FADE r²) at the height z, and its gradient."""
    normal = patches[patch, NORMAL], patches[patch, NORMAL + 1], patches[patch, NORMAL + 2]
    at, focus, fade = CURVATURE, patches[patch, FOCUS], patches[patch, FADE]
    xy, yz, zx = patches[patch, at + 3], patches[patch, at + 4], patches[patch, at + 5]
    bent = (
        patches[patch, at] * r[0] + xy * r[1] + zx * r[2],
        xy * r[0] + patches[patch, at + 1] * r[1] + yz * r[2],
        zx * r[0] + yz * r[1] + patches[patch, at + 2] * r[2],
    )
    height = dot(normal, r)
    factor = 1 / math.sqrt(1 + 2 * focus * height + fade * dot(r, r))
    sag = 0.5 * dot(bent, r) * factor
    loss = sag * factor * factor
    slope = summed(scaled(normal, 1 - loss * focus), scaled(r, -loss * fade))
    return height + sag, summed(slope, scaled(bent, factor))


@helper
def _level(found: Array, count: int, level: float) -> float:
    """Solve Σ u³ = 1 for s by Newton's method, from above, where the sum is convex."""
    for _ in range(100):
        total = slope = 0.0
        for at in range(count):
            u = max(1 - (found[at, 1] - level) * found[at, 2], 0.0)
            total += u * u * u
            slope += u * u * found[at, 2]
        level -= (total - 1) / (3 * slope)
        if total < 1 + 1e-7:
            break
    return level


@run_kernel
def _blend(
    runs: Array,
    points: Array,
    scales: Array,
    patches: Array,
    spans: Array,
    near: Array,
    scratch: Array,
    distances: Array,
    gradients: Array,
) -> None:
    zero = (0.0, 0.0, 0.0)
    for run in range(len(runs)):
        found = scratch[runs[run, 2]]  # Rows of the patch, q, 1/B and dB/dq.
        for cell in range(runs[run, 0], runs[run, 1]):
            point, least, nearest, count = point_at(points, cell), math.inf, near[0], 0
            for at in range(spans[cell, 0], spans[cell, 1]):
                r = _from(patches, near[at], point)
                if dot(r, r) < least:
                    least, nearest = dot(r, r), near[at]
            for at in range(spans[cell, 0], spans[cell, 1]):
                r = _from(patches, near[at], point)
                width, widening = _width(patches[near[at], RADIUS], dot(r, r))
                found[count, 0], found[count, 1] = near[at], dot(r, r)
                found[count, 2], found[count, 3] = 1 / width, widening
                count += dot(r, r) - least < width
            # Sums are of differences from the nearest patch, whose weight may be infinite.
            distance, gradient = _patch_distance(patches, nearest, _from(patches, nearest, point))
            if least > 1e-24 * patches[nearest, RADIUS] ** 2:
                level = _level(found, count, least)
                total = mean = by_level = by_level_f = firmness = 0.0
                slopes = by_point = by_point_f = shift = zero
                for at in range(count):
                    patch, square, narrow = np.uint32(found[at, 0]), found[at, 1], found[at, 2]
                    u = 1 - (square - level) * narrow
                    if u <= 0:
                        continue
                    r, inverse = _from(patches, patch, point), 1 / square
                    own, slope = _patch_distance(patches, patch, r)
                    own, weight, rise = own - distance, u * u * u * inverse, 3 * u * u * narrow
                    fall = 2 * rise * (1 - (1 - u) * found[at, 3])
                    change = scaled(r, -(fall + 2 * weight) * inverse)
                    total, mean = total + weight, mean + weight * own
                    slopes = summed(slopes, scaled(slope, weight))
                    by_point = summed(by_point, change)
                    by_point_f = summed(by_point_f, scaled(change, own))
                    by_level += rise * inverse
                    by_level_f += rise * inverse * own
                    firmness, shift = firmness + rise, summed(shift, scaled(r, fall))
                mean /= total
                slopes = summed(summed(slopes, by_point_f), scaled(by_point, -mean))
                slopes = summed(slopes, scaled(shift, (by_level_f - by_level * mean) / firmness))
                distance, gradient = distance + mean, scaled(slopes, 1 / total)
            distances[cell] = distance
            for axis in range(3):
                gradients[cell, axis] = gradient[axis] * scales[axis]
