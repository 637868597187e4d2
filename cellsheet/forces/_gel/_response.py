"""The pressure k with which a gel meets a wave of unit height, over its Ē = E / (1 - ν²)."""

import math

import numpy as np

from cellsheet._support import Array

_FAR = 1e6  # In radii: a base this far off, or this many times smaller, has no effect.


def flat_response(q: Array, poisson: float, depth: float) -> Array:
    """Give k for wavenumbers above zero, under a sheet that slides."""
    x, m = np.minimum(q * depth, 40.0), 3 - 4 * poisson
    fade, rest = np.exp(-2 * x), 5 - 12 * poisson + 8 * poisson**2 + 2 * x**2
    return q / 2 * (m * (1 + fade**2) + 2 * fade * rest) / (-m * np.expm1(-4 * x) - 4 * x * fade)


def round_response(degrees: Array, poisson: float, depth: float, radius: float) -> Array:
    """Give k for spherical harmonics. With a negative radius the gel lies round a cavity.

    Four of Lamé's solutions go with each: two that grow outwards, and two that grow inwards. They
    are combined so that the base stays put, and the surface moves by one and bears no shear.
    """
    base = min(max(1 - depth / radius, 1 / _FAR), _FAR)
    n, nu = np.stack([degrees, -degrees - 1], axis=-1), poisson
    power = np.tile(n * math.log(base), 2)
    at_top, at_base = np.exp(-power.clip(min=0)), np.exp(power.clip(max=0))
    at_base *= np.repeat([1 / base, base], 2)
    rise = np.hstack([n, (n + 1) * (n - 2 + 4 * nu)])
    slide = np.hstack([np.ones_like(n), (n + 5 - 4 * nu) * (n != -1)])  # Nothing slides at l = 0.
    pressure = np.hstack([n * (n - 1), (n + 1) * (n * n - n - 2 - 2 * nu)])
    shear = np.hstack([n - 1, n * n + 2 * n - 1 + 2 * nu])
    conditions = np.stack([rise * at_top, shear * at_top, rise * at_base, slide * at_base], axis=1)
    k = (1 - nu) / radius * np.sum(pressure * at_top * np.linalg.inv(conditions)[..., 0], axis=1)
    return np.where((degrees == 1) & (radius > 0), 0.0, k)  # A core shifts with its shell.
