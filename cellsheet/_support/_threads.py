"""Settings of the whole process, for blocks of code that may overlap in several threads."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

_collected: ContextVar[list[Warning] | None] = ContextVar("collected", default=None)


class Shared:
    """A context that the first block to begin enters, and the last to end leaves."""

    def __init__(self, context: Callable[[], AbstractContextManager[Any]]) -> None:
        self._context, self._entered = context, ExitStack()
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._entered.enter_context(self._context())
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._entered.close()


@Shared
@contextmanager
def _routing_warnings() -> Iterator[None]:
    show = warnings.showwarning

    def route(message: Any, *details: Any, **options: Any) -> None:
        if (collected := _collected.get()) is None:
            show(message, *details, **options)
        else:
            collected.append(message)

    with warnings.catch_warnings():
        warnings.showwarning = route
        yield


@contextmanager
def collecting_warnings(always: type[Warning]) -> Iterator[list[Warning]]:
    """Give a list that gets this thread's warnings, those of one category even when repeated.

    `warnings.catch_warnings(record=True)` would take those of every thread.
    """
    token = _collected.set(collected := list[Warning]())
    try:
        with _routing_warnings:
            warnings.simplefilter("always", always)
            yield collected
    finally:
        _collected.reset(token)
