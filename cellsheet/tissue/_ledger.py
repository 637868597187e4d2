"""What a tissue keeps for its machinery, beside its public attributes."""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cellsheet.forces import Force
from cellsheet.surface import Edit
from cellsheet.surface._edits._editable import conserve, set_judges, take_edits
from cellsheet.tissue._lineage import Lineage
from cellsheet.tissue._run._step_control import StepControl

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


@dataclass
class Ledger:
    """The private state of a tissue, which it hands to the run loop and to checkpoints.

    Attributes:
        lineage: Every division, removal and ablation so far.
        integrator_memory: What the integrator keeps from step to step, as `Motion.memory`.
        step_control: What is kept of the processes' last step.
        unshown: The edits in the lineage that have yet to be a tissue's `last_edits`.
    """

    lineage: Lineage
    integrator_memory: dict[str, float] = field(default_factory=dict)
    step_control: StepControl = field(default_factory=StepControl)
    unshown: list[Edit] = field(default_factory=list)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__init__(**state)  # type: ignore[misc]  # An older pickle lacks the later fields.

    def record_edits(self, tissue: "Tissue") -> None:
        """Put the surface's new edits into the lineage, and keep them for a run's observers."""
        edits = take_edits(tissue.surface)
        self.lineage.record(tissue.time, edits)
        self.unshown += edits

    def note_edits(self, tissue: "Tissue") -> None:
        """Make the edits since the last call the tissue's `last_edits`."""
        self.record_edits(tissue)
        tissue.last_edits, self.unshown = self.unshown, []


def attach(tissue: "Tissue", guards: Callable[[], Sequence[Force]] = tuple) -> None:
    """Have the surface put every edit to the tissue's forces, and keep its processes' amounts.

    A surface is stored and copied without these ties, so every way to a tissue ends here. A run
    adds its `guards`, asked for at each edit, for as long as it lasts.
    """
    conserve(tissue.surface, [name for p in tissue.processes for name in p.diluted_fields()])
    alive = weakref.ref(tissue)  # A cycle would hold a large tissue's memory after its last use.

    def judges() -> list[Force]:
        terms = [] if (owner := alive()) is None else [owner.bending, *owner.forces, *guards()]
        return [
            t for t in terms if t is not None and type(t).refuses_edit is not Force.refuses_edit
        ]

    set_judges(tissue.surface, judges)
