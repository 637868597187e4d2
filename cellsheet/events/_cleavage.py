"""Where the daughters of a dividing cell go, and which neighbours they share.

The mother's neighbours are laid `flat` in her tangent plane, with the division axis along x.
"""

import math

import numpy as np

from cellsheet._support import Array
from cellsheet.events._local_shape import Sheet, normal_at, ring_of, smooth_heights
from cellsheet.kernels import helper, jit
from cellsheet.kernels._points import Point, cross, dot, offset, scaled, summed
from cellsheet.surface import size, square, wedge

# A new triangle must keep this fraction of the mean area of the mother's.
_LEAST_AREA = 1e-3
# A rim edge is halved only if it is this many times as long as the mother's mean spoke.
_ROOMY = 1.1


@jit
def plan_division(
    sheet: Sheet,
    cell: int,
    rim: bool,
    axis: Array,
    draws: Array,
    imperfection: float,
    is_solid: bool,
    keeps_rim: bool,
) -> tuple[int, int, Array, Array]:
    """Give the ring's places of `Surface.split`'s first and last, its positions and `undisturbed`.

    A place of -1 stands for the rim. If both are -1 the cell cannot divide now. In a sheet
    that `is_solid` the daughters stay where they are put, so they are spread out at once, on
    the curved surface. With `keeps_rim`, one that is on a rim lies on its straight edge instead.
    """
    positions, wrapping, ring = sheet[0], sheet[1], ring_of(sheet, cell)
    count, normal = len(ring), normal_at(sheet, cell, ring)

    head = offset(positions, wrapping, cell, ring[0])
    tail = offset(positions, wrapping, cell, ring[count - 1])
    towards_head = dot(head, head) >= dot(tail, tail)
    direction = (head if towards_head else tail) if rim else (axis[0], axis[1], axis[2])
    along = _tangent(direction, normal, head, 2 * math.pi * draws[0])
    across = cross(normal, along)
    flat = np.empty((count, 2))
    for at in range(count):
        b = offset(positions, wrapping, cell, ring[at])
        flat[at, 0], flat[at, 1] = dot(b, along), dot(b, across)

    shifts = ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
    if rim:
        # One daughter stays, and one goes along the longer rim edge, which keeps the outline.
        parts = 2 if is_solid else 3
        shifts = (shifts[0], scaled(direction, 1 / parts))
        one, two = 0j, complex(dot(direction, along) / parts)
        first, last = _shared_on_rim(flat, two.real, towards_head)
        if is_solid and not _rim_has_room(flat, 2 * two.real):
            first = last = -1
    elif is_solid:
        first, last, one, two = _spread_daughters(flat)
    else:
        low, high = _chord(flat)
        near, far = low + (high - low) / 3, high - (high - low) / 3
        shifts = (
            summed(scaled(along, near), scaled(normal, imperfection * (2 * draws[1] - 1))),
            summed(scaled(along, far), scaled(normal, imperfection * (2 * draws[2] - 1))),
        )
        first, last = _shared_pair(flat, near, far)
    smooth, frame = shifts, (along, across, normal)
    if is_solid and not (rim and keeps_rim):
        heights = smooth_heights(sheet, cell, frame, (one, two))
        smooth = shifts = _in_space(one, heights[0], frame), _in_space(two, heights[1], frame)
        if not rim:
            shifts = (
                _in_space(one, heights[0] + imperfection * (2 * draws[1] - 1), frame),
                _in_space(two, heights[1] + imperfection * (2 * draws[2] - 1), frame),
            )
    centres, undisturbed = np.empty((2, 3)), np.empty((2, 3))
    for daughter in range(2):
        for part in range(3):
            centres[daughter, part] = positions[cell, part] + shifts[daughter][part]
            undisturbed[daughter, part] = positions[cell, part] + smooth[daughter][part]
    return first, last, centres, undisturbed


@helper
def _in_space(point: complex, height: float, frame: tuple[Point, Point, Point]) -> Point:
    tangent = summed(scaled(frame[0], point.real), scaled(frame[1], point.imag))
    return summed(tangent, scaled(frame[2], height))


@helper
def _tangent(direction: Point, normal: Point, fallback: Point, angle: float) -> Point:
    tangent = summed(direction, scaled(normal, -dot(direction, normal)))
    if dot(tangent, tangent) <= 1e-12 * dot(direction, direction):
        side = cross(normal, fallback)
        tangent = summed(
            scaled(cross(side, normal), math.cos(angle)), scaled(side, math.sin(angle))
        )
    return scaled(tangent, 1 / math.sqrt(dot(tangent, tangent)))


@helper
def _chord(flat: Array) -> tuple[float, float]:
    """Give where the axis leaves the polygon of face centroids, behind and ahead."""
    count, low, high = len(flat), -math.inf, math.inf
    for at in range(count):
        before, after = (at - 1) % count, (at + 1) % count
        x0, y0 = (flat[before, 0] + flat[at, 0]) / 3, (flat[before, 1] + flat[at, 1]) / 3
        x1, y1 = (flat[at, 0] + flat[after, 0]) / 3, (flat[at, 1] + flat[after, 1]) / 3
        if (y0 > 0) != (y1 > 0):
            crossing = x0 + (x1 - x0) * y0 / (y0 - y1)
            if crossing > 0:
                high = min(high, crossing)
            else:
                low = max(low, crossing)
    return low, high


@helper
def _fan_is_sound(flat: Array, centre: float, first: int, last: int) -> bool:
    """Tell whether a daughter at (centre, 0) sees the ring from first to last anticlockwise."""
    count, total = len(flat), 0.0
    for at in range(count):
        total += flat[at, 0] ** 2 + flat[at, 1] ** 2
    at = first
    while at != last:
        after = (at + 1) % count
        area = (flat[at, 0] - centre) * flat[after, 1] - flat[at, 1] * (flat[after, 0] - centre)
        if not area > _LEAST_AREA * total / count:
            return False
        at = after
    return True


@helper
def _imbalance(flat: Array, at: int, near: float, far: float, side: float) -> float:
    """Give how much a neighbour's distances to the daughters differ; inf if not on this side.

    Their ratio would not do: it favours a far neighbour on the axis, which makes a sliver.
    """
    x, y = flat[at, 0], flat[at, 1]
    if not side * y > _LEAST_AREA * abs(x):
        return math.inf
    return abs((math.hypot(x - near, y) - math.hypot(x - far, y)) / (far - near))


@helper
def _shared_pair(flat: Array, near: float, far: float) -> tuple[int, int]:
    best, choice = math.inf, (-1, -1)
    for first in range(len(flat)):
        right = _imbalance(flat, first, near, far, -1.0)
        for last in range(len(flat)):
            score = right + _imbalance(flat, last, near, far, 1.0)
            # The margin makes a tie on a regular lattice fall the same way in any unit.
            if (
                score < best - 1e-9
                and _fan_is_sound(flat, far, first, last)
                and _fan_is_sound(flat, near, last, first)
            ):
                best, choice = score, (first, last)
    return choice


@helper
def _shared_on_rim(flat: Array, far: float, towards_head: bool) -> tuple[int, int]:
    best, choice, end = math.inf, (-1, -1), len(flat) - 1
    for at in range(len(flat)):
        score = _imbalance(flat, at, 0.0, far, 1.0 if towards_head else -1.0)
        if (
            score < best - 1e-9
            and _fan_is_sound(flat, far if towards_head else 0.0, 0, at)
            and _fan_is_sound(flat, 0.0 if towards_head else far, at, end)
        ):
            best, choice = score, (-1, at) if towards_head else (at, -1)
    return choice


@helper
def _at(flat: Array, place: int) -> complex:
    return complex(flat[place % len(flat), 0], flat[place % len(flat), 1])


@helper
def _rim_has_room(flat: Array, edge: float) -> bool:
    """Tell whether a rim cell may divide. A rim lengthens more slowly than the area grows."""
    total = 0.0
    for place in range(1, len(flat) - 1):
        total += size(_at(flat, place))
    return edge * (len(flat) - 2) >= _ROOMY * total


@helper
def _spread_daughters(flat: Array) -> tuple[int, int, complex, complex]:
    """Give the shared neighbours and the daughters' places that best combine three aims.

    These are sound triangles, an even share of the neighbours, and the axis.
    """
    best, choice = 0.0, (-1, -1, 0j, 0j)
    for first in range(len(flat)):
        for last in range(len(flat)):
            if first != last:
                one, two = _centred(flat, first, last)
                alignment = max((two - one).real, 0.0) ** 2 / square(two - one)
                share = (last - first) % len(flat) / len(flat)
                score = (
                    (share * (1 - share)) ** 3
                    * alignment
                    * _worst_quality(flat, first, last, one, two)
                )
                if score > best + 1e-12:  # So a tie on a lattice falls the same way in any unit.
                    best, choice = score, (first, last, one, two)
    return choice


@helper
def _centred(flat: Array, first: int, last: int) -> tuple[complex, complex]:
    """Give the places at which each daughter is the mean of its neighbours, its sister included."""
    n_two, one, two = (last - first) % len(flat) + 1, 0j, 0j
    n_one = len(flat) + 2 - n_two
    for step in range(n_one):
        one += _at(flat, last + step)
    for step in range(n_two):
        two += _at(flat, first + step)
    over = 1 / ((n_one + 1) * (n_two + 1) - 1)
    return ((n_two + 1) * one + two) * over, ((n_one + 1) * two + one) * over


@helper
def _quality(b: complex, c: complex) -> float:
    return 2 * math.sqrt(3) * wedge(b, c) / (square(b) + square(c) + square(b - c))


@helper
def _worst_quality(flat: Array, first: int, last: int, one: complex, two: complex) -> float:
    worst = min(
        _quality(two - one, _at(flat, last) - one), _quality(_at(flat, first) - one, two - one)
    )
    for step in range(len(flat)):
        centre = two if step < (last - first) % len(flat) else one
        b, c = _at(flat, first + step) - centre, _at(flat, first + step + 1) - centre
        worst = min(worst, _quality(b, c))
    return worst
