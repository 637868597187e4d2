"""A flat gel and a round one: where the cells stand on each, and its waves."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from cellsheet._support import Array, tangents
from cellsheet.errors import MeshError
from cellsheet.forces._gel._response import flat_response, round_response
from cellsheet.forces._gel._transfer import ORDER
from cellsheet.surface import Surface

_LEAST_FLATNESS = 0.97  # The area seen from above, over the whole.
_MOST_UNROUND = 0.1  # In radii.
_EXACT = 1e-5  # In cell spacings: a shape this near a plane or a sphere is taken for one.
_LEVEL = 1.25  # The grid is laid anew when the sheet or its cells change size by this factor.
_PITCH, _PADDING = 0.7, 2.2  # In cell spacings, and in widths of the sheet.
_POLE = np.array([0.37, 0.53, 0.71]) / math.hypot(0.37, 0.53, 0.71)  # No mesh has a cell here.
# Wavenumbers, times the root of the sheet's area, that stand for the longest wave. With the first,
# a load in a square box sinks as a lone one does. With the second, a disc squeezes a thin
# incompressible layer out as it should.
_IN_A_BOX, _SQUEEZED = 1.611, 4.6


class Grid(NamedTuple):
    """The periods of a grid, its numbers of nodes, and the cell spacing that it suits."""

    sides: tuple[float, ...]
    counts: tuple[int, ...]
    spacing: float


def shape_under(first: Surface) -> "Plane | Ball":
    """Give the plane or the ball that a tissue lies on, or refuse it."""
    up = np.average(first.face_normals, 0, first.face_areas) * ([0, 0, 1] if first.box else 1)
    if np.linalg.norm(up) > _LEAST_FLATNESS:
        return Plane(first, up / np.linalg.norm(up))
    radii = np.linalg.norm(
        first.positions - np.average(first.positions, 0, first.barycentric_areas), axis=1
    )
    if first.box or not np.abs(radii / radii.mean() - 1).max() < _MOST_UNROUND:
        raise MeshError(
            "Gel needs a flat sheet, or a shell that is a sphere to within "
            f"{_MOST_UNROUND:.0%} of its radius. Add it before the tissue deforms, or use a "
            "Foundation, which takes any shape"
        )
    return Ball(first)


def _level(value: float, first: float) -> float:
    """Round a size, so that it seldom changes and yet depends on the present state alone."""
    return first * _LEVEL ** round(math.log(value / first, _LEVEL))


def _blur(cycles: Array) -> Array:
    """Give what a spline leaves of a wave, in cycles for each pitch."""
    return np.sinc(cycles) ** ORDER


class Plane:
    """Its waves are those of the periodic box, or of a box with room round the sheet."""

    radius = math.inf

    def __init__(self, first: Surface, up: Array) -> None:
        self._up, self._area, self._spacing = up, first.face_areas.sum(), first.length_scale
        self._axes = np.eye(3)[:2] if first.box else np.concatenate(tangents(up[None]))
        self._widths = np.ptp(self._axes @ first.positions.T, axis=1)
        self._periods = first.wrapping[:2]
        self.has_rim, heights = not all(self._periods), np.einsum("ij,j->i", first.positions, up)
        self._height, self.is_exact = heights.mean(), np.ptp(heights) < _EXACT * self._spacing

    def centred(self, x: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Give the positions as the gel sees them, and what takes a gradient back from those."""
        return x, lambda gradient: gradient

    def feet(self, x: Array) -> tuple[Array, Array, Array, Array | float]:
        """Give the cells' heights, the normals, the feet, and how far those go as the cells do."""
        return (
            np.einsum("ij,j->i", x, self._up) - self._height,
            np.tile(self._up, (len(x), 1)),
            x,
            1.0,
        )

    def chart(self, x: Array) -> tuple[Array, Array]:
        """Give two coordinates of each cell, (2, n), and their gradients, (2, n or 1, 3)."""
        return np.einsum("aj,ij->ai", self._axes, x), self._axes[:, None]

    def grid(self, places: Array, wrapping: tuple[float, ...], spacing: float) -> Grid:
        spacing, sides, counts = _level(spacing, self._spacing), [], []
        for axis, (period, first) in enumerate(zip(wrapping, self._periods, strict=False)):
            if period:
                size = _level(period, first)
            else:
                size = _PADDING * _level(np.ptp(places[axis]), self._widths[axis]) + ORDER * spacing
            sides.append(period or size)
            counts.append(fft.next_fast_len(math.ceil(size / (_PITCH * spacing)), real=True))
        return Grid(tuple(sides), tuple(counts), spacing)

    def wavenumbers(self, grid: Grid) -> Array:
        (across, along), (rows, columns) = grid.sides, grid.counts
        waves = fft.fftfreq(rows, across / rows)[:, None], fft.rfftfreq(columns, along / columns)
        return 2 * np.pi * np.hypot(*waves)

    def excess(self, q: Array, poisson: float, depth: float) -> Array:
        """Give k / Ē less that of a half-space, q / 2."""
        width = math.sqrt(self._area)
        least = np.maximum(q, (_SQUEEZED if self.has_rim else 1e-4) / width)
        excess = flat_response(least, poisson, depth) - least / 2
        return np.maximum(excess, (q == 0) * (not self.has_rim) * _IN_A_BOX / (2 * width))

    def filtered(self, fields: Array, gains: Array, grid: Grid) -> Array:
        """Turn amounts at the nodes into densities, and multiply each wave by its gain."""
        rows, columns = grid.counts
        blur = _blur(fft.fftfreq(rows))[:, None] * _blur(fft.rfftfreq(columns))
        gains = gains * (rows * columns / math.prod(grid.sides) / blur**2)
        return fft.irfft2(fft.rfft2(fields) * gains, grid.counts)


class Ball:
    """Its waves are spherical harmonics. The grid goes once round in longitude and in latitude."""

    has_rim = False

    def __init__(self, first: Surface) -> None:
        self._centre = _sphere_fit(first.positions)[0]
        arms, self._spacing = first.positions - self._centre, first.length_scale
        radii = np.linalg.norm(arms, axis=1)
        self._size, self.is_exact = float(radii.mean()), np.ptp(radii) < _EXACT * self._spacing
        self.radius = math.copysign(self._size, np.sum(arms * first.cell_normals))  # < 0: a cavity.
        self._frame = np.concatenate([*tangents(_POLE[None]), _POLE[None]])

    def centred(self, x: Array) -> tuple[Array, Callable[[Array], Array]]:
        if self.radius < 0:
            return x, lambda gradient: gradient
        centre, by_centre = _sphere_fit(x)
        return x + (self._centre - centre), lambda g: g - by_centre(np.einsum("ij->j", g))

    def feet(self, x: Array) -> tuple[Array, Array, Array, Array | float]:
        arms = x - self._centre
        shrink = self._size / np.sqrt(np.einsum("ij,ij->i", arms, arms))[:, None]
        heights = self.radius * (1 / shrink[:, 0] - 1)
        return heights, arms * (shrink / self.radius), arms * shrink, shrink

    def chart(self, x: Array) -> tuple[Array, Array]:
        u, v, w = np.einsum("aj,ij->ai", self._frame, x - self._centre)
        ring = np.sqrt(square := u * u + v * v)
        south = np.array([u * w, v * w, -square]) / (ring * (square + w * w))
        gradients = np.array([south, np.array([-v, u, 0 * u]) / square]).swapaxes(1, 2)
        angles = np.array([np.arctan2(ring, w), np.arctan2(v, u)])
        return self._size * angles, gradients @ (self._size * self._frame)

    def grid(self, places: Array, wrapping: tuple[float, ...], spacing: float) -> Grid:
        spacing, side = _level(spacing, self._spacing), 2 * np.pi * self._size
        count = fft.next_fast_len(math.ceil(side / (_PITCH * spacing)), real=True)
        return Grid((side, side), (count, count), spacing)

    def wavenumbers(self, grid: Grid) -> Array:
        return np.arange(grid.counts[0] // 3 + 1) / self._size

    def excess(self, q: Array, poisson: float, depth: float) -> Array:
        return round_response(np.rint(q * self._size), poisson, depth, self.radius) - q / 2

    def filtered(self, fields: Array, gains: Array, grid: Grid) -> Array:
        rows, table = _harmonics(count := grid.counts[0])
        waves = fft.rfft(fields[:, rows])[..., : len(table)]
        shares = table @ np.ascontiguousarray(waves.T).view(float)
        shares *= np.repeat(gains.T, 2, axis=1) * (count / self._size**2)
        fields[:, rows] = fft.irfft((table.swapaxes(1, 2) @ shares).view(complex).T, count)
        return fields


def _sphere_fit(points: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Give the centre of the sphere that fits some points best, and its gradient along v."""
    x = points - (middle := np.einsum("ij->j", points) / len(points))
    squares = np.einsum("ij,ij->i", x, x)
    inverse = np.linalg.inv(np.einsum("ij,ik->jk", x, x))
    centre = inverse @ np.einsum("i,ij->j", squares, x) / 2
    misses = (squares - squares.mean()) / 2 - np.einsum("ij,j->i", x, centre)

    def gradient(v: Array) -> Array:
        own = np.einsum("ij,j->i", x, inverse @ v)[:, None] * (x - centre)
        return own + np.outer(misses, inverse @ v)

    return middle + centre, gradient


@lru_cache(maxsize=2)
def _harmonics(count: int) -> tuple[Array, Array]:
    """Give the rows that cells reach, and the splines of Legendre's functions, (m, l, row)."""
    angles, degrees = 2 * np.pi * np.arange(count) / count, count // 3 + 1
    rows = np.unique(np.arange(-ORDER // 2, count // 2 + ORDER // 2 + 1) % count)
    table, (last, before) = np.zeros((degrees, degrees, len(rows))), np.zeros((2, degrees, count))
    last[0], factors = math.sqrt(1 / (4 * np.pi)), np.ones((degrees, 1))
    for n in range(degrees):
        if n:
            new = np.cos(angles) * last - before / factors
            factors[:n, 0] = np.sqrt((4 * n * n - 1) / (n * n - np.arange(n) ** 2))
            last, before = factors * new, last
            last[n] = math.sqrt(1 + 0.5 / n) * np.sin(angles) * before[n - 1]
        table[:, n] = fft.irfft(fft.rfft(last) / _blur(fft.rfftfreq(count)), count)[:, rows]
    return rows, table / _blur(np.arange(degrees) / count)[:, None, None]
