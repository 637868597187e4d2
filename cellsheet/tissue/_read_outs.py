"""What an experiment's instruments would read: the loads on supports, and a lumen's pressure."""

from typing import TYPE_CHECKING

import numpy as np

from cellsheet._support._types import Array
from cellsheet.errors import NotDefinedError
from cellsheet.forces._lumen import pressure_of
from cellsheet.forces._walls._base import Obstacle

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


def support_forces(tissue: "Tissue") -> dict[str, Array]:
    surface, terms, held = tissue.surface, tissue.terms, tissue.held
    result = {"held": np.zeros(3)}
    for name, term in terms.items():
        if not (held.any() or isinstance(term, Obstacle)):
            continue
        force = term.force(surface)
        result["held"] += force[held].sum(axis=0)
        if isinstance(term, Obstacle):
            result["held_2" if name == "held" else name] = 0.0 - force.sum(axis=0)  # Never -0.
    for process in tissue.processes if held.any() else ():
        if (drive := process.drive(tissue)) is not None:
            result["held"] += np.asarray(drive)[held].sum(axis=0)
    return result


def lumen_pressure(tissue: "Tissue") -> float | Array:
    lumens = [force for force in tissue.forces if hasattr(force, "lumen_pressure")]
    if not lumens:
        raise NotDefinedError("this tissue has no lumen: add a LumenPressure or a VolumeConstraint")
    total = sum(pressure_of(force, tissue.surface) for force in lumens)
    return total if np.ndim(total) else float(total)
