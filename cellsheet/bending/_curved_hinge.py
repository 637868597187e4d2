"""Jülicher's hinge curvature, corrected for the curve of the surface between the cells."""

from typing import Any

import numpy as np

from cellsheet import kernels as k
from cellsheet._support._types import Array
from cellsheet.analysis._topology import near_rim
from cellsheet.bending._base import Curvature
from cellsheet.bending._gradient import RingEnergyModel, face_gradient
from cellsheet.bending._hinges import hinge_angle, hinge_gradient
from cellsheet.bending._operators import angle_deficit_curvature
from cellsheet.surface import Surface

# Flat triangles overrate the energy by 0.072 of the mean |Δn|² on a sphere, and by 0.063 of it
# on a cylinder.
_CHORD_CORRECTION = 1 / 15
_ALL_DEEP = np.array([2.0])


class CurvedHinge(RingEnergyModel):
    """Jülicher's model with its three leading errors taken out. The force is -∇E.

    Each edge is bowed into the parabola that fits the normals at its ends, and what that moves
    of ∫H dA from one corner of a face to another is counted. A term in the differences of H
    between neighbours undoes the averaging of H over a cell. And a cell's area grows with the
    spread of the normals round it.

    Rim cells count the hinges that they have, as in `Julicher`. G, which the model does not
    use, is the angle deficit.
    """

    def curvature(self, surface: Surface) -> Curvature:
        """Give the curvatures at the cells."""
        return Curvature(self._evaluate(surface)[1], angle_deficit_curvature(surface))

    def _differentiate(self, surface: Surface, *arrays: Array) -> None:
        modulus, rest, energies, mean, gradient = arrays
        rings, normals, flat = surface.rings, surface.cell_normals, surface.barycentric_areas
        depths = surface.cached("depths", lambda: _depths(surface), moves=False)
        bows = surface.workspace("bows", gradient.shape)
        areas, excess, by_bulge, by_spread = np.empty((4, surface.n_cells))
        _measure(*rings, depths, normals, flat, modulus, rest, gradient, bows, areas, mean, excess)
        _weigh(
            *rings, depths, flat, areas, modulus, mean, excess,
            energies, gradient, by_bulge, by_spread,
        )  # fmt: skip
        _add_bulge_gradient(*rings, depths, normals, bows, by_bulge, by_spread, gradient)


def _depths(surface: Surface) -> Array:
    """Give 0 on a rim, 1 beside it, and 2 further in."""
    return 2.0 - surface.on_rim - near_rim(surface, 1) if surface.has_rim else _ALL_DEEP


@k.formula
def _trust(depth: k.Real, other: k.Real) -> k.Real:
    """Weigh a normal against the one at the edge's other end. A rim's is one-sided, and poor."""
    return 1.0 + k.where(other < 0.5, 1.0, 0.0) - k.where(depth < 0.5, 1.0, 0.0)


@k.formula
def _bow(edge: k.Vector, start: k.Vector, end: k.Vector, trust: k.Real) -> k.Real:
    """Give eight times the height of an edge's middle, from the normals at its ends."""
    return (2.0 - trust) * k.dot(edge, end) - trust * k.dot(edge, start)


@k.formula
def _bulge(b: k.Vector, c: k.Vector, bows: k.Vector) -> k.Vector:
    bow_b, bow_across, bow_c = k.components(bows)
    return b * (bow_b - bow_across) + c * (bow_across - bow_c)


@k.helper
def _far_end(neighbours: Array, slot: int, normals: Array, depths: Array) -> Any:
    others = k.neighbour(neighbours, slot)
    return k.gather(normals, others), k.parameter(depths, others)


@k.kernel
def _measure(
    blocks: Array,
    neighbours: Array,
    spokes: Array,
    depths: Array,
    normals: Array,
    flat_areas: Array,
    modulus: Array,
    rest: Array,
    hinges: Array,
    bows: Array,
    areas: Array,
    mean: Array,
    excess: Array,
) -> None:
    """Give each cell its area, H and √K (H - H₀), and each face the bows of its sides."""
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        normal, depth = k.gather(normals, cells), k.parameter(depths, cells)
        turn, before = k.lanes(0.0), k.spoke(spokes, start if rim else stop - 1)
        for slot in range(start + rim, stop - rim):
            edge, inverse = k.spoke(spokes, slot), k.inverse_length(spokes, slot)
            length, after = k.dot(edge, edge) * inverse, k.next_slot(slot, start, stop)
            angle = hinge_angle(before, edge, k.spoke(spokes, after), length)
            k.put_slot_vector(hinges, slot, k.vector(1.0, angle * inverse, 0.0))
            turn, before = turn + length * angle, edge

        b, (normal_b, depth_b) = (
            k.spoke(spokes, start),
            _far_end(neighbours, start, normals, depths),
        )
        bow_b = _bow(b, normal, normal_b, _trust(depth, depth_b))
        moved, alike = k.lanes(0.0), k.lanes(0.0)
        for slot in range(start, stop):
            alike += k.dot(normal, normal_b)
            after = k.next_slot(slot, start, stop)
            c, (normal_c, depth_c) = (
                k.spoke(spokes, after),
                _far_end(neighbours, after, normals, depths),
            )
            bow_c = _bow(c, normal, normal_c, _trust(depth, depth_c))
            if not rim:
                sides = k.vector(
                    bow_b, _bow(c - b, normal_b, normal_c, _trust(depth_b, depth_c)), bow_c
                )
                k.put_slot_vector(bows, slot, sides)
                moved += k.dot(c - b, _bulge(b, c, sides)) * k.inverse_double_area(spokes, slot)
            b, normal_b, depth_b, bow_b = c, normal_c, depth_c, bow_c
        spread = 2.0 - alike * (2.0 / (stop - start))
        area = k.gather(flat_areas, cells) * (1.0 + _CHORD_CORRECTION * spread)
        h = (moved * (1 / 24) - 0.25 * turn) / area
        k.put(areas, cells, area)
        k.put(mean, cells, h)
        k.put(excess, cells, k.sqrt(k.parameter(modulus, cells)) * (h - k.parameter(rest, cells)))


@k.formula
def _edge_term(own: k.Real, other: k.Real, depth: k.Real, other_depth: k.Real) -> Any:
    """Give a cell's energy per area for one edge, and the derivative of both ends' by `own`.

    The differences must stop short of a rim. The area that the last row hands to the row inside
    it makes up for the flux that is then missing; without it a clamp is too stiff.
    """
    step, inside = depth - other_depth, depth * other_depth > 0.5
    level, difference = abs(step) < 0.5, own - other
    energy = k.where(level, difference * difference, step * own * own)
    slope = k.where(level, 4.0 * difference, 2.0 * step * own)
    return k.where(inside, energy * (1 / 12), 0.0), k.where(inside, slope * (1 / 12), 0.0)


@k.kernel
def _weigh(
    blocks: Array,
    neighbours: Array,
    spokes: Array,
    depths: Array,
    flat_areas: Array,
    areas: Array,
    modulus: Array,
    mean: Array,
    excess: Array,
    energies: Array,
    gradient: Array,
    by_bulge: Array,
    by_spread: Array,
) -> None:
    """Give the energy, and its gradient through the hinges and the flat areas."""
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        own, area, depth = (
            k.gather(excess, cells),
            k.gather(areas, cells),
            k.parameter(depths, cells),
        )
        energy, by_excess = 2.0 * own * own * area, 4.0 * own * area
        if not rim:
            before = 0.5 / k.inverse_double_area(spokes, stop - 1)
            for slot in range(start, stop):
                others, face = (
                    k.neighbour(neighbours, slot),
                    0.5 / k.inverse_double_area(spokes, slot),
                )
                term, slope = _edge_term(
                    own, k.gather(excess, others), depth, k.parameter(depths, others)
                )
                energy += term * (before + face)
                by_excess += slope * (before + face)
                k.put_slot_vector(
                    gradient, slot, k.slot_vector(gradient, slot) + k.vector(0.0, 0.0, term)
                )
                before = face
        else:
            k.put_slot_vector(gradient, start, k.zero_vector())
            k.put_slot_vector(gradient, stop - 1, k.zero_vector())
        by_total = by_excess * k.sqrt(k.parameter(modulus, cells)) / area
        by_area, flat = (
            2.0 * own * own - by_total * k.gather(mean, cells),
            k.gather(flat_areas, cells),
        )
        k.put(energies, cells, energy)
        k.put(by_bulge, cells, by_total * ((1 - rim) / 24))
        k.put(by_spread, cells, by_area * flat * (_CHORD_CORRECTION / (stop - start)))
        stretch = k.vector(0.0, 0.0, by_area * area / (6.0 * flat))
        for slot in range(start, stop):
            k.put_slot_vector(gradient, slot, k.slot_vector(gradient, slot) + stretch)
        hinge_gradient(spokes, start, stop, rim, gradient, -0.25 * by_total, k.lanes(1.0))


@k.kernel
def _add_bulge_gradient(
    blocks: Array,
    neighbours: Array,
    spokes: Array,
    depths: Array,
    normals: Array,
    bows: Array,
    by_bulge: Array,
    by_spread: Array,
    gradient: Array,
) -> None:
    """Add the gradient through the bulges, and through the cell's normal."""
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        normal, depth = k.gather(normals, cells), k.parameter(depths, cells)
        own, own_spread = k.gather(by_bulge, cells), k.gather(by_spread, cells)
        by_normal, size = k.zero_vector(), k.lanes(0.0)
        others = k.neighbour(neighbours, start)
        rise_b, trust_b = (
            k.gather(by_bulge, others) - own,
            _trust(depth, k.parameter(depths, others)),
        )
        for slot in range(start, stop):
            by_normal -= k.gather(normals, others) * (
                2.0 * (own_spread + k.gather(by_spread, others))
            )
            if slot == stop - rim:
                break
            after = k.next_slot(slot, start, stop)
            others = k.neighbour(neighbours, after)
            rise_c, trust_c = (
                k.gather(by_bulge, others) - own,
                _trust(depth, k.parameter(depths, others)),
            )
            b, c = k.spoke(spokes, slot), k.spoke(spokes, after)
            inverse = k.inverse_double_area(spokes, slot)
            # All three corners' bulges depend on this cell's half of the bows of b and c.
            pull = (b * rise_c - c * rise_b) * inverse
            tilt_b, tilt_c = -trust_b * k.dot(pull, b), trust_c * k.dot(pull, c)
            by_normal += b * tilt_b + c * tilt_c
            _add_to_slot(gradient, slot, normal * tilt_b)
            _add_to_slot(gradient, after, normal * tilt_c)
            weight = k.inverse_length(spokes, slot) * k.inverse_length(spokes, after)
            size += k.dot(k.cross(b, c), normal) * weight * weight
            rise_b, trust_b = rise_c, trust_c

        pull = (by_normal - normal * k.dot(by_normal, normal)) / size
        for slot in range(start, stop - rim):
            after = k.next_slot(slot, start, stop)
            b, c = k.spoke(spokes, slot), k.spoke(spokes, after)
            inverse = k.inverse_double_area(spokes, slot)
            sides = (k.zero_vector() if rim else k.slot_vector(bows, slot)) * (own * inverse)
            (bow_b, bow_across, bow_c), bulge = k.components(sides), _bulge(b, c, sides)
            by_face = k.cross(b, c) * (-k.dot(c - b, bulge) * inverse * inverse)
            by_b, by_c = face_gradient(spokes, slot, after, by_face, pull)
            _add_to_slot(gradient, slot, by_b + (c - b) * (bow_b - bow_across) - bulge)
            _add_to_slot(gradient, after, by_c + (c - b) * (bow_across - bow_c) + bulge)


@k.helper
def _add_to_slot(gradient: Array, slot: int, value: k.Vector) -> None:
    k.put_slot_vector(gradient, slot, k.slot_vector(gradient, slot) + value)
