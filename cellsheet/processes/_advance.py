"""The process through which forces change their own state with time."""

import math
from typing import TYPE_CHECKING

from cellsheet.processes._base import Process

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


class AdvanceForces(Process):
    """Calls each force's `advance_state`. A tissue adds it by itself once a force has one."""

    limits_own_step = True

    def prepare(self, tissue: "Tissue") -> None:
        """Ask for a rest before each step, if some force changes at a rate."""
        self.needs_rest = self.max_step(tissue) < math.inf

    def max_step(self, tissue: "Tissue") -> float:
        """Give the shortest step that a force asks for."""
        steps = (force.longest_advance(tissue.surface) for force in tissue.terms.values())
        return min(steps, default=math.inf)

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Advance the forces by `dt`."""
        for force in tissue.terms.values():
            force.advance_state(tissue.surface, dt)
