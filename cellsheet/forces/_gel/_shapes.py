"""A flat gel and a round one: where the cells stand on each, and its waves."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from cellsheet._support import Array, tangents
from cellsheet.errors import MeshError
from cellsheet.forces._gel._transfer import ORDER
from cellsheet.surface import Surface

_LEAST_FLATNESS = 0.97  # The area seen from above, over the whole.
_MOST_UNROUND = 0.1  # In radii.
_EXACT = 1e-5  # In cell spacings: a shape this near a plane or a sphere is taken for one.
_LEVEL = 1.25  # The grid is laid anew when the sheet or its cells change size by this factor.
_PITCH, _PADDING = 0.7, 2.25  # In cell spacings, and in widths of the sheet.
_POLE = np.array([0.37, 0.53, 0.71]) / math.hypot(0.37, 0.53, 0.71)  # No mesh has a cell here.
# Wavenumbers, times the root of the sheet's area. With the first for the mean height, a load in a
# square box sinks as a lone one does. The second keeps an endless strip from sinking without end.
_IN_A_BOX, _LEAST = 1.611, 1e-3
_FAR = 1e6  # In radii: a base this far off, or this many times smaller, has no effect.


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


@lru_cache(maxsize=2)
def _sharpening(rows: int, columns: int) -> Array:
    return rows * columns / (_blur(fft.fftfreq(rows))[:, None] * _blur(fft.rfftfreq(columns))) ** 2


class Plane:
    """Its waves are those of the periodic box, or of a box with room round the sheet."""

    radius = math.inf

    def __init__(self, first: Surface, up: Array) -> None:
        self._up, self._width, self._spacing = up, first.face_areas.sum() ** 0.5, first.length_scale
        self._axes = np.eye(3)[:2] if first.box else np.concatenate(tangents(up[None]))
        self._widths = np.ptp(self._axes @ first.positions.T, axis=1)
        self._periods, heights = first.wrapping[:2], np.einsum("ij,j->i", first.positions, up)
        self._height, self.is_exact = heights.mean(), np.ptp(heights) < _EXACT * self._spacing

    def centred(self, x: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Give the positions as the gel sees them, and what takes a gradient back from those."""
        return x, lambda gradient: gradient

    def feet(self, x: Array) -> tuple[Array, Array, Array, Array | float]:
        """Give the cells' heights, the normals, the feet, and how far those go as the cells do."""
        heights = np.einsum("ij,j->i", x, self._up) - self._height
        return heights, np.tile(self._up, (len(x), 1)), x, 1.0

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

    def spectrum(self, gain: Callable[[Array], Array], grid: Grid, top: float) -> Array:
        """Give the gain of each of the grid's waves, for a `gain(q)` that is zero from `top` on.

        An open axis must have no periodic images. So along it the kernel is integrated over all
        waves, which are closest near q = 0, and is cut off half-way round the grid.
        """
        waves, sums = [], {}
        for axis, (side, count) in enumerate(zip(grid.sides, grid.counts, strict=True)):
            waves.append(2 * np.pi * (fft.fftfreq, fft.rfftfreq)[axis](count, side / count))
            if not self._periods[axis]:
                roots, weights = special.roots_sh_legendre(count // 2 + 40)
                kernel = np.cos(np.outer(fft.fftfreq(count, 1 / side), top * roots**2))
                kernel *= 2 * top * roots * weights * side / (np.pi * count)
                sums[axis], waves[axis] = (fft.fft, fft.rfft)[axis](kernel.T).real, top * roots**2
        gains = gain(np.hypot(waves[0][:, None], waves[1]))
        for axis, table in sums.items():
            gains = np.einsum(("ai,aj->ij", "aj,ia->ij")[axis], table, gains)
        return gains

    def excess(self, q: Array, nu: float, depth: float) -> Array:
        """Give k / Ē under a sheet that slides, less that of a half-space, q / 2."""
        least = np.maximum(q, _LEAST / self._width)
        x, m = np.minimum(least * depth, 40.0), 3 - 4 * nu
        fade, rest = np.exp(-2 * x), 5 - 12 * nu + 8 * nu**2 + 2 * x**2
        ratio = (m * (1 + fade**2) + 2 * fade * rest) / (-m * np.expm1(-4 * x) - 4 * x * fade)
        return np.maximum(least * ratio - q, (q == 0) * _IN_A_BOX / self._width) / 2

    def filtered(self, fields: Array, gains: Array, grid: Grid) -> Array:
        """Turn amounts at the nodes into densities, and multiply each wave by its gain."""
        waves = fft.rfft2(fields)
        waves *= gains * _sharpening(*grid.counts) / math.prod(grid.sides)
        return fft.irfft2(waves, grid.counts, overwrite_x=True)


class Ball:
    """Its waves are spherical harmonics. The grid goes once round in longitude and in latitude."""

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

    def spectrum(self, gain: Callable[[Array], Array], grid: Grid, top: float) -> Array:
        return gain(np.arange(grid.counts[0] // 3 + 1) / self._size)

    def excess(self, q: Array, nu: float, depth: float) -> Array:
        """Combine four of Lamé's solutions for each harmonic, two of which grow outwards.

        The base stays put, and the surface moves by one and bears no shear.
        """
        degrees, radius = np.rint(q * self._size), self.radius
        base = min(max(1 - depth / radius, 1 / _FAR), _FAR)
        n = np.stack([degrees, -degrees - 1], axis=-1)
        power = np.tile(n * math.log(base), 2)
        at_top, at_base = np.exp(-power.clip(min=0)), np.exp(power.clip(max=0))
        at_base *= np.repeat([1 / base, base], 2)
        rise = np.hstack([n, (n + 1) * (n - 2 + 4 * nu)])
        slide = np.hstack([np.ones_like(n), (n + 5 - 4 * nu) * (n != -1)])  # None at l = 0.
        pressure = np.hstack([n * (n - 1), (n + 1) * (n * n - n - 2 - 2 * nu)])
        shear = np.hstack([n - 1, n * n + 2 * n - 1 + 2 * nu])
        terms = np.stack([rise * at_top, shear * at_top, rise * at_base, slide * at_base], axis=1)
        k = np.sum(pressure * at_top * np.linalg.inv(terms)[..., 0], axis=1)
        is_free = (degrees == 1) & (radius > 0)  # A core shifts with its shell.
        return np.where(is_free, 0.0, (1 - nu) / radius * k) - q / 2

    def filtered(self, fields: Array, gains: Array, grid: Grid) -> Array:
        rows, table = _harmonics(count := grid.counts[0])
        waves = fft.rfft(fields[:, rows])[..., : len(table)]
        shares = table @ np.ascontiguousarray(waves.T).view(float)
        shares *= np.repeat(np.atleast_2d(gains).T, 2, axis=1) * (count / self._size**2)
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
