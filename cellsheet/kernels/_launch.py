"""Launching a kernel over blocks of cells, on threads when the mesh is large."""

import os
from collections.abc import Callable
from functools import cache, lru_cache, partial, wraps
from itertools import pairwise
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.errors import MissingDependencyError
from cellsheet.kernels._jit import compile_with, jit
from cellsheet.kernels._symbols import LANES
from cellsheet.kernels._team import IS_X86, Team

# Handing work to a thread takes about as long as a light kernel needs for this many cells.
_CELLS_PER_THREAD = 4000
_RUN = 256
_FLUSH_SUBNORMALS = 0x8040

_threads: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def set_threads(count: int) -> int:
    """Set the most threads that a kernel may use, and return the previous limit.

    Results do not depend on it. The default is `NUMBA_NUM_THREADS`, or else every core.
    """
    global _threads
    previous, _threads = _threads, _checks.integer("threads", count, at_least=1)
    return previous


def most_threads() -> int:
    return _threads


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop over blocks of cells, whose first argument is the table of blocks.

    The table is shared out among threads, so the loop may write only to its own cells and
    slots. It may not allocate. It returns nothing, or a count that is summed over threads.
    Subnormal numbers count as zero inside it, since many processors are slow on them.
    """
    return _launcher(function, _CELLS_PER_THREAD // LANES)


def run_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a `kernel` over plain runs of cells, whose first argument is `runs_of(n_cells)`.

    Such loops are so light that a thread needs more cells to pay.
    """
    return _launcher(function, 3 * _CELLS_PER_THREAD // _RUN)


@lru_cache(maxsize=8)
def runs_of(n_cells: int) -> Array:
    """Give rows of (first cell, one past the last, number). They do not depend on the threads."""
    starts = np.arange(0, n_cells, _RUN)
    return np.column_stack([starts, np.minimum(starts + _RUN, n_cells), starts // _RUN]).astype(
        np.uint32
    )


def _launcher(function: Callable[..., Any], rows_per_thread: int) -> Callable[..., Any]:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return wraps(function)(lambda *arguments, **options: _refuse_to_interpret())
    compiled = compile_with(function, _nrt=False)

    @wraps(function)
    def launch(*arguments: Any, share: bool = True) -> Any:
        if len(arguments[0]) >= 2 * rows_per_thread and share and _threads > 1:
            return _share_out(
                launch, min(_threads, len(arguments[0]) // rows_per_thread), *arguments
            )
        # Ctrl-C may strike as any call returns, so the mode changes only within the `try`.
        mode = _present_float_mode()
        try:
            _float_mode(_FLUSH_SUBNORMALS)
            return compiled(*arguments)
        finally:
            _float_mode(mode)

    return launch


def _refuse_to_interpret() -> None:
    raise MissingDependencyError(
        "NUMBA_DISABLE_JIT is set, but cellsheet's kernels use vector instructions and cannot run "
        "as Python. Unset it. To debug a `jit` function of your own, call its `py_func`"
    )


def _share_out(launch: Callable[..., Any], count: int, rows: Array, *arguments: Any) -> Any:
    cuts = [len(rows) * part // count for part in range(count + 1)]
    jobs = [partial(launch, rows[a:b], *arguments, share=False) for a, b in pairwise(cuts)]
    results = _team(os.getpid()).run(jobs)
    return None if results[0] is None else sum(results)


@cache
def _team(process: int) -> Team:
    # Keyed by process because a forked child inherits the team but not its threads.
    return Team()


@intrinsic
def _swap_flush_bits(typing_context: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not IS_X86:
            return arguments[0]
        word = ir.IntType(32)
        register = cgutils.alloca_once(builder, word)

        def call(name: str) -> None:
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
            function = cgutils.get_or_insert_function(builder.module, kind, name)
            builder.call(function, [builder.bitcast(register, cgutils.voidptr_t)])

        call("llvm.x86.sse.stmxcsr")
        before = builder.load(register)
        others = builder.and_(before, word(~_FLUSH_SUBNORMALS))
        builder.store(builder.or_(others, builder.trunc(arguments[0], word)), register)
        call("llvm.x86.sse.ldmxcsr")
        return builder.zext(builder.and_(before, word(_FLUSH_SUBNORMALS)), ir.IntType(64))

    return types.int64(types.int64), emit


@jit
def _float_mode(bits: int) -> int:
    return _swap_flush_bits(bits)  # type: ignore[call-arg]


@jit
def _present_float_mode() -> int:
    bits = _float_mode(0)
    _float_mode(bits)
    return bits
