"""Running jobs on local processes or on Dask, so that a dead worker costs only its own job."""

import asyncio
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Any, NamedTuple

import cloudpickle

from cellsheet._support import _checks, _lookup
from cellsheet.errors import ParameterError
from cellsheet.studies._sweeps import _code

# A job's index, and its result or its `Failure`.
Outcomes = Generator[tuple[int, Any], None, None]
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
# How many open files a pool takes, beside one for each worker; and how many are left for the rest.
_FILES_OF_A_POOL, _FILES_TO_SPARE = 8, 32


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
        with _lookup.searching(folder), _code.watching_files():
            function, job = cloudpickle.loads(content)
            return function(job)
    except BaseException as error:
        return _error(error)


def _exit_with_parent(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _free_files(wanted: int) -> int:
    """Raise the limit on open files as far as is needed and allowed, and say how many are free."""
    if os.name != "posix":
        return wanted
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    taken = len(os.listdir("/dev/fd")) + _FILES_TO_SPARE
    limit = wanted + taken if hard == resource.RLIM_INFINITY else min(wanted + taken, hard)
    if soft != resource.RLIM_INFINITY and soft < limit:
        resource.setrlimit(resource.RLIMIT_NOFILE, (limit, hard))
    return limit - taken


def on_processes(
    function: Callable[[Any], Any], jobs: Sequence[Any], workers: int | None
) -> Outcomes:
    import loky

    count = min(workers or loky.cpu_count(), len(jobs))
    files = _free_files(count * (_FILES_OF_A_POOL + 1))
    count = min(count, max(1, files - _FILES_OF_A_POOL))
    # A death breaks a whole pool, so workers share one only if there are too few files.
    pools = min(count, max(1, (files - count) // _FILES_OF_A_POOL))
    sizes = [len(range(first, count, pools)) for first in range(pools)]
    suspects = []
    with closing(_on_pools(function, enumerate(jobs), sizes)) as outcomes:
        for index, result in outcomes:
            if result is _DIED and pools < count:
                suspects.append((index, jobs[index]))
            else:
                yield index, result
    alone = min(len(suspects), max(1, files // (_FILES_OF_A_POOL + 1)))
    yield from _on_pools(function, suspects, [1] * alone)


def _on_pools(
    function: Callable[[Any], Any], jobs: Iterable[tuple[int, Any]], sizes: list[int]
) -> Outcomes:
    import loky

    def new_pool(size: int) -> Any:
        return loky.ProcessPoolExecutor(
            size, initializer=_exit_with_parent, initargs=(os.getpid(),), env=_ONE_THREAD
        )

    def submit(job: Any, at: int) -> Any:
        try:
            return pools[at].submit(_packed(function, job))
        except BrokenExecutor:
            pools[at].shutdown()
            pools[at] = new_pool(sizes[at])
            return pools[at].submit(_packed(function, job))

    waiting, pools = deque(jobs), [new_pool(size) for size in sizes]
    running: dict[Any, tuple[int, int]] = {}
    idle = [at for at, size in enumerate(sizes) for _ in range(size)]
    try:
        while waiting or running:
            while waiting and idle:
                (index, job), at = waiting.popleft(), idle.pop()
                running[submit(job, at)] = index, at
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, at = running.pop(future)
                idle.append(at)
                yield index, _DIED if future.exception() is not None else future.result()
    finally:
        busy = {at for _, at in running.values()}
        for at, pool in enumerate(pools):
            pool.shutdown(kill_workers=at in busy)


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
