"""One polynomial fit for the curvatures and their Laplacian."""

import math
from typing import Any, NamedTuple

import numpy as np

from cellsheet import kernels as k
from cellsheet._support import Array, _checks
from cellsheet.analysis import near_rim
from cellsheet.bending._base import BendingModel, Curvature, curvature_inside_rim
from cellsheet.bending._fitting import (
    fitted_laplacian,
    graph_curvatures,
    metric_trace,
    scaled_frame,
)
from cellsheet.bending._folds import unfolded_shares
from cellsheet.bending._hamann import Hamann
from cellsheet.bending._jet_fit import (
    HIGHEST_DEGREE,
    SCRATCH_SIZE,
    SOLUTION,
    add_point,
    clear,
    solve,
)
from cellsheet.surface import Surface, stencils

# A cell's weight fades out between these cosines of its normal to the centre's.
_UPRIGHT, _FOLDED = 0.5, 0.2
# A series in (s, t) up to second order: the coefficient of s^a t^b, by (a, b).
Series = dict[tuple[int, int], Any]
_ORDERS = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]


class _Fit(NamedTuple):
    curvature: Curvature
    laplacian: Array
    degrees: Array


class Jet(BendingModel):
    """H, G and ∇²H from the coefficients of one weighted polynomial fit of the height.

    Its force converges on irregular meshes, where differentiating an estimated H does not.
    Cells of the stencil that have turned too far, as in a fold, are left out, and the degree is
    lowered until the rest determine it well. Below degree 4, and where the stencil meets a rim,
    ∇²H is fitted to H instead. Where not even a quadratic is determined, H and G are Hamann's.

    Args:
        modulus: K, an energy, or the name of cell data.
        spontaneous_curvature: H₀, in one over length, or the name of cell data.
        degree: The highest degree of the polynomial, from 2 to 8.
        rings: The rings of neighbours in the stencil, from 1 to 5. Two rings are enough for
            a still mesh, but barely determine degree 4 beside a division, and a run blows up.
    """

    def __init__(
        self,
        modulus: float | str = 1.0,
        spontaneous_curvature: float | str = 0.0,
        degree: int = 4,
        rings: int = 3,
    ) -> None:
        super().__init__(modulus, spontaneous_curvature)
        self.degree, self.rings = degree, rings
        self._settings()

    def _settings(self) -> tuple[int, int]:
        degree = _checks.integer("Jet: degree", self.degree, at_least=2, at_most=HIGHEST_DEGREE)
        return degree, _checks.integer("Jet: rings", self.rings, at_least=1, at_most=5)

    def _fit(self, surface: Surface) -> _Fit:
        degree, rings = self._settings()

        def compute() -> _Fit:
            n, (blocks, members) = surface.n_cells, stencils(surface, rings)
            mean, gaussian, laplacian, degrees = (np.empty(n) for _ in range(4))
            normals = np.empty((n, 3))
            places = surface.positions, surface.wrapping
            frames = surface.cell_normals, surface.mixed_areas
            results = mean, gaussian, normals, laplacian, degrees
            _jets(blocks, members, *places, *frames, degree, *results)
            if (poor := degrees < 2).any():
                fallback = Hamann().curvature(surface)
                mean[poor], gaussian[poor] = fallback.mean[poor], fallback.gaussian[poor]
                normals[poor], degrees[poor] = surface.cell_normals[poor], 2
            return _Fit(curvature_inside_rim(surface, mean, gaussian, normals), laplacian, degrees)

        return surface.cached(("jet", degree, rings), compute)

    def curvature(self, surface: Surface) -> Curvature:
        """Give the curvatures at the cells."""
        return Curvature(*(np.array(field) for field in self._fit(surface).curvature))

    def degrees(self, surface: Surface) -> Array:
        """Give the degree that was fitted at each cell, (n_cells,)."""
        return self._fit(surface).degrees.astype(int)

    def laplacian(self, surface: Surface, values: Array, curvature: Curvature) -> Array:
        """Give the Laplacian of the moment: K ∇²H from the jet, and any remainder by a fit."""
        self._refuse_overrides(surface, "_fit", "degrees")
        fit = self._fit(surface)
        modulus, rest = self._modulus_and_rest(surface)
        mean = self._field("mean", curvature.mean, surface.n_cells)
        if not np.array_equal(mean, fit.curvature.mean):
            return fitted_laplacian(surface, values)  # The jet's ∇²H is not that of a subclass's H.
        shares = unfolded_shares(surface) if self.yields_in_folds else 1.0
        is_uniform = isinstance(shares, float) and len(modulus) == len(rest) == 1
        if is_uniform and fit.degrees.min() >= 4 and not surface.has_rim:
            return modulus * fit.laplacian
        # Fourth derivatives from a one-sided stencil make even a flat sheet unstable.
        cut = surface.cached(
            ("near rim", self.rings), lambda: near_rim(surface, self.rings), moves=False
        )
        trusted = (fit.degrees >= 4) & ~cut
        excess = np.where(trusted, fit.laplacian - fitted_laplacian(surface, curvature.mean), 0.0)
        return fitted_laplacian(surface, values) + shares * modulus * excess


@k.kernel
def _jets(
    blocks: Array,
    members: Array,
    positions: Array,
    wrapping: tuple[float, ...],
    normals: Array,
    areas: Array,
    degree: int,
    mean: Array,
    gaussian: Array,
    tilted: Array,
    laplacian: Array,
    degrees: Array,
) -> None:
    scratch = k.stack_array(SCRATCH_SIZE)
    for index in range(len(blocks)):
        cells, start, stop, _ = k.block(blocks, index)
        centre, normal = k.gather(positions, cells), k.gather(normals, cells)
        xi, eta, scale = scaled_frame(normal, k.gather(areas, cells))
        clear(scratch, degree)
        for slot in range(start, stop):
            others = k.neighbour(members, slot)
            offset = k.nearest_image(k.gather(positions, others) - centre, wrapping)
            fade = (k.dot(k.gather(normals, others), normal) - _FOLDED) / (_UPRIGHT - _FOLDED)
            fade = k.where(fade > 1.0, 1.0, k.where(fade > 0.0, fade, 0.0))
            square = k.dot(offset, offset) * scale * scale
            s, t, height = k.dot(offset, xi), k.dot(offset, eta), k.dot(offset, normal) * scale
            add_point(scratch, degree, s, t, height, fade * fade / (square * square * square))
        k.put(degrees, cells, solve(scratch, degree))
        coefficients = k.slot_values(scratch, SOLUTION, 14)
        h, g, bend = _graph_geometry(coefficients)
        k.put(mean, cells, h * scale)
        k.put(gaussian, cells, g * scale * scale)
        k.put(laplacian, cells, bend * scale * scale * scale)
        k.put(tilted, cells, k.unit(normal * scale - xi * coefficients[0] - eta * coefficients[1]))


def _product(x: Series, y: Series) -> Series:
    return {
        (a, b): sum(x[i, j] * y[a - i, b - j] for i in range(a + 1) for j in range(b + 1))
        for a, b in _ORDERS
    }


def _combine(*terms: tuple[Any, Series]) -> Series:
    return {order: sum(factor * series[order] for factor, series in terms) for order in _ORDERS}


@k.formula
def _graph_geometry(coefficients: tuple[k.Real, ...]) -> tuple[k.Real, k.Real, k.Real]:
    """Give H, G and ∇²H at the origin, from the 14 coefficients of s, t, s², st ... t⁴."""
    exponents = [(degree - b, b) for degree in range(1, 5) for b in range(degree + 1)]
    height = dict(zip(exponents, coefficients, strict=True))

    def derivative(i: int, j: int) -> Series:
        return {
            (a, b): height[a + i, b + j] * math.perm(a + i, i) * math.perm(b + j, j)
            for a, b in _ORDERS
        }

    fs, ft, fss, fst, ftt = (derivative(*order) for order in _ORDERS[1:])
    fs2, ft2 = _product(fs, fs), _product(ft, ft)
    mixed = _product(_product(fs, ft), fst)
    numerator = _combine(
        (1, fss), (1, ftt), (1, _product(ft2, fss)), (1, _product(fs2, ftt)), (-2, mixed)
    )
    # 2H = numerator / (1 + |∇f|²)^(3/2), with the power expanded about its value at the origin.
    metric = 1.0 / (1.0 + fs2[0, 0] + ft2[0, 0])
    change = _combine((metric, fs2), (metric, ft2)) | {(0, 0): 0.0}
    power = _combine((-1.5, change), (1.875, _product(change, change))) | {(0, 0): 1.0}
    h = _combine((0.5 * metric * k.sqrt(metric), _product(numerator, power)))

    def quadratic(series: Series) -> tuple[Any, Any, Any]:
        ss, st, tt = series[2, 0], series[1, 1], series[0, 2]
        return 0.5 * (ss - tt), 0.5 * st, 0.5 * (ss + tt)

    slopes = height[1, 0], height[0, 1]
    mean, gaussian = graph_curvatures(*slopes, *quadratic(height))
    drift = 2.0 * mean * k.sqrt(metric) * (h[1, 0] * slopes[0] + h[0, 1] * slopes[1])
    return mean, gaussian, metric_trace(*slopes, *quadratic(h)) - drift
