"""Classes and functions by name: built in, from a plug-in, or as "module:Name"."""

import importlib
import inspect
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, reduce
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from cellsheet._support import _checks
from cellsheet.errors import ParameterError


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


def import_object(path: str) -> Any:
    """Import "module:Name". The working directory, which a script omits, is searched last."""
    module, _, name = path.partition(":")
    try:
        with searching(os.getcwd()):
            return reduce(getattr, name.split("."), importlib.import_module(module))
    except (ImportError, AttributeError, ValueError, TypeError, SyntaxError) as error:
        raise ParameterError(f"cannot import {path!r}: {error}") from error


def path_of(item: Any) -> str:
    """Give the "module:Name" of a class or function, through the public package for our own."""
    module = str(getattr(item, "__module__", None))
    if module.startswith("cellsheet."):
        module = module.partition("._")[0]
    return f"{module}:{getattr(item, '__qualname__', '<unnamed>')}"


def leads_to(path: str, item: Any) -> bool:
    """Tell whether "module:Name" gives this very object, without importing anything."""
    module, _, name = path.partition(":")
    try:
        return reduce(getattr, name.split("."), sys.modules[module]) is item
    except (KeyError, AttributeError):
        return False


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
