"""Farutin's fit of the position's derivatives."""

import numpy as np

from cellsheet import kernels as k
from cellsheet._support import Array, _checks
from cellsheet.bending._base import BendingModel, Curvature, curvature_inside_rim
from cellsheet.bending._fitting import (
    CONIC_GUARD,
    fit_field,
    metric_trace,
    put_fitted_shape,
    quadratic_terms,
    scaled_frame,
)
from cellsheet.bending._operators import per_cell
from cellsheet.surface import Surface


class Farutin(BendingModel):
    """Curvature from a quadratic with slopes, which also corrects the normal.

    The tangential parts of the paper's vector fit are exact, so only the height is fitted.
    With fewer than five neighbours the slopes are taken as zero.
    """

    def curvature(self, surface: Surface) -> Curvature:
        """Give the curvatures at the cells."""
        n, (blocks, _, spokes) = surface.n_cells, surface.rings
        results = np.empty(n), np.empty(n), np.empty((n, 3))
        _tilted_paraboloids(blocks, spokes, surface.cell_normals, surface.mixed_areas, *results)
        return curvature_inside_rim(surface, *results)

    def laplacian(self, surface: Surface, values: Array, curvature: Curvature) -> Array:
        """Give the Laplacian of a fitted quadratic, in the metric of the fitted surface."""
        result, frames = np.empty(surface.n_cells), (surface.cell_normals, surface.mixed_areas)
        tilted = surface.cell_normals if curvature.normals is None else curvature.normals
        tilted = _checks.floats("normals", tilted, (surface.n_cells, 3))
        fields = tilted, per_cell(surface, curvature.mean), per_cell(surface, values)
        _metric_laplacian(*surface.rings, *frames, *fields, result)
        return result


@k.kernel
def _tilted_paraboloids(
    blocks: Array,
    spokes: Array,
    normals: Array,
    areas: Array,
    mean: Array,
    gaussian: Array,
    tilted: Array,
) -> None:
    for index in range(len(blocks)):
        cells, start, stop, _ = k.block(blocks, index)
        normal = k.gather(normals, cells)
        xi, eta, scale = scaled_frame(normal, k.gather(areas, cells))
        fit, has_slopes = k.empty_fit(5), 1.0 if stop - start >= 5 else 0.0
        for slot in range(start, stop):
            b = k.spoke(spokes, slot)
            s, t = k.dot(b, xi), k.dot(b, eta)
            p, q, r = quadratic_terms(s, t)
            row = (s * has_slopes, t * has_slopes, p, q, r)
            fit = k.add_equation(fit, row, k.dot(b, normal) * scale)
        if stop - start == 5:
            zero, guard = k.lanes(0.0), k.lanes(CONIC_GUARD)
            fit = k.add_equation(fit, (guard, zero, zero, zero, zero), zero)
            fit = k.add_equation(fit, (zero, guard, zero, zero, zero), zero)
        frame = normal, xi, eta, scale
        put_fitted_shape(cells, frame, k.solve_fit(fit), mean, gaussian, tilted)


@k.kernel
def _metric_laplacian(
    blocks: Array,
    neighbours: Array,
    spokes: Array,
    normals: Array,
    areas: Array,
    tilted: Array,
    mean: Array,
    values: Array,
    out: Array,
) -> None:
    for index in range(len(blocks)):
        cells, start, stop, _ = k.block(blocks, index)
        normal, true_normal = k.gather(normals, cells), k.gather(tilted, cells)
        xi, eta, scale = scaled_frame(normal, k.gather(areas, cells))
        cosine = k.dot(true_normal, normal)
        run = -1.0 / (cosine * scale)
        fs, ft = k.dot(true_normal, xi) * run, k.dot(true_normal, eta) * run
        vs, vt, p, q, r = fit_field(neighbours, spokes, values, cells, start, stop, xi, eta)
        drift = 2.0 * k.gather(mean, cells) * cosine * (vs * fs + vt * ft)
        k.put(out, cells, (metric_trace(fs, ft, p, q, r) * scale - drift) * scale)
