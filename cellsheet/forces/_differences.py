"""The force of an energy by finite differences, and the warning that this is slow."""

import time
import warnings
from typing import Any
from weakref import WeakSet

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import CellsheetWarning
from cellsheet.surface import Surface

_WARNED: "WeakSet[type]" = WeakSet()


def warn_of_differences(force: Any, surface: Surface) -> None:
    """Say, once for each class, what a force by differences costs here and how to avoid it."""
    if type(force) in _WARNED:
        return
    force.energy(surface)  # The first call may compile.
    began, count = time.perf_counter(), 6 * surface.n_cells
    with surface.displaced(surface.positions):
        force.energy(surface)
    seconds = count * (time.perf_counter() - began)
    _WARNED.add(type(force))
    warnings.warn(
        f"{type(force).__name__} defines only energy(), so each force takes {count:,} energies: "
        f"about {seconds:.2g} s for these {surface.n_cells:,} cells, growing as their square. "
        "Write it as cell_energy() in a subclass of cs.forces.EnergyForce or "
        "cs.bending.EnergyModel, whose exact force is compiled and costs O(N)",
        CellsheetWarning,
        stacklevel=3,
    )


def force_by_differences(force: Any, surface: Surface, cells: Any = None) -> Array:
    """Give minus the central difference of the energy, for all cells or the listed ones."""
    step = 1e-5 * surface.edge_lengths.min()
    positions = surface.positions.copy()
    cells = range(surface.n_cells) if cells is None else cells
    result = np.empty((len(cells), 3))
    for row, cell in enumerate(cells):
        for axis, start in enumerate(positions[cell].tolist()):
            ends, energies = (start - step, start + step), []
            for end in ends:
                positions[cell, axis] = end
                with surface.displaced(positions):
                    energies.append(force.energy(surface))
            positions[cell, axis] = start
            result[row, axis] = (energies[0] - energies[1]) / (ends[1] - ends[0])
    return result
