"""What a tissue keeps beside its public attributes."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

from cellsheet._parts import PartRecords
from cellsheet.surface import Edit, take_edits
from cellsheet.tissue._lineage import Lineage
from cellsheet.tissue._run._step_control import StepControl

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


@dataclass
class Internals:
    """The private state of a tissue, which it hands to the run loop and to checkpoints.

    Attributes:
        lineage: Every division, removal and ablation so far.
        integrator_memory: What the integrator keeps from step to step, as `Motion.memory`.
        step_control: What is kept of the processes' last step.
        unshown: The edits in the lineage that have yet to be a tissue's `last_edits`.
        memories: What `Tissue.memory_of` gives.
        bound: The parts that have been bound to the tissue, by id, also those taken out since.
        prepared: Those of them that have been prepared.
        is_running: Whether a run is going on. A part that is added is then prepared at once.
    """

    lineage: Lineage
    integrator_memory: dict[str, Any] = field(default_factory=dict)
    step_control: StepControl = field(default_factory=StepControl)
    unshown: list[Edit] = field(default_factory=list)
    memories: PartRecords = field(default_factory=PartRecords)
    bound: WeakValueDictionary[int, Any] = field(default_factory=WeakValueDictionary)
    prepared: WeakValueDictionary[int, Any] = field(default_factory=WeakValueDictionary)
    is_running: bool = False

    def __getstate__(self) -> dict[str, Any]:
        # A copy's parts have other ids, and it is in no run.
        return vars(self) | {"bound": None, "prepared": None, "is_running": False}

    def record_edits(self, tissue: "Tissue") -> None:
        """Put the surface's new edits into the lineage, tell the forces, and keep them to show."""
        edits = take_edits(tissue.surface)
        self.lineage.record(tissue.time, edits)
        self.unshown += edits
        for force in tissue.forces if edits else ():
            force.follow_edits(tissue.surface, edits)

    def publish_edits(self, tissue: "Tissue") -> None:
        """Make the edits since the last call the tissue's `last_edits`."""
        self.record_edits(tissue)
        tissue.last_edits, self.unshown = self.unshown, []
