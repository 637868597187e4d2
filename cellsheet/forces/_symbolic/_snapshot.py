"""The state of every object that some Python code can read, as a value that is quick to compare.

Comparing `id` or `repr` is not enough: an address can be reused, and an object may change in place.
"""

import sys
from contextlib import suppress
from functools import cache, lru_cache
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import sympy

from cellsheet._parts import Parameter
from cellsheet.kernels import ATTRIBUTES, GLOBALS, in_library, names_in

MISSING = object()
_LIBRARIES = {"cellsheet", "sympy", "mpmath", "scipy", "pandas"}
_ATOMS = {type(None), bool, int, str, bytes}
# Code that uses one of these may read an attribute without naming it.
_REFLECTION = {"getattr", "vars", "__dict__", "asdict", "astuple", "attrgetter"}
_CONSTRUCTORS = {"__init__", "__post_init__", "__new__"}


class Snapshot:
    """One traversal of objects. In a user's objects, it follows only the attributes in `names`.

    It adds those that it meets in code, so it is complete only once a traversal has added none.
    """

    def __init__(self, names: set[str]) -> None:
        self._names = names
        # Each object is kept alive here, so that its id cannot be reused.
        self._seen: dict[int, tuple[int, Any]] = {}

    def of(self, item: Any) -> Any:
        kind = type(item)
        if kind in _ATOMS:
            return kind, item
        if kind is float:
            return item.hex()
        if kind is tuple:
            return kind, *map(self.of, item)
        if item is MISSING or kind is Parameter:
            return item
        if id(item) in self._seen:
            return self._seen[id(item)][0]
        self._seen[id(item)] = len(self._seen), item
        return self._content(item, kind)

    def of_class(self, kind: type, skip_constructors: bool = False) -> Any:
        """Give its named members, and the special methods, which code calls without naming."""
        self._seen.setdefault(id(kind), (len(self._seen), kind))
        return [
            (name, self.of(member))
            for base in kind.__mro__
            if not _is_library(base.__module__)
            for name, member in list(vars(base).items())
            if not (skip_constructors and name in _CONSTRUCTORS) and self._may_use(name, member)
        ]

    def _may_use(self, name: str, member: Any) -> bool:
        if name.startswith("__") and name.endswith("__"):
            return isinstance(member, FunctionType | staticmethod | classmethod)
        return name in self._names or ("*" in self._names and name != "_abc_impl")

    def _content(self, item: Any, kind: type) -> Any:
        if kind is FunctionType:
            return self._function(item)
        if isinstance(item, ModuleType):
            return item, _is_library(item.__name__) or self._used_members(vars(item))
        if kind in (list, set, frozenset):
            return kind, *map(self.of, item)
        if kind in (dict, MappingProxyType):
            return kind, *map(self.of, item.items())
        if isinstance(item, type):
            return item, self.of_class(item)
        if (kind is np.ndarray or isinstance(item, np.generic)) and not item.dtype.hasobject:
            return kind, item.dtype, item.shape, item.tobytes()
        if isinstance(item, sympy.Basic):  # These never change.
            return kind, item
        if kind in (MethodType, staticmethod, classmethod):
            return kind, self.of(item.__func__), self.of(getattr(item, "__self__", None))
        if kind is property:
            return kind, self.of(item.fget)
        if kind is SimpleNamespace or _is_plain_class(kind):
            return self.of(kind), self._used_members(vars(item))
        return self.of(kind), self._as_pickled(item), self.of(getattr(item, "__dict__", None))

    def _used_members(self, members: dict[str, Any]) -> Any:
        pairs = list(members.items())
        return [(name, self.of(member)) for name, member in pairs if self._may_use(name, member)]

    def _function(self, function: Any) -> Any:
        scope, code = function.__globals__, function.__code__
        reached: list[Any] = [function.__defaults__, function.__kwdefaults__]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # It is empty.
                reached.append(cell.cell_contents)
        if not _is_library(scope.get("__name__")):
            loaded, imported, attributes = _names_in(code)
            self._names |= attributes
            reached += [scope.get(name, MISSING) for name in loaded]
            reached += [sys.modules.get(name) for name in imported]
            reached.append(vars(function) or None)
        return code, *map(self.of, reached)

    def _as_pickled(self, item: Any) -> Any:
        """Give the state that `copy` would take, or else all that can be known of the object."""
        try:
            reduced = item.__reduce_ex__(4)
        except Exception:
            return id(item), repr(item), [item]
        if isinstance(reduced, str):
            return id(item), [item]
        contents = (list(part or ()) for part in reduced[3:5])
        return self.of((*reduced[:3], *contents))


@cache
def _is_library(module: Any) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES or in_library(module)


def _is_plain_class(kind: type) -> bool:
    """Tell whether its instances have only attributes, which only the user's code reads."""
    bases = kind.__mro__[:-1]
    is_foreign = any(_is_library(base.__module__) or "__slots__" in vars(base) for base in bases)
    return bool(bases) and not is_foreign and kind.__new__ is object.__new__


@lru_cache(maxsize=1024)
def _names_in(code: CodeType) -> tuple[tuple[str, ...], tuple[str, ...], set[str]]:
    """Give the globals, modules and attributes that some code reads. "*" is any attribute."""
    loaded, attributes = names_in(code, GLOBALS), set(names_in(code, ATTRIBUTES))
    if _REFLECTION & {*loaded, *attributes}:
        attributes.add("*")
    if "globals" in loaded:
        loaded += tuple(name for name in names_in(code, ("LOAD_CONST",)) if isinstance(name, str))
    return loaded, names_in(code, ("IMPORT_NAME",)), attributes
