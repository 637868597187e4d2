"""Where no force keeps the sheet from passing through itself: the stop of a run, or a warning."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from cellsheet import analysis
from cellsheet._support import Array
from cellsheet.errors import CellsheetWarning, MeshError, SimulationError
from cellsheet.forces import Force, WatchList, first_meeting, least_gap
from cellsheet.surface import Proposal, Surface, describe_crossing, kept
from cellsheet.tissue._diagnosis import prevents_crossing

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_FOUND = "crossing found"
_REACH = 1e-4  # In cell spacings.
_OPT_OUT = "set tissue.may_cross = True (--may-cross)"
# A search costs some tens of force evaluations. So a script of many short runs gets the next one
# only after much more work than that, or once a cell has moved by a good part of a spacing.
_EVALUATIONS_BETWEEN_SEARCHES = 1000
_NOTABLE_MOVE = 0.2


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
        if refusal := self.refusal(start, end):
            raise SimulationError(f"at t = {time:.6g} {refusal}")

    def refusal(self, start: Array, end: Array) -> str | None:
        """Say which parts meet on that way, if any do, and what helps."""
        if not self._is_needed:
            return None
        surface = self._tissue.surface
        try:
            found = first_meeting(surface, _watched(surface), start, end)
        except MeshError:
            with surface.displaced(end):
                found = _search(surface)
        return found and (
            f"the sheet is about to pass through itself: {found}. To keep it from that, call "
            "cs.scenarios.add_safeguards(tissue) and run on (--resume --safeguards). To allow it, "
            f"{_OPT_OUT}"
        )

    def edit_checkers(self) -> list[Force]:
        """Give itself, but only while it is needed, since each edit then needs a `Proposal`."""
        return [self] if self._is_needed else []

    def refuses_edit(self, surface: Surface, edit: Proposal) -> str | None:
        if not len(edit.added):
            return None
        gap = least_gap(surface, edit, edit.added, 0.0)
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


class _LastSearch:
    def __init__(self) -> None:
        self.was_crossed = self.is_left_to_caller = False
        self._ids, self._positions = np.empty(0, int), np.empty((0, 3))
        self._next_evaluation, self._notable_move = 0, 0.0

    def note(self, tissue: "Tissue") -> None:
        self._ids, self._positions = tissue.surface.cell_ids, tissue.positions.copy()
        self._next_evaluation = tissue.force_evaluations + _EVALUATIONS_BETWEEN_SEARCHES
        self._notable_move = _NOTABLE_MOVE * tissue.surface.length_scale

    def is_outdated(self, tissue: "Tissue") -> bool:
        if tissue.force_evaluations >= self._next_evaluation:
            return True
        rows = slice(min(len(self._ids), tissue.n_cells))
        is_same_cell = tissue.surface.cell_ids[rows] == self._ids[rows]
        has_moved = np.abs(tissue.positions[rows] - self._positions[rows]) > self._notable_move
        return bool(not is_same_cell.any() or (has_moved & is_same_cell[:, None]).any())


def _last_search(tissue: "Tissue") -> _LastSearch:
    return kept(tissue.surface, "crossing search", None, _LastSearch)


def warn_of_crossings(tissue: "Tissue") -> None:
    """Warn the caller of a `Tissue` method, once for each time that the sheet becomes crossed."""
    last = _last_search(tissue)
    if prevents_crossing(tissue) or last.is_left_to_caller or not last.is_outdated(tissue):
        return
    try:
        count = analysis.crossings(tissue.surface)
    except MeshError:
        return  # A degenerate face, which the next step will name.
    last.note(tissue)
    is_new, last.was_crossed = count and not last.was_crossed, count > 0
    if is_new:
        warnings.warn(
            f"at t = {tissue.time:.6g} the sheet passes through itself at {count:,} edges. To "
            "prevent that, call cs.scenarios.add_safeguards(tissue) before it has crossed",
            CellsheetWarning,
            stacklevel=3,
        )


@contextmanager
def crossings_left_to_caller(tissue: "Tissue") -> Iterator[None]:
    """Give no warning within the block, for a caller that reports crossings in its own words."""
    last = _last_search(tissue)
    last.is_left_to_caller = True
    try:
        yield
    finally:
        last.is_left_to_caller = False
