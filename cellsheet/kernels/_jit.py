"""The one place that holds the compiler flags."""

from collections.abc import Callable
from typing import Any

import numba

from cellsheet.kernels._cache import DiskCache

# Fused multiply-add only: the other fast-math flags would break NaN checks and reorder sums.
_FLAGS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def jit(function: Callable[..., Any]) -> Any:
    """Compile a function of arrays and scalars with Numba, and cache it on disk.

    Unlike Numba's own cache, this one notices an edit to any function or constant that it uses.
    """
    return compile_with(function)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that kernels call. It is inlined, and may not allocate arrays."""
    return numba.njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, **_FLAGS)(function)


def compile_with(function: Callable[..., Any], **flags: Any) -> Any:
    dispatcher = numba.njit(**_FLAGS, **flags)(function)
    if dispatcher is not function:  # With NUMBA_DISABLE_JIT they are the same.
        dispatcher._cache = DiskCache(dispatcher)
    return dispatcher
