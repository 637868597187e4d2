"""Thermal noise."""

import math
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._problem import NetForce
from cellsheet._support import Array
from cellsheet.errors import MeshError
from cellsheet.processes._base import Process

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_OWED = "noise_kick"
# A mode of rate λ comes out too hot by about 0.16 λ dt. These bound λ dt.
_TYPICAL_MODE, _STIFFEST_MODE = 0.15, 0.3
_LONGEST_KICK = 0.03  # In cell spacings.
_STEPS_BETWEEN_PROBES = 100


class Noise(Process):
    """Brownian motion: a free cell diffuses at k_B T / η, and each mode holds ½ k_B T.

    Half of each kick is held over to the next step, in `cell_data["noise_kick"]`, which cancels
    most of the step's error (Leimkuhler and Matthews, 2013). A kick that a force refuses is lost.

    Args:
        temperature: k_B T, an energy, or the name of cell data.
        step: The longest step. None resolves the stiffest mode, which costs about as much as
            Euler. A longer one keeps the modes that are slower than it, and heats the others.
    """

    limits_own_step = True
    needs_friction = True
    temperature = Parameter(at_least=0, per_cell=True)
    step = Parameter(above=0, optional=True)

    def __init__(self, temperature: float | str, step: float | None = None) -> None:
        self.temperature, self.step = temperature, step

    def prepare(self, tissue: "Tissue") -> None:
        """Add the half kicks that are held over."""
        tissue.surface.cell_data.setdefault(_OWED, np.zeros((tissue.n_cells, 3)))

    def _diffusivities(self, tissue: "Tissue") -> Array:
        return self.values("temperature", tissue.surface) * tissue.mobilities

    def max_step(self, tissue: "Tissue") -> float:
        """Give the step that keeps the statistics."""
        if not (fastest := self._diffusivities(tissue).max()):
            return math.inf
        if self.step is not None:
            return self.step
        if (memory := tissue.memory_of(self)).get("steps_left", 0) <= 0:
            kick = _LONGEST_KICK * tissue.surface.length_scale if tissue.terms else math.inf
            longest = min(_resolving_step(tissue), kick**2 / (2 * fastest))
            memory.update(resolving=longest, steps_left=_STEPS_BETWEEN_PROBES)
        return memory["resolving"]

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Kick the cells."""
        memory = tissue.memory_of(self)
        memory["steps_left"] = memory.get("steps_left", 0) - 1
        sizes, owed = np.sqrt(2 * dt * self._diffusivities(tissue)), tissue.surface.cell_data[_OWED]
        if sizes.any() or owed.any():
            # A usual step applies all that was held over, and holds over half of its own kick.
            # These shares keep the statistics of that the same in a shorter or a longer one.
            usual = memory.get("usual_step") or dt
            held = usual / (usual + dt)
            kicks = sizes[:, None] * tissue.rng.standard_normal((tissue.n_cells, 3))
            tissue.displace(2 * (1 - held) * owed + (1 - held) * kicks)
            owed[:] = (2 * held - 1) * owed + held * kicks
            memory["usual_step"] = usual + (dt - usual) * (1 - held)


def _resolving_step(tissue: "Tissue") -> float:
    """Probe the rates of the modes: a random one gives their rms, and its iterates the largest."""
    surface, mobilities, rates = tissue.surface, tissue.mobilities[:, None], []
    nudge = 1e-6 * surface.length_scale
    probe = tissue.rng.standard_normal((tissue.n_cells, 3)) * (mobilities > 0)
    net_force = NetForce(tissue.terms.values())
    forces = net_force(surface, ())
    for _ in range(4):
        probe /= math.sqrt(np.sum(probe * probe))
        try:
            with surface.displaced(surface.positions + nudge * probe):
                probe = (net_force(surface, ()) - forces) * mobilities / nudge
        except MeshError:
            break
        if not 0 < (rate := math.sqrt(np.sum(probe * probe))) < math.inf:
            break
        rates.append(rate)
    return min(_TYPICAL_MODE / rates[0], _STIFFEST_MODE / max(rates)) if rates else math.inf
