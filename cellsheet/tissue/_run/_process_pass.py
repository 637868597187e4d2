"""Applying the processes within a step, and noting what each of them changed."""

from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cellsheet._parts import Key, names_taking_infinity
from cellsheet._support import Array
from cellsheet.errors import SimulationError
from cellsheet.processes import Process
from cellsheet.tissue._run._state import State

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_NO_TIME = 1e-9  # A share of the step. It is not zero, since a process may divide by dt.


class ProcessChange(NamedTuple):
    """What one process did: its index in the list, the state before it, and its changes by key."""

    order: int
    before: State
    quantities: dict[Key, Array]
    is_random: bool


class ProcessPass:
    """The processes of one attempt at a step.

    Attributes:
        changes: Those of each process whose error is to be judged.
        moved_cells: Whether one of those moved the cells.
        final: The state after the last process, if it has been taken.
    """

    def __init__(self, tissue: "Tissue") -> None:
        self._tissue = tissue
        self.changes: list[ProcessChange] = []
        self.moved_cells = False
        self.final: State | None = None

    def apply(self, dt: float, up_to_date: Collection[int], state: State | None) -> None:
        """Apply the processes whose indices are not `up_to_date`, from `state` if it is known."""
        tissue = self._tissue
        last = max((at for at, p in enumerate(tissue.processes) if not p.is_instant), default=-1)
        for index, process in enumerate(tissue.processes[: last + 1]):
            if index in up_to_date:
                continue
            if process.is_instant or process.limits_own_step:
                _apply(tissue, process, dt)
                state = None
                continue
            before = state or State(tissue)
            _apply(tissue, process, dt)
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
            if process.is_instant:
                after_it = (change for change in self.changes if change.order > index)
                later = {key for change in after_it for key in change.quantities}
                before = State(tissue) if later else None
                _apply(tissue, process, 0.0)
                if before is not None:
                    for key in later & State(tissue).changes_since(before).keys():
                        before.put(key, before.quantities[key])

    def is_jump(self, key: Key, dt: float) -> bool:
        """Tell whether a quantity would have changed as much in no time. This alters the tissue."""
        tissue = self._tissue
        for change in self.changes:
            if key in change.quantities:
                change.before.restore()
                tissue.processes[change.order].apply(tissue, _NO_TIME * dt)
                at_once = State(tissue).changes_since(change.before).get(key, 0.0)
                if np.abs(at_once).sum() > np.abs(change.quantities[key]).sum() / 2:
                    return True
        return False

    def processes_changing(self, key: Key) -> str:
        """Name the processes that changed a quantity."""
        indices = (change.order for change in self.changes if key in change.quantities)
        return " and ".join(self._tissue.processes[index].name for index in indices)


def _apply(tissue: "Tissue", process: Process, dt: float) -> None:
    """Apply a process, and stop if it makes cell data non-finite."""
    data = tissue.surface.cell_data
    unsound = {name: values.copy() for name, values in data.items() if _is_unsound(values)}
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
