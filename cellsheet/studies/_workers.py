"""Running jobs on local processes or on Dask, so that a dead worker costs only its own job."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import ExitStack
from typing import Any

from cellsheet._support import _checks
from cellsheet.errors import ParameterError

# A job's index, and its result, or None if its worker died.
Outcomes = Generator[tuple[int, Any], None, None]
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


def _exit_with_parent(parent: int) -> None:
    import signal

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def on_processes(
    function: Callable[[Any], Any], jobs: Sequence[Any], workers: int | None
) -> Outcomes:
    import loky

    def new_pool() -> Any:
        # One process to a pool, because a death breaks the whole pool.
        return loky.ProcessPoolExecutor(
            1, initializer=_exit_with_parent, initargs=(os.getpid(),), env=_ONE_THREAD
        )

    waiting = deque(enumerate(jobs))
    running: dict[Any, tuple[int, Any]] = {}
    idle = [new_pool() for _ in range(min(workers or loky.cpu_count(), len(jobs)))]
    try:
        while waiting or running:
            while waiting and idle:
                (index, job), pool = waiting.popleft(), idle.pop()
                running[pool.submit(function, job)] = index, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, pool = running.pop(future)
                died = isinstance(future.exception(), loky.process_executor.TerminatedWorkerError)
                idle.append(new_pool() if died else pool)
                yield index, None if died else future.result()
    finally:
        for pool in idle:
            pool.shutdown()
        for _, pool in running.values():
            pool.shutdown(kill_workers=True)


def on_dask(function: Callable[[Any], Any], jobs: Sequence[Any], client: Any) -> Outcomes:
    distributed = _checks.optional_module("distributed", "cluster", "A sweep on Dask")
    with ExitStack() as stack:
        if isinstance(client, str):
            try:
                client = stack.enter_context(
                    distributed.Client(client, timeout=15, set_as_default=False)
                )
            except (OSError, ValueError) as error:
                raise ParameterError(f"no Dask scheduler answers at {client!r}: {error}") from error

        def attempt(indices: Iterable[int]) -> Outcomes:
            futures = {client.submit(function, jobs[index], pure=False): index for index in indices}
            stack.callback(client.cancel, list(futures))
            for future in distributed.as_completed(futures, loop=client.loop):
                died = isinstance(future.exception(), distributed.KilledWorker)
                yield futures[future], None if died else future.result()

        # Dask also blames the jobs that were queued on a worker, so each is tried again alone.
        suspects = []
        for index, result in attempt(range(len(jobs))):
            if result is None:
                suspects.append(index)
            else:
                yield index, result
        for index in suspects:
            yield from attempt([index])
