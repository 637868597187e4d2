"""Energies of the angles between faces. The other models fall back on Jülicher's."""

from typing import Any

from cellsheet import kernels as k
from cellsheet._support import Array
from cellsheet.surface import hinge_angle, hinge_gradient


@k.formula
def helfrich(modulus: k.Real, mean: k.Real, rest: k.Real, area: k.Real) -> Any:
    """Give e = 2 K (H - H₀)² A, with ∂e/∂H and ∂e/∂A."""
    moment = 2.0 * modulus * (mean - rest)
    return moment * (mean - rest) * area, 2.0 * moment * area, moment * (mean - rest)


@k.kernel
def hinge_energies(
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
            after = k.spoke(spokes, k.next_slot(slot, start, stop))
            angle = hinge_angle(before, edge, after, length)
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
