"""Machine code on disk. A file is named after all that went into it, so none is ever out of date.

There is no index for processes to race over, and whatever goes wrong only costs a compilation.
"""

import contextlib
import hashlib
import itertools
import os
import pickle
import re
import secrets
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.bytecode import FunctionIdentity
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from cellsheet._support import _files
from cellsheet.kernels._fingerprint import fingerprint

# Room for all the built-in kernels of some twenty environments.
_MOST_FILES = 5000
# Called before each compilation whose result will be kept.
on_miss: list[Callable[[], None]] = []


class DiskCache(NullCache):
    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, function = dispatcher, dispatcher.py_func
        name = f"{str(function.__module__).rpartition('.')[2]}.{function.__qualname__}"
        self._stem = re.sub(r"[^\w.]", "", name, flags=re.ASCII)[-80:]
        self._compiling: dict[Any, Path] = {}

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        self._compiling.pop(sig, None)
        file = None
        # A function may depend on what cannot be digested, or have no sound file.
        with contextlib.suppress(Exception):
            kinds = getattr(sig, "args", sig), getattr(sig, "return_type", None)
            key = fingerprint(self._dispatcher, kinds, target_context.codegen().magic_tuple())
            file = _folder() / f"{self._stem}-{key[:32]}.kernel"
            return CompileResult._rebuild(target_context, *_read(file))
        if file is not None and _can_write_to(file.parent):
            _say("compiling kernels; they are cached for later runs")
            self._compiling[sig] = file
            for listener in on_miss:
                listener()
        # Numba numbers its symbols from 1 in each process. An edited function would then share
        # a symbol with its older self from the cache, and the linker would take the older.
        FunctionIdentity._unique_ids = itertools.count(secrets.randbits(48))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        file = self._compiling.pop(sig, None)
        if file is None or cres.lifted or cres.library.has_dynamic_globals:
            return
        try:
            content = dumps(cres._reduce())
            with _files.atomic(file) as draft:
                draft.write_bytes(_checksum(file, content) + content)
        except Exception:
            _say_unwritable(file.parent)
        with contextlib.suppress(OSError):
            files = sorted(file.parent.glob("*.kernel"), key=os.path.getmtime)
            for longest_unused in files[:-_MOST_FILES]:
                longest_unused.unlink()


def _folder() -> Path:
    numbas = os.environ.get("NUMBA_CACHE_DIR") or numba.config.CACHE_DIR  # type: ignore[attr-defined]
    return _files.cache_folder(numbas) / "kernels"


def _read(file: Path) -> Any:
    content = file.read_bytes()
    if content[:32] != _checksum(file, content[32:]):
        raise ValueError(f"{file} is damaged")
    with contextlib.suppress(OSError):  # A cache that is read-only still serves.
        os.utime(file)
    return pickle.loads(content[32:])


def _can_write_to(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Not `tempfile`, which on Windows tries name after name in a folder that it is denied.
        (probe := folder / f".{secrets.token_hex(8)}").touch()
        probe.unlink()
    except OSError:
        _say_unwritable(folder)
        return False
    return True


def _checksum(file: Path, content: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + content).digest()


def _say_unwritable(folder: Path) -> None:
    _say(
        f"cannot write to the cache in {folder}, so every run compiles its kernels again. "
        "Set NUMBA_CACHE_DIR to a folder that you can write to"
    )


@cache
def _say(message: str) -> None:
    print(f"cellsheet: {message}", file=sys.stderr)
