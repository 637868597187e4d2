"""Division in a solid sheet, where no force will mend the triangles that it makes.

The mother's neighbours are given in her tangent plane, with the division axis along x.
"""

import math

from cellsheet._support import Array
from cellsheet.kernels import helper
from cellsheet.surface import size, square, wedge

# A rim edge is halved only if it is this many times as long as the mother's mean spoke.
_ROOMY = 1.1


@helper
def _at(flat: Array, place: int) -> complex:
    return complex(flat[place % len(flat), 0], flat[place % len(flat), 1])


@helper
def rim_has_room(flat: Array, edge: float) -> bool:
    """Tell whether a rim cell may divide. A rim lengthens more slowly than the area grows."""
    total = 0.0
    for place in range(1, len(flat) - 1):
        total += size(_at(flat, place))
    return edge * (len(flat) - 2) >= _ROOMY * total


@helper
def spread_daughters(flat: Array) -> tuple[int, int, complex, complex]:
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
