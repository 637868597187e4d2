"""H, G and the surface Laplacian of H, from the Taylor coefficients of a height."""

import math
from typing import Any

from cellsheet import kernels as k
from cellsheet.bending._fitting import graph_curvatures, metric_trace

# A series in (s, t) up to second order: the coefficient of s^a t^b, by (a, b).
Series = dict[tuple[int, int], Any]
_ORDERS = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]


def _product(x: Series, y: Series) -> Series:
    return {
        (a, b): sum(x[i, j] * y[a - i, b - j] for i in range(a + 1) for j in range(b + 1))
        for a, b in _ORDERS
    }


def _combine(*terms: tuple[Any, Series]) -> Series:
    return {order: sum(factor * series[order] for factor, series in terms) for order in _ORDERS}


@k.formula
def graph_geometry(coefficients: tuple[k.Real, ...]) -> tuple[k.Real, k.Real, k.Real]:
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
        return (
            0.5 * (series[2, 0] - series[0, 2]),
            0.5 * series[1, 1],
            0.5 * (series[2, 0] + series[0, 2]),
        )

    slopes = height[1, 0], height[0, 1]
    mean, gaussian = graph_curvatures(*slopes, *quadratic(height))
    drift = 2.0 * mean * k.sqrt(metric) * (h[1, 0] * slopes[0] + h[0, 1] * slopes[1])
    return mean, gaussian, metric_trace(*slopes, *quadratic(h)) - drift
