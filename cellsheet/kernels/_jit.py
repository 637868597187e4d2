"""The one place that holds the compiler flags."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from numba.core import types
from numba.core.registry import CPUDispatcher

from cellsheet.kernels._cache import DiskCache

# Fused multiply-add only: the other fast-math flags would break NaN checks and reorder sums.
_FLAGS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def jit(function: Callable[..., Any]) -> Any:
    """Compile a function of arrays and scalars with Numba, and cache it on disk.

    Unlike Numba's own cache, this one notices an edit to any function or constant that it uses.

    Examples:
        >>> @cs.kernels.jit
        ... def total(values):
        ...     result = 0.0
        ...     for value in values:
        ...         result += value
        ...     return result
        >>> total(np.arange(5.0))
        10.0
    """
    return compile_with(function)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that kernels call. It is inlined, and may not allocate arrays."""
    return numba.njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, **_FLAGS)(function)


def compile_with(function: Callable[..., Any], **flags: Any) -> Any:
    dispatcher = numba.njit(**_FLAGS, **flags)(function)
    if dispatcher is not function:  # With NUMBA_DISABLE_JIT they are the same.
        dispatcher._cache = DiskCache(dispatcher)
        dispatcher.add_overload = partial(_add_overload, dispatcher)
    return dispatcher


def _add_overload(dispatcher: Any, compiled: Any) -> None:
    CPUDispatcher.add_overload(dispatcher, compiled)
    # The others are spared the cost of a call through Python.
    if not _is_plain(compiled.signature.return_type):
        dispatcher.__class__ = _Interruptible


def _is_plain(kind: Any) -> bool:
    if isinstance(kind, types.Tuple | types.UniTuple):
        return all(map(_is_plain, kind))
    return isinstance(kind, types.Number | types.Boolean | types.NoneType)


class _Interruptible(CPUDispatcher):
    """Numba runs Python code to return an array, and wraps a Ctrl-C there in `SystemError`s."""

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        try:
            return super().__call__(*arguments, **options)
        except SystemError as error:
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None
