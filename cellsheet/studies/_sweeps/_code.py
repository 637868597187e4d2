"""Digests of the user's code and files, by which a sweep tells that a stored run is out of date.

A worker imports what lives in a module, so that is judged by its file. What is defined in a script
or a notebook is sent to the worker with all that it uses, so that is judged as it is in memory.

The modules and files that a worker has used count for all its later runs too, since a module may
keep what it has read.
"""

import ast
import hashlib
import importlib.util
import os
import sys
import sysconfig
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from cellsheet._support import _files, _lookup
from cellsheet.kernels import GLOBALS, names_in

_ATOMS = (type(None), type(...), bool, int, float, complex, str)
# What Python keeps in a class for itself, and may change without an edit.
_BOOKKEEPING = {"__dict__", "__weakref__", "_abc_impl", "__firstlineno__", "__slotnames__"}
_STANDARD_LIBRARY = sysconfig.get_path("stdlib") + os.sep
_PARSING = threading.Lock()  # Python 3.11's parser fails if two threads use it at once.
_modules: dict[str, tuple[Any, str | None]] = {}
_read: dict[str, str] = {}
_written: set[str] = set()
_is_watching: ContextVar[bool] = ContextVar("is_watching", default=False)


def digest_in_memory(root: Any) -> str:
    """Give a digest of a value, with all the functions, classes and values that it refers to."""
    digest, waiting = hashlib.sha256(), [root]
    seen: dict[int, tuple[int, Any]] = {}  # It holds each object, or another could take its id.
    while waiting:
        item = waiting.pop()
        if type(item) in _ATOMS:
            digest.update(f"{item!a},".encode())
        elif type(item) is bytes:
            digest.update(hashlib.sha256(item).digest())
        elif id(item) in seen:
            waiting.append(f"same as {seen[id(item)][0]}")
        else:
            if type(item) not in (tuple, frozenset):  # Python shares equal ones when it can.
                seen[id(item)] = len(seen), item
            parts = _parts(item)
            waiting += [*parts, len(parts)]
    return digest.hexdigest()[:16]


def _parts(item: Any) -> list[Any]:
    if type(item) in (list, tuple):
        return [type(item).__name__, *item]
    if type(item) is dict:
        return list(item.items())
    if type(item) in (set, frozenset):  # Their order differs from one process to the next.
        names = (getattr(part, "__qualname__", None) or repr(part) for part in item)
        return [part for _, part in sorted(zip(names, item, strict=True), key=lambda pair: pair[0])]
    if isinstance(item, ModuleType):
        return [item.__name__]
    if isinstance(item, CodeType):
        body = item.co_code, item.co_exceptiontable, item.co_consts
        return [*body, item.co_names, item.co_varnames, item.co_freevars]
    if isinstance(item, FunctionType | type):
        return _parts_of_definition(item)
    try:
        if "__wrapped__" in getattr(item, "__dict__", ()):  # A cached or compiled function.
            return [type(item), item.__wrapped__]
        reduce = cloudpickle.Pickler.dispatch_table.get(type(item))
        parts = reduce(item) if reduce else item.__reduce_ex__(4)
    except Exception:  # No worker can be sent this, and the run will say so.
        return [type(item)]
    return [list(part) if isinstance(part, Iterator) else part for part in parts]


def _parts_of_definition(item: Any) -> list[Any]:
    path = f"{item.__module__}:{item.__qualname__}"
    defaults = [getattr(item, name, None) for name in ("__defaults__", "__kwdefaults__")]
    if item.__module__ != "__main__" and _lookup.leads_to(path, item):
        return [_lookup.path_of(item), *defaults]
    if isinstance(item, type):
        members = {name: part for name, part in vars(item).items() if name not in _BOOKKEEPING}
        return [path, item.__bases__, members]
    used = {name: item.__globals__.get(name) for name in names_in(item.__code__, GLOBALS)}
    return [path, item.__code__, *defaults, item.__closure__, vars(item), used]


def is_installed(file: str) -> bool:
    """Tell whether a file belongs to Python, or to a package that was installed for it."""
    folders = file.split(os.sep)
    in_packages = "site-packages" in folders or "dist-packages" in folders
    return in_packages or file.startswith((_STANDARD_LIBRARY, "<frozen "))


def digest_of_module(file: str) -> str | None:
    """Give a digest that comments and layout do not change, or None if the file is not here."""
    try:
        content = Path(file).read_bytes()
    except OSError:
        return None
    # A compiled module has no syntax.
    with _PARSING, suppress(SyntaxError, ValueError, RecursionError):
        content = ast.dump(ast.parse(content)).encode()
    return hashlib.sha256(content).hexdigest()[:16]


def file_of_module(name: str) -> str | None:
    """Find the file that a worker would import, without importing anything."""
    first, *others = name.split(".")
    with suppress(ImportError, ValueError), _lookup.searching(os.getcwd()):
        spec = importlib.util.find_spec(first)
        for part in others:
            spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or ()))
        return spec.origin if spec else None
    return None


def loaded_modules() -> Iterator[tuple[str, str, Any]]:
    """Give the name, the file and the specification of each module but cellsheet's own."""
    for name, module in sys.modules.copy().items():
        if isinstance(module, ModuleType) and name.partition(".")[0] != "cellsheet":
            spec = object.__getattribute__(module, "__dict__").get("__spec__")  # Not lazily.
            if spec and spec.has_location and name not in ("__main__", "__mp_main__"):
                yield name, spec.origin, spec


def used_modules(packages: Collection[str] = (), since: float = float("inf")) -> dict[str, Any]:
    """Give the file of each loaded module of the user's, and its digest when first seen.

    Args:
        packages: Packages that count as the user's although they are installed.
        since: A file that was edited after this time may not be what was loaded, and gets None.
    """
    found = {}
    for name, file, spec in loaded_modules():
        if name.partition(".")[0] in packages or not is_installed(file):
            with suppress(OSError):
                if name not in _modules or _modules[name][0] is not spec:
                    is_edited = since < os.path.getmtime(file) <= time.time()
                    _modules[name] = spec, None if is_edited else digest_of_module(file)
                found[name] = [file, _modules[name][1]]
    return found


def used_inputs(others: dict[str, str]) -> dict[str, str]:
    """Add the files that the user's code has opened itself, and leave out what it has written."""
    files = _read | others
    return {name: digest for name, digest in files.items() if os.path.abspath(name) not in _written}


@contextmanager
def watching_files() -> Iterator[None]:
    """Note the files that are opened in the block, as by `np.loadtxt`."""
    _listen()
    token = _is_watching.set(True)
    try:
        yield
    finally:
        _is_watching.reset(token)


@cache
def _listen() -> None:
    sys.addaudithook(_note)


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", "os.rename") or not _is_watching.get():
        return
    path = arguments[1 if event == "os.rename" else 0]
    if isinstance(path, int):
        return
    name = os.fsdecode(path)
    if event == "os.rename" or arguments[2] & (os.O_WRONLY | os.O_RDWR):
        _written.add(os.path.abspath(name))
    elif _is_users_call() and _holds_data(name):
        _read[name] = _digest(name, os.path.getmtime(name))


@cache
def _digest(name: str, modified: float) -> str:
    return _files.digest_if_readable(name) or ""


def _holds_data(name: str) -> bool:
    is_pythons = "__pycache__" in name or name.endswith(".py") or is_installed(name)
    return not is_pythons and os.path.isfile(name) and os.path.getsize(name) > 0


def _is_users_call() -> bool:
    """Tell whether the nearest caller outside the libraries is the user's code."""
    frame: Any = sys._getframe(2)
    while frame is not None:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package == "cellsheet" or frame.f_code.co_filename.startswith("<frozen importlib"):
            return False
        if not is_installed(frame.f_code.co_filename):
            return True
        frame = frame.f_back
    return False
