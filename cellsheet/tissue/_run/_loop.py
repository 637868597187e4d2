"""The loop of a run."""

import math
import signal
import threading
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cellsheet.errors import EditRefusedError, MeshError
from cellsheet.events import TopologyEvent
from cellsheet.observers import Observer, multiples
from cellsheet.processes import check_rest_state_is_read
from cellsheet.tissue._crossings import CrossingGuard
from cellsheet.tissue._internals import Internals
from cellsheet.tissue._mechanics import Mechanics
from cellsheet.tissue._preparation import attach
from cellsheet.tissue._reuse import running
from cellsheet.tissue._run._state import State, snapshot_of
from cellsheet.tissue._run._step import Step
from cellsheet.tissue._run._step_control import shortest_step

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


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
        internals: Internals,
        until: float,
        observers: Sequence[Observer],
        stop: Callable[["Tissue"], Any] | None,
    ) -> None:
        self._tissue, self._until, self._observers, self._stop = tissue, until, observers, stop
        self._internals, self._mechanics = internals, Mechanics(tissue, driven=True)
        self._guard = CrossingGuard(tissue)
        self._steps, self._reason, self._began = 0, "failed", time.perf_counter()
        # A tissue at rest takes long steps, and a change by hand may have made an event due.
        digest = internals.step_control.digest
        is_changed = tissue.events and digest not in (None, events_digest(tissue))
        self._limit = shortest_step(tissue.time) if is_changed else math.inf

    def execute(self) -> RunResult:
        tissue = self._tissue
        with deferred_interrupt() as interrupted, ExitStack() as closing:
            # What cannot be run is refused before an observer replaces any file.
            self._guard.check_state(MeshError)
            closing.enter_context(running(tissue))
            if tissue.processes:
                snapshot_of(tissue).check_complete()
            for process in tissue.processes:
                process.max_step(tissue)
                if process.grows_rest_state:
                    check_rest_state_is_read(process, tissue.terms.values())
            attach(tissue, self._guard.edit_checkers)
            closing.callback(attach, tissue)
            self._internals.is_running = True
            closing.callback(setattr, self._internals, "is_running", False)
            for observer in self._observers:
                observer.start(tissue, self._until)
                closing.callback(self._finish, observer)
            reason = self._observe_and_decide(self._observers)
            while reason is None and not interrupted:
                reason = self._step()
            self._reason = reason or "interrupted"
            if self._steps:
                self._internals.step_control.digest = events_digest(tissue)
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
        self._guard.check_state()
        step = Step(tissue, self._internals, self._mechanics, self._guard)
        step.take(self._until, self._limit, self._is_watched)
        self._steps, self._limit = self._steps + 1, math.inf
        self._internals.step_control.digest = None
        due, within = [], []
        for observer in self._observers:
            times = multiples(observer, before, tissue.time)
            if observer.read_only:
                within += [(observer, moment) for moment in times if moment < tissue.time]
                times = times[-1:] if times and times[-1] == tissue.time else []
            if times:
                due.append(observer)
        reason = self._observe_within(step, within) if within else None
        self._apply_events(step)
        self._guard.check_state()
        return self._observe_and_decide(due) or reason

    def _is_watched(self, end: float) -> bool:
        watchers = (item for item in self._observers if item.read_only and item.every)
        return any(multiples(item, self._tissue.time, end) for item in watchers)

    def _observe_within(self, step: Step, moments: list[tuple[Observer, float]]) -> str | None:
        after, reason = State(self._tissue), None
        for observer, moment in moments:
            with step.interpolated(moment, after):
                reason = observer.observe(self._tissue) or reason
        return reason

    def _apply_events(self, step: Step) -> None:
        if step.is_checked:
            self._guard.note_checked()
        try:
            for event in list(self._tissue.events):  # One may add or remove another.
                # An event that does not expect a refusal waits for the next step.
                with suppress(EditRefusedError):
                    event.apply(self._tissue, step.dt)
        finally:
            self._internals.publish_edits(self._tissue)
        if self._tissue.last_edits:
            self._internals.step_control.edit_transient = 1.0
            step.processes.refresh()
            if step.is_checked:
                self._guard.note_checked()

    def _observe_and_decide(self, observers: Sequence[Observer]) -> str | None:
        reasons = [observer.observe(self._tissue) for observer in observers]
        for reason in reasons:
            if isinstance(reason, str):
                return reason
        if self._stop is not None and self._stop(self._tissue):
            return "stop"
        return "until" if self._tissue.time >= self._until else None


def events_digest(tissue: "Tissue") -> int:
    """Give a checksum of what decides whether events are due."""
    settings = [
        (event.name, [value for value in vars(event).values() if isinstance(value, float | str)])
        for event in tissue.events
        if isinstance(event, TopologyEvent)  # A file that is only viewed has stand-ins.
    ]
    digest = zlib.crc32(repr(settings).encode())
    for values in (tissue.positions, *tissue.surface.cell_data.values()):
        digest = zlib.crc32(values.tobytes(), digest)
    return digest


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
