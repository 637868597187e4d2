"""Energies of the angles between faces. The other models fall back on Jülicher's."""

from typing import Any

from cellsheet import kernels as k
from cellsheet._support import Array


@k.formula
def hinge_angle(before: k.Vector, edge: k.Vector, after: k.Vector, length: k.Real) -> k.Real:
    """Give the signed angle between the normals beside a spoke; positive where convex."""
    second = k.cross(edge, after)
    return k.atan2(-length * k.dot(before, second), k.dot(k.cross(before, edge), second))


@k.helper
def close_ring(gradient: Array, start: int, stop: int, rim: int, carried: k.Vector) -> None:
    """Give the last face's part to its second spoke: the last on a rim, else the first."""
    if rim:
        k.put_slot_vector(gradient, stop - 1, carried)
    else:
        k.put_slot_vector(gradient, start, k.slot_vector(gradient, start) + carried)


@k.helper
def hinge_gradient(
    spokes: Array,
    start: int,
    stop: int,
    rim: int,
    gradient: Array,
    bend: k.Real,
    stretch: k.Real,
) -> None:
    """Turn each slot's partial derivatives, in `gradient`, into ∂e/∂spoke.

    A slot comes in as (∂e/∂θ / l, ∂e/∂l / l, ∂e/∂S for each of its two faces). The first two
    are multiplied by `bend`, and the last by `stretch`.
    """
    first = k.slot_vector(gradient, start)
    own, carried = first, k.zero_vector()
    for slot in range(start, stop - rim):
        after = k.next_slot(slot, start, stop)
        following = first if after == start else k.slot_vector(gradient, after)
        turn_b, tension, area_b = k.components(own)
        turn_c, _, area_c = k.components(following)
        b, c = k.spoke(spokes, slot), k.spoke(spokes, after)
        inverse, bc = k.inverse_double_area(spokes, slot), k.dot(b, c)
        normal, lever = k.cross(b, c) * inverse, bend * inverse
        spread = normal * (0.5 * stretch * (area_b + area_c))
        by_b = k.cross(c, spread) + normal * (lever * (turn_b * bc - turn_c * k.dot(c, c)))
        k.put_slot_vector(gradient, slot, carried + by_b + b * (bend * tension))
        carried = k.cross(spread, b) + normal * (lever * (turn_c * bc - turn_b * k.dot(b, b)))
        own = following
    close_ring(gradient, start, stop, rim, carried)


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
