"""The attraction between layers: each side of a cell holds on to the face that binds it best.

A cell of area A and normal n, at a gap d from a face of normal m, stores -½ w A S(d) G(|q|). The
other layer's cells store the other half. S falls smoothly from 1 at the thickness to 0 at the
reach, so layers that touch store w for each unit of area, on any mesh.

The facing q = (n·m) z / d, with z the cell's depth under the face's plane, is ±1 for a parallel
face straight ahead. It is 0 within a flat sheet, and at most ½ across a crease of up to 120°. G
is 0 up to there, which keeps a sheet from sticking to its own neighbourhood however fine its mesh.
"""

import math

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels import helper, jit
from cellsheet.kernels._points import (
    Mesh,
    Point,
    add_pull,
    cross,
    dot,
    offset,
    offset_from,
    scaled,
    summed,
)

_ASKEW, _FACING = 0.5, 0.85
_ZERO = (0.0, 0.0, 0.0)


@helper
def _ramp(x: float, start: float, stop: float) -> tuple[float, float]:
    """Give a smooth step from 0 at `start` to 1 at `stop`, and its slope."""
    t = min(max((x - start) / (stop - start), 0.0), 1.0)
    return t * t * (3 - 2 * t), 6 * t * (1 - t) / (stop - start)


@helper
def _mixed(a: Point, x: float, b: Point, y: float) -> Point:
    return summed(scaled(a, x), scaled(b, y))


@helper
def _unit(vector: Point) -> tuple[Point, float]:
    size = math.sqrt(dot(vector, vector))
    return scaled(vector, 1 / size if size else 0.0), size


@helper
def _face_seen(mesh: Mesh, table: Array, pair: int) -> tuple[Point, Point, Point]:
    """Give the way from a pair's cell to its face's first corner, and the face's two sides."""
    points, wrapping, first = mesh[0], mesh[1], table[1, pair]
    u = offset(points, wrapping, first, table[2, pair])
    v = offset(points, wrapping, first, table[3, pair])
    back = _mixed(u, -1 / 3, v, -1 / 3)
    middle = offset_from(back, wrapping, offset(points, wrapping, table[0, pair], first))
    return summed(middle, back), u, v


@helper
def _corner(mesh: Mesh, cell: int, at: int) -> tuple[int, int, Point, Point]:
    """Give the two neighbours in one of a cell's faces, and the spokes to them."""
    points, wrapping, offsets, rings, _ = mesh
    b, c = rings[at], rings[at + 1 if at + 1 < offsets[cell + 1] else offsets[cell]]
    return b, c, offset(points, wrapping, cell, b), offset(points, wrapping, cell, c)


@helper
def _star(mesh: Mesh, cell: int) -> tuple[Point, float]:
    """Give the sum of the cross products of a cell's spokes, and its barycentric area."""
    total, area = _ZERO, 0.0
    for at in range(mesh[2][cell], mesh[2][cell + 1] - mesh[4][cell]):
        _, _, b, c = _corner(mesh, cell, at)
        doubled = cross(b, c)
        total, area = summed(total, doubled), area + math.sqrt(dot(doubled, doubled)) / 6
    return total, area


@helper
def _shared_energy(energies: Array, table: Array, pair: int) -> float:
    if len(energies) == 1:
        return energies[0]
    of_face = energies[table[1, pair]] + energies[table[2, pair]] + energies[table[3, pair]]
    return min(energies[table[0, pair]], of_face / 3)


@jit
def _best_bonds(
    mesh: Mesh, table: Array, reaches: Array, gaps: Array, energies: Array, thickness: float
) -> Array:
    """Give the pair that binds each side of each cell best, (n_cells, 2), or -1."""
    best, strengths = np.full((len(mesh[0]), 2), -1), np.zeros((len(mesh[0]), 2))
    known, normal = -1, _ZERO
    for pair in range(len(gaps)):
        if not gaps[pair] < reaches[pair]:
            continue
        cell = int(table[0, pair])
        o, u, v = _face_seen(mesh, table, pair)
        across, _ = _unit(cross(u, v))
        cosine = dot(across, o) / gaps[pair]
        if not abs(cosine) > _ASKEW:
            continue
        if cell != known:
            known, normal = cell, _unit(_star(mesh, cell)[0])[0]
        facing = cosine * dot(normal, across)
        strength = _ramp(gaps[pair], reaches[pair], thickness)[0]
        strength *= _ramp(abs(facing), _ASKEW, _FACING)[0] * _shared_energy(energies, table, pair)
        side = int(facing > 0)
        if strength > strengths[cell, side]:
            best[cell, side], strengths[cell, side] = pair, strength
    return best


@jit
def attract(
    mesh: Mesh,
    table: Array,
    reaches: Array,
    nearest: Array,
    energies: Array,
    thickness: float,
    out: Array,
    virial: Array,
) -> float:
    """Add the forces to `out`, and the stress to `virial` unless it is empty. Give the energy.

    `nearest` is from `nearest_on_faces`, and `energies` has w for each cell, or one for all.
    """
    best, total = _best_bonds(mesh, table, reaches, nearest[0], energies, thickness), 0.0
    for cell in range(len(best)):
        if max(best[cell, 0], best[cell, 1]) < 0:
            continue
        doubled, area = _star(mesh, cell)
        normal, size = _unit(doubled)
        by_area, by_normal = 0.0, _ZERO
        for pair in best[cell]:
            if pair < 0:
                continue
            gap, s, t = nearest[0, pair], nearest[1, pair], nearest[2, pair]
            o, u, v = _face_seen(mesh, table, pair)
            across, face_size = _unit(cross(u, v))
            depth, alike = dot(across, o), dot(normal, across)
            facing, full = alike * depth / gap, -0.5 * _shared_energy(energies, table, pair)
            near, near_slope = _ramp(gap, reaches[pair], thickness)
            gate, gate_slope = _ramp(abs(facing), _ASKEW, _FACING)
            by_facing = math.copysign(gate_slope, facing) * full * area * near
            by_gap = full * area * near_slope * gate - by_facing * facing / gap
            by_depth, by_alike = by_facing * alike / gap, by_facing * depth / gap
            by_area += full * near * gate
            by_normal = _mixed(by_normal, 1.0, across, by_alike)
            turn = _mixed(o, by_depth, normal, by_alike)
            turn = _mixed(turn, 1 / face_size, across, -dot(turn, across) / face_size)
            along = scaled(summed(o, _mixed(u, s, v, t)), by_gap / gap)
            first, second, third = table[1, pair], table[2, pair], table[3, pair]
            add_pull(out, virial, cell, first, o, _mixed(along, 1.0, across, by_depth), 1.0)
            add_pull(out, virial, first, second, u, _mixed(along, s, cross(v, turn), 1.0), 1.0)
            add_pull(out, virial, first, third, v, _mixed(along, t, cross(turn, u), 1.0), 1.0)
        total += by_area * area
        by_normal = _mixed(by_normal, 1 / size, normal, -dot(by_normal, normal) / size)
        for at in range(mesh[2][cell], mesh[2][cell + 1] - mesh[4][cell]):
            one, two, b, c = _corner(mesh, cell, at)
            turn = _mixed(by_normal, 1.0, _unit(cross(b, c))[0], by_area / 6)
            add_pull(out, virial, cell, one, b, cross(c, turn), 1.0)
            add_pull(out, virial, cell, two, c, cross(turn, b), 1.0)
    return total
