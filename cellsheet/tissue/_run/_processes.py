"""The processes' turn in a step: applying them, and noting what each of them changed."""

from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cellsheet._parts import names_taking_infinity
from cellsheet._support._types import Array
from cellsheet.errors import SimulationError
from cellsheet.processes import Process
from cellsheet.tissue._run._state import State

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_NO_TIME = 1e-9  # In steps. Not zero, by which a process may divide.


class Deed(NamedTuple):
    """What one process did: its place in the list, the state it met, and its changes by name."""

    place: int
    met: State
    changes: dict[str, Array]
    is_random: bool


class Turn:
    """The processes of one attempt at a step.

    Attributes:
        deeds: Those of the processes whose error is to be judged.
        moved_cells: Whether one of those moved the cells.
    """

    def __init__(self, tissue: "Tissue") -> None:
        self._tissue = tissue
        self.deeds: list[Deed] = []
        self.moved_cells = False

    def take(self, dt: float, up_to_date: Collection[int], state: State | None) -> None:
        """Apply in order the processes whose places are not `up_to_date`, from `state` if known."""
        tissue = self._tissue
        last = max((at for at, p in enumerate(tissue.processes) if not p.is_instant), default=-1)
        for place, process in enumerate(tissue.processes[: last + 1]):
            if place in up_to_date:
                continue
            if process.is_instant or process.limits_own_step:
                _apply(tissue, process, dt)
                state = None
                continue
            met = state or State(tissue)
            _apply(tissue, process, dt)
            state = State(tissue)
            changes = state.changes_since(met)
            self.deeds.append(Deed(place, met, changes, state.has_drawn_since(met)))
            self.moved_cells |= not np.array_equal(state.surface.positions, met.surface.positions)
        self.refresh()

    def refresh(self) -> None:
        """Apply the instant processes, but keep what later ones in the list made of their work."""
        tissue = self._tissue
        for place, process in enumerate(tissue.processes):
            if process.is_instant:
                later = {name for deed in self.deeds if deed.place > place for name in deed.changes}
                met = State(tissue) if later else None
                _apply(tissue, process, 0.0)
                if met is not None:
                    for name in later & State(tissue).changes_since(met).keys():
                        met.put(name, met.quantities[name])

    def jumps(self, name: str, dt: float) -> bool:
        """Tell whether a quantity would have changed as much in no time. This spoils the state."""
        tissue = self._tissue
        for deed in self.deeds:
            if name in deed.changes:
                deed.met.restore()
                tissue.processes[deed.place].apply(tissue, _NO_TIME * dt)
                at_once = State(tissue).changes_since(deed.met).get(name, 0.0)
                if np.abs(at_once).sum() > np.abs(deed.changes[name]).sum() / 2:
                    return True
        return False

    def author_of(self, name: str) -> str:
        """Name the processes that changed a quantity."""
        places = (deed.place for deed in self.deeds if name in deed.changes)
        return " and ".join(self._tissue.processes[place].name for place in places)


def _apply(tissue: "Tissue", process: Process, dt: float) -> None:
    """Apply a process, and stop if it spoils the cell data."""
    data = tissue.surface.cell_data
    unsound = {name: values.copy() for name, values in data.items() if _is_unsound(values)}
    process.apply(tissue, dt)
    for name, values in data.items():
        if _is_unsound(values) and (bad := _spoilt(tissue, name, values, unsound.get(name))).any():
            at = np.unravel_index(bad.argmax(), bad.shape)
            raise SimulationError(
                f"at t = {tissue.time:.6g} {process.name} made cell data {name!r} {values[at]} "
                f"at cell {at[0]}. Check its parameters"
            )


def _is_unsound(values: Array) -> bool:
    return values.dtype.kind == "f" and not np.isfinite(values).all()


def _spoilt(tissue: "Tissue", name: str, values: Array, before: Array | None) -> Array:
    """Mark what has turned NaN, or infinite where that does not stand for never or held."""
    spoilt = ~np.isfinite(values)
    if before is not None and before.shape == values.shape:
        spoilt &= (values != before) & ~(np.isnan(values) & np.isnan(before))
    parts = [tissue, *tissue.terms.values(), *tissue.events, *tissue.processes]
    if spoilt.any() and any(name in names_taking_infinity(part) for part in parts):
        spoilt &= values != np.inf
    return spoilt
