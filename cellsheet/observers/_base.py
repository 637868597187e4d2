"""The abstract observers, and when observers are called."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

from cellsheet._support import NoIdleAssignments, _checks
from cellsheet.errors import ParameterError

if TYPE_CHECKING:
    from cellsheet.tissue import RunResult, Tissue

_MOST_IN_ONE_STEP = 1_000_000


class Observer(NoIdleAssignments, ABC):
    """Something that watches a run. It never changes the length of a step.

    Args:
        every: Call `observe` at the start of a run and whenever a multiple of this time has
            passed. With None it is called after every step.

    Attributes:
        read_only: Set this on a class that only looks. It is then shown the tissue at the
            multiples of `every` themselves, with its state interpolated within the step. Others
            see it at the end of the step that passes such a time.
        needs_rest: With False, `QuasiStatic` also shows it the steps between two rests.

    Examples:
        >>> class Clock(cs.observers.Observer):
        ...     read_only = True
        ...
        ...     def observe(self, tissue):
        ...         print(f"t = {tissue.time:g}")
        >>> result = cs.scenarios.wrinkling(size=(6, 6)).run(1.0, observers=[Clock(every=0.5)])
        t = 0
        t = 0.5
        t = 1
    """

    every: float | None = None
    read_only = False
    needs_rest = True
    _idle_names: ClassVar = dict.fromkeys(
        ("path", "overwrite", "measures", "cells", "read_outs"), "make a new observer"
    )

    def __init__(self, every: float | None = None) -> None:
        self.every = None if every is None else _checks.number("every", every, above=0)

    def start(self, tissue: "Tissue", until: float) -> None:
        """Get ready for a run. The default needs nothing."""

    @abstractmethod
    def observe(self, tissue: "Tissue") -> str | None:
        """Look at the tissue. Return a text to end the run with that as its reason."""

    def finish(self, tissue: "Tissue", result: "RunResult") -> None:
        """Close a run, also one that was interrupted or failed. The default needs nothing."""


def multiples(observer: Observer, after: float, until: float) -> list[float]:
    """List the times in (after, until] at which an observer wants to see the tissue."""
    every = observer.every
    if every is None:
        return [until]
    if not every > 0:
        _checks.number("every", every, above=0)
    if (until - after) / every > _MOST_IN_ONE_STEP:
        if not observer.read_only:
            return [until]
        raise ParameterError(
            f"{type(observer).__name__}: every = {every:g} asks for over {_MOST_IN_ONE_STEP:,} "
            f"looks in one step of {until - after:.3g}. Give a longer time, or None for every step"
        )
    first, last = (math.floor(time / every + 1e-9) for time in (after, until))
    if not observer.read_only:
        return [until] if last > first else []
    return [min(float(f"{count * every:.15g}"), until) for count in range(first + 1, last + 1)]


class TimeSeries(Observer):
    """A recorder that stores each time once, also across a resume."""

    read_only = True

    @abstractmethod
    def _rewind(self, tissue: "Tissue") -> float | None:
        """Forget what is later than the tissue, and give the last time that is left, if any."""

    @abstractmethod
    def _record(self, tissue: "Tissue") -> None: ...

    @abstractmethod
    def _close(self) -> None: ...

    def start(self, tissue: "Tissue", until: float) -> None:
        """Continue this tissue's series from the present time, and refuse another's."""
        last, now = self._rewind(tissue), tissue.time
        self._stored_at = last if last is None or self._is_due(last, now) else now

    def _is_due(self, last: float, now: float) -> bool:
        """Tell whether `now` is a time to store. A run that failed just then has not stored it."""
        return self.every is None or now in multiples(self, max(last, now - self.every), now)

    def observe(self, tissue: "Tissue") -> None:
        """Store the present state, unless it is stored already."""
        if tissue.time != self._stored_at:
            self._record(tissue)
            self._stored_at = tissue.time

    def finish(self, tissue: "Tissue", result: "RunResult") -> None:
        """Store the final state of a run that was not cut short."""
        try:
            if result.reason not in ("interrupted", "failed"):
                self.observe(tissue)
        finally:
            self._close()
