"""Small deflections of a flat sheet, whose exact values are known. The modulus is 1."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigs

from cellsheet._problem._linear._jacobian import DirectionalDerivative, jacobian
from cellsheet._problem._linear._matrix import Matrix, Solver
from cellsheet._support._types import Array
from cellsheet.analysis._topology import near_rim
from cellsheet.forces import Force
from cellsheet.surface import Surface

Row = dict[str, Any]


def scalar_stiffness(
    push: Callable[[Array], Array], surface: Surface, start: Array, tolerance: float
) -> Matrix:
    """Give minus the derivative of `push`, from one displacement to one force for each cell."""
    steps = [1e-7 * surface.length_scale]
    along = DirectionalDerivative(lambda moves: -push(moves[:, 0])[:, None], start[:, None], steps)
    return jacobian(along, surface, tolerance)


def flat_stiffness(model: Force, surface: Surface) -> Matrix:
    """Give the stiffness matrix for the heights of a flat sheet."""

    def push(heights: Array) -> Array:
        with surface.displaced(np.column_stack([surface.positions[:, :2], heights])):
            return finite_force(model, surface)[:, 2]

    model.prepare(surface)
    return scalar_stiffness(push, surface, np.zeros(surface.n_cells), 1e-8)


def finite_force(model: Force, surface: Surface) -> Array:
    """Give a model's force, or say where it has none."""
    if not np.isfinite(force := model.force(surface)).all():
        raise ValueError(
            f"the force on cell {np.isfinite(force).all(axis=1).argmin()} is not finite"
        )
    return force


def compare(found: Array, exact: Array, areas: Array) -> Row:
    size = areas @ exact**2
    return {
        "value": areas @ (found * exact) / size,
        "exact": 1.0,
        "error": math.sqrt(areas @ (found - exact) ** 2 / size),
    }


def _dominant_eigenvalue(apply: Callable[[Array], Array], size: int, tolerance: float) -> complex:
    operator = LinearOperator((size, size), apply, dtype=float)
    start = np.random.default_rng(0).normal(size=size)
    # Two, because a wave's sine and cosine are almost equally stiff.
    found = eigs(operator, 2, v0=start, tol=tolerance, maxiter=100, return_eigenvectors=False)
    return max(found, key=abs)


class PeriodicPlate:
    """One model on one flat periodic sheet. Its cases share the stiffness matrix."""

    def __init__(self, model: Force, surface: Surface) -> None:
        assert surface.box is not None
        self._model, self._surface, self._box = model, surface, surface.box
        self._areas = surface.barycentric_areas

    @cached_property
    def _stiffness(self) -> Matrix:
        return flat_stiffness(self._model, self._surface)

    @cached_property
    def _deflection(self) -> Callable[[Array], Array]:
        return Solver(self._stiffness, self._areas[None]).solve

    def _wave(self, axis: int, count: int = 1) -> tuple[float, Array]:
        k = 2 * math.pi * count / self._box[axis]
        return k, np.exp(1j * k * self._surface.positions[:, axis])

    def load(self, axis: int) -> list[Row]:
        """The pressure cos(kx) deflects the sheet by cos(kx)/k⁴."""
        k, wave = self._wave(axis)
        load = wave.real - np.average(wave.real, weights=self._areas)
        return [compare(self._deflection(self._areas * load), load / k**4, self._areas)]

    def buckling(self) -> list[Row]:
        """A sheet that is compressed along x buckles at the force per length k²."""
        surface, (k, wave) = self._surface, self._wave(0)
        (b, c), faces = surface.face_sides[..., 1].T, surface.faces
        weights = np.column_stack([b - c, c, -b]) / (2 * np.sqrt(surface.face_areas))[:, None]
        slopes = sparse.csr_array((weights.ravel(), faces.ravel(), 3 * np.arange(len(faces) + 1)))
        # Flat triangles underrate a wave's slope. That error is not the bending model's.
        calibration = k**2 * self._areas.sum() / np.sum(abs(slopes @ wave) ** 2)
        compression = calibration * slopes.T @ slopes
        softness = _dominant_eigenvalue(
            lambda heights: self._deflection(compression @ heights), surface.n_cells, 1e-7
        )
        if softness.real <= 0:
            raise ValueError("the flat sheet is unstable with no load")
        ratio = (1 / softness).real / k**2
        return [{"value": ratio, "exact": 1.0, "error": abs(ratio - 1)}]

    def stiffness(self) -> list[Row]:
        """A wave along x meets the pressure k⁴ for each unit of height. Lengths are in spacings."""
        spacing, rows = self._surface.length_scale, []
        for count in range(1, round(self._box[0] / spacing) + 1):
            k, wave = self._wave(0, count)
            found = np.vdot(wave, self._stiffness @ wave).real / self._areas.sum()
            length = 2 * math.pi / (k * spacing)
            rows.append(
                {"wavelength": length, "value": found * spacing**4, "exact": (k * spacing) ** 4}
            )
        return rows

    def stiffest_mode(self) -> list[Row]:
        """The largest eigenvalue, which limits the time step, in the units of `stiffness`."""
        scale = self._surface.length_scale**4 / self._areas.mean()
        # On a lattice, very many modes may be nearly the stiffest.
        largest = _dominant_eigenvalue(lambda w: self._stiffness @ w, len(self._areas), 1e-3)
        return [{"value": abs(largest) * scale}]


def clamped_disc(model: Force, disc: Surface) -> list[Row]:
    """Unit pressure deflects a clamped disc by (a² - r²)²/64.

    The two outer circles are held, as a clamped `Tissue` holds them, and a lies midway.
    """
    free, radii = ~near_rim(disc, 1), np.linalg.norm(disc.positions, axis=1)
    exact, areas = (
        (radii[~free].mean() ** 2 - radii[free] ** 2) ** 2 / 64,
        disc.barycentric_areas[free],
    )
    solver = Solver(flat_stiffness(model, disc).part(free, free))
    return [compare(solver.solve(areas), exact, areas)]
