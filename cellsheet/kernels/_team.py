"""Threads that take a share of a kernel's work within microseconds.

Waking a sleeping thread takes as long as a whole kernel on ten thousand cells. So each side
watches a counter for a moment, without the GIL, before it sleeps on its lock.
"""

import platform
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from cellsheet._support._types import Array
from cellsheet.kernels._jit import jit

IS_X86 = platform.machine().lower() in {"x86_64", "amd64"}
_POSTED, _DONE = 0, 16  # On separate cache lines.
# In pauses of 10 to 50 ns. The second lets the caller drop the GIL before a worker asks for it.
_PATIENCE, _HEAD_START = 20_000, 250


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


@intrinsic
def _pause_and_read(typing_context: Any, counters: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if IS_X86:
            kind = ir.FunctionType(ir.VoidType(), [])
            builder.call(
                cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse2.pause"), []
            )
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
