"""The moment that keeps the slope of a clamped rim, or of one on a mirror plane.

Bending models leave a rim free to turn. But given the normal n at a rim cell, the gradient of the
area gives its total curvature, 2H = -n·∇A / A, just as it does within the sheet. The cell then
bears the moment of that curvature. This is Ciarlet and Raviart's clamped plate, and is accurate to
second order, while holding a second row of cells would put the clamp half a row inside the rim.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cellsheet._support import Array, _graphs
from cellsheet.forces._base import Force, outside_load
from cellsheet.kernels import helper, jit
from cellsheet.kernels._points import Point, cross, dot, offset, point_at, scaled, summed
from cellsheet.surface import Surface, free_marks, unit_vectors, vectors_between

# Cell data: the normal that is kept, and the total curvature at which there is no moment.
_NORMAL, _CURVATURE = "rim_normal", "rim_curvature"
_NONE, _MOST_LEAN = np.empty(0), 0.05


class RimMoment(Force):
    """A tissue adds this to its terms by itself.

    Args:
        benders: The forces that have a `bending_law`.
        is_clamped: Whether the rim keeps its normals, except where it is marked as free.
        mirrors: The forces whose cells keep their normals within a plane.
    """

    is_gradient = False  # A modulus may depend on the positions, as that of `Columns` does.
    is_isotropic = False
    virial = outside_load

    def __init__(self, benders: Sequence[Force], is_clamped: bool, mirrors: Sequence[Any]) -> None:
        self._benders, self._is_clamped, self._mirrors = benders, is_clamped, mirrors

    def _normals(self, surface: Surface, kept: Array) -> tuple[Array, Array, Array]:
        """Give the rows of the cells that bear a moment, and their normals.

        At a mirror the normal is an axis × the chord between the cell's neighbours on the rim.
        Those axes come third, and are 0 where the normal is fixed.
        """
        fixed = surface.on_rim & ~free_marks(surface.cell_data) & self._is_clamped
        marks = [mirror.holds_cells(surface) for mirror in self._mirrors]
        rows = np.flatnonzero(np.any([fixed, *marks], axis=0) & surface.on_rim)
        normals, axes = kept[rows], np.zeros((len(rows), 3))
        for mirror, on_it in zip(self._mirrors, marks, strict=True):
            way, own = mirror.held_direction(surface), on_it[rows] & ~fixed[rows]
            # Where two mirrors meet, the normal lies in both.
            is_second = np.count_nonzero(axes, axis=1) > 0
            chords = np.subtract(*_rim_spokes(surface, rows))
            across = np.cross(way, np.where(is_second[:, None], axes, chords))[own]
            sides = np.sign((across * surface.cell_normals[rows[own]]).sum(axis=1))
            scales = (sides / np.linalg.norm(across, axis=1).clip(1e-300))[:, None]
            normals[own], axes[own] = across * scales, way * scales * ~is_second[own, None]
        return rows, normals, axes

    def _law(self, surface: Surface, rows: Array) -> Array:
        laws = [force.bending_law(surface) for force in self._benders]
        return np.sum([[np.take(each, rows, mode="clip") for each in law] for law in laws], axis=0)

    def measure(self, surface: Surface, anew: bool) -> None:
        """Take the slope where the rim has just come to be held, or `anew` everywhere."""
        data = surface.cell_data
        kept = data.get(_NORMAL, np.zeros((surface.n_cells, 3)))
        rows = self._normals(surface, kept)[0]
        kept[np.isin(np.arange(len(kept)), rows, invert=True)] = 0.0
        # A rim that the user twists takes its normals along.
        chords = unit_vectors(np.subtract(*_rim_spokes(surface, rows)))
        leans = (kept[rows] * chords).sum(axis=1)
        for at in np.flatnonzero(np.abs(leans) > _MOST_LEAN):
            kept[rows[at]] = unit_vectors(kept[rows[at]] - leans[at] * chords[at])
        if not (is_new := anew | ~kept[rows].any(axis=1)).any():
            return
        # A rim cell's own normal is that of its faces, half a row inside the rim.
        own, inside = surface.cell_normals, ~surface.on_rim[:, None]
        further = unit_vectors(_graphs.links(*surface.adjacency) @ (own * inside))
        guess = 2 * own - further
        guess[rows] -= (guess[rows] * chords).sum(axis=1)[:, None] * chords
        normals = self._normals(surface, unit_vectors(guess))[1]
        if any(force.reads_rest_state for force in self._benders) and surface.rest.angles.any():
            curvatures = _curvatures(surface, rows, normals)  # The sheet prefers its shape.
        else:
            modulus, gaussian, _ = self._law(surface, rows)
            along = _curvatures_along(surface, rows, normals)
            curvatures = -gaussian * along / np.where(modulus > 0, modulus, np.inf)
        data.setdefault(_CURVATURE, np.zeros(len(kept)))
        data[_CURVATURE][rows[is_new]], kept[rows[is_new]] = curvatures[is_new], normals[is_new]
        data[_NORMAL] = kept

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add minus the gradient of Σ A M² / 2K to `out`."""
        if _NORMAL not in (data := surface.cell_data):
            return
        rows, normals, axes = self._normals(surface, data[_NORMAL])
        modulus, _, preferred = self._law(surface, rows)
        curvatures = _curvatures(surface, rows, normals)
        moments = modulus * (curvatures - data[_CURVATURE][rows]) - preferred
        by_area = moments * (curvatures - moments / np.where(modulus > 0, 2 * modulus, np.inf))
        _area_gradients(*_mesh(surface), rows, normals, axes, moments, by_area, out)


def forget_slopes(surface: Surface) -> None:
    """Drop what was measured, for a rim that is no longer clamped."""
    if _NORMAL in surface.cell_data and _CURVATURE in surface.cell_data:
        del surface.cell_data[_NORMAL], surface.cell_data[_CURVATURE]


def _mesh(surface: Surface) -> tuple[Any, ...]:
    return surface.positions, surface.wrapping, *surface.adjacency


def _curvatures(surface: Surface, rows: Array, normals: Array) -> Array:
    gradients = _area_gradients(*_mesh(surface), rows, normals, normals, _NONE, _NONE, normals)
    return -(gradients * normals).sum(axis=1) / surface.barycentric_areas[rows]


def _rim_spokes(surface: Surface, rows: Array) -> list[Array]:
    offsets, rings = surface.adjacency
    ends = offsets[rows], offsets[rows + 1] - 1
    return [vectors_between(surface, rows, rings[at]) for at in ends]


def _curvatures_along(surface: Surface, rows: Array, normals: Array) -> Array:
    spokes = np.array(_rim_spokes(surface, rows))
    return 2 * (unit_vectors(spokes) * normals).sum((0, 2)) / np.linalg.norm(spokes, axis=2).sum(0)


@jit
def _area_gradients(
    positions: Array,
    wrapping: tuple[float, ...],
    offsets: Array,
    rings: Array,
    rows: Array,
    normals: Array,
    axes: Array,
    moments: Array,
    by_area: Array,
    out: Array,
) -> Array:
    """Give ∇A at each row. With `moments`, add the gradients of n·∇A and of its area to `out`."""
    gradients = np.zeros((len(rows), 3))
    for at in range(len(rows)):
        cell, normal, total = rows[at], point_at(normals, at), (0.0, 0.0, 0.0)
        first, last = offsets[cell], offsets[cell + 1] - 1
        for slot in range(first, last):
            one, two = rings[slot], rings[slot + 1]
            b, c = offset(positions, wrapping, cell, one), offset(positions, wrapping, cell, two)
            inverse = 1 / np.sqrt(dot(cross(b, c), cross(b, c)))
            face, side = scaled(cross(b, c), inverse), scaled(summed(c, scaled(b, -1.0)), 0.5)
            total = summed(total, cross(face, side))
            if len(moments):
                by_face = scaled(_across(cross(side, normal), face), inverse)
                by_face = summed(scaled(by_face, moments[at]), scaled(face, by_area[at] / 6))
                _pull(out, cell, one, cross(c, by_face), 1.0)
                _pull(out, cell, two, cross(by_face, b), 1.0)
                _pull(out, one, two, cross(normal, face), moments[at] / 2)
        gradients[at] = total
        if len(moments):
            by_chord = cross(_across(total, normal), point_at(axes, at))
            _pull(out, rings[last], rings[first], by_chord, moments[at])
    return gradients


@helper
def _across(vector: Point, unit: Point) -> Point:
    return summed(vector, scaled(unit, -dot(vector, unit)))


@helper
def _pull(out: Array, tail: int, head: int, slope: Point, factor: float) -> None:
    for axis in range(3):
        out[head, axis] += factor * slope[axis]
        out[tail, axis] -= factor * slope[axis]
