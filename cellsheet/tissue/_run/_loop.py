"""The loop of a run."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cellsheet._support._types import Array
from cellsheet.errors import EditRefusedError, ParameterError
from cellsheet.observers._base import Observer, multiples
from cellsheet.surface._editable import diluting
from cellsheet.tissue._ledger import Ledger
from cellsheet.tissue._mechanics import Mechanics
from cellsheet.tissue._run._processes import apply_processes

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_FEWEST_STEPS = 1000


@dataclass(frozen=True)
class RunResult:
    """How a run went.

    Attributes:
        reason: "until" if the end time came, "stop" if the stop condition held, or an
            observer's text. Observers also see "interrupted" and "failed".
        time: The tissue's time at the end.
        steps: The number of steps taken.
        force_evaluations: How often all forces were evaluated.
        seconds: The wall-clock time taken.
    """

    reason: str
    time: float
    steps: int
    force_evaluations: int
    seconds: float


class Run:
    """One call of `Tissue.run`. A step is motion, then processes, events and observers."""

    def __init__(
        self,
        tissue: "Tissue",
        ledger: Ledger,
        until: float,
        observers: Sequence[Observer],
        stop: Callable[["Tissue"], Any] | None,
    ) -> None:
        self._tissue, self._until, self._observers, self._stop = tissue, until, observers, stop
        self._ledger, self._mechanics = ledger, Mechanics(tissue, driven=True)
        self._steps, self._reason, self._began = 0, "failed", time.perf_counter()

    def execute(self) -> RunResult:
        tissue = self._tissue
        with deferred_interrupt() as interrupted, ExitStack() as closing:
            for observer in self._observers:
                observer.start(tissue, self._until)
                closing.callback(self._finish, observer)
            reason = self._consult(self._observers)
            while reason is None and not interrupted:
                reason = self._step()
            self._reason = reason or "interrupted"
        return self._result()

    def _finish(self, observer: Observer) -> None:
        observer.finish(self._tissue, self._result())

    def _result(self) -> RunResult:
        counts = self._steps, self._mechanics.evaluations
        return RunResult(
            self._reason, self._tissue.time, *counts, time.perf_counter() - self._began
        )

    def _step(self) -> str | None:
        tissue, before = self._tissue, self._tissue.time
        remaining = self._until - before
        # Forces alone would let a sheet at rest take the whole run in one step.
        limit = min(remaining, self._until / _FEWEST_STEPS) if tissue.processes else remaining
        for part in (*tissue.processes, *tissue.events):
            longest = part.max_step(tissue)
            if not longest > 0:
                raise ParameterError(f"{part.name}: max_step must be positive, not {longest}")
            limit = min(limit, longest)
        motion = self._mechanics.motion(self._ledger.integrator_memory)
        positions, dt = self._mechanics.step(tissue.integrator, motion, limit)
        after = self._until if dt >= remaining else before + float(dt)

        due, reason = [], None
        for observer in self._observers:
            times = multiples(observer, before, after)
            if observer.read_only:
                for moment in times:
                    if moment < after:
                        reason = (
                            self._show(observer, positions, (moment - before) / dt, moment)
                            or reason
                        )
                times = times[-1:] if times and times[-1] == after else []
            if times:
                due.append(observer)

        with diluting(tissue.surface):
            tissue.surface.positions = positions
        tissue.time = after
        self._steps += 1
        apply_processes(tissue, dt)
        self._apply_events(dt)
        return self._consult(due) or reason

    def _apply_events(self, dt: float) -> None:
        try:
            for event in self._tissue.events:
                # An event that does not expect a refusal waits for the next step.
                with suppress(EditRefusedError):
                    event.apply(self._tissue, dt)
        finally:
            self._ledger.note_edits(self._tissue)

    def _show(self, observer: Observer, end: Array, fraction: float, moment: float) -> str | None:
        tissue, before = self._tissue, self._tissue.time
        start = tissue.surface.positions
        # What processes did cannot be interpolated, and must go with the positions shown.
        fraction *= not tissue.processes
        tissue.time = moment
        try:
            with tissue.surface.displaced(start + fraction * (end - start)):
                return observer.observe(tissue)
        finally:
            tissue.time = before

    def _consult(self, observers: Sequence[Observer]) -> str | None:
        reasons = [observer.observe(self._tissue) for observer in observers]
        for reason in reasons:
            if isinstance(reason, str):
                return reason
        if self._stop is not None and self._stop(self._tissue):
            return "stop"
        return "until" if self._tissue.time >= self._until else None


@contextmanager
def deferred_interrupt() -> Iterator[list[bool]]:
    """Hold Ctrl-C back until the block ends, so that a step is whole. A second one is not held."""
    pressed: list[bool] = []
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield pressed
        return

    def note(*frame: object) -> None:
        if pressed:
            raise KeyboardInterrupt
        pressed.append(True)

    signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt
