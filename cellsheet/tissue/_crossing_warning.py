"""The warning that a tissue has passed through itself."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from cellsheet import analysis
from cellsheet.errors import CellsheetWarning, MeshError
from cellsheet.surface._geometry._cached import kept
from cellsheet.tissue._diagnosis import prevents_crossing

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

# A search costs some tens of force evaluations. So a script of many short runs gets the next one
# only after much more work than that, or once a cell has moved by a good part of a spacing.
_EVALUATIONS_BETWEEN_SEARCHES = 1000
_NOTABLE_MOVE = 0.2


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
