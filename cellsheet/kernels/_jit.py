"""The one place that holds the compiler flags and the disk cache."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numba
from numba.core.caching import FunctionCache

# Fused multiply-add only: the other fast-math flags would break NaN checks and reorder sums.
_FLAGS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def jit(function: Callable[..., Any]) -> Any:
    """Compile a function of arrays and scalars with Numba, and cache it on disk.

    Unlike Numba's own cache, this one notices an edit to a helper in another file.
    """
    return compile_with(function)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that kernels call. It is inlined, and may not allocate arrays."""
    return numba.njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, **_FLAGS)(function)


def compile_with(function: Callable[..., Any], **flags: Any) -> Any:
    dispatcher = numba.njit(**_FLAGS, **flags)(function)
    try:
        dispatcher._cache = _DependencyAwareCache(function)
    except RuntimeError:
        return dispatcher  # Typed at a prompt: there is no source file to cache beside.
    return dispatcher


class _DependencyAwareCache(FunctionCache):
    def _index_key(self, sig: Any, codegen: Any) -> Any:
        files = {*Path(__file__).parent.glob("*.py"), *_source_files(self._py_func, set())}
        return (*super()._index_key(sig, codegen), *sorted(map(_digest, files)))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        compiled = super().load_overload(sig, target_context)
        if compiled is None:
            _announce_compiling()
        return compiled


@cache
def _announce_compiling() -> None:
    print("cellsheet: compiling kernels; they are cached for later runs", file=sys.stderr)


@cache
def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16] if path.is_file() else ""


def _names_in(code: CodeType) -> set[str]:
    nested = (_names_in(const) for const in code.co_consts if isinstance(const, CodeType))
    return set(code.co_names).union(*nested)


def _source_files(function: FunctionType, seen: set[FunctionType]) -> set[Path]:
    """Find the files of every function that `function` calls, directly or not."""
    seen.add(function)
    files = {Path(function.__code__.co_filename)}
    names = _names_in(function.__code__)
    used = [function.__globals__.get(name) for name in names]
    modules = [vars(item) for item in used if isinstance(item, type(sys))]
    for item in used + [members.get(name) for members in modules for name in names]:
        called = getattr(item, "py_func", None)
        if isinstance(called, FunctionType) and called not in seen:
            files |= _source_files(called, seen)
    return files
