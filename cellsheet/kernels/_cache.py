"""Machine code on disk. A file is named after all that went into it, so none is ever out of date.

There is no index for processes to race over, and whatever goes wrong only costs a compilation.
"""

import contextlib
import hashlib
import itertools
import pickle
import re
import secrets
import sys
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from numba.core.bytecode import FunctionIdentity
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.serialize import dumps

from cellsheet._support import _files
from cellsheet.kernels._fingerprint import fingerprint

_KEPT_FOR_EACH_FUNCTION = 32
# Called before each compilation whose result will be kept.
on_miss: list[Callable[[], None]] = []


class DiskCache(NullCache):
    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, function = dispatcher, dispatcher.py_func
        name = f"{str(function.__module__).rpartition('.')[2]}.{function.__qualname__}"
        self._stem = re.sub(r"[^\w.]", "", name, flags=re.ASCII)[-80:]
        self._compiling: dict[Any, Path] = {}

    @cached_property
    def _numba(self) -> Any:
        """Numba's choice of a folder, and its way of packing machine code."""
        return CompileResultCacheImpl(self._dispatcher.py_func)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        self._compiling.pop(sig, None)
        # A function may have no folder, depend on what cannot be digested, or have no sound file.
        with contextlib.suppress(Exception):
            kinds = getattr(sig, "args", sig), getattr(sig, "return_type", None)
            key = fingerprint(self._dispatcher, kinds, target_context.codegen().magic_tuple())
            file = Path(self._numba.locator.get_cache_path(), f"{self._stem}-{key[:32]}.kernel")
            self._compiling[sig] = file
            content = file.read_bytes()
            if content[:32] == _checksum(file, content[32:]):
                return self._numba.rebuild(target_context, pickle.loads(content[32:]))
        _say("compiling kernels; they are cached for later runs")
        for listener in on_miss if sig in self._compiling else ():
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
            content = dumps(self._numba.reduce(cres))
            with _files.atomic(file) as draft:
                draft.write_bytes(_checksum(file, content) + content)
        except Exception:
            _say(f"cannot write to the cache in {file.parent}; NUMBA_CACHE_DIR names another place")
        with contextlib.suppress(OSError):
            files = file.parent.glob(f"{self._stem}-*.kernel")
            for old in sorted(files, key=lambda f: f.stat().st_mtime)[:-_KEPT_FOR_EACH_FUNCTION]:
                old.unlink()


def _checksum(file: Path, content: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + content).digest()


@cache
def _say(message: str) -> None:
    print(f"cellsheet: {message}", file=sys.stderr)
