"""Applying the processes within a step, and noting what each of them changed."""

from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cellsheet._parts import Key, names_taking_infinity
from cellsheet._support import Array
from cellsheet.errors import CellsheetError, SimulationError
from cellsheet.processes import Process
from cellsheet.surface import EditInTrial, as_trial, noting_reads
from cellsheet.tissue._run._state import State

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_SMALL = 0.02  # A share of a quantity's size.


class ProcessChange(NamedTuple):
    """What one process did: its index in the list, the state before it, and its changes by key."""

    order: int
    before: State
    quantities: dict[Key, Array]
    is_random: bool


class ProcessPass:
    """The processes of one attempt at a step.

    Args:
        idle: The indices of instant processes that are not to be refreshed.
        apply_one: Stands in for `apply_checked`, and is also given the process's index.

    Attributes:
        changes: Those of each process whose error is to be judged.
        moved_cells: Whether one of those moved the cells.
        final: The state after the last process, if it has been taken.
        corrected: The quantities whose first-order error has been cancelled.
    """

    def __init__(
        self,
        tissue: "Tissue",
        idle: Collection[int] = (),
        apply_one: Callable[[int, Process, float], set[str]] | None = None,
    ) -> None:
        self._tissue, self._idle = tissue, idle
        self._apply_one = apply_one or (lambda _, process, dt: apply_checked(tissue, process, dt))
        self.changes: list[ProcessChange] = []
        self.moved_cells = False
        self.final: State | None = None
        self.corrected: set[Key] = set()
        self._reads: dict[int, set[str]] = {}

    def apply(self, dt: float, up_to_date: Collection[int], state: State | None) -> None:
        """Apply the processes whose indices are not `up_to_date`, from `state` if it is known.

        In a loop of feedback some process reads what is a step old, and that error adds up. So
        the pass is then made again, from values that cancel it. The processes keep the last word.
        """
        tissue, first = self._tissue, len(self.changes)
        may_loop = len(tissue.processes) - len(up_to_date) > 1
        start = state or (State(tissue) if may_loop else None)
        mesh, listed = mesh_token(tissue), list(map(id, tissue.processes))
        self._apply_in_order(dt, up_to_date, start)
        is_edited = mesh is not mesh_token(tissue) or listed != list(map(id, tissue.processes))
        if start is None or is_edited or not may_loop or not (plain := self.changes[first:]):
            return
        self.final = final = self.final or State(tissue)
        if any(change.is_random for change in plain) or not self._has_loop(plain, final):
            return
        with suppress(EditInTrial, CellsheetError), as_trial(tissue.surface):
            errors = self._errors(dt, up_to_date, start, plain)
            start.restore()
            for key, error in errors.items():
                start.put(key, start.quantities[key] - error)
            del self.changes[first:]
            self._apply_in_order(dt, up_to_date, None)
            self.corrected |= errors.keys()
            return
        final.restore()
        self.changes[first:], self.final = plain, final

    def _apply_in_order(self, dt: float, skipped: Collection[int], state: State | None) -> None:
        tissue = self._tissue
        last = max((at for at, p in enumerate(tissue.processes) if not p.is_instant), default=-1)
        for index, process in enumerate(tissue.processes[: last + 1]):
            if index in skipped:
                continue
            if process.is_instant or process.limits_own_step:
                self._reads[index], state = self._apply_one(index, process, dt), None
                continue
            before = state or State(tissue)
            self._reads[index] = self._apply_one(index, process, dt)
            state = State(tissue)
            changes, is_random = state.changes_since(before), state.has_drawn_since(before)
            self.changes.append(ProcessChange(index, before, changes, is_random))
            self.moved_cells |= not np.array_equal(tissue.positions, before.surface.positions)
        self.final = None if any(p.is_instant for p in tissue.processes) else state
        self.refresh()

    def refresh(self) -> None:
        """Apply the instant processes, but keep what later processes have changed."""
        tissue = self._tissue
        for index, process in enumerate(tissue.processes):
            if process.is_instant and index not in self._idle:
                after_it = (change for change in self.changes if change.order > index)
                later = {key for change in after_it for key in change.quantities}
                before = State(tissue) if later else None
                self._reads[index] = self._apply_one(index, process, 0.0)
                if before is not None:
                    for key in later & State(tissue).changes_since(before).keys():
                        before.put(key, before.quantities[key])

    def _has_loop(self, changes: list[ProcessChange], final: State) -> bool:
        """Tell whether a process that feeds another has read what changed only after it."""
        for change in changes:
            others = (index for index in self._reads if index != change.order)
            if not any(self._may_read(index, change.quantities) for index in others):
                continue
            if self._may_read(change.order, final.changes_since(change.before, change.quantities)):
                return True
        return False

    def _may_read(self, index: int, keys: Iterable[Key]) -> bool:
        """Only reads of cell data can be seen, so every attribute counts as read."""
        fields = {("surface", "cell_data", name) for name in self._reads[index]}
        return any(key in fields or key[0] != "surface" for key in keys)

    def _errors(
        self, dt: float, skipped: Collection[int], start: State, plain: list[ProcessChange]
    ) -> dict[Key, Array]:
        """Estimate the errors of a pass from two of half its length, as Richardson did."""
        tissue = self._tissue
        # The cells stand still here, so a process that reads stress must not see the first half.
        loading = {each.order for each in plain if any(map(is_mechanical, each.quantities))}
        idle = set(skipped)
        for index, reads in self._reads.items():
            process = tissue.processes[index]
            may_misread = "positions" in reads and (process.is_instant or index in loading)
            if may_misread or process.limits_own_step:
                idle.add(index)
        start.restore()
        halves = []
        for time in (start.time - dt / 2, start.time):
            tissue.time, half = time, ProcessPass(tissue, idle, self._apply_one)
            half._apply_in_order(dt / 2, idle, None)
            halves += half.changes
        finer, errors = _totals(halves), {}
        for key, change in _totals(each for each in plain if each.order not in idle).items():
            values = start.quantities.get(key, np.empty(0))
            if key not in finer or not np.size(values) == change.size == finer[key].size:
                continue
            error = np.reshape(2 * (change - finer[key]), np.shape(values))
            size = np.abs(error).max()
            if size > np.abs(change).max() / 2 and self.is_jump(key, dt):
                continue
            # All are corrected or none, so that what the processes conserve stays conserved.
            is_rough = size > max(np.abs(change).max() / 2, _SMALL * np.abs(values).max())
            if is_rough or np.min(values) >= 0 > np.min(values - error):
                return {}
            errors[key] = error
        return errors

    def is_jump(self, key: Key, dt: float) -> bool:
        """Tell whether a quantity would have changed as much in no time. This alters the tissue."""
        processes = self._tissue.processes
        return any(
            each.before.sets_at_once(processes[each.order], {key: each.quantities[key]}, dt)
            for each in self.changes
            if key in each.quantities
        )

    def processes_changing(self, key: Key) -> str:
        """Name the processes that changed a quantity."""
        indices = (change.order for change in self.changes if key in change.quantities)
        return " and ".join(self._tissue.processes[index].name for index in indices)


def mesh_token(tissue: "Tissue") -> object:
    """Give an object that stays the same until the mesh is edited."""
    return tissue.surface.cached("token", object, moves=False)


def is_mechanical(key: Key) -> bool:
    """Tell whether a quantity is a force's, the friction, the rest state or the box."""
    return key[0] in ("forces", "bending", "friction") or (
        key[0] == "surface" and key[1] != "cell_data"
    )


def _totals(changes: Iterable[ProcessChange]) -> dict[Key, Array]:
    totals: dict[Key, Array] = {}
    for change in changes:
        totals |= {key: totals.get(key, 0.0) + part for key, part in change.quantities.items()}
    return totals


def apply_checked(tissue: "Tissue", process: Process, dt: float) -> set[str]:
    """Apply a process, and give the names that it read. Stop if it makes cell data non-finite."""
    data = tissue.surface.cell_data
    unsound = {name: values.copy() for name, values in data.items() if _is_unsound(values)}
    with noting_reads(tissue.surface) as reads:
        process.apply(tissue, dt)
    for name, values in data.items():
        if not _is_unsound(values):
            continue
        if (bad := _newly_unsound(tissue, name, values, unsound.get(name))).any():
            at = np.unravel_index(bad.argmax(), bad.shape)
            raise SimulationError(
                f"at t = {tissue.time:.6g} {process.name} made cell data {name!r} {values[at]} "
                f"at cell {at[0]}. Check its parameters"
            )
    return reads


def _is_unsound(values: Array) -> bool:
    return values.dtype.kind == "f" and not np.isfinite(values).all()


def _newly_unsound(tissue: "Tissue", name: str, values: Array, before: Array | None) -> Array:
    """Mark what has turned NaN, or infinite where that does not stand for never or held."""
    marks = ~np.isfinite(values)
    if before is not None and before.shape == values.shape:
        marks &= (values != before) & ~(np.isnan(values) & np.isnan(before))
    parts = [tissue, *tissue.terms.values(), *tissue.events, *tissue.processes]
    if marks.any() and any(name in names_taking_infinity(part) for part in parts):
        marks &= values != np.inf
    return marks
