"""A tissue's state between two edits of its mesh: to go back to, to compare, and to interpolate."""

import math
import sys
from collections import deque
from collections.abc import Container, Iterable
from functools import cache
from types import SimpleNamespace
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
_ROLES: dict[str, Any] = {
    "number": float | int | np.floating | np.integer,
    "array": np.ndarray,
    "generator": np.random.Generator,
    "tuple": tuple,
    "list": list,
    "dict": dict,
    "bag": set | deque,
    "object": Component | SimpleNamespace,
}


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
            if (role := _role(type(value))) is None:  # type: ignore[arg-type]
                continue
            name = f"{path}{key}"
            number = value if role == "number" else self._note(value, role, name, depth)
            if number is not None and not isinstance(home, tuple):
                self.quantities[name], self._homes[name] = number, (home, key, value)

    def _note(self, item: Any, role: str, name: str, depth: int) -> Array | None:
        """Save what an item holds. Give its values if it is an array or a vector."""
        if id(item) in self._seen or depth > _DEEPEST:
            return None
        if role == "object":
            self._seen.add(id(item))
            item = getattr(item, "__dict__", {})
        if role != "tuple":
            self._seen.add(id(item))
        if role == "generator":
            self._generators.append((item, item.bit_generator.state))
        elif role == "array":
            if item.flags.writeable:
                self._saved.append((name, item, values := item.copy()))
                return values if item.dtype.kind == "f" else None
        else:
            if role != "tuple":
                self._saved.append((name, item, item.copy()))
            if role in ("tuple", "list") and 0 < len(item) <= 3 and _are_numbers(item):
                return np.array(item, float)
            if role == "object" or (role != "bag" and len(item) <= _MOST_ITEMS):
                items = enumerate(item) if role in ("tuple", "list") else item.items()
                self._note_items(item, items, f"{name}.", depth + 1)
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

    def changes_since(self, earlier: "State", but: Container[str] = ()) -> dict[str, Any]:
        """Give the change of each quantity that has one. What is not finite counts as none."""
        changes = {}
        for name, new in self.quantities.items():
            old = earlier.quantities.get(name)
            if old is new or old is None or name in but or isinstance(new, int | np.integer):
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
    return all(_role(type(item)) == "number" for item in items)  # type: ignore[arg-type]


@cache
def _role(kind: type) -> str | None:
    """Say how a class's instances are saved. A library's objects, such as files, are not."""
    for role, bases in _ROLES.items():
        if issubclass(kind, bases) and kind is not bool:
            return role
    package = kind.__module__.partition(".")[0]
    return None if package in _LIBRARIES or package in sys.stdlib_module_names else "object"
