"""Which of the user's modules and files a worker has used.

They count for all its later runs too, since a module may keep what it has read.
"""

import os
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

from cellsheet._support import _files
from cellsheet.studies._sweeps import _code

_modules: dict[str, tuple[Any, str | None]] = {}
_read: dict[str, str] = {}
_written: set[str] = set()
_is_watching: ContextVar[bool] = ContextVar("is_watching", default=False)


def modules(packages: Collection[str] = (), since: float = float("inf")) -> dict[str, Any]:
    """Give the file of each loaded module of the user's, and its digest when first seen.

    Args:
        packages: Packages that count as the user's although they are installed.
        since: A file that was edited after this time may not be what was loaded, and gets None.
    """
    found = {}
    for name, file, spec in _code.loaded_modules():
        if name.partition(".")[0] in packages or not _code.is_installed(file):
            with suppress(OSError):
                if name not in _modules or _modules[name][0] is not spec:
                    is_edited = since < os.path.getmtime(file) <= time.time()
                    _modules[name] = spec, None if is_edited else _code.digest_of_module(file)
                found[name] = [file, _modules[name][1]]
    return found


def inputs(others: dict[str, str]) -> dict[str, str]:
    """Add the files that the user's code has opened itself, and leave out what it has written."""
    files = _read | others
    return {name: digest for name, digest in files.items() if os.path.abspath(name) not in _written}


@contextmanager
def watching() -> Iterator[None]:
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
    is_pythons = "__pycache__" in name or name.endswith(".py") or _code.is_installed(name)
    return not is_pythons and os.path.isfile(name) and os.path.getsize(name) > 0


def _is_users_call() -> bool:
    """Tell whether the nearest caller outside the libraries is the user's code."""
    frame: Any = sys._getframe(2)
    while frame is not None:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package == "cellsheet" or frame.f_code.co_filename.startswith("<frozen importlib"):
            return False
        if not _code.is_installed(frame.f_code.co_filename):
            return True
        frame = frame.f_back
    return False
