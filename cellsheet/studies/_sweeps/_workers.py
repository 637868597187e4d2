"""Running jobs on local processes or on Dask, so that a dead worker costs only its own job."""

import asyncio
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, NamedTuple

import cloudpickle

from cellsheet._support import _checks, _lookup
from cellsheet.errors import ParameterError

# A job's index, and its result or its `Failure`.
Outcomes = Generator[tuple[int, Any], None, None]
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


class Failure(NamedTuple):
    status: str
    message: str


_DIED = Failure("worker died", "its process was killed, or crashed")


def _error(error: BaseException) -> Failure:
    return Failure("error", f"{type(error).__name__}: {error}")


def _packed(function: Callable[[Any], Any], job: Any) -> Callable[[], Any]:
    """Pack a job so that its worker unpacks it where the user's modules can be found."""
    try:
        return partial(_unpack_and_run, os.getcwd(), cloudpickle.dumps((function, job)))
    except Exception as error:
        return partial(Failure, *_error(error))


def _unpack_and_run(folder: str, content: bytes) -> Any:
    try:
        with _lookup.searching(folder):
            function, job = cloudpickle.loads(content)
            return function(job)
    except BaseException as error:
        return _error(error)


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
                running[pool.submit(_packed(function, job))] = index, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, pool = running.pop(future)
                died = future.exception() is not None
                idle.append(new_pool() if died else pool)
                yield index, _DIED if died else future.result()
    finally:
        for pool in idle:
            pool.shutdown()
        for _, pool in running.values():
            pool.shutdown(kill_workers=True)


def on_dask(function: Callable[[Any], Any], jobs: Sequence[Any], client: Any) -> Outcomes:
    distributed = _checks.optional_module("distributed", "cluster", "A sweep on Dask")
    unfinished = set(range(len(jobs)))
    with ExitStack() as stack:
        if isinstance(client, str):
            try:
                client = distributed.Client(client, timeout=15, set_as_default=False)
            except (OSError, ValueError) as error:
                raise ParameterError(f"no Dask scheduler answers at {client!r}: {error}") from error
            stack.callback(_if_possible, client.close)

        def attempt(indices: Iterable[int]) -> Outcomes:
            futures = {client.submit(_packed(function, jobs[at]), pure=False): at for at in indices}
            stack.callback(_if_possible, client.cancel, list(futures))
            for future in distributed.as_completed(futures, loop=client.loop):
                index = futures[future]
                try:
                    result = future.result()
                except distributed.KilledWorker:
                    result = _DIED
                future.release()  # Dask would run it again if the worker that holds it died.
                yield index, result

        try:
            # Dask also blames the jobs that were queued on a worker, so each is tried again alone.
            for index, result in attempt(sorted(unfinished)):
                if result is not _DIED:
                    unfinished.remove(index)
                    yield index, result
            for index in sorted(unfinished):
                ((_, result),) = attempt([index])
                unfinished.remove(index)
                yield index, result
        except (Exception, asyncio.CancelledError) as error:
            cause = " ".join(_error(error).message.split())
            for index in sorted(unfinished):
                yield index, Failure("worker died", f"the Dask cluster was lost ({cause})")


def _if_possible(action: Callable[..., Any], *arguments: Any) -> None:
    with suppress(Exception, asyncio.CancelledError):
        action(*arguments)
