"""A prolate vesicle: its shape of least bending energy, and the shape that a model gives it."""

import math
from collections.abc import Iterable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from cellsheet._problem._linear._matrix import Solver
from cellsheet._support import Array
from cellsheet.bending import BendingModel, cotangent_laplacian
from cellsheet.studies._accuracy._study import finite_force
from cellsheet.studies._response._plates import Row, scalar_stiffness
from cellsheet.surface import Surface

_MODES = 30
REDUCED_VOLUME = 0.8
_FARTHEST = 0.3
_LONGEST_STEP = 0.1
_CONVERGED = 1e-8
_MOST_EVALUATIONS = 2500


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


class Vesicle:
    """Cells that start on the exact shape, and move along its normals until the forces balance.

    A tension and a pressure keep the mesh's area and volume. Moving along normals only keeps the
    mesh that is being tested: a fluid membrane's cells would slide until triangles collapsed.
    """

    def __init__(self, model: BendingModel, surface: Surface) -> None:
        self._model, self._surface, self._exact = model, surface, prolate(REDUCED_VOLUME)
        self._normals = self._exact.along(surface.positions)[1]
        self._areas = surface.barycentric_areas
        self._evaluations = 0
        self._result: Array | Exception | None = None

    def shape(self) -> list[Row]:
        """Give the rms distance from the exact shape, over the radius of a sphere of its area."""
        distance = math.sqrt(np.average(self._equilibrium() ** 2, weights=self._areas))
        return [{"value": distance, "exact": 0.0, "error": distance}]

    def energy(self) -> list[Row]:
        """Give the energy at rest, less any Gaussian term, over that of a sphere."""
        model, exact = self._model, self._exact.energy
        with self._moved(self._equilibrium()):
            found = model.energy(self._surface) / (8 * math.pi) - model.gaussian_ratio / 2
        return [{"value": found, "exact": exact, "error": abs(found / exact - 1)}]

    def _equilibrium(self) -> Array:
        if self._result is None:
            try:
                self._model.prepare(self._surface)
                self._result = self._search()
            except ValueError as error:  # Kept, since a search that fails is the slowest.
                self._result = error
        if isinstance(self._result, Exception):
            raise self._result
        return self._result

    def _moved(self, offsets: Array) -> Any:
        return self._surface.displaced(self._surface.positions + offsets[:, None] * self._normals)

    def _state(self, offsets: Array) -> tuple[Array, Array, Array]:
        """Give the bending force, the gradients of area and volume, and those two themselves."""
        surface, self._evaluations = self._surface, self._evaluations + 1
        with self._moved(offsets):
            laplacian = np.array([cotangent_laplacian(surface, x) for x in surface.positions.T])
            by_area, by_volume = -(laplacian * surface.mixed_areas).T, surface.volume_gradient
            vectors = finite_force(self._model, surface), by_area, by_volume
            along = np.array([np.einsum("ix,ix->i", vector, self._normals) for vector in vectors])
            return along[0], along[1:], np.array([surface.barycentric_areas.sum(), surface.volume])

    def _net_force(self, multipliers: Array, offsets: Array) -> Array:
        bending, gradients, _ = self._state(offsets)
        return bending - multipliers @ gradients

    def _search(self) -> Array:
        try:
            return self._newton([0.0] * 3)
        except ValueError:
            # A drag that fades keeps the first steps on the path that the cells would take.
            return self._newton(self._surface.n_cells**2 / 10.0 ** np.arange(1, 13))

    def _newton(self, drags: Iterable[float]) -> Array:
        surface, n = self._surface, self._surface.n_cells
        # Shifts and turns change nothing, so they are ruled out. A turn round x moves no cell.
        turns = np.cross(surface.positions, self._normals)[:, 1:]
        rigid = np.column_stack([self._normals, turns]).T * self._areas
        bending, gradients, targets = self._state(offsets := np.zeros(n))
        # Tension and pressure start at what balances a swelling and a stretching along x.
        smooth = np.array([np.ones(n), surface.positions[:, 0] ** 2])
        multipliers = np.linalg.solve(smooth @ gradients.T, smooth @ bending)
        for drag in drags:
            if self._evaluations > _MOST_EVALUATIONS:
                break
            matrix = scalar_stiffness(partial(self._net_force, multipliers), surface, offsets, 1e-4)
            solver = Solver(matrix.plus_diagonal(drag * self._areas), np.vstack([gradients, rigid]))
            last = math.inf
            while True:  # One matrix serves for as long as the steps shrink.
                bending, gradients, sizes = self._state(offsets)
                misfits = [bending - multipliers @ gradients, targets - sizes, -rigid @ offsets]
                step = solver.solve(np.concatenate(misfits))
                if not (size := abs(step[:n]).max()) < 0.9 * last:
                    break
                step *= min(1.0, _LONGEST_STEP * surface.length_scale / size)
                offsets, multipliers, last = offsets + step[:n], multipliers + step[n : n + 2], size
                if abs(offsets).max() > _FARTHEST:
                    raise ValueError("no equilibrium was found near the exact shape")
                if size < _CONVERGED:
                    return offsets
        raise ValueError("no equilibrium was found near the exact shape")
