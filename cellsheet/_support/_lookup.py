"""Classes and functions by name: built in, from a plug-in, or as "module:Name"."""

import importlib
import inspect
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache, reduce
from importlib.machinery import PathFinder
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from cellsheet._support import _checks
from cellsheet.errors import ParameterError

_PARTS = ("bending", "forces", "events", "processes", "integrators")
_kept_folders: ContextVar[ExitStack | None] = ContextVar("kept_folders", default=None)


@cache
def _plug_ins(group: str) -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=group)}


def known_names(built_in: Mapping[str, Any], group: str) -> list[str]:
    return [*built_in, *sorted(set(_plug_ins(group)) - set(built_in))]


def find(kind: str, name: Any, built_in: Mapping[str, Any], group: str) -> Any:
    if isinstance(name, str):
        if name in built_in:
            return built_in[name]
        if ":" in name:
            return import_object(name)
        if name in _plug_ins(group):
            return import_object(_plug_ins(group)[name].value)
    known = _checks.unknown(kind, name, known_names(built_in, group))
    raise ParameterError(f"{known}; or give your own as module:Name")


def find_class(kind: str, name: Any, base: type, built_in: Mapping[str, Any], group: str) -> Any:
    found = find(kind, name, built_in, group)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise ParameterError(f"{name!r} is not a subclass of {base.__name__}")
    return found


@contextmanager
def searching(folder: str) -> Iterator[None]:
    """Let imports find the modules in a folder, after all others."""
    sys.path.append(folder)
    try:
        yield
    finally:
        if folder in sys.path:
            sys.path.pop(len(sys.path) - 1 - sys.path[::-1].index(folder))


@contextmanager
def keeping_folders() -> Iterator[None]:
    """Go on searching the folder of a user's module, which may import its neighbours later."""
    with ExitStack() as stack:
        stack.callback(_kept_folders.reset, _kept_folders.set(_kept_folders.get() or stack))
        yield


def import_module(name: str, folder: str | None = None) -> ModuleType:
    """Import a module that is installed, or else in `folder` or in the working directory.

    Those are searched only if the module is there. Libraries try to import optional packages, and
    would otherwise run any file of such a name that came with someone's data.
    """
    top = name.partition(".")[0]
    try:
        with ExitStack() as stack:
            places = [] if top in sys.modules or find_spec(top) else [folder, os.getcwd()]
            for place in filter(None, places):
                if PathFinder.find_spec(top, [place]):
                    (_kept_folders.get() or stack).enter_context(searching(place))
            return importlib.import_module(name)
    except (ImportError, AttributeError, ValueError, TypeError, SyntaxError) as error:
        raise ParameterError(f"cannot import {name!r}: {error}") from error


def import_object(path: str) -> Any:
    """Import "module:Name", as `import_module` does."""
    module, _, name = path.partition(":")
    try:
        return reduce(getattr, name.split("."), import_module(module))
    except (ParameterError, AttributeError) as error:
        raise ParameterError(f"cannot import {path!r}: {error.__cause__ or error}") from error


def import_plug_ins(path: str) -> None:
    """Import the installed parts that "module:Name" could be one of. A package may re-export it."""
    module, _, name = path.partition(":")
    for point in (point for kind in _PARTS for point in _plug_ins(f"cellsheet.{kind}").values()):
        if point.module == module or point.attr == name:
            import_module(point.module)


def loaded(path: str) -> Any:
    """Give "module:Name" if it is imported already, or None. Only classes are looked into."""
    module, _, name = path.partition(":")
    first, *others = name.split(".")
    found = getattr(sys.modules.get(module), "__dict__", {}).get(first)
    for other in others:
        found = getattr(found, other, None) if isinstance(found, type) else None
    return found


def module_of(item: Any) -> str:
    """Name the module that defines an object, or the public package for our own."""
    module = str(getattr(item, "__module__", None) or type(item).__module__)
    module = module.replace("cellsheet._readers", "cellsheet.io")  # It offers `read_mesh`.
    return module.partition("._")[0] if module.startswith("cellsheet.") else module


def path_of(item: Any) -> str:
    """Give the "module:Name" of a class or function."""
    return f"{module_of(item)}:{getattr(item, '__qualname__', '<unnamed>')}"


def leads_to(path: str, item: Any) -> bool:
    """Tell whether "module:Name" gives this very object, without importing anything."""
    return loaded(path) is item


def call(factory: Callable[..., Any], parameters: Mapping[str, Any]) -> Any:
    """Call a scenario or a class, refusing a misspelt or missing parameter by name."""
    signature, label = inspect.signature(factory), getattr(factory, "__name__", "it")
    known = signature.parameters
    if not any(item.kind is item.VAR_KEYWORD for item in known.values()):
        for name in parameters:
            _checks.choice(f"parameter of {label}", name, known)
    try:
        signature.bind(**parameters)
    except TypeError as error:
        raise ParameterError(f"{label}: {error}") from None
    return factory(**parameters)
