"""Least-squares fits over a cell's ring, in its tangent plane."""

from typing import Any

import numpy as np

from cellsheet import kernels as k
from cellsheet._support import Array, _checks
from cellsheet.bending._operators import per_cell
from cellsheet.surface import Surface

# A fit through exactly five neighbours is singular whenever they and the cell lie on a conic,
# which happens in passing in every growing sheet. Slope equations of this weight bound it.
CONIC_GUARD = 0.05


@k.formula
def scaled_frame(normal: k.Vector, area: k.Real) -> tuple[k.Vector, k.Vector, k.Real]:
    """Give two tangents that measure in units of the cell's size, and one over that size."""
    scale = 1.0 / k.sqrt(area)
    xi, eta = k.tangent_frame(normal)
    return xi * scale, eta * scale, scale


@k.formula
def quadratic_terms(s: k.Real, t: k.Real) -> tuple[k.Real, k.Real, k.Real]:
    """Give a basis of the quadratics whose last coefficient is a quarter of the Laplacian.

    A turn of the frame mixes the first two orthogonally, so even a singular fit is isotropic.
    """
    return s * s - t * t, 2.0 * s * t, s * s + t * t


@k.formula
def graph_curvatures(fs: k.Real, ft: k.Real, a: k.Real, b: k.Real, c: k.Real) -> tuple[Any, Any]:
    """Give H and G of a height with slopes (fs, ft) and `quadratic_terms` (a, b, c)."""
    inverse = 1.0 / (1.0 + fs * fs + ft * ft)
    mean = metric_trace(fs, ft, a, b, c) * (0.5 * k.sqrt(inverse))
    return mean, 4.0 * (c * c - a * a - b * b) * inverse * inverse


@k.formula
def metric_trace(fs: k.Real, ft: k.Real, a: k.Real, b: k.Real, c: k.Real) -> k.Real:
    """Contract the Hessian of a quadratic with the inverse metric of a height's slopes."""
    along_slope = (c + a) * fs * fs + 2.0 * b * fs * ft + (c - a) * ft * ft
    return 4.0 * c - 2.0 * along_slope / (1.0 + fs * fs + ft * ft)


@k.helper
def put_fitted_shape(
    cells: Any, frame: Any, coefficients: Any, mean: Array, gaussian: Array, tilted: Array
) -> None:
    """Store H, G and the normal of a height fitted in the frame (normal, *`scaled_frame`)."""
    (normal, xi, eta, scale), (fs, ft, a, b, c) = frame, coefficients
    h, g = graph_curvatures(fs, ft, a, b, c)
    k.put(mean, cells, h * scale)
    k.put(gaussian, cells, g * scale * scale)
    k.put(tilted, cells, k.unit(normal * scale - xi * fs - eta * ft))


@k.helper
def fit_field(
    neighbours: Array,
    spokes: Array,
    values: Array,
    cells: Any,
    start: int,
    stop: int,
    xi: k.Vector,
    eta: k.Vector,
) -> Any:
    """Fit two slopes and the `quadratic_terms` to the rise of `values` round a ring."""
    own, fit = k.gather(values, cells), k.empty_fit(5)
    for slot in range(start, stop):
        b = k.spoke(spokes, slot)
        s, t = k.dot(b, xi), k.dot(b, eta)
        rise = k.gather(values, k.neighbour(neighbours, slot)) - own
        p, q, r = quadratic_terms(s, t)
        fit = k.add_equation(fit, (s, t, p, q, r), rise)
    if stop - start <= 5:
        slope_s, slope_t = _ring_slopes(neighbours, spokes, values, own, start, stop, xi, eta)
        zero, weight = k.lanes(0.0), k.lanes(1.0 if stop - start < 5 else CONIC_GUARD)
        fit = k.add_equation(fit, (weight, zero, zero, zero, zero), weight * slope_s)
        fit = k.add_equation(fit, (zero, weight, zero, zero, zero), weight * slope_t)
    return k.solve_fit(fit)


@k.helper
def _ring_slopes(
    neighbours: Array,
    spokes: Array,
    values: Array,
    own: k.Real,
    start: int,
    stop: int,
    xi: k.Vector,
    eta: k.Vector,
) -> tuple[k.Real, k.Real]:
    """Give the slopes of the graph of `values` from its normal with Max's weights.

    The weights use lengths in the tangent plane alone, since the values are not lengths.
    """
    normal = k.zero_vector()
    for slot in range(start, stop):
        after = k.next_slot(slot, start, stop)
        b, c = k.spoke(spokes, slot), k.spoke(spokes, after)
        bs, bt, cs, ct = k.dot(b, xi), k.dot(b, eta), k.dot(c, xi), k.dot(c, eta)
        rise_b = k.gather(values, k.neighbour(neighbours, slot)) - own
        rise_c = k.gather(values, k.neighbour(neighbours, after)) - own
        face = k.cross(k.vector(bs, bt, rise_b), k.vector(cs, ct, rise_c))
        normal += face / ((bs * bs + bt * bt) * (cs * cs + ct * ct))
    x, y, z = k.components(normal)
    return k.where(z > 0.0, -x / z, 0.0), k.where(z > 0.0, -y / z, 0.0)


def fitted_laplacian(surface: Surface, values: Array, normals: Array | None = None) -> Array:
    """Give the Laplacian of a quadratic fitted to `values` round each cell.

    Args:
        surface: The surface.
        values: One number for each cell.
        normals: The normals of the planes to fit in, if not `surface.cell_normals`.
    """
    result = np.empty(surface.n_cells)
    normals = surface.cell_normals if normals is None else normals
    normals = _checks.floats("normals", normals, (surface.n_cells, 3))
    values = per_cell(surface, values)
    _fitted_laplacian(*surface.rings, normals, surface.mixed_areas, values, result)
    return result


@k.kernel
def _fitted_laplacian(
    blocks: Array,
    neighbours: Array,
    spokes: Array,
    normals: Array,
    areas: Array,
    values: Array,
    out: Array,
) -> None:
    for index in range(len(blocks)):
        cells, start, stop, _ = k.block(blocks, index)
        xi, eta, scale = scaled_frame(k.gather(normals, cells), k.gather(areas, cells))
        fit = fit_field(neighbours, spokes, values, cells, start, stop, xi, eta)
        k.put(out, cells, 4.0 * fit[4] * scale * scale)
