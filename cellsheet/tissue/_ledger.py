"""What a tissue keeps for its machinery, beside its public attributes."""

import weakref
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from cellsheet.forces import Force
from cellsheet.surface._editable import set_judges, take_edits
from cellsheet.tissue._lineage import Lineage

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


@dataclass
class Ledger:
    """The private state of a tissue, which it hands to the run loop and to checkpoints.

    Attributes:
        lineage: Every division and removal so far.
        integrator_memory: What the integrator keeps from step to step, as `Motion.memory`.
    """

    lineage: Lineage
    integrator_memory: dict[str, float] = field(default_factory=dict)

    def note_edits(self, tissue: "Tissue") -> None:
        """Move the surface's edits since the last call to `last_edits` and into the lineage."""
        tissue.last_edits = take_edits(tissue.surface)
        self.lineage.record(tissue.time, tissue.last_edits)


def guard_edits(tissue: "Tissue") -> None:
    """Have the surface put every edit to the forces that the tissue has at the time."""
    alive = weakref.ref(tissue)  # A cycle would hold a large tissue's memory after its last use.

    def judges() -> list[Force]:
        terms = [] if (owner := alive()) is None else [owner.bending, *owner.forces]
        return [
            t for t in terms if t is not None and type(t).refuses_edit is not Force.refuses_edit
        ]

    set_judges(tissue.surface, judges)
