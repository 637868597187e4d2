"""Which of the classes and functions that a file names may be imported and called."""

import dataclasses
import json
import re
import shlex
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Iterable
from types import MethodType, SimpleNamespace
from typing import Any, NoReturn

from cellsheet._parts import Component
from cellsheet._support import PathLike, _lookup
from cellsheet.errors import FileFormatError, ParameterError

# These only hold data. Trusting their module, builtins, would let in eval as well.
_CONTAINERS = (list, tuple, set, frozenset, dict, Counter, OrderedDict, defaultdict)
_DATA_TYPES = (bool, int, float, complex, str, SimpleNamespace, *_CONTAINERS)


class Unbuilt:
    """Stands in for code that may not run. Any use of it raises, so no result leaves it out."""

    def __init__(self, path: str) -> None:
        self.path = path

    def __call__(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise ParameterError(f"it needs {self.path!r}, and opening a file runs no code")

    def __getattr__(self, name: str) -> NoReturn:
        self()


class Trust:
    """Finds what a file names. What it refuses is noted, so that one error can list it all.

    Args:
        modules: The modules and packages whose code may be imported and called.
        folder: Where to look for those that are not installed, before the working directory.
    """

    def __init__(self, modules: Iterable[str] = (), folder: str | None = None) -> None:
        is_list = isinstance(modules, Iterable) and not isinstance(modules, str)
        self._modules: list[Any] = list(modules) if is_list else [modules]
        if not all(isinstance(module, str) for module in self._modules):
            raise ParameterError(f'trust takes names of modules, as ["my_lab"], not {modules!r}')
        self._folder = folder
        self.refused: dict[str, str] = {}  # The module that each name would need.

    def find(self, path: str, base: type = Component) -> Any:
        """Give what "module:Name" stands for, or an `Unbuilt`. Loaded subclasses of `base` pass."""
        module = path.partition(":")[0]
        if self._covers(module):
            _lookup.import_module(module, self._folder)
        elif _lookup.loaded(path) is None:
            _lookup.import_plug_ins(path)
        found = _own_class(path, base) or _lookup.loaded(path)
        if found is None and module == "__main__":
            raise ParameterError(
                f"{path!r} is from the script or notebook that saved it. Define it there first"
            )
        if found is None and (self._covers(module) or module.startswith("cellsheet.")):
            raise ParameterError(f"cannot import {path!r}: no class or function has that name")
        if isinstance(found, type) and (issubclass(found, base) or _own_class(path, base)):
            return found
        if found is None or not (self._covers(module) or module == "__main__"):
            return self._refuse(path, module)
        return self._judged(path, found)

    def method(self, owner: Any, name: str) -> Any:
        """Give a method, or an `Unbuilt`. Those of a part pass, unless they are our internals."""
        kind = owner if isinstance(owner, type) else type(owner)
        if (
            not callable(getattr(kind, name))
            or type(found := getattr(owner, name)) is not MethodType
        ):
            raise TypeError(f"{name} is not a method")
        is_internal = name.startswith("_" if _is_ours(found) else "__")
        if isinstance(owner, Component) and not is_internal:
            return found
        return self._judged(f"{_lookup.path_of(kind)}.{name}", found)

    def check(self, file: PathLike) -> None:
        """Raise if anything was refused, with the line that would allow it."""
        if self.refused:
            modules = sorted({*self._modules, *self.refused.values()})
            flags = shlex.join(word for module in modules for word in ("--trust", module))
            raise FileFormatError(
                f"{file} would run code that you have not allowed: "
                f"{', '.join(map(repr, self.refused))}. If you trust the file, give "
                f"trust={json.dumps(modules, ensure_ascii=False)} in Python, or {flags} on the "
                "command line"
            )

    def _covers(self, module: str) -> bool:
        return any(f"{module}.".startswith(f"{trusted}.") for trusted in self._modules)

    def _judged(self, path: str, found: Any) -> Any:
        """Go by the module that defines it, since any module can import another's functions."""
        home = _lookup.module_of(found)
        is_function = callable(found) and not isinstance(found, type)
        if self._covers(home) or (home == "__main__" and is_function):
            return found
        return self._refuse(path, home)

    def _refuse(self, path: str, module: str) -> Unbuilt:
        if not module.isprintable():
            raise ParameterError(f"{module!r} is not the name of a module")
        self.refused[path] = module
        return Unbuilt(path)


class NoTrust(Trust):
    """For looking at a file: our own classes pass, and nothing else, even if it is imported."""

    def find(self, path: str, base: type = Component) -> Any:
        return _own_class(path, base) or self._refuse(path, "")

    def method(self, owner: Any, name: str) -> Any:
        return self._refuse(f"{_lookup.path_of(type(owner))}.{name}", "")


def _is_ours(item: Any) -> bool:
    return _lookup.module_of(item).partition(".")[0] == "cellsheet"


def _own_class(path: str, base: type) -> type | None:
    """Give a type of plain data, or one of our own parts or dataclasses."""
    if package := re.match(r"cellsheet\.[a-z]+(?=:)", path):
        _lookup.import_module(package[0])  # Some are imported only when they are first used.
    if not isinstance(found := _lookup.loaded(path), type):
        return None
    is_own = _is_ours(found) and (issubclass(found, base) or dataclasses.is_dataclass(found))
    return found if is_own or found in _DATA_TYPES else None
