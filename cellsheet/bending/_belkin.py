"""Belkin's heat-kernel Laplacian, cut off where it is negligible."""

import math

import numpy as np

from cellsheet import kernels as k
from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.bending._base import BendingModel, Curvature, curvature_inside_rim
from cellsheet.bending._operators import angle_deficit_curvature, per_cell
from cellsheet.kernels import lane_sum, load_at
from cellsheet.surface import Surface, build_grid, run_of, search_window

_LANE_NUMBERS = np.arange(4.0)


class Belkin(BendingModel):
    """H and its Laplacian from a Gaussian-weighted sum over all cells nearby in space.

    The Gaussian is exp(-r²/4h), with h the cell's mixed area. It smooths over some three cells,
    so the model ignores noise but also misses tight folds, and sees across narrow gaps.

    Args:
        modulus: K, an energy, or the name of cell data.
        spontaneous_curvature: H₀, in one over length, or the name of cell data.
        tail: The Gaussian is cut off where it falls to this. The relative error in a Laplacian
            is then `tail * (1 - log(tail))`, 2e-7 by default.
    """

    is_smoothing = True
    tail = Parameter(at_least=1e-100, below=1)

    def __init__(
        self,
        modulus: float | str = 1.0,
        spontaneous_curvature: float | str = 0.0,
        tail: float = 1e-8,
    ) -> None:
        super().__init__(modulus, spontaneous_curvature)
        self.tail = tail

    def curvature(self, surface: Surface) -> Curvature:
        """Give the curvatures at the cells."""
        mean = 0.5 * self._smooth(surface, np.empty(0))
        return curvature_inside_rim(surface, mean, angle_deficit_curvature(surface))

    def laplacian(self, surface: Surface, values: Array, curvature: Curvature) -> Array:
        """Give the heat-kernel Laplacian of the values."""
        return self._smooth(surface, per_cell(surface, values))

    def _smooth(self, surface: Surface, values: Array) -> Array:
        """Give the Laplacian of `values`, or with none the normal part of the position's."""
        reach, areas = -4 * math.log(self.tail), surface.mixed_areas

        def sort() -> tuple[Array, ...]:
            spacing = math.sqrt(reach * areas.mean()) / 3
            axes, starts, order = build_grid(surface.positions, surface.wrapping, spacing)
            columns = np.zeros((5, surface.n_cells + 4))  # Padded for the last vector load.
            columns[:3, :-4] = surface.positions[order].T
            columns[3, :-4] = surface.barycentric_areas[order]
            return order, axes, starts, columns

        order, axes, starts, columns = surface.cached(("belkin", reach), sort)
        if len(values):
            columns[4, :-4] = values[order]
        result = np.empty(surface.n_cells)
        geometry = surface.positions, surface.wrapping, surface.cell_normals, areas
        _heat_kernel_sums(
            order, axes, starts, columns, *geometry, reach, values, _LANE_NUMBERS, result
        )
        return result


@k.kernel
def _heat_kernel_sums(
    cells: Array,
    axes: Array,
    starts: Array,
    columns: Array,
    positions: Array,
    wrapping: tuple[float, ...],
    normals: Array,
    areas: Array,
    reach: float,
    values: Array,
    lane_numbers: Array,
    out: Array,
) -> None:
    # Here the lanes hold four of one cell's hundreds of partners, which lie side by side.
    stride, lane = columns.shape[1], load_at(lane_numbers, 0)
    for index in range(len(cells)):
        cell = cells[index]
        centre = k.vector(positions[cell, 0], positions[cell, 1], positions[cell, 2])
        normal = k.vector(normals[cell, 0], normals[cell, 1], normals[cell, 2])
        width, total = areas[cell], k.lanes(0.0)
        window, runs = search_window(axes, positions, cell, math.sqrt(reach * width))
        for run in range(runs):
            begin, end = run_of(axes, starts, window, run)
            for at in range(begin, end, 4):
                x, y = load_at(columns, at), load_at(columns, stride + at)
                offset = k.vector(x, y, load_at(columns, 2 * stride + at)) - centre
                offset = k.nearest_image(offset, wrapping)
                square = k.dot(offset, offset)
                if len(values):
                    rise = load_at(columns, 4 * stride + at) - values[cell]
                else:
                    rise = k.dot(offset, normal)
                term = k.exp(square * (-0.25 / width)) * load_at(columns, 3 * stride + at) * rise
                total += k.where((square < reach * width) & (lane < end - at), term, 0.0)
        out[cell] = lane_sum(total) / (4 * math.pi * width * width)
