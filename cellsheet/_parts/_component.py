"""The base of forces, events, processes and integrators, and the containers that hold them."""

import inspect
import re
import reprlib
import weakref
from collections.abc import Callable, Collection
from functools import cache
from typing import Any

from cellsheet._parts._parameter import uniform
from cellsheet._support import Array, NoIdleAssignments
from cellsheet.surface import Surface


class _SnakeCaseName:
    # Unlike a property, this gives way to a name that an instance sets.
    def __get__(self, instance: Any, owner: type) -> str:
        return _snake_case(owner.__name__)


@cache
def _snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name).lower()


class Component(NoIdleAssignments):
    """Base of forces, events, processes and integrators.

    All attributes are state: a step that is taken again restores them, and copies and checkpoints
    hold them. To leave one out, such as an open file, drop it in `__getstate__`.

    Attributes:
        name: The key in reports: the class name in snake case, unless you set another.
    """

    name = _SnakeCaseName()

    def values(self, parameter: str, surface: Surface) -> Array:
        """Give a `Parameter` as an array that broadcasts over cells: length one, or n_cells."""
        if isinstance(value := self.__dict__.get(parameter), float):
            return uniform(value)
        return getattr(type(self), parameter).values(self, surface)

    def quantity_names(self) -> Collection[str] | None:
        """Name the attributes whose numbers a run keeps accurate as processes change them.

        The default, None, stands for all. Those of a log or a diagnostic are better left out.
        """
        return None

    @reprlib.recursive_repr()  # Parts may hold each other.
    def __repr__(self) -> str:
        names = inspect.signature(type(self)).parameters
        shown = (f"{name}={getattr(self, name)!r}" for name in names if name in vars(self))
        return f"{type(self).__name__}({', '.join(shown)})"


def _notifying(name: str) -> Callable[..., Any]:
    def method(self: "PartList", *arguments: Any) -> Any:
        before = list(self)
        result = getattr(list, name)(self, *arguments)
        try:
            self.on_add([part for part in self if all(part is not old for old in before)])
        except BaseException:
            list.__setitem__(self, slice(None), before)
            raise
        return result

    return method


class PartList(list[Any]):
    """A tissue's forces, events or processes. If `on_add` raises, the addition is undone."""

    on_add: Callable[[list[Any]], Any] = list
    append, extend, insert = map(_notifying, ("append", "extend", "insert"))
    __iadd__, __setitem__ = map(_notifying, ("__iadd__", "__setitem__"))

    def __getstate__(self) -> dict[str, Any]:
        return {}  # A copy belongs to no tissue until one takes it.


class PartRecords:
    """A dictionary for each part, found by identity, and dropped when the part is."""

    def __init__(self) -> None:
        self._entries: dict[int, tuple[weakref.ref[Component], dict[str, Any]]] = {}

    def __getitem__(self, part: Component) -> dict[str, Any]:
        if (entry := self._entries.get(at := id(part))) is None:
            entries = self._entries
            entry = entries[at] = weakref.ref(part, lambda _: entries.pop(at)), {}
        return entry[1]

    def __getstate__(self) -> tuple[list[tuple[Any, dict[str, Any]]]]:
        return ([(part(), record) for part, record in self._entries.copy().values() if record],)

    def __setstate__(self, state: tuple[list[tuple[Any, dict[str, Any]]]]) -> None:
        self._entries = {}
        for part, record in state[0]:
            self[part].update(record)


def time_scale(time: float) -> float:
    """Give the time so far, or one unit at first.

    A run's `until` would not do, since a result must not depend on it.
    """
    return max(time, 1.0)
