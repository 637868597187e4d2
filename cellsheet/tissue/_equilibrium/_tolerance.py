"""The net force that counts as none, when the user names no tolerance."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_STRAIN = 1e-9
_SHARE_OF_WEAKEST = 1e-4
_ROUNDING = 30 * np.finfo(float).eps
_SHAKE = 1e-7  # In cell spacings.


def default_tolerance(tissue: "Tissue") -> float:
    """Give a force that hardly strains a typical cell, and is small even for the weakest force.

    The stiffest mode would not do as a measure. One collapsed triangle, or one very stiff force,
    raises it until any residual passes.
    """
    surface, free = tissue.surface, ~tissue.held
    length, forces = surface.length_scale, tissue.forces_by_name()
    shake = np.random.default_rng(0).normal(0, _SHAKE * length, (surface.n_cells, 3))
    with surface.displaced(surface.positions + shake):
        shaken = tissue.forces_by_name()
    tissue.force_evaluations += 2
    # For each force and cell, what a strain of one would take.
    strengths = {
        name: np.nan_to_num(np.linalg.norm(shaken[name] - force, axis=1)[free]) / _SHAKE
        for name, force in forces.items()
    }
    total = sum(strengths.values(), np.zeros(free.sum()))
    if not total.any():
        return 0.0
    typical = np.median(total[total > 0])
    sizes = [max(strengths[name].max(), np.abs(forces[name][free]).max()) for name in forces]
    wanted = min(_STRAIN * typical, _SHARE_OF_WEAKEST * min(filter(None, sizes)))
    return float(max(wanted, _ROUNDING * typical * np.abs(surface.positions).max() / length))
