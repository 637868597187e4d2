"""Vector algebra and elementary functions on lanes."""

import math
from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from cellsheet.kernels._formula import formula
from cellsheet.kernels._symbols import (
    LANES,
    PACKED,
    Real,
    RealSymbol,
    Vector,
    VectorSymbol,
    call_llvm,
    current_builder,
    packed,
)


@formula
def lanes(value: float) -> Real:
    """Repeat a number in every lane. Sums start from `lanes(0.0)`."""
    return RealSymbol(packed(value))


@formula
def vector(x: Real, y: Real, z: Real) -> Vector:
    """Build a vector from its components."""
    return VectorSymbol(lanes(x), lanes(y), lanes(z))


@formula
def zero_vector() -> Vector:
    """Start a sum of vectors."""
    return vector(0.0, 0.0, 0.0)


@formula
def components(v: Vector) -> tuple[Real, Real, Real]:
    """Give (x, y, z)."""
    return v.parts


@formula
def dot(a: Vector, b: Vector) -> Real:
    """Give the scalar product."""
    (ax, ay, az), (bx, by, bz) = a.parts, b.parts
    return ax * bx + ay * by + az * bz


@formula
def cross(a: Vector, b: Vector) -> Vector:
    """Give the vector product."""
    (ax, ay, az), (bx, by, bz) = a.parts, b.parts
    return vector(ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)


@formula
def sqrt(x: Real) -> Real:
    """Give the square root."""
    return call_llvm("sqrt", x)


@formula
def unit(v: Vector) -> Vector:
    """Scale a vector to length one."""
    return v / sqrt(dot(v, v))


@formula
def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    """Choose lane by lane between two numbers or two vectors."""
    if isinstance(if_true, VectorSymbol):
        pairs = zip(if_true.parts, if_false.parts, strict=True)
        return vector(*(where(condition, *pair) for pair in pairs))
    builder = current_builder.get()
    return RealSymbol(builder.select(condition.code, packed(if_true), packed(if_false)))


@formula
def nearest_image(offset: Vector, box: tuple[float, ...]) -> Vector:
    """Wrap an offset into the periodic box, given as `surface.wrapping`."""
    x, y, z = offset.parts
    length_x, length_y, inverse_x, inverse_y = box
    return vector(
        x - length_x * call_llvm("rint", x * inverse_x),
        y - length_y * call_llvm("rint", y * inverse_y),
        z,
    )


@formula
def tangent_frame(normal: Vector) -> tuple[Vector, Vector]:
    """Give two unit tangents that make a right-handed frame with a unit normal.

    The construction of Duff et al. (2017) keeps the relative precision of a tiny tilt.
    """
    x, y, z = normal.parts
    sign = call_llvm("copysign", 1.0, z)
    a = -1.0 / (sign + z)
    b = x * y * a
    return vector(1.0 + sign * x * x * a, sign * b, -sign * x), vector(b, sign + y * y * a, -y)


def _polynomial(x: Real, coefficients: Sequence[float]) -> Real:
    # Pairing terms (Estrin's scheme) gives a much shorter dependency chain than Horner's.
    terms: list[Any] = list(coefficients)
    while len(terms) > 1:
        paired = [low + high * x for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = paired + terms[2 * len(paired) :], x * x
    return terms[0]


def _arctangent_series() -> list[float]:
    """Economise the series of atan(t)/t in t² on |t| <= tan(π/8), to rounding error."""
    from numpy.polynomial import Chebyshev, Polynomial

    tail = Polynomial([(-1) ** k / (2 * k + 1) for k in range(1, 26)])
    short = tail.convert(kind=Chebyshev, domain=[0, math.tan(math.pi / 8) ** 2]).truncate(11)
    return [1.0, *short.convert(kind=Polynomial).coef.real.tolist()]


@formula
def atan2(y: Real, x: Real) -> Real:
    """Give the angle of (x, y), with full relative precision when it is tiny."""
    steep = abs(y) > abs(x)
    small, large = where(steep, abs(x), abs(y)), where(steep, abs(y), abs(x))
    upper = small > math.tan(math.pi / 8) * large
    t = where(upper, small - large, small) / where(upper, small + large, large)
    angle = t * _polynomial(t * t, _arctangent_series()) + where(upper, math.pi / 4, 0.0)
    angle = where(steep, math.pi / 2 - angle, angle)
    return call_llvm("copysign", where(x < 0.0, math.pi - angle, angle), y)


@formula
def sin_and_versine(angle: Real) -> tuple[Real, Real]:
    """Give sin(angle) and 1 - cos(angle), both precise for tiny angles."""
    half = 0.5 * angle - math.pi * call_llvm("rint", angle * (0.5 / math.pi))
    square = half * half
    sine = half * _polynomial(square, [(-1) ** k / math.factorial(2 * k + 1) for k in range(11)])
    cosine = _polynomial(square, [(-1) ** k / math.factorial(2 * k) for k in range(11)])
    return 2.0 * sine * cosine, 2.0 * sine * sine


@formula
def exp(x: Real) -> Real:
    """Give the exponential, for |x| < 700."""
    twos = call_llvm("rint", x * (1 / math.log(2)))
    series = _polynomial(x - twos * math.log(2), [1 / math.factorial(k) for k in range(13)])
    # Adding 2^52 leaves the biased exponent in the low bits, ready to shift into place.
    builder, words = current_builder.get(), ir.VectorType(ir.IntType(64), LANES)
    bits = builder.bitcast(packed(twos + (2.0**52 + 1023)), words)
    power = builder.bitcast(builder.shl(bits, ir.Constant(words, [52] * LANES)), PACKED)
    return series * RealSymbol(power)
