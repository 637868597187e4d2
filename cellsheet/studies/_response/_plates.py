"""Small deformations of a flat sheet, whose exact values are known. The bending modulus is 1."""

import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre
from scipy import optimize, sparse, special
from scipy.sparse.linalg import LinearOperator, eigs

from cellsheet._problem._linear._jacobian import DirectionalDerivative, jacobian
from cellsheet._problem._linear._matrix import Matrix, Solver
from cellsheet._support import Array
from cellsheet.analysis import near_rim
from cellsheet.forces import EdgeElasticity, Force, Membrane
from cellsheet.studies._accuracy._study import finite_force
from cellsheet.surface import Surface
from cellsheet.tissue import Tissue

Row = dict[str, Any]
# Each has E h = 1 on a lattice.
IN_PLANE: dict[str, Callable[[], Force]] = {
    "membrane": lambda: Membrane(1.0),
    "springs": lambda: EdgeElasticity(math.sqrt(3) / 2, from_mesh=True),
}
_STRAIN = 1e-5
_RITZ_DEGREE = 14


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


def compare(found: Array, exact: Array, areas: Array) -> Row:
    size = areas @ exact**2
    error = math.sqrt(areas @ (found - exact) ** 2 / size)
    return {"value": areas @ (found * exact) / size, "exact": 1.0, "error": error}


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

    The two outer circles are held, so that no rule for a rim is judged, and a lies midway.
    """
    free, radii = ~near_rim(disc, 1), np.linalg.norm(disc.positions, axis=1)
    exact = (radii[~free].mean() ** 2 - radii[free] ** 2) ** 2 / 64
    return _under_pressure(model, disc, free, exact)


def _under_pressure(model: Force, plate: Surface, free: Array, exact: Array) -> list[Row]:
    areas = plate.barycentric_areas[free]
    solver = Solver(flat_stiffness(model, plate).part(free, free))
    return [compare(solver.solve(areas), exact, areas)]


def young_moduli(force: Force, sheet: Surface) -> Array:
    """Give a periodic sheet's E h along x and along y, once its cells have found their places."""
    tissue, stiffness = Tissue(sheet, forces=[force]), []
    for strain in _STRAIN * np.eye(2):
        tissue.surface.box = np.multiply(sheet.box or (), 1 + strain)
        if not tissue.relax().converged:
            raise ValueError("the strained sheet found no equilibrium")
        stiffness.append(np.diag(tissue.box_stress()) / _STRAIN)
    return 1 / np.diag(np.linalg.inv(stiffness))


def _poisson_of(model: Force) -> float:
    return getattr(model, "poisson", 1 / 3)


@cache
def exact_disc_modes(poisson: float) -> Array:
    """Give λ² = ω a² √(ρh/D) of a free disc's four lowest modes."""

    def edge(x: float, n: int) -> float:
        """Vanishes if some blend of J and I bears neither moment nor shear at the rim."""
        rows = []
        for f, slope, sign in (
            (special.jv(n, x), special.jvp(n, x), 1),
            (special.iv(n, x), special.ivp(n, x), -1),
        ):
            moment = sign * x * x * f + (1 - poisson) * (x * slope - n * n * f)
            rows.append((moment, sign * x**3 * slope + (1 - poisson) * n * n * (x * slope - f)))
        return float(np.linalg.det(rows))

    return np.sort([optimize.brentq(edge, 1.0, 4.5, (n,)) ** 2 for n in (2, 2, 0, 3)])


def disc_modes(model: Force, disc: Surface) -> Array:
    """Give λ² of the four lowest modes that are not rigid, for the radius of the disc's area."""
    areas = disc.barycentric_areas
    unit = (math.pi / areas.sum()) ** 2
    solve = Solver(flat_stiffness(model, disc).plus_diagonal(unit * areas)).solve
    inverse = LinearOperator((len(areas),) * 2, lambda w: unit * solve(areas * w), dtype=float)
    start = np.random.default_rng(0).normal(size=len(areas))
    found = eigs(inverse, 9, v0=start, tol=1e-7, maxiter=200, return_eigenvectors=False)
    return np.sqrt(np.sort(np.abs(1 / found - 1))[3:7])


def free_disc(model: Force, disc: Surface) -> list[Row]:
    """Give the worst of the four lowest frequencies, over the exact one."""
    ratios = disc_modes(model, disc) / exact_disc_modes(_poisson_of(model))
    worst = ratios[np.abs(ratios - 1).argmax()]
    return [{"value": worst, "exact": 1.0, "error": abs(worst - 1)}]


def exact_cantilever(x: Array, y: Array, length: float, width: float, poisson: float) -> Array:
    """Give the deflection under unit pressure of a plate clamped at x = 0, by Ritz's method."""
    nodes, shares = legendre.leggauss(_RITZ_DEGREE + 4)
    spans = (0, length), (-width / 2, width / 2)
    clamp = Polynomial([0, 0, length**-2]).convert(kind=Legendre, domain=spans[0])
    along = [clamp * Legendre.basis(n, spans[0]) for n in range(_RITZ_DEGREE)]
    across = [Legendre.basis(n, spans[1]) for n in range(0, _RITZ_DEGREE, 2)]

    def sampled(order_x: int, order_y: int) -> Array:
        return np.kron(
            [f.deriv(order_x)((nodes + 1) * length / 2) for f in along],
            [g.deriv(order_y)(nodes * width / 2) for g in across],
        )

    xx, yy, xy, weights = sampled(2, 0), sampled(0, 2), sampled(1, 1), np.kron(shares, shares)
    stiffness = (xx + poisson * yy) * weights @ xx.T + (yy + poisson * xx) * weights @ yy.T
    stiffness += 2 * (1 - poisson) * xy * weights @ xy.T
    amounts = np.linalg.solve(stiffness, sampled(0, 0) @ weights).reshape(len(along), -1)
    return np.einsum("ij,in,jn->n", amounts, [f(x) for f in along], [g(y) for g in across])


def cantilever(model: Force, strip: Surface) -> list[Row]:
    """Unit pressure bends a strip whose two columns of cells beside x = 0 are held."""
    x, y, _ = strip.positions.T
    free = x > -1.001 * x.min()
    exact = exact_cantilever(x[free], y[free], x.max(), np.ptp(y), _poisson_of(model))
    return _under_pressure(model, strip, free, exact)
