"""Launching a kernel over blocks of cells, on threads when the mesh is large."""

import os
import platform
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, wraps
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

# Waking a thread takes about as long as a light kernel needs for this many blocks.
_BLOCKS_PER_THREAD = 4096
_FLUSH_SUBNORMALS = 0x8040
_IS_X86 = platform.machine().lower() in {"x86_64", "amd64"}

_threads: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def set_threads(count: int) -> int:
    """Set the most threads that a kernel may use, and return the previous limit.

    Results do not depend on it. The default is `NUMBA_NUM_THREADS`, or else every core.
    """
    global _threads
    previous, _threads = _threads, _checks.integer("threads", count, at_least=1)
    return previous


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop over blocks of cells, whose first argument is the table of blocks.

    The table is shared out among threads, so the loop may write only to its own cells and
    slots. It may not allocate. It returns nothing, or a count that is summed over threads.
    Subnormal numbers count as zero inside it, since many processors are slow on them.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return wraps(function)(lambda *arguments, **options: _refuse_to_interpret())
    compiled = compile_with(function, _nrt=False)

    @wraps(function)
    def launch(*arguments: Any, share: bool = True) -> Any:
        if len(arguments[0]) >= 2 * _BLOCKS_PER_THREAD and share and _threads > 1:
            return _share_out(launch, *arguments)
        mode = _float_mode(_FLUSH_SUBNORMALS)
        try:
            return compiled(*arguments)
        finally:
            _float_mode(mode)

    return launch


def _refuse_to_interpret() -> None:
    raise MissingDependencyError(
        "NUMBA_DISABLE_JIT is set, but cellsheet's kernels use vector instructions and cannot run "
        "as Python. Unset it. To debug a `jit` function of your own, call its `py_func`"
    )


def _share_out(launch: Callable[..., Any], blocks: Array, *arguments: Any) -> Any:
    first, *others = np.array_split(blocks, min(_threads, len(blocks) // _BLOCKS_PER_THREAD))
    pool = _pool(os.getpid(), _threads)
    pending = [pool.submit(launch, part, *arguments, share=False) for part in others]
    results = [launch(first, *arguments, share=False), *(job.result() for job in pending)]
    return None if results[0] is None else sum(results)


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    # Keyed by process because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(threads - 1, thread_name_prefix="cellsheet")


@intrinsic
def _swap_flush_bits(typing_context: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not _IS_X86:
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
