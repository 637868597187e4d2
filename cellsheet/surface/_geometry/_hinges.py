"""For kernels: the angle between two faces, and the gradient of an energy of such angles."""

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
