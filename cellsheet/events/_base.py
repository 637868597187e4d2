"""The abstract topology event."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from cellsheet._parts import Component, time_scale
from cellsheet._support import Array
from cellsheet.surface import Surface

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_AT_ONCE = 1e-6


class TopologyEvent(Component, ABC):
    """A rule that changes connectivity, through `flip`, `split` and `collapse` of the surface.

    Draw random numbers from `tissue.rng` only. Keep per-cell state in `cell_data`, and other
    state in attributes or in `tissue.memory_of(self)`, so that checkpoints hold it.

    Attributes:
        needs_rest: Whether `QuasiStatic` must bring the tissue to rest before each `apply`. Set it
            to False if the event reads no force or stress, and hardly moves the cells.
        foresees_from_stress: Whether `max_step` reads a force or a stress. `QuasiStatic` then
            finds the rest at a step's end before it asks whether the step was too long.
    """

    needs_rest = True
    foresees_from_stress = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "apply" in vars(cls) and "needs_rest" not in vars(cls):
            cls.needs_rest = True  # What was true of the parent's may not be of this one.

    def bind_to(self, tissue: "Tissue") -> None:
        """Measure what it needs of a tissue. Called once, when it is added to that tissue."""

    def prepare(self, tissue: "Tissue") -> None:
        """Set up state that is still missing. Called before each run; the default needs none."""

    def max_step(self, tissue: "Tissue") -> float:
        """Give the longest time that may pass before `apply` is called.

        The default is a hundredth of the time so far, and 0.01 at first. It is asked again after
        the processes, and a step that has become much too long for it is taken again.
        """
        return time_scale(tissue.time) / 100

    def shift_clocks(self, tissue: "Tissue", dt: float) -> None:
        """Move any clocks in the cell data by `dt`, which may be negative, and do nothing else.

        Define this if `apply` adds `dt` to cell data that a process or a recorder reads, as
        `Division` does to "age". They act before `apply`, and would else see it a step behind.
        The run undoes each shift, so `apply` must still advance the clocks.
        """

    def cycle_times_of(self, surface: Surface) -> Array | None:
        """Give the time from a cell's birth to its division, one or (n_cells,), if it sets that."""
        return None

    def seam_reach(self, surface: Surface) -> float:
        """Give the distance within which it joins the cells beside a seam, if it fuses rims."""
        return 0.0

    def longest_junctions(self, tissue: "Tissue") -> Array | float:
        """Give the longest edge by which each rim cell may be joined to another, (n_cells,)."""
        return math.inf

    @abstractmethod
    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Act after the cells have moved for a time `dt`."""


def at_once(tissue: "Tissue") -> float:
    """Give the `max_step` of an event that is due now."""
    return _AT_ONCE * time_scale(tissue.time)
