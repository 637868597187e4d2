"""The forces between layers that face each other: a thick sheet's repulsion, and adhesion.

Both act between a cell of normal n and a face of normal m, at a gap d. They touch at the gap h, the
mean of their thicknesses. Their facing q = (n·m) z / d, with z the cell's depth under the face's
plane, is ±1 for a parallel face straight ahead, and its sign tells the side. It is 0 within a flat
sheet, and at most ½ across a crease of up to 120°. The gate G(|q|) is 0 up to there, so a sheet
does not act on its own neighbourhood however fine its mesh. The thicker the cell, the narrower its
gate, which keeps the faces that must be watched few.

Each side of a cell stores K x² for its largest overlap x = (1 - d/h) G. That is taken as a p-norm
over the faces, since a maximum has kinks, and a sum would stick on the other layer's cells. A rim
may also meet a layer edge on. So its cells repel a second time as points, with n = m and no
thickness of their own.

Each side of a cell of area A also holds on to the face that binds it best, and stores -½ w A S G.
The other layer's cells store the other half. S falls smoothly from 1 at h to 0 at the end of the
range, so layers that touch store w for each unit of area, on any mesh.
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

# The pairs' table, what `nearest_on_faces` gives, the thickness, the narrowing of the gate, and
# whether these are the contacts of rim cells as points.
Contacts = tuple[Array, Array, Array, float, bool]
# What is added to: the forces, the virial unless it is empty, and the slope by each thickness.
Sums = tuple[Array, Array, Array]

_OPEN = 0.3  # The gate is wholly open where 1 - |q| is this share of the most that it may be.
_POWER, _NEGLIGIBLE = 16, 1e-14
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


@helper
def _least_facing(thickness: Array, cell: int, narrowing: float) -> float:
    return 1 - 1 / (2 + narrowing * thickness[min(cell, len(thickness) - 1)])


@jit
def cone_axes(mesh: Mesh, thickness: Array, narrowing: float) -> Array:
    """Give each cell's normal over the least cosine that it can have with a gap that counts."""
    axes = np.empty((len(mesh[0]), 3))
    for cell in range(len(axes)):
        cosine = 2 * _least_facing(thickness, cell, narrowing) - 1
        axis = scaled(_unit(_star(mesh, cell)[0])[0], 1 / cosine)
        axes[cell, 0], axes[cell, 1], axes[cell, 2] = axis
    return axes


@helper
def _gate(contacts: Contacts, cell: int, facing: float) -> tuple[float, float, float]:
    """Give G, and its slopes by the facing and by the cell's thickness."""
    _, _, thickness, narrowing, _ = contacts
    least = _least_facing(thickness, cell, narrowing)
    gate, slope = _ramp(abs(facing), least, 1 - _OPEN * (1 - least))
    return gate, math.copysign(slope, facing), slope * (abs(facing) - 1) * narrowing * (1 - least)


@helper
def _touching_gap(contacts: Contacts, pair: int) -> float:
    table, _, thickness, _, edge_on = contacts
    if len(thickness) == 1:
        return thickness[0] / (1 + edge_on)
    of_face = thickness[table[1, pair]] + thickness[table[2, pair]] + thickness[table[3, pair]]
    return of_face / 6 + (0.0 if edge_on else thickness[table[0, pair]] / 2)


@jit
def _facings(mesh: Mesh, contacts: Contacts, beyond: float) -> Array:
    """Give each pair's q, or 0 if the gate is shut or they are over `beyond` from touching."""
    table, nearest, thickness, narrowing, edge_on = contacts
    facings, known, normal = np.zeros(nearest.shape[1]), -1, _ZERO
    for pair in range(len(facings)):
        cell, gap, cosine = int(table[0, pair]), nearest[0, pair], nearest[3, pair]
        if edge_on and not mesh[4][cell]:
            continue
        least = _least_facing(thickness, cell, narrowing)
        if not (abs(cosine) > least and gap < _touching_gap(contacts, pair) + beyond):
            continue
        if cell != known:
            known, normal = cell, _unit(_star(mesh, cell)[0])[0]
        o, u, v = _face_seen(mesh, table, pair)
        across, _ = _unit(cross(u, v))
        facing = (1.0 if edge_on else dot(normal, across)) * dot(across, o) / gap
        facings[pair] = facing if abs(facing) > least else 0.0
    return facings


@helper
def _pull_pair(
    mesh: Mesh, contacts: Contacts, pair: int, normal: Point, slopes: Point, sums: Sums
) -> Point:
    """Add the forces of an energy with these `slopes` by d, q and h. Give its slope by n."""
    table, nearest, _, _, edge_on = contacts
    (by_gap, by_facing, by_touching), (out, virial, by_thickness) = slopes, sums
    gap, s, t = nearest[0, pair], nearest[1, pair], nearest[2, pair]
    o, u, v = _face_seen(mesh, table, pair)
    across, face_size = _unit(cross(u, v))
    normal = across if edge_on else normal
    depth, alike = dot(across, o), dot(normal, across)
    by_gap -= by_facing * (alike * depth / gap) / gap
    by_depth, by_alike = by_facing * alike / gap, by_facing * depth / gap
    turn = _mixed(o, by_depth, normal, by_alike)
    turn = _mixed(turn, 1 / face_size, across, -dot(turn, across) / face_size)
    along = scaled(summed(o, _mixed(u, s, v, t)), by_gap / gap)
    cell, first, second, third = table[0, pair], table[1, pair], table[2, pair], table[3, pair]
    add_pull(out, virial, cell, first, o, _mixed(along, 1.0, across, by_depth), 1.0)
    add_pull(out, virial, first, second, u, _mixed(along, s, cross(v, turn), 1.0), 1.0)
    add_pull(out, virial, first, third, v, _mixed(along, t, cross(turn, u), 1.0), 1.0)
    for corner in range(int(edge_on), 4):
        by_thickness[table[corner, pair]] += by_touching / (6 if corner else 2)
    return _ZERO if edge_on else scaled(across, by_alike)


@helper
def _pull_star(mesh: Mesh, cell: int, by_normal: Point, by_area: float, sums: Sums) -> None:
    """Add the forces of an energy with these slopes by a cell's normal and its area."""
    normal, size = _unit(_star(mesh, cell)[0])
    by_normal = _mixed(by_normal, 1 / size, normal, -dot(by_normal, normal) / size)
    for at in range(mesh[2][cell], mesh[2][cell + 1] - mesh[4][cell]):
        one, two, b, c = _corner(mesh, cell, at)
        turn = _mixed(by_normal, 1.0, _unit(cross(b, c))[0], by_area / 6)
        add_pull(sums[0], sums[1], cell, one, b, cross(c, turn), 1.0)
        add_pull(sums[0], sums[1], cell, two, c, cross(turn, b), 1.0)


@jit
def press(mesh: Mesh, contacts: Contacts, stiffness: float, sums: Sums) -> float:
    """Add the repulsion to `sums`, and give its energy."""
    table, nearest, facings = contacts[0], contacts[1], _facings(mesh, contacts, 0.0)
    pairs, total = facings.nonzero()[0], 0.0
    if not len(pairs):
        return total
    starts = np.searchsorted(table[0][pairs], np.arange(len(mesh[0]) + 1))
    powers = np.empty(len(facings))
    for cell in np.diff(starts).nonzero()[0]:
        own, above, below = pairs[starts[cell] : starts[cell + 1]], 0.0, 0.0
        for pair in own:
            depth = 1 - nearest[0, pair] / _touching_gap(contacts, pair)
            powers[pair] = (depth * _gate(contacts, cell, facings[pair])[0]) ** _POWER
            above += powers[pair] * (facings[pair] > 0)
            below += powers[pair] * (facings[pair] < 0)
        stored = stiffness * below ** (2 / _POWER), stiffness * above ** (2 / _POWER)
        normal, by_normal = _unit(_star(mesh, cell)[0])[0], _ZERO
        for pair in own:
            side, gap = int(facings[pair] > 0), nearest[0, pair]
            share = powers[pair] / (above if side else below)
            if not share > _NEGLIGIBLE:
                continue
            touching = _touching_gap(contacts, pair)
            gate, by_facing, by_own = _gate(contacts, cell, facings[pair])
            weight, inward = 2 * stored[side] * share, 1 / (touching - gap)
            slopes = scaled((-inward, by_facing / gate, inward * gap / touching), weight)
            sums[2][cell] += weight * by_own / gate
            by_normal = summed(by_normal, _pull_pair(mesh, contacts, pair, normal, slopes, sums))
        _pull_star(mesh, cell, by_normal, 0.0, sums)
        total += stored[0] + stored[1]
    return total


@jit
def attract(mesh: Mesh, contacts: Contacts, energies: Array, reach: float, sums: Sums) -> float:
    """Add the adhesion to `sums`, and give its energy.

    `energies` has w for each cell, or one for all, and `reach` is its range.
    """
    table, nearest, facings = contacts[0], contacts[1], _facings(mesh, contacts, reach)
    best, strengths, total = np.full((len(mesh[0]), 2), -1), np.zeros((len(mesh[0]), 2)), 0.0
    for pair in facings.nonzero()[0]:
        cell, gap, facing = table[0, pair], nearest[0, pair], facings[pair]
        touching, side = _touching_gap(contacts, pair), int(facing > 0)
        strength = _ramp(gap, touching + reach, touching)[0]
        strength *= _gate(contacts, cell, facing)[0] * _shared_energy(energies, table, pair)
        if strength > strengths[cell, side]:
            best[cell, side], strengths[cell, side] = pair, strength
    for cell in range(len(best)):
        if max(best[cell, 0], best[cell, 1]) < 0:
            continue
        doubled, area = _star(mesh, cell)
        normal, by_area, by_normal = _unit(doubled)[0], 0.0, _ZERO
        for pair in best[cell]:
            if pair < 0:
                continue
            gap, full = nearest[0, pair], -0.5 * _shared_energy(energies, table, pair)
            touching = _touching_gap(contacts, pair)
            near, near_slope = _ramp(gap, touching + reach, touching)
            gate, by_facing, by_own = _gate(contacts, cell, facings[pair])
            by_gap = full * area * near_slope * gate
            slopes = by_gap, by_facing * full * area * near, -by_gap
            sums[2][cell] += full * area * near * by_own
            pull = _pull_pair(mesh, contacts, pair, normal, slopes, sums)
            by_area, by_normal = by_area + full * near * gate, summed(by_normal, pull)
        total += by_area * area
        _pull_star(mesh, cell, by_normal, by_area, sums)
    return total
