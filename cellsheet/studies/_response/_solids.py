"""The cases that need a solid: the moduli of a sheet, and plates with free edges."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre
from scipy import optimize, special
from scipy.sparse.linalg import LinearOperator, eigs

from cellsheet._problem._linear._matrix import Solver
from cellsheet._support._types import Array
from cellsheet.forces import EdgeElasticity, Force, Membrane
from cellsheet.studies._response._plates import Row, compare, flat_stiffness
from cellsheet.surface import Surface
from cellsheet.tissue import Tissue

# Each has E h = 1 on a lattice.
IN_PLANE: dict[str, Callable[[], Force]] = {
    "membrane": lambda: Membrane(1.0),
    "springs": lambda: EdgeElasticity(math.sqrt(3) / 2, from_mesh=True),
}
_STRAIN = 1e-5
_RITZ_DEGREE = 14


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
    areas, solver = (
        strip.barycentric_areas[free],
        Solver(flat_stiffness(model, strip).part(free, free)),
    )
    return [compare(solver.solve(areas), exact, areas)]
