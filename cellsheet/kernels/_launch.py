"""Launching a kernel over blocks of cells, on threads when the mesh is large.

Waking a sleeping thread takes as long as a whole kernel on ten thousand cells. So the caller and
its workers each watch a counter for a moment, without the GIL, before they sleep on a lock.
"""

import os
import platform
import threading
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial, wraps
from itertools import pairwise
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from cellsheet._support import Array, _checks
from cellsheet.errors import MissingDependencyError
from cellsheet.kernels._jit import compile_with, jit
from cellsheet.kernels._symbols import LANES

# Handing work to a thread takes about as long as a light kernel needs for this many cells.
_CELLS_PER_THREAD = 4000
_RUN = 256
_FLUSH_SUBNORMALS = 0x8040
_IS_X86 = platform.machine().lower() in {"x86_64", "amd64"}
_POSTED, _DONE = 0, 16  # On separate cache lines.
# In pauses of 10 to 50 ns. The second lets the caller drop the GIL before a worker asks for it.
_PATIENCE, _HEAD_START = 20_000, 250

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
    stops = np.minimum(starts + _RUN, n_cells)
    return np.column_stack([starts, stops, starts // _RUN]).astype(np.uint32)


def _launcher(function: Callable[..., Any], rows_per_thread: int) -> Callable[..., Any]:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return wraps(function)(lambda *arguments, **options: _refuse_to_interpret())
    compiled = compile_with(function, _nrt=False)

    @wraps(function)
    def launch(*arguments: Any, share: bool = True) -> Any:
        if len(arguments[0]) >= 2 * rows_per_thread and share and _threads > 1:
            count = min(_threads, len(arguments[0]) // rows_per_thread)
            return _share_out(launch, count, *arguments)
        # Ctrl-C may strike as any call returns, so the mode changes only within the `try`.
        mode = _present_float_mode()
        try:
            _float_mode(_FLUSH_SUBNORMALS)
            return compiled(*arguments)
        finally:
            _float_mode(mode)

    return launch


def side_by_side(jobs: Sequence[Callable[[], Any]], n_cells: int) -> list[Any]:
    """Give the results of some jobs that release the GIL, on threads if there are enough cells."""
    if n_cells < _CELLS_PER_THREAD // 2 or _threads < len(jobs):
        return [job() for job in jobs]
    return _team(os.getpid()).run(jobs)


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
def _team(process: int) -> "Team":
    # Keyed by process because a forked child inherits the team but not its threads.
    return Team()


class _Worker:
    def __init__(self) -> None:
        self._counters, self._ready, self._done = np.zeros(32, np.int64), _held(), _held()
        self._job: Callable[[], Any] | None = None
        self._outcome: tuple[Any, BaseException | None] = None, None
        threading.Thread(target=self._serve, name="cellsheet", daemon=True).start()

    def _serve(self) -> None:
        while True:
            self._ready.acquire()
            number = self._counters.item(_POSTED)
            self._work()
            self._done.release()
            _signal_and_watch(self._counters, _DONE, number, _POSTED, number + 1, _HEAD_START)

    def _work(self) -> None:
        job, self._job = self._job, None
        try:
            self._outcome = job() if job else None, None
        except BaseException as error:
            self._outcome = None, error

    def post(self, job: Callable[[], Any]) -> None:
        self._job = job
        self._counters[_POSTED] += 1
        self._ready.release()

    def collect(self) -> tuple[Any, BaseException | None]:
        if self._ready.acquire(blocking=False):
            self._work()  # Its core is busy with something else.
        else:
            _signal_and_watch(self._counters, 1, 0, _DONE, self._counters.item(_POSTED), 0)
            self._done.acquire()
        return self._outcome


def _held() -> Any:
    (lock := threading.Lock()).acquire()
    return lock


class Team:
    def __init__(self) -> None:
        self._workers: list[_Worker] = []
        self._in_use = threading.Lock()

    def run(self, jobs: Sequence[Callable[[], Any]]) -> list[Any]:
        """Do the first job here and the others on workers, unless another caller has them."""
        if not self._in_use.acquire(blocking=False):
            return [job() for job in jobs]
        # Workers are taken out, so that an interruption cannot leave a busy one to be used again.
        workers, self._workers = self._workers, []
        try:
            workers += [_Worker() for _ in range(len(jobs) - 1 - len(workers))]
            for worker, job in zip(workers, jobs[1:], strict=False):
                worker.post(job)
            try:
                results = [jobs[0]()]
            finally:
                outcomes = [worker.collect() for worker in workers[: len(jobs) - 1]]
                self._workers = workers
        finally:
            self._in_use.release()
        for result, error in outcomes:
            if error is not None:
                raise error
            results.append(result)
        return results


def _call(builder: Any, name: str, *arguments: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@intrinsic
def _pause_and_read(typing_context: Any, counters: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if _IS_X86:
            _call(builder, "llvm.x86.sse2.pause")
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        return builder.load_atomic(builder.gep(array.data, [arguments[1]]), "acquire", 8)

    return types.int64(counters, types.int64), emit


@jit
def _signal_and_watch(
    counters: Array, own: int, value: int, other: int, awaited: int, delay: int
) -> None:
    counters[own] = value
    for _ in range(_PATIENCE):
        if _pause_and_read(counters, other) >= awaited:  # type: ignore[call-arg]
            break
    for _ in range(delay):
        _pause_and_read(counters, other)  # type: ignore[call-arg]


@intrinsic
def _swap_flush_bits(typing_context: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not _IS_X86:
            return arguments[0]
        word = ir.IntType(32)
        register = cgutils.alloca_once(builder, word)
        address = builder.bitcast(register, cgutils.voidptr_t)
        _call(builder, "llvm.x86.sse.stmxcsr", address)
        before = builder.load(register)
        others = builder.and_(before, word(~_FLUSH_SUBNORMALS))
        builder.store(builder.or_(others, builder.trunc(arguments[0], word)), register)
        _call(builder, "llvm.x86.sse.ldmxcsr", address)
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
