"""Hamann's quadratic fit."""

import numpy as np

from cellsheet import kernels as k
from cellsheet._support import Array
from cellsheet.bending._base import BendingModel, Curvature, curvature_inside_rim
from cellsheet.bending._fitting import fitted_laplacian, quadratic_terms, scaled_frame
from cellsheet.surface import Surface


class Hamann(BendingModel):
    """Curvature from a paraboloid fitted to the ring; the paper's choice for accuracy.

    Examples:
        A sphere of radius 5 has H = -1/5 and G = 1/25.

        >>> shell = cs.Surface.from_mesh(cs.meshes.sphere(500, radius=5.0))
        >>> curvature = cs.bending.Hamann().curvature(shell)
        >>> print(f"{curvature.mean.mean():.2f} {curvature.gaussian.mean():.2f}")
        -0.20 0.04
    """

    def curvature(self, surface: Surface) -> Curvature:
        """Give the curvatures at the cells."""
        mean, gaussian = np.empty(surface.n_cells), np.empty(surface.n_cells)
        blocks, _, spokes = surface.rings
        _paraboloids(blocks, spokes, surface.cell_normals, surface.mixed_areas, mean, gaussian)
        return curvature_inside_rim(surface, mean, gaussian)

    def laplacian(self, surface: Surface, values: Array, curvature: Curvature) -> Array:
        """Give the Laplacian of a quadratic fitted to the values."""
        return fitted_laplacian(surface, values)


@k.kernel
def _paraboloids(
    blocks: Array, spokes: Array, normals: Array, areas: Array, mean: Array, gaussian: Array
) -> None:
    for index in range(len(blocks)):
        cells, start, stop, _ = k.block(blocks, index)
        normal = k.gather(normals, cells)
        xi, eta, scale = scaled_frame(normal, k.gather(areas, cells))
        fit = k.empty_fit(3)
        for slot in range(start, stop):
            b = k.spoke(spokes, slot)
            terms = quadratic_terms(k.dot(b, xi), k.dot(b, eta))
            fit = k.add_equation(fit, terms, k.dot(b, normal))
        p, q, r = k.solve_fit(fit)
        factor = 2.0 * scale * scale
        k.put(mean, cells, factor * r)
        k.put(gaussian, cells, factor * factor * (r * r - p * p - q * q))
