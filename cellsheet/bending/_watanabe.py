"""Watanabe and Belyaev's mean of the normal curvatures."""

import math
from typing import Any

from cellsheet import kernels as k
from cellsheet._support import Array
from cellsheet.bending._base import Curvature, curvature_inside_rim
from cellsheet.bending._gradient import RingEnergyModel, clear_ring, face_gradient, normal_pull
from cellsheet.bending._hinges import helfrich
from cellsheet.bending._operators import angle_deficit_curvature
from cellsheet.surface import Surface, close_ring


class Watanabe(RingEnergyModel):
    """H is the mean, over angle, of the normal curvature towards each neighbour.

    The force is -∇E, through the normals too. Rim cells store no energy. G, which the model
    does not use, is the angle deficit.
    """

    def curvature(self, surface: Surface) -> Curvature:
        """Give the curvatures at the cells."""
        mean = self._evaluate(surface)[1]
        return curvature_inside_rim(surface, mean, angle_deficit_curvature(surface))

    def _differentiate(self, surface: Surface, *arrays: Array) -> None:
        blocks, _, spokes = surface.rings
        _watanabe(blocks, spokes, surface.cell_normals, surface.barycentric_areas, *arrays)


@k.helper
def _sector(spokes: Array, slot: int, after: int, normal: k.Vector) -> Any:
    """Give a face's spokes, each over its square too, and its projected angle as (x, y)."""
    b, c = k.spoke(spokes, slot), k.spoke(spokes, after)
    over_b, over_c = k.inverse_length(spokes, slot), k.inverse_length(spokes, after)
    x, y = k.dot(b, c) - k.dot(b, normal) * k.dot(c, normal), k.dot(k.cross(b, c), normal)
    return b, c, b * (over_b * over_b), c * (over_c * over_c), x, y


@k.kernel
def _watanabe(
    blocks: Array,
    spokes: Array,
    normals: Array,
    areas: Array,
    modulus: Array,
    rest: Array,
    energies: Array,
    mean: Array,
    gradient: Array,
) -> None:
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        if rim:
            clear_ring(cells, start, stop, energies, gradient)
            continue
        normal, total, by_normal = k.gather(normals, cells), k.lanes(0.0), k.zero_vector()
        for slot in range(start, stop):
            after = k.next_slot(slot, start, stop)
            b, c, inverted_b, inverted_c, x, y = _sector(spokes, slot, after, normal)
            angle, bend = k.atan2(abs(y), x), k.dot(inverted_b + inverted_c, normal)
            rate = k.where(y < 0.0, -bend, bend) / (x * x + y * y)
            tilt = b * k.dot(c, normal) + c * k.dot(b, normal)
            by_normal += (inverted_b + inverted_c) * angle + (k.cross(b, c) * x + tilt * y) * rate
            total += angle * bend
            k.put_slot_vector(gradient, slot, k.vector(angle, rate, 0.0))
        h, area = total * (0.5 / math.pi), k.gather(areas, cells)
        energy, by_h, by_area = helfrich(
            k.parameter(modulus, cells), h, k.parameter(rest, cells), area
        )
        k.put(energies, cells, energy)
        k.put(mean, cells, h)

        by_sum, carried = by_h * (0.5 / math.pi), k.zero_vector()
        pull = normal_pull(spokes, start, stop, normal, by_normal * by_sum)
        for slot in range(start, stop):
            after = k.next_slot(slot, start, stop)
            b, c, inverted_b, inverted_c, x, y = _sector(spokes, slot, after, normal)
            angle, rate, _ = k.components(k.slot_vector(gradient, slot) * by_sum)
            spread = by_area * k.inverse_double_area(spokes, slot) * (1 / 6)
            by_face = normal * (rate * x) + k.cross(b, c) * spread
            by_b, by_c = face_gradient(spokes, slot, after, by_face, pull)
            by_b += _spoke_gradient(c, inverted_b, normal, angle, rate * y)
            k.put_slot_vector(gradient, slot, carried + by_b)
            carried = by_c + _spoke_gradient(b, inverted_c, normal, angle, rate * y)
        close_ring(gradient, start, stop, rim, carried)


@k.formula
def _spoke_gradient(
    other: k.Vector, inverted: k.Vector, normal: k.Vector, angle: k.Real, opening: k.Real
) -> k.Vector:
    """Differentiate a sector by one spoke, through its normal curvature and the angle's cosine."""
    by_curvature = normal * k.dot(inverted, inverted) - inverted * (2.0 * k.dot(inverted, normal))
    return by_curvature * angle - (other - normal * k.dot(other, normal)) * opening
