"""A tissue's state between two edits of its mesh: to go back to, to compare, and to interpolate."""

import sys
from collections import deque
from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._parts import Component
from cellsheet._support._types import Array
from cellsheet.surface._values import SurfaceValues

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

CELL_DATA = "cell data "  # How the name of a quantity begins if it has a row for each cell.
_NOT_STATE = {"surface", "time", "force_evaluations", "integrator", "last_edits"}
_LIBRARIES = {"cellsheet", "matplotlib", "numba", "numpy", "pandas", "scipy", "trimesh"}
_DEEPEST = 6
_MOST_ITEMS = 64  # A longer container is a log, and what it holds is not looked into.
_INERT = {str, bool, type(None)}


class State:
    """The time, the cells' places and data, and the attributes of the tissue and its parts.

    Attributes:
        quantities: Every number and array of floats among them but the positions, by name.
    """

    def __init__(self, tissue: "Tissue") -> None:
        self._tissue, self.time = tissue, tissue.time
        self.surface = SurfaceValues(tissue.surface)
        self.quantities: dict[str, Any] = {
            f"{CELL_DATA}{name!r}": values for name, values in self.surface.floats.items()
        }
        self.quantities |= self.surface.rest
        if self.surface.box is not None:
            self.quantities["box"] = np.array(self.surface.box)
        self._homes: dict[str, tuple[Any, Any, Any]] = {}
        self._saved: list[tuple[str, Any, Any]] = []
        self._generators: list[tuple[np.random.Generator, Any]] = []
        self._seen = {id(tissue)}
        self._own = {k: v for k, v in vars(tissue).items() if k not in _NOT_STATE and k[0] != "_"}
        self._note_items(vars(tissue), self._own.items(), "", 0)

    def _note_items(self, home: Any, items: Iterable[Any], path: str, depth: int) -> None:
        for key, value in items:
            if (kind := type(value)) in _INERT:
                continue
            name = f"{path}{key}"
            is_number = kind is float or kind is int or isinstance(value, np.floating)
            number = value if is_number else self._note(value, name, depth)
            if number is not None and not isinstance(home, tuple):
                self.quantities[name], self._homes[name] = number, (home, key, value)

    def _note(self, item: Any, name: str, depth: int) -> Array | None:
        """Save what an item holds. Give its values if it is an array or a vector."""
        if id(item) in self._seen or depth > _DEEPEST:
            return None
        if not isinstance(item, tuple):
            self._seen.add(id(item))
        if isinstance(item, np.ndarray):
            if item.flags.writeable:
                self._saved.append((name, item, values := item.copy()))
                return values if item.dtype.kind == "f" else None
        elif isinstance(item, np.random.Generator):
            self._generators.append((item, item.bit_generator.state))
        elif isinstance(item, tuple | list | dict | set | deque):
            if not isinstance(item, tuple):
                self._saved.append((name, item, item.copy()))
            if isinstance(item, tuple | list) and 0 < len(item) <= 3 and _are_numbers(item):
                return np.array(item, float)
            if len(item) <= _MOST_ITEMS and not isinstance(item, set | deque):
                items = item.items() if isinstance(item, dict) else enumerate(item)
                self._note_items(item, items, f"{name}.", depth + 1)
        elif _is_looked_into(type(item)) and (attributes := getattr(item, "__dict__", None)):
            self._saved.append((name, attributes, attributes.copy()))
            self._note_items(attributes, attributes.items(), f"{name}.", depth + 1)
        return None

    def restore(self, metadata: bool = True) -> None:
        """Put the tissue back in this state; its `metadata` only if asked."""
        self._tissue.time = self.time
        self.surface.restore()
        vars(self._tissue).update(self._own)
        for generator, state in self._generators:
            generator.bit_generator.state = state
        for name, item, saved in self._saved:
            if not metadata and name.startswith("metadata"):
                continue
            if isinstance(item, np.ndarray):
                item[...] = saved
            else:
                item.clear()
                (item.extend if isinstance(item, list | deque) else item.update)(saved)

    def has_drawn_since(self, earlier: "State") -> bool:
        """Tell whether any random numbers were drawn between two states."""
        # A repr, since some generators keep arrays in their state.
        return [repr(s) for _, s in self._generators] != [repr(s) for _, s in earlier._generators]

    def changes_since(self, earlier: "State") -> dict[str, Any]:
        """Give the change of each quantity that has one. What is not finite counts as none."""
        changes = {}
        for name, new in self.quantities.items():
            old = earlier.quantities.get(name)
            if old is new or old is None or isinstance(new, int):
                continue
            if np.shape(old) == np.shape(new) and np.any(old != new):
                with np.errstate(all="ignore"):
                    change = np.atleast_1d(new - old)
                if not (finite := np.isfinite(change)).all():
                    change = np.where(finite, change, 0.0)
                if change.any() or not np.array_equal(old, new, equal_nan=True):
                    changes[name] = change
        return changes

    def put(self, name: str, values: Any) -> None:
        """Set a quantity in the tissue, in the form that it has in this state."""
        if name in self._homes:
            home, key, present = self._homes[name]
            is_vector = isinstance(present, tuple | list)
            home[key] = tuple(np.asarray(values).tolist()) if is_vector else values
        elif name in self.surface.rest:
            self.surface.put_rest(name, values)
        elif name == "box":
            self._tissue.surface.box = values
        else:
            field = next(key for key in self.surface.floats if name == f"{CELL_DATA}{key!r}")
            self._tissue.surface.cell_data[field] = values

    def blend_attributes(self, later: "State", changed: Iterable[str], share: float) -> None:
        """Set the `changed` attributes a share of the way to a later state."""
        for name in changed:
            if name in later._homes and not name.startswith("metadata"):
                old, new = self.quantities[name], later.quantities[name]
                later.put(name, new if share == 1 else _between(old, new, share))

    def blend(self, later: "State", share: float, is_shaken: bool) -> None:
        """Take the tissue from a later state back to a share of the way there.

        Cells that noise has shaken stand as at the nearer end: a mean of the two would be too cold.
        """
        changed = later.changes_since(self)
        self.blend_attributes(later, changed, share)
        for name in changed.keys() - later._homes.keys() - {"box"}:
            old, new = self.quantities[name], later.quantities[name]
            is_switch = not (np.any(old != np.round(old)) or np.any(new != np.round(new)))
            later.put(name, old if is_switch else _between(old, new, share))
        self.surface.blend(later.surface, share, round(share) if is_shaken else share)


def _between(old: Any, new: Any, share: float) -> Any:
    with np.errstate(invalid="ignore"):
        values = old + share * (new - old)
    values = np.where(np.isfinite(values), values, old)
    return values if values.ndim else float(values)


def _are_numbers(items: Iterable[Any]) -> bool:
    return all(isinstance(item, float | int | np.floating | np.integer) for item in items)


@cache
def _is_looked_into(kind: type) -> bool:
    """Tell whether a class is a part or the user's own, and not a library's, such as a file."""
    package = kind.__module__.partition(".")[0]
    is_foreign = package in _LIBRARIES or package in sys.stdlib_module_names
    return issubclass(kind, Component) or kind.__name__ == "SimpleNamespace" or not is_foreign
