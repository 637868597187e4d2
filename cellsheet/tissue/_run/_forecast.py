"""What the processes will change within a step, so that the forces feel it as the cells move."""

from collections.abc import Collection
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._parts import Key
from cellsheet.errors import CellsheetError
from cellsheet.processes import Process
from cellsheet.surface import EditInTrial, as_trial, put_box, stretch_between
from cellsheet.tissue._run._process_pass import (
    ProcessPass,
    apply_checked,
    is_mechanical,
    mesh_token,
)
from cellsheet.tissue._run._state import State, between, is_switch

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_BOX: Key = ("surface", "box")


def loads_changed(later: State, earlier: State, fields_read: Collection[str]) -> dict[Key, Any]:
    """Give the changes of those quantities that the forces read."""
    fields = {("surface", "cell_data", name) for name in fields_read}
    unread = {key for key in later.quantities if not (is_mechanical(key) or key in fields)}
    return later.changes_since(earlier, unread)


class Forecast:
    """A trial of the processes before the cells move. The caller restores `start` after it.

    A stiff force magnifies any mismatch between the cells and its parameters. So a process that
    looks at the cells is shown both as they are at one time. That is the step's start if it
    integrates something that the forces read, and otherwise its end.

    Args:
        start: The state at the start of the step. The tissue has that of its end, but for the
            cells and the processes that are not `up_to_date`.
        fields_read: The cell data that the forces read.

    Attributes:
        changes_rest: Whether the rest state changes.
        changes_others: Whether anything else does that the forces read.
    """

    def __init__(
        self,
        tissue: "Tissue",
        start: State,
        dt: float,
        up_to_date: Collection[int],
        fields_read: Collection[str],
    ) -> None:
        self._tissue, self._start, self._fields_read = tissue, start, fields_read
        # By process, the state that it is shown (None for the end), and the keys that it sets.
        self._views: dict[int, tuple[State | None, Collection[Key]]] = {}
        self._idle, self._last_loading = set(up_to_date), -1
        self._first = first = State(tissue)
        try:
            with as_trial(tissue.surface):
                ProcessPass(tissue, self._idle, self._try).apply(dt, self._idle, first)
            self._last = last = State(tissue)
        except (EditInTrial, CellsheetError):  # The real pass will meet it too.
            self._last = last = first
            self._views, self._last_loading = {}, -1
        keys = loads_changed(last, first, fields_read)
        others = [key for key in keys if key[:2] != ("surface", "rest")]
        self._keys = [key for key in others if not is_switch(key, first, last)]
        self._moves = last.surface.moves_since(first.surface)
        self.changes_rest = len(others) < len(keys)
        self.changes_others = bool(self._keys or self._moves.any())

    def _try(self, index: int, process: Process, dt: float) -> set[str]:
        """Apply a process in the trial, and note how it is to be shown the tissue."""
        tissue, before = self._tissue, State(self._tissue)
        # Diffusion, say, needs the cells' present areas to conserve its amounts.
        view = before if process.diluted_fields() else self._start
        reads = self._apply_within(view, (), before, process, dt)
        after = State(tissue)
        keys = loads_changed(after, before, self._fields_read)
        moved = after.surface.moves_since(before.surface).any(axis=1)
        # A step's length must not depend on its draws, and only a move of held cells is a load.
        if after.has_drawn_since(before) or (moved.any() and not tissue.held[moved].all()):
            before.restore()
            return set()
        if keys or moved.any():
            self._last_loading = max(self._last_loading, index)
        if "positions" not in reads or view is before:
            if not loads_changed(before, view, self._fields_read):
                return reads
            before.restore()
            return apply_checked(tissue, process, dt)
        if moved.any() or _BOX in keys:
            if process.is_instant:  # It may be applied twice, so its moves must not be added up.
                before.restore()
                return apply_checked(tissue, process, dt)
            self._views[index] = self._start, ()
        elif not keys:
            self._views[index] = None, ()
            if process.is_instant:
                self._idle.add(index)
        elif process.is_instant or self._first.sets_at_once(process, keys, dt):
            self._views[index] = None, keys
            before.restore()
            self._apply_within(self._start, keys, before, process, dt)
        else:
            self._views[index] = self._start, ()
            after.restore()
        return reads

    def follow(self, share: float) -> None:
        """Set what the processes change a share of the way. The rest state has only its ends."""
        first, last, surface = self._first, self._last, self._tissue.surface
        if self._moves.any():
            surface.positions[:] += share * self._moves
        if self.changes_rest:
            (last if share else first).surface.restore_rest()
        for key in self._keys:
            last.put(key, between(first.quantities[key], last.quantities[key], share))

    def apply(
        self, dt: float, up_to_date: Collection[int], moved: State, felt: State
    ) -> ProcessPass:
        """Apply the processes in earnest, to cells that have `moved` under the values `felt`."""
        tissue, mesh = self._tissue, mesh_token(self._tissue)

        def apply_one(index: int, process: Process, dt: float) -> set[str]:
            if index in self._views and not process.is_instant and mesh is mesh_token(tissue):
                view, own = self._views[index]
                with suppress(EditInTrial):
                    return self._apply_within(view or felt, own, State(tissue), process, dt)
            return apply_checked(tissue, process, dt)

        # A measure such as the stress is kept from the step's start until all loads are applied.
        waiting = {index for index in self._idle if index < self._last_loading}
        processes = ProcessPass(tissue, (), apply_one)
        processes.apply(dt, {*up_to_date, *waiting}, moved)
        return processes

    def _apply_within(
        self, view: State, own: Collection[Key], now: State, process: Process, dt: float
    ) -> set[str]:
        """Apply a process to the cells and loads of another state, and keep its changes.

        The quantities that are its `own` to set stay as they are `now`.
        """
        surface = self._tissue.surface
        keys = [k for k in loads_changed(view, now, self._fields_read) if k not in (_BOX, *own)]
        for key in keys:
            now.put(key, view.quantities[key])
        put_box(surface, view.surface.box)
        surface.positions = view.surface.positions
        try:
            with as_trial(surface):
                reads = apply_checked(self._tissue, process, dt)
        except EditInTrial:
            now.restore()
            raise
        after = State(self._tissue)
        changes = after.changes_since(view, after.quantities.keys() - set(keys))
        for key in keys:
            values = now.quantities[key]
            if key not in changes:
                after.put(key, values)
            elif view is self._start:
                after.put(key, values + changes[key].reshape(np.shape(values)))
        stretch = stretch_between(view.surface.box, surface.box)
        if (box := now.surface.box) and box != view.surface.box:
            put_box(surface, tuple(np.multiply(box, stretch[:2]).tolist()))
        moves = after.surface.moves_since(view.surface)
        surface.positions = (now.surface.positions + moves) * stretch
        return reads
