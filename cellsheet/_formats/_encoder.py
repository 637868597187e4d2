"""Parameters and state as JSON plus arrays, with no pickle. `_decoder` reads them back.

Every JSON object is {kind: content}. Lists, sets, dictionaries and instances are numbered in the
order in which they first appear, and appear again as {"same": number}.
"""

import dataclasses
import enum
import functools
import math
from collections import defaultdict, deque
from collections.abc import Mapping
from pathlib import PurePath
from types import FunctionType, MethodType, SimpleNamespace
from typing import Any

import numpy as np

from cellsheet._parts import Component, PartList, as_attributes, attributes_of
from cellsheet._support import Array, _lookup
from cellsheet.errors import ParameterError
from cellsheet.surface import Surface, surface_state

# Instances below this depth are written afterwards, so a long chain of them needs no deep stack.
_INLINE_DEPTH, _DEEPEST = 24, 150


def holds_plain_state(kind: Any) -> bool:
    """Tell whether a class's instances are no more than their attributes."""
    return isinstance(kind, type) and (
        issubclass(kind, Component | SimpleNamespace) or dataclasses.is_dataclass(kind)
    )


class Encoder:
    """Turns values into JSON data, and collects their arrays.

    Args:
        arrays: Where the arrays go, by name.
        known: Objects that the reader will have already, by name.
        exact: Keep what is shared shared, and NumPy's scalar types. Without it equal values
            give equal data, which suits a digest.

    Attributes:
        parts: The parts that it has met.
    """

    def __init__(
        self, arrays: dict[str, Array], known: Mapping[str, Any] | None = None, exact: bool = True
    ) -> None:
        self._arrays, self._exact, self._depth = arrays, exact, 0
        # Each entry holds its object, or another could take over the id.
        self._seen: dict[int, tuple[Any, Any]] = {
            id(item): ({"own": name}, item) for name, item in (known or {}).items()
        }
        self._count = 0
        self.parts: list[Component] = []
        self._waiting: deque[Any] = deque()

    def postponed(self) -> list[Any]:
        """Give the attributes of the instances that lay too deep to be written in place."""
        data = []
        while self._waiting:
            item = self._waiting.popleft()
            data.append(self.encode(_state(item), type(item).__name__))
        return data

    def encode(self, value: Any, where: str) -> Any:
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        if self._depth > _DEEPEST:
            raise ParameterError(f"cannot store {where[:80]}: it is nested over {_DEEPEST} deep")
        self._depth += 1
        data = self._encode(value, where)
        self._depth -= 1
        if not self._exact:
            self._seen.pop(id(value), None)
        return data

    def _number(self, value: Any) -> None:
        self._seen[id(value)] = {"same": self._count}, value
        self._count += 1

    def _encode(self, value: Any, where: str) -> Any:
        if isinstance(value, np.generic):
            if self._exact and value.dtype.kind in "biufcmM":
                return {"scalar": [value.dtype.str, value.tobytes().hex()]}
            value = value.item()
        if isinstance(value, enum.Enum) and self._exact:
            path = f"{_lookup.path_of(type(value))}.{value.name}"
            if _lookup.leads_to(path, value):
                return {"import": path}
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": str(value)}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, np.ma.MaskedArray):
            return {"masked": self.encode((value.data, np.ma.getmaskarray(value)), where)}
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self._arrays[name := f"array_{len(self._arrays)}"] = value
            self._seen[id(value)] = {"array": name}, value
            return {"array": name}
        if type(value) in (list, PartList, tuple, set, frozenset):
            if isinstance(value, list | set):
                self._number(value)
            items = [self.encode(item, where) for item in value]
            if self._exact and isinstance(value, PartList):
                return {"parts": items}
            return items if isinstance(value, list) else {type(value).__name__: items}
        if isinstance(value, dict):
            return self._mapping(value, where)
        if isinstance(value, PurePath):
            return {"path": str(value)}
        if holds_plain_state(type(value)):
            return self._instance(value, where)
        if isinstance(value, np.random.Generator):
            self._number(value)
            return {"generator": self.encode(value.bit_generator.state, where)}
        if type(value) is Surface:
            self._number(value)
            return {"surface": self.encode(surface_state(value), where)}
        return self._function(value, where)

    def _mapping(self, value: dict[Any, Any], where: str) -> Any:
        self._number(value)
        kind, own = type(value), None
        if kind is not dict and self._exact:
            state = attributes_of(value)
            if isinstance(value, defaultdict):
                state["default_factory"] = value.default_factory
            parts = [kind, *filter(callable, state.values())]
            if not all(_lookup.leads_to(_lookup.path_of(part), part) for part in parts):
                raise ParameterError(
                    f"cannot store {where}: its class or its default cannot be imported by name. "
                    "Define it with def or class at the top level of a module"
                )
            own = [_lookup.path_of(kind), self.encode(state, where)]
        pairs = [[self.encode(k, where), self.encode(v, f"{where}.{k}")] for k, v in value.items()]
        return {"mapping": [*own, pairs]} if own else {"dict": pairs}

    def _instance(self, value: Any, where: str) -> Any:
        self._number(value)
        path = _importable(type(value), where)
        self.parts += [value] * isinstance(value, Component)
        if self._exact and self._depth > _INLINE_DEPTH and isinstance(value, Component):
            self._waiting.append(value)
            return {"object": [path, None]}
        return {"object": [path, self.encode(_state(value), type(value).__name__)]}

    def _function(self, value: Any, where: str) -> Any:
        if isinstance(value, FunctionType | type):
            return {"import": _importable(value, where)}
        if isinstance(value, MethodType) and getattr(value.__self__, value.__name__, 0) == value:
            return {"method": self.encode((value.__self__, value.__name__), where)}
        if type(value) is functools.partial:
            return {"partial": self.encode((value.func, value.args, value.keywords), where)}
        if callable(value):  # Such as a compiled function, or one of NumPy's.
            for path in (_lookup.path_of(value), f"numpy:{getattr(value, '__name__', '')}"):
                # A sweep's worker has a script's functions, but not under the script's name.
                is_scripts = path.startswith("__main__:") and "<" not in path
                if _lookup.leads_to(path, value) or (is_scripts and hasattr(value, "py_func")):
                    return {"import": path}
        raise ParameterError(
            f"cannot store {where}, a {type(value).__name__}: keep only numbers, text, arrays, "
            "containers and dataclasses of those, parts of a tissue, and named functions in "
            "attributes, or leave it out in the class's __getstate__"
        )


def _state(item: Any) -> Any:
    """Give what a copy would take: the attributes, or the arguments of `__setstate__`."""
    state = item.__getstate__()
    return (state,) if hasattr(item, "__setstate__") else as_attributes(state)


def _importable(item: Any, where: str) -> str:
    path = _lookup.path_of(item)
    # A wrapper takes the name of its function, and would be loaded as that function.
    if "<" in path or (hasattr(item, "__wrapped__") and _lookup.leads_to(path, item.__wrapped__)):
        raise ParameterError(
            f"cannot store {where}: {item.__qualname__} cannot be imported by name. "
            "Define it with def or class at the top level of a module"
        )
    return path
