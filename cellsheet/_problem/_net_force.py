"""The sum of the forces on each cell."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._support import Array, unchecked
from cellsheet.kernels import run_kernel, runs_of
from cellsheet.surface import Surface

if TYPE_CHECKING:
    from cellsheet.forces import Force


class NetForce:
    """Sums some forces, and then any fixed `loads`, into a new array of shape (n_cells, 3)."""

    def __init__(self, forces: Iterable["Force"]) -> None:
        self._adders = [unchecked(force.add_force) for force in forces]

    def __call__(self, surface: Surface, loads: Iterable[Array] = ()) -> Array:
        total = np.empty((surface.n_cells, 3))
        _clear(runs_of(len(total)), total)
        for add_force in self._adders:
            add_force(surface, total)
        for load in loads:
            total += load
        return total


def to_velocity(forces: Array, mobilities: Array) -> Array:
    """Multiply forces in place by one mobility, or by one for each cell."""
    _scale(runs_of(len(forces)), forces, mobilities)
    return forces


@run_kernel
def _scale(runs: Array, total: Array, mobilities: Array) -> None:
    stride = len(mobilities) > 1
    for run in range(len(runs)):
        for cell in range(runs[run, 0], runs[run, 1]):
            mobility = mobilities[cell * stride]
            for axis in range(3):
                total[cell, axis] *= mobility


@run_kernel
def _clear(runs: Array, total: Array) -> None:
    for run in range(len(runs)):
        for cell in range(runs[run, 0], runs[run, 1]):
            total[cell, 0] = total[cell, 1] = total[cell, 2] = 0.0
