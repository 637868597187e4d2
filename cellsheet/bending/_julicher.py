"""Jülicher's curvature from edge lengths and hinge angles."""

from cellsheet import kernels as k
from cellsheet._support._types import Array
from cellsheet.bending._base import Curvature
from cellsheet.bending._gradient import RingEnergyModel, helfrich
from cellsheet.bending._hinges import hinge_angle, hinge_gradient
from cellsheet.bending._operators import angle_deficit_curvature
from cellsheet.surface import Surface


class Julicher(RingEnergyModel):
    """H = -Σ l θ / 4A over a cell's edges, with A the barycentric area. The force is -∇E.

    Rim cells count too, with the hinges that they have, so a free rim is stiff. G, which the
    model does not use, is the angle deficit.
    """

    def curvature(self, surface: Surface) -> Curvature:
        """Give the curvatures at the cells."""
        return Curvature(self._evaluate(surface)[1], angle_deficit_curvature(surface))

    def _differentiate(self, surface: Surface, *arrays: Array) -> None:
        _julicher(surface.rings.blocks, surface.rings.spokes, surface.barycentric_areas, *arrays)


@k.kernel
def _julicher(
    blocks: Array,
    spokes: Array,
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
            k.put_slot_vector(gradient, start, k.vector(0.0, 0.0, 1.0))
            k.put_slot_vector(gradient, stop - 1, k.vector(0.0, 0.0, 1.0))
        total, before = k.lanes(0.0), k.spoke(spokes, start if rim else stop - 1)
        for slot in range(start + rim, stop - rim):
            edge, inverse = k.spoke(spokes, slot), k.inverse_length(spokes, slot)
            length = k.dot(edge, edge) * inverse
            angle = hinge_angle(
                before, edge, k.spoke(spokes, k.next_slot(slot, start, stop)), length
            )
            k.put_slot_vector(gradient, slot, k.vector(1.0, angle * inverse, 1.0))
            total, before = total + length * angle, edge
        area = k.gather(areas, cells)
        over_area = 1.0 / area
        h = -0.25 * total * over_area
        energy, by_h, by_area = helfrich(
            k.parameter(modulus, cells), h, k.parameter(rest, cells), area
        )
        k.put(energies, cells, energy)
        k.put(mean, cells, h)
        stretch = (by_area - by_h * h * over_area) * (1 / 6)
        hinge_gradient(spokes, start, stop, rim, gradient, -0.25 * by_h * over_area, stretch)
