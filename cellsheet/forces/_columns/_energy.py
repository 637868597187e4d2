"""The energy of columns, and its derivatives. The manual's page on epithelia has the formulas.

A cell's own volume over its own area would jump by a quarter in a flip, and its own angle deficit
would crumple an irregular sheet. So both are first spread over the neighbours.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cellsheet import kernels as k
from cellsheet._support import Array
from cellsheet.forces._columns._measures import (
    face_shares,
    gathered,
    gathered_twice,
    measures,
    measures_gradient,
    sides,
    spread_deficit,
)
from cellsheet.surface import Surface, read_only, ring_blocks

# The area of slanting walls. The 17 is fitted to a 3D vertex model of the same cells.
_LEAN_MEAN, _LEAN_DEFICIT = 17 / (36 * math.sqrt(3)), 8 / (36 * math.sqrt(3))
# An end of a cell that has narrowed to this share of its middle resists narrowing further.
_NARROW, _RESISTANCE = 0.15, 20.0
_LEAST_FILL = 0.25  # Below it, in a tight saddle, the height only levels off.


class Tensions(NamedTuple):
    """Each is one value, or one for each cell. `step` resists a step in height."""

    apical: Array
    basal: Array
    lateral: Array
    belt: Array
    step: Array


class Shapes(NamedTuple):
    """The columns that the cells' volumes make on a surface.

    Attributes:
        share: The volume for each of a cell's faces.
        flat: h₀, the height that it would have in a flat sheet.
        spread_deficit: W.
        fill: 1 + 5 W h₀² / 12 A.
        height: h, which nearly solves V = A h + W h³/12.
    """

    share: Array
    flat: Array
    spread_deficit: Array
    fill: Array
    height: Array


def shapes_of(surface: Surface, volumes: Array) -> Shapes:
    areas, deficit = surface.barycentric_areas, spread_deficit(surface)
    share = volumes * face_shares(surface)[1]
    flat = gathered(surface, share) / areas
    fill = 1 + 5 / 12 * deficit * flat * flat / areas
    levelled = fill
    if fill.min() < _LEAST_FILL:
        levelled = np.maximum(fill, _LEAST_FILL) / (2 - np.minimum(fill / _LEAST_FILL, 1))
    return Shapes(*map(read_only, (share, flat, deficit, fill, flat * levelled**-0.2)))


def evaluate(
    surface: Surface, shapes: Shapes, tensions: Tensions, by_height: Array
) -> tuple[Array, Array]:
    """Give the cells' energies, and the derivative by each spoke of those plus by_height × h."""
    shares, whole = face_shares(surface)
    ring = surface.barycentric_areas, *measures(surface)[:4], shares, whole
    results = tuple(surface.workspace("column results", (7, surface.n_cells)))
    _energies(*ring_blocks(surface), ring, tuple(shapes), tuple(tensions), by_height, results)
    energies, by_spread, by_area, by_mean, by_deficit, *by_walls = results
    by_deficit += gathered_twice(surface, by_spread) * shares
    return energies, measures_gradient(surface, by_area, by_mean, by_deficit, *by_walls)


@k.formula
def _narrowed(share: k.Real) -> k.Real:
    return k.where(share < _NARROW, _NARROW - share, 0.0)


@k.formula
def _ends(
    apical: k.Real, basal: k.Real, belt: k.Real, area: k.Real, tilt: k.Real, bulge: k.Real
) -> Any:
    """Give the energy of a cell's two ends, and its derivatives by the last three arguments.

    The ends have the areas A (1 ∓ 2 tilt + bulge), and outlines of 1 ∓ tilt times the middle's.
    """
    top, bottom = 1.0 - 2.0 * tilt + bulge, 1.0 + 2.0 * tilt + bulge
    low = _narrowed(top), _narrowed(bottom), _narrowed(1.0 - tilt), _narrowed(1.0 + tilt)
    stiffness = _RESISTANCE * (apical + basal)
    density = apical * top + basal * bottom
    density += stiffness * (low[0] * low[0] + low[1] * low[1] + low[2] * low[2] + low[3] * low[3])
    by_top, by_bottom = apical - 2.0 * stiffness * low[0], basal - 2.0 * stiffness * low[1]
    by_tilt = 2.0 * area * (by_bottom - by_top + stiffness * (low[2] - low[3])) - belt
    return density * area + belt * (1.0 - tilt), density, by_tilt, area * (by_top + by_bottom)


@k.helper
def _steps(
    neighbours: Array, cells: Any, start: int, stop: int, rim: int, flat: Array, step: Array
) -> tuple[k.Real, k.Real]:
    """Give a cell's energy of steps in height, and the derivative of all cells' by its h₀."""
    own, weight = k.gather(flat, cells), k.parameter(step, cells)
    energy, by_own = k.lanes(0.0), k.lanes(0.0)
    for slot in range(start, stop):
        others = k.neighbour(neighbours, slot)
        rise = own - k.gather(flat, others)
        counted = rise * sides(slot, start, stop, rim)
        energy += counted * rise
        by_own += counted * (weight + k.parameter(step, others))
    return 0.5 * weight * energy, by_own


@k.kernel
def _energies(
    blocks: Array,
    neighbours: Array,
    ring: tuple[Array, ...],
    shapes: tuple[Array, ...],
    tensions: tuple[Array, ...],
    by_height: Array,
    results: tuple[Array, ...],
) -> None:
    areas, means, deficits, walls, wall_density, shares, whole = ring
    volume_shares, flats, spread_deficits, fills, heights = shapes
    apical, basal, lateral, belts, step = tensions
    energies, by_spread, by_area, by_mean, by_deficit, by_walls, by_density = results
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        area, mean, h = k.gather(areas, cells), k.gather(means, cells), k.gather(heights, cells)
        over_area, flat, fill = 1.0 / area, k.gather(flats, cells), k.gather(fills, cells)
        tilt = 0.5 * h * mean * over_area
        bulge = 0.25 * h * h * k.gather(spread_deficits, cells) * over_area
        top, bottom = k.parameter(apical, cells), k.parameter(basal, cells)
        belt, outline = k.parameter(belts, cells) * (1 / 3), k.gather(walls, cells)
        ends, density, by_tilt, by_bulge = _ends(top, bottom, belt * outline, area, tilt, bulge)
        uncut, curved = k.gather(shares, cells) / k.gather(whole, cells), mean * over_area
        extra = _LEAN_MEAN * mean * curved - _LEAN_DEFICIT * k.gather(deficits, cells)
        lean = 1.0 + uncut * extra
        pull = k.parameter(lateral, cells) * k.gather(volume_shares, cells) * h / flat
        upright = pull * k.gather(wall_density, cells)
        steps, by_flat = _steps(neighbours, cells, start, stop, rim, flats, step)
        k.put(energies, cells, ends + upright * lean + steps)

        # These three are derivatives by logarithms: of h, of h/h₀ and of h₀.
        of_height = by_tilt * tilt + 2.0 * by_bulge * bulge + k.parameter(by_height, cells) * h
        of_ratio = of_height + upright * lean
        by_fill = -0.2 * of_ratio / k.where(fill < _LEAST_FILL, 2 * _LEAST_FILL - fill, fill)
        of_flat = of_height + 2.0 * by_fill * (fill - 1.0) + by_flat * flat
        thinning = by_tilt * tilt + by_bulge * bulge + by_fill * (fill - 1.0) + of_flat
        slant = upright * uncut * _LEAN_MEAN * curved
        k.put(by_area, cells, density - thinning * over_area - slant * curved)
        k.put(by_mean, cells, 0.5 * by_tilt * h * over_area + 2.0 * slant)
        k.put(by_deficit, cells, -_LEAN_DEFICIT * upright * uncut)
        by_gaussian = 0.25 * by_bulge * h * h + 5 / 12 * by_fill * flat * flat
        k.put(by_spread, cells, by_gaussian * over_area)
        k.put(by_walls, cells, belt * (1.0 - tilt))
        k.put(by_density, cells, pull * lean)
