"""Meyer's cotangent curvature."""

import numpy as np

from cellsheet import kernels as k
from cellsheet._support import Array
from cellsheet.bending._base import BendingModel, Curvature, curvature_inside_rim
from cellsheet.bending._operators import angle_deficit_curvature, cotangents
from cellsheet.surface import Surface


class Meyer(BendingModel):
    """H from the cotangent Laplacian of the position, and G from the angle deficit."""

    def curvature(self, surface: Surface) -> Curvature:
        """Give the curvatures at the cells."""
        mean, (blocks, _, spokes) = np.empty(surface.n_cells), surface.rings
        _cotangent_mean(blocks, spokes, surface.cell_normals, surface.mixed_areas, mean)
        return curvature_inside_rim(surface, mean, angle_deficit_curvature(surface))


@k.kernel
def _cotangent_mean(blocks: Array, spokes: Array, normals: Array, areas: Array, out: Array) -> None:
    for index in range(len(blocks)):
        cells, start, stop, rim = k.block(blocks, index)
        total = k.zero_vector()
        for slot in range(start, stop - rim):
            after = k.next_slot(slot, start, stop)
            weight_b, weight_c = cotangents(spokes, slot, after)
            total += k.spoke(spokes, slot) * weight_b + k.spoke(spokes, after) * weight_c
        k.put(out, cells, 0.25 * k.dot(total, k.gather(normals, cells)) / k.gather(areas, cells))
