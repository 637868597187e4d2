"""The prolate vesicle: the smooth shape of least bending energy for its area and volume."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from cellsheet._support._types import Array

_MODES = 30


class Prolate(NamedTuple):
    """A surface of revolution round x, of area 4π, with the radius Σ aₙ cos(2nθ).

    Attributes:
        coefficients: The aₙ.
        energy: Its bending energy, over that of a sphere.
    """

    coefficients: Array
    energy: float

    def outline(self, angles: Array) -> tuple[Array, Array]:
        """Give the points and outward normals of a meridian, as x + iρ."""
        radius, slope, _ = _radius(self.coefficients, angles)
        turn = np.exp(1j * angles)
        return radius * turn, turn * (radius - 1j * slope) / np.hypot(radius, slope)

    def along(self, directions: Array) -> tuple[Array, Array]:
        """Give the points, and their normals, that lie in these directions from the centre."""
        x, y, z = directions.T
        points, normals = self.outline(np.arctan2(np.hypot(y, z), x))
        return revolve(points, np.arctan2(z, y)), revolve(normals, np.arctan2(z, y))


def revolve(meridian: Array, around: Array) -> Array:
    """Turn vectors x + iρ round the x axis."""
    return np.column_stack([meridian.real, *(meridian.imag * [np.cos(around), np.sin(around)])])


def _radius(coefficients: Array, angles: Array) -> tuple[Array, Array, Array]:
    orders = 2 * np.arange(_MODES)[:, None]
    cosines, sines = np.cos(orders * angles), np.sin(orders * angles)
    return (
        coefficients @ cosines,
        -coefficients @ (orders * sines),
        -coefficients @ (orders**2 * cosines),
    )


@cache
def prolate(reduced_volume: float) -> Prolate:
    """Minimise the energy over the coefficients."""
    nodes, weights = np.polynomial.legendre.leggauss(8 * _MODES)
    angles, weights = (nodes + 1) * math.pi / 4, weights * math.pi / 4
    scales = 1 / (1 + np.arange(_MODES)) ** 2  # Makes all modes about equally stiff.

    def measures(scaled: Array) -> Array:
        """Give energy, area and volume, each over a unit sphere's."""
        r, slope, bend = _radius(scaled * scales, angles)
        speed = np.sqrt(r**2 + slope**2)
        along = (r**2 + 2 * slope**2 - r * bend) / speed**3
        around = (r - slope / np.tan(angles)) / (r * speed)
        densities = [(along + around) ** 2 / 4 * r * speed, r * speed, r**3]
        return np.array(densities) @ (weights * np.sin(angles))

    def slopes(scaled: Array) -> Array:
        return measures(scaled + 1e-30j * np.eye(_MODES)).imag * 1e30

    sizes = {"fun": lambda a: measures(a)[1:] - [1, reduced_volume], "jac": lambda a: slopes(a)[1:]}
    result = minimize(
        lambda a: measures(a)[0],
        np.r_[1.0, 1.0, np.zeros(_MODES - 2)],
        jac=lambda a: slopes(a)[0],
        method="SLSQP",
        constraints={"type": "eq", **sizes},
        options={"ftol": 1e-14, "maxiter": 500},
    )
    return Prolate(result.x * scales, result.fun)
