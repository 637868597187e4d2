"""The warning that a force has only an energy, which is slow to differentiate."""

import time
import warnings
from typing import Any
from weakref import WeakSet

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
