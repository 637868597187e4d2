"""Stopping a run before the sheet passes through itself, where no force prevents that."""

from typing import TYPE_CHECKING

from cellsheet._support._types import Array
from cellsheet.errors import MeshError, SimulationError
from cellsheet.forces import Force
from cellsheet.forces._contact._edit_check import least_gap
from cellsheet.forces._contact._path import first_meeting
from cellsheet.forces._contact._watch_list import WatchList
from cellsheet.surface import Proposal, Surface
from cellsheet.surface._geometry._cached import kept
from cellsheet.surface._search._crossings import describe_crossing
from cellsheet.tissue._diagnosis import prevents_crossing

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_FOUND = "crossing found"
_REACH = 1e-4  # In cell spacings.
_OPT_OUT = "set tissue.may_cross = True (--may-cross)"


class CrossingGuard(Force):
    """Checks the steps of one run, and refuses an edit that would make faces cross."""

    def __init__(self, tissue: "Tissue") -> None:
        self._tissue = tissue

    @property
    def _is_needed(self) -> bool:
        return not (self._tissue.may_cross or prevents_crossing(self._tissue))

    def check_state(self, error: type[Exception] = SimulationError) -> None:
        """Search the whole surface for crossings, unless a checked step has led to it."""
        surface = self._tissue.surface
        if self._is_needed and (found := surface.cached(_FOUND, lambda: _search(surface))):
            raise error(
                f"at t = {self._tissue.time:.6g} the sheet passes through itself already: {found}. "
                f"Mend the mesh, or to run it as it is, {_OPT_OUT}"
            )

    def note_checked(self) -> None:
        """Mark the present surface as free of crossings, until it changes."""
        if self._is_needed:
            self._tissue.surface.cached(_FOUND, lambda: None)

    def check_step(self, time: float, start: Array, end: Array) -> None:
        """Raise if any parts meet while the cells go straight from start to end."""
        if not self._is_needed:
            return
        surface = self._tissue.surface
        try:
            found = first_meeting(surface, _watched(surface), start, end)
        except MeshError:
            with surface.displaced(end):
                found = _search(surface)
        if found:
            raise SimulationError(
                f"at t = {time:.6g} the sheet is about to pass through itself: {found}. To keep "
                "it from that, call cs.scenarios.add_safeguards(tissue) and run on (--resume "
                f"--safeguards). To allow it, {_OPT_OUT}"
            )

    def edit_checkers(self) -> list[Force]:
        """Give itself, but only while it is needed, since each edit then needs a `Proposal`."""
        return [self] if self._is_needed else []

    def refuses_edit(self, surface: Surface, edit: Proposal) -> str | None:
        if not len(edit.added):
            return None
        gap = least_gap(surface, _watched(surface), edit, edit.added, 0.0)
        return "its faces would cross others" if gap < 0 else None


def _search(surface: Surface) -> str | None:
    try:
        return describe_crossing(surface)
    except MeshError:
        return None  # A degenerate face, which the next step will name.


def _watched(surface: Surface) -> WatchList:
    def make() -> WatchList:
        reach = _REACH * surface.length_scale
        return WatchList(reach, reach, surface.wrapping)

    return kept(surface, "crossing guard", surface.wrapping, make)
