"""A tissue's state between two edits of its mesh: to go back to, to compare, and to interpolate."""

import math
from collections.abc import Container, Iterable
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._parts import Key, Snapshot
from cellsheet.observers import Observer
from cellsheet.processes import Process
from cellsheet.surface import SurfaceValues

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

# The surface and the time are kept apart. A step that is undone leaves the others as they are.
_NOT_RESTORED = {"surface", "time", "force_evaluations", "integrator", "last_edits"}
_NOT_RESTORED |= {"_internals", "_receipts"}
_NO_TIME = 1e-9  # A share of the step. It is not zero, since a process may divide by dt.


def snapshot_of(tissue: "Tissue", parts: list[Any] | None = None) -> Snapshot:
    """Keep the attributes of a tissue and of its parts, or those of some `parts` alone."""
    root = tissue if parts is None else SimpleNamespace(parts=parts)
    shared = tissue, tissue.surface, tissue.surface.cell_data
    return Snapshot(root, _NOT_RESTORED, shared, tissue.memory_of, (Observer,))


def describe(key: Key) -> str:
    """Name a quantity in a message."""
    match key:
        case ("surface", "cell_data", name):
            return f"cell data {name!r}"
        case ("surface", "rest", name):
            return f"the rest {name}"
        case (name,):
            return f"the {name}"
    return ".".join(map(str, key))


class State:
    """The time, the cells' positions and data, and the attributes of the tissue and its parts.

    Args:
        tissue: The tissue.
        same_parts: An earlier state since which only the surface has changed.

    Attributes:
        quantities: The numbers that error control compares, by key. Positions are not among them.
    """

    def __init__(self, tissue: "Tissue", same_parts: "State | None" = None) -> None:
        self._tissue, self.time, self.surface = tissue, tissue.time, SurfaceValues(tissue.surface)
        self.parts: Snapshot = snapshot_of(tissue) if same_parts is None else same_parts.parts
        self.quantities: dict[Key, Any] = self.surface.quantities | self.parts.quantities

    def restore(self, metadata: bool = True) -> None:
        """Put the tissue back in this state; its `metadata` only if asked."""
        self._tissue.time = self.time
        self.surface.restore()
        self.parts.restore(but=None if metadata else "metadata")

    def has_drawn_since(self, earlier: "State") -> bool:
        """Tell whether any random numbers were drawn between two states."""
        # A repr, since some generators keep arrays in their state.
        return repr(self.parts.random_states) != repr(earlier.parts.random_states)

    def changes_since(self, earlier: "State", but: Container[Key] = ()) -> dict[Key, Any]:
        """Give the change of each quantity that has one. What is not finite counts as none."""
        changes = {}
        for key, new in self.quantities.items():
            old = earlier.quantities.get(key)
            if old is new or old is None or key in but or isinstance(new, (int, np.integer)):
                continue
            if (
                getattr(old, "shape", ()) == getattr(new, "shape", ())
                and np.not_equal(old, new).any()
            ):
                with np.errstate(all="ignore"):
                    is_finite = math.isfinite((change := np.atleast_1d(new - old)).sum())
                if not is_finite:
                    change = np.where(np.isfinite(change), change, 0.0)
                if change.any() or not np.array_equal(old, new, equal_nan=True):
                    changes[key] = change
        return changes

    def put(self, key: Key, values: Any) -> None:
        """Set a quantity in the tissue."""
        values = np.copy(values) if np.ndim(values) else float(values)
        (self.surface if key in self.surface.quantities else self.parts).put(key, values)

    def sets_at_once(self, process: Process, changes: dict[Key, Any], dt: float) -> bool:
        """Tell whether a process, from this state, makes one of its `changes` in no time too.

        This alters the tissue.
        """
        self.restore()
        process.apply(self._tissue, _NO_TIME * dt)
        at_once = State(self._tissue).changes_since(self)
        return any(
            np.abs(at_once.get(key, 0.0)).sum() > np.abs(change).sum() / 2
            for key, change in changes.items()
        )

    def interpolate_parts(self, later: "State", changed: Iterable[Key], share: float) -> None:
        """Set the parts' `changed` quantities a share of the way to a later state."""
        for key in changed:
            if key in later.parts.quantities and key[0] != "metadata":
                later.put(key, between(self.quantities[key], later.quantities[key], share))

    def interpolate(self, later: "State", share: float, has_noise: bool) -> None:
        """Take the tissue from a later state back to a share of the way there.

        With noise, cells stand as at the nearer end, since a mean of the two fluctuates too little.
        """
        changed = later.changes_since(self)
        self.interpolate_parts(later, changed, share)
        for key in changed.keys() & later.surface.quantities.keys() - {("surface", "box")}:
            old, new = self.quantities[key], later.quantities[key]
            later.put(key, old if is_switch(key, self, later) else between(old, new, share))
        self.surface.interpolate(later.surface, share, round(share) if has_noise else share)


def is_switch(key: Key, *states: State) -> bool:
    """Tell whether a quantity is cell data of whole numbers, which have nothing between them."""
    values = (state.quantities[key] for state in states)
    return key[:2] == ("surface", "cell_data") and all((v == np.round(v)).all() for v in values)


def between(old: Any, new: Any, share: float) -> Any:
    if share == 1:
        return new
    with np.errstate(invalid="ignore"):
        values = old + share * (new - old)
    return np.where(np.isfinite(values), values, old)
