"""What an experiment's instruments would read: the loads on supports, and a lumen's pressure."""

from typing import TYPE_CHECKING

import numpy as np

from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.errors import NotDefinedError
from cellsheet.forces._lumen import pressure_of
from cellsheet.tissue._mechanics import held_by, mobilities, problem_of

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


def support_forces(tissue: "Tissue") -> dict[str, Array]:
    surface, net = tissue.surface, np.zeros((tissue.n_cells, 3))
    if tissue.held.any():
        net = problem_of(tissue, driven=True).net_force(tissue.positions)
    counted = np.broadcast_to(mobilities(tissue, holders=()) == 0, tissue.n_cells)
    result = {"held": net[counted].sum(axis=0)}
    for name, term in tissue.terms.items():
        shares = []
        if (load := term.support_force(surface)) is not None:
            shares.append(_checks.floats(f"{type(term).__name__}.support_force", load, (3,)))
        if (held := held_by(term, surface)) is not None:
            shares.append(net[held & ~counted].sum(axis=0))
            counted = counted | held
        if shares:
            result["held_2" if name == "held" else name] = np.sum(shares, axis=0)
    return result


def lumen_pressure(tissue: "Tissue") -> float | Array:
    lumens = [force for force in tissue.forces if hasattr(force, "lumen_pressure")]
    if not lumens:
        raise NotDefinedError("this tissue has no lumen: add a LumenPressure or a VolumeConstraint")
    total = sum(pressure_of(force, tissue.surface) for force in lumens)
    return total if np.ndim(total) else float(total)
