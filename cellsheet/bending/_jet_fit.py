"""A weighted polynomial fit of any degree, which lowers its degree lane by lane.

Terms run s, t, s², st, t², s³... so the fit of a lower degree is a leading block of the normal
equations, and one elimination serves every degree.
"""

from cellsheet import kernels as k
from cellsheet._support import Array

HIGHEST_DEGREE = 8
_SIDE = 2 * HIGHEST_DEGREE + 1
_MOST_TERMS = HIGHEST_DEGREE * (HIGHEST_DEGREE + 3) // 2
_WIDTH = _MOST_TERMS + 1

# The rows of the scratch array.
_MOMENTS, _POWERS = 0, _SIDE * _SIDE
_RADIAL = _POWERS + _SIDE
_MATRIX = _RADIAL + _SIDE
SOLUTION = _MATRIX + _MOST_TERMS * _WIDTH
SCRATCH_SIZE = 4 * (SOLUTION + _MOST_TERMS)

# A degree d is used if, on average, its terms keep this share of their size once lower terms are
# projected out, relative to the 4^-d that cos(dθ) alone has.
_LEAST_INDEPENDENCE = 1e-3


@k.helper
def _first_term(degree: int) -> int:
    return (degree - 1) * (degree + 2) // 2


@k.helper
def _accumulate(scratch: Array, row: int, value: k.Real) -> None:
    k.put_slot_value(scratch, row, k.slot_value(scratch, row) + value)


@k.helper
def clear(scratch: Array, degree: int) -> None:
    for a in range(2 * degree + 1):
        k.put_slot_value(scratch, _RADIAL + a, k.lanes(0.0))
        for b in range(2 * degree + 1 - a):
            k.put_slot_value(scratch, _MOMENTS + a * _SIDE + b, k.lanes(0.0))
    for term in range(_MOST_TERMS):
        k.put_slot_value(scratch, SOLUTION + term, k.lanes(0.0))


@k.helper
def add_point(
    scratch: Array, degree: int, s: k.Real, t: k.Real, height: k.Real, weight: k.Real
) -> None:
    power, radial = k.lanes(1.0), weight
    for b in range(2 * degree + 1):
        k.put_slot_value(scratch, _POWERS + b, power)
        power *= t
    for order in range(1, degree + 1):
        radial *= s * s + t * t
        _accumulate(scratch, _RADIAL + order, radial)
    for a in range(2 * degree + 1):
        for b in range(2 * degree + 1 - a):
            term = weight * k.slot_value(scratch, _POWERS + b)
            _accumulate(scratch, _MOMENTS + a * _SIDE + b, term)
        for b in range(a == 0, degree + 1 - a):
            term = weight * height * k.slot_value(scratch, _POWERS + b)
            _accumulate(scratch, SOLUTION + _first_term(a + b) + b, term)
        weight *= s


@k.helper
def solve(scratch: Array, degree: int) -> k.Real:
    """Leave the coefficients from row SOLUTION on, and give the degree that was fitted."""
    count = _first_term(degree + 1)
    for order in range(1, degree + 1):
        for b in range(order + 1):
            row = _MATRIX + (_first_term(order) + b) * _WIDTH
            for other in range(order, degree + 1):
                for c in range(other + 1):
                    at = _MOMENTS + (order - b + other - c) * _SIDE + b + c
                    moment = k.slot_value(scratch, at)
                    k.put_slot_value(scratch, row + _first_term(other) + c, moment)
            right_side = k.slot_value(scratch, SOLUTION + _first_term(order) + b)
            k.put_slot_value(scratch, row + count, right_side)

    fitted = k.lanes(0.0)
    sound = fitted < 1.0
    for order in range(1, degree + 1):
        # The product of a degree's pivots does not depend on how the frame is turned.
        product, size = k.lanes(1.0), k.slot_value(scratch, _RADIAL + order)
        over_least = 4.0**order / (_LEAST_INDEPENDENCE * size)
        for term in range(_first_term(order), _first_term(order + 1)):
            pivot = k.slot_value(scratch, _MATRIX + term * _WIDTH + term)
            sound, product = sound & (pivot > 1e-13 * size), product * pivot * over_least
            _eliminate(scratch, term, count, k.where(sound, 1.0 / pivot, 0.0))
        sound = sound & (product > 1.0)
        fitted = k.where(sound, fitted + 1.0, fitted)

    for order in range(degree, 0, -1):
        for term in range(_first_term(order + 1) - 1, _first_term(order) - 1, -1):
            row = _MATRIX + term * _WIDTH
            value = k.slot_value(scratch, row + count)
            for later in range(term + 1, count):
                known = k.slot_value(scratch, SOLUTION + later)
                value -= k.slot_value(scratch, row + later) * known
            value = value / k.slot_value(scratch, row + term)
            k.put_slot_value(scratch, SOLUTION + term, k.where(fitted >= order, value, 0.0))
    return fitted


@k.helper
def _eliminate(scratch: Array, term: int, count: int, inverse_pivot: k.Real) -> None:
    source = _MATRIX + term * _WIDTH
    for later in range(term + 1, count):
        factor = -k.slot_value(scratch, source + later) * inverse_pivot
        target = _MATRIX + later * _WIDTH
        for column in range(later, count + 1):
            _accumulate(scratch, target + column, factor * k.slot_value(scratch, source + column))
