"""Goldfeather and Interrante's cubic fit to heights and normals."""

from typing import Any

import numpy as np

from cellsheet import kernels as k
from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.bending._base import BendingModel, Curvature, curvature_inside_rim
from cellsheet.bending._fitting import (
    fitted_laplacian,
    put_fitted_shape,
    quadratic_terms,
    scaled_frame,
)
from cellsheet.surface import Surface

_SLOPE_WEIGHT = 0.1


class Goldfeather(BendingModel):
    """Curvature from a cubic fitted to the neighbours' heights and normals.

    Slopes are weighed against heights by a tenth of a length.

    Args:
        modulus: K, an energy, or the name of cell data.
        spontaneous_curvature: H₀, in one over length, or the name of cell data.
        reference_length: That length. None takes each cell's own spacing, so that results do
            not depend on the unit. The published figures use the rest length, 1.
    """

    reference_length = Parameter(above=0, optional=True)

    def __init__(
        self,
        modulus: float | str = 1.0,
        spontaneous_curvature: float | str = 0.0,
        reference_length: float | None = None,
    ) -> None:
        super().__init__(modulus, spontaneous_curvature)
        self.reference_length = reference_length

    def curvature(self, surface: Surface) -> Curvature:
        """Give the curvatures at the cells."""
        n, length = surface.n_cells, self.reference_length or 0.0
        results = np.empty(n), np.empty(n), np.empty((n, 3))
        _cubics(*surface.rings, surface.cell_normals, surface.mixed_areas, length, *results)
        return curvature_inside_rim(surface, *results)

    def laplacian(self, surface: Surface, values: Array, curvature: Curvature) -> Array:
        """Give the Laplacian of a quadratic fitted in the corrected tangent plane."""
        return fitted_laplacian(surface, values, curvature.normals)


@k.formula
def _add_neighbour(fit: Any, s: k.Real, t: k.Real, height: k.Real, slopes: Any, w: k.Real) -> Any:
    ss, st, tt, zero = s * s, s * t, t * t, k.lanes(0.0)
    fit = k.add_equation(
        fit, (ss * s, ss * t, s * tt, tt * t, s, t, *quadratic_terms(s, t)), height
    )
    by_s = (3.0 * ss, 2.0 * st, tt, zero, 1.0, zero, 2.0 * s, 2.0 * t, 2.0 * s)
    by_t = (zero, ss, 2.0 * st, 3.0 * tt, zero, 1.0, -2.0 * t, 2.0 * s, 2.0 * t)
    for row, slope in zip((by_s, by_t), slopes, strict=True):
        fit = k.add_equation(fit, tuple(w * term for term in row), w * slope)
    return fit


@k.kernel
def _cubics(
    blocks: Array,
    neighbours: Array,
    spokes: Array,
    normals: Array,
    areas: Array,
    length: float,
    mean: Array,
    gaussian: Array,
    tilted: Array,
) -> None:
    for index in range(len(blocks)):
        cells, start, stop, _ = k.block(blocks, index)
        normal = k.gather(normals, cells)
        xi, eta, scale = scaled_frame(normal, k.gather(areas, cells))
        # A cell of area A on a hexagonal lattice is √(2A/√3) from its neighbours.
        weight = _SLOPE_WEIGHT * (scale * length if length > 0 else k.lanes((4 / 3) ** 0.25))
        fit = k.empty_fit(9)
        for slot in range(start, stop):
            b, other = k.spoke(spokes, slot), k.gather(normals, k.neighbour(neighbours, slot))
            run = -1.0 / (k.dot(other, normal) * scale)
            # A neighbour's normal at a right angle, as on an octahedron, gives no slope.
            usable = abs(k.dot(other, normal)) > 1e-6
            run = k.where(usable, run, 0.0)
            slopes = k.dot(other, xi) * run, k.dot(other, eta) * run
            s, t, height = k.dot(b, xi), k.dot(b, eta), k.dot(b, normal) * scale
            fit = _add_neighbour(fit, s, t, height, slopes, k.where(usable, weight, 0.0))
        frame = normal, xi, eta, scale
        put_fitted_shape(cells, frame, k.solve_fit(fit)[4:], mean, gaussian, tilted)
