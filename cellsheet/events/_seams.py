"""Which faces may be laid between rims, and how long their new edges would be.

Each measure is infinite where no face may go. They read the rings as edits leave them.
"""

import math
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels import helper, jit
from cellsheet.kernels._points import Point, cross, dot, offset, scaled, summed
from cellsheet.surface import DEGREE, FIRST, ON_RIM, Surface, free_marks, ring_table

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

# The positions, the wrapping, the table and pool of the rings, and the rows that were on a rim.
RimMesh = tuple[Array, tuple[float, ...], Array, Array, Array]

# These are the limits of `ShapeBarrier`. A hole's last face has no other shape to choose.
_LEAST_QUALITY, _LEAST_LAST_QUALITY = 0.1, 0.01
_MOST_FOLDED = math.cos(math.radians(100))
_NARROW = math.cos(math.radians(111))  # Just over a regular pentagon's angle.
# A rim cell is in a face's way up to this height over it, in the face's longest sides.
_HEADROOM = 0.25


def mesh_of(surface: Surface, rim: Array) -> RimMesh:
    return surface.positions, surface.wrapping, *ring_table(surface), rim


@helper
def _neighbour(mesh: RimMesh, cell: int, place: int) -> int:
    return np.int64(mesh[3][mesh[2][cell, FIRST] + place])  # type: ignore[return-value]


@helper
def _length(mesh: RimMesh, i: int, j: int) -> float:
    apart = offset(mesh[0], mesh[1], i, j)
    return math.sqrt(dot(apart, apart))


@helper
def _normal(mesh: RimMesh, a: int, b: int, c: int) -> Point:
    return cross(offset(mesh[0], mesh[1], a, b), offset(mesh[0], mesh[1], a, c))


@helper
def _cosine(one: Point, two: Point) -> float:
    return dot(one, two) / math.sqrt(dot(one, one) * dot(two, two))


@jit
def _quality(mesh: RimMesh, a: int, b: int, c: int) -> float:
    squares = _length(mesh, a, b) ** 2 + _length(mesh, b, c) ** 2 + _length(mesh, c, a) ** 2
    normal = _normal(mesh, a, b, c)
    return math.sqrt(12 * dot(normal, normal)) / squares


@jit
def _extends(mesh: RimMesh, cell: int, apex: int) -> bool:
    """Tell whether a face on the rim edge that leaves a cell would lie beyond the sheet."""
    ahead, inner = _neighbour(mesh, cell, 0), _neighbour(mesh, cell, 1)
    old, new = _normal(mesh, cell, ahead, inner), _normal(mesh, cell, apex, ahead)
    return _cosine(old, new) > _MOST_FOLDED


@jit
def _covers_a_cell(mesh: RimMesh, a: int, b: int, c: int) -> bool:
    positions, wrapping, table, _, rim = mesh
    one, two = offset(positions, wrapping, a, b), offset(positions, wrapping, a, c)
    normal, longest = cross(one, two), max(dot(one, one), dot(two, two), _length(mesh, b, c) ** 2)
    square = dot(normal, normal)
    for cell in rim:
        point = offset(positions, wrapping, a, cell)
        if dot(point, point) > 2 * longest or cell in (a, b, c) or not table[cell, ON_RIM]:
            continue
        u, v = dot(cross(point, two), normal) / square, dot(cross(one, point), normal) / square
        is_near = dot(point, normal) ** 2 < _HEADROOM**2 * longest * square
        if is_near and min(u, v, 1 - u - v) > -1e-6:
            return True
    return False


@jit
def _notch_span(mesh: RimMesh, cell: int, reach: float, narrow_reach: float) -> float:
    ahead, behind = _neighbour(mesh, cell, 0), _neighbour(mesh, cell, mesh[2][cell, DEGREE] - 1)
    span, beyond = _length(mesh, ahead, behind), _neighbour(mesh, ahead, 0)
    if beyond == behind:
        is_sound = _quality(mesh, cell, behind, ahead) > _LEAST_LAST_QUALITY
        is_sound = is_sound and _extends(mesh, ahead, cell)
        span = 0.0
    else:
        sides = offset(mesh[0], mesh[1], cell, ahead), offset(mesh[0], mesh[1], cell, behind)
        is_near = span < reach or (span < narrow_reach and _cosine(*sides) > _NARROW)
        is_sound = is_near and _quality(mesh, cell, behind, ahead) > _LEAST_QUALITY
        # Leave no hole that cannot be filled.
        if is_sound and _neighbour(mesh, beyond, 0) == behind:
            is_sound = _quality(mesh, ahead, behind, beyond) > _LEAST_QUALITY
            is_sound = is_sound and _extends(mesh, ahead, behind)
    is_sound = is_sound and _extends(mesh, cell, behind) and _extends(mesh, behind, ahead)
    return span if is_sound and not _covers_a_cell(mesh, cell, behind, ahead) else math.inf


@jit
def notch_spans(mesh: RimMesh, reaches: Array, narrow_reaches: Array) -> Array:
    """Measure the face over each of the rim's cells. A hole of three cells gives 0.

    Its new edge must be within that cell's reach, or within the other if the notch is narrow.
    """
    table, rim = mesh[2], mesh[4]
    spans = np.full(len(rim), math.inf)
    for at in range(len(rim)):
        if table[rim[at], ON_RIM]:
            spans[at] = _notch_span(mesh, rim[at], reaches[at], narrow_reaches[at])
    return spans


def junction_limits(tissue: "Tissue") -> Array:
    """Give the longest new edge that the tissue's events allow each cell."""
    limits = (event.longest_junctions(tissue) for event in tissue.events)
    return reduce(np.minimum, limits, np.full(tissue.n_cells, np.inf))


def wound_reaches(surface: Surface) -> Array:
    """Give the mean distance of each cell of a wound from its inner neighbours; 0 for others.

    A cell is squeezed out of the rim when the two beside it are nearer each other than that.
    """
    wound = np.flatnonzero(free_marks(surface.cell_data))
    return _mean_spokes(mesh_of(surface, wound)) if len(wound) else np.zeros(surface.n_cells)


@jit
def _mean_spokes(mesh: RimMesh) -> Array:
    table, means = mesh[2], np.zeros(len(mesh[0]))
    for cell in mesh[4]:
        count = 0
        for place in range(table[cell, DEGREE]):
            other = _neighbour(mesh, cell, place)
            if not table[other, ON_RIM]:
                means[cell], count = means[cell] + _length(mesh, cell, other), count + 1
        means[cell] /= max(count, 1)
    return means


@helper
def _gap(mesh: RimMesh, cell: int, other: int) -> float:
    """Give the distance of `other` from the rim edge that leaves a cell."""
    edge = offset(mesh[0], mesh[1], cell, _neighbour(mesh, cell, 0))
    point = offset(mesh[0], mesh[1], cell, other)
    apart = summed(point, scaled(edge, -min(max(dot(point, edge) / dot(edge, edge), 0.0), 1.0)))
    return math.sqrt(dot(apart, apart))


@jit
def _bridge_span(mesh: RimMesh, a: int, c: int, distance: float) -> float:
    positions, wrapping, table, _, _ = mesh
    b, d = _neighbour(mesh, a, 0), _neighbour(mesh, c, 0)
    if not (table[a, ON_RIM] and table[c, ON_RIM]) or a == d or b == c:
        return math.inf
    is_sound = (
        dot(offset(positions, wrapping, a, b), offset(positions, wrapping, c, d)) < 0
        and min(_gap(mesh, a, c), _gap(mesh, c, a)) < distance
        and min(_quality(mesh, a, c, b), _quality(mesh, c, a, d)) > _LEAST_QUALITY
        and _extends(mesh, a, c)
        and _extends(mesh, c, a)
        and _cosine(_normal(mesh, a, c, b), _normal(mesh, c, a, d)) > 0
        and not (_covers_a_cell(mesh, a, c, b) or _covers_a_cell(mesh, c, a, d))
    )
    spans = _length(mesh, a, c), _length(mesh, a, d), _length(mesh, b, c)
    return max(spans) if is_sound else math.inf


@jit
def bridge_spans(mesh: RimMesh, pairs: Array, distances: Array) -> Array:
    """Measure the two faces that `join_rims` would lay at each pair of cells."""
    spans = np.empty(len(pairs))
    for at in range(len(pairs)):
        spans[at] = _bridge_span(mesh, pairs[at, 0], pairs[at, 1], distances[at])
    return spans
