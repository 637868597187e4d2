"""The loop of a run."""

import math
import signal
import threading
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cellsheet.errors import EditRefusedError, MeshError, SimulationError
from cellsheet.events import TopologyEvent
from cellsheet.observers import Observer, multiples
from cellsheet.processes import check_rest_state_is_read
from cellsheet.surface import Edit
from cellsheet.tissue._crossings import CrossingGuard
from cellsheet.tissue._diagnosis import out_of_range
from cellsheet.tissue._holds import measure_slopes
from cellsheet.tissue._internals import Internals
from cellsheet.tissue._mechanics import Mechanics
from cellsheet.tissue._preparation import attach
from cellsheet.tissue._reuse import running
from cellsheet.tissue._run._interval import Interval
from cellsheet.tissue._run._resting_step import RestingStep
from cellsheet.tissue._run._rests import Rests
from cellsheet.tissue._run._state import State, snapshot_of
from cellsheet.tissue._run._step import Step
from cellsheet.tissue._run._step_control import shortest_step
from cellsheet.tissue._shifts import shift_held

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_Showing = Callable[[], AbstractContextManager[Any]]


@dataclass(frozen=True)
class RunResult:
    """How a run went.

    Attributes:
        reason: "until" if the end time came, "stop" if the stop condition held, or an
            observer's text. Observers also see "interrupted" and "failed".
        time: The tissue's time at the end.
        steps: The number of steps taken. At rest, that of the rests.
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
        self._has_unseen_edits = False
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
            self._begin_interval()
            for observer in self._observers:
                observer.start(tissue, self._until)
                closing.callback(self._finish, observer)
            closing.callback(self._keep_unseen_edits)
            reason = self._observe_and_decide(self._observers)
            while reason is None and not interrupted:
                reason = self._advance()
                self._steps += 1
            self._reason = reason or "interrupted"
            if self._steps:
                self._internals.step_control.digest = events_digest(tissue)
        return self._result()

    def _finish(self, observer: Observer) -> None:
        observer.finish(self._tissue, self._result())

    def _keep_unseen_edits(self) -> None:
        """Leave the edits of a step that failed for the next run's observers."""
        if self._has_unseen_edits:
            self._internals.unshown[:0] = self._tissue.last_edits

    def _result(self) -> RunResult:
        counts = self._steps, self._mechanics.evaluations
        return RunResult(
            self._reason, self._tissue.time, *counts, time.perf_counter() - self._began
        )

    def _begin_interval(self) -> Interval | None:
        measure_slopes(self._tissue)  # An observer may have clamped the rim, or moved a clamp.
        if not self._tissue.integrator.stays_at_rest:
            shift_held(self._tissue)
            return None
        memory = self._internals.integrator_memory.setdefault("rests", {})
        return Interval(self._tissue, Rests(self._tissue, memory, self._guard))

    def _advance(self) -> str | None:
        """Take one step, or without friction as many as lead to the next rest."""
        tissue, parts = self._tissue, (self._internals, self._mechanics, self._guard)
        if (interval := self._begin_interval()) is None:
            due, reason = self._take(step := Step(tissue, *parts), nullcontext)
            self._check_range()
            self._apply_events(step)
            return self._observe_and_decide(due) or reason
        due, edits, reason = [], list[Edit](), None
        while True:
            step = RestingStep(interval, tissue, *parts)
            passed, found = self._take(step, step.shown)
            step.before_events()
            self._apply_events(step)
            made, reason = tissue.last_edits, reason or found
            is_over = step.after_events(must_rest=bool(reason) or tissue.time >= self._until)
            self._internals.publish_edits(tissue)  # Rims may fuse on the way to rest.
            tissue.last_edits[:0] = made
            edits += tissue.last_edits
            reason = self._observe([each for each in passed if not each.needs_rest]) or reason
            for observer in (observer for observer in passed if observer.needs_rest):
                if observer.read_only and observer.every and not is_over:
                    with step.shown():
                        reason = observer.observe(tissue) or reason
                elif all(observer is not other for other in due):
                    due.append(observer)
            if is_over:
                tissue.last_edits = edits
                self._check_range()
                return self._observe_and_decide(due) or reason

    def _take(self, step: Step, shown: _Showing) -> tuple[list[Observer], str | None]:
        """Take a step up to its events. Give the observers that are due, and any reason to stop."""
        tissue, before = self._tissue, self._tissue.time
        self._guard.check_state()
        step.take(self._until, self._limit, self._is_watched)
        self._limit, self._internals.step_control.digest = math.inf, None
        due, within = [], []
        for observer in self._observers:
            times = multiples(observer, before, tissue.time)
            if observer.read_only:
                within += [(observer, moment) for moment in times if moment < tissue.time]
                times = times[-1:] if times and times[-1] == tissue.time else []
            if times:
                due.append(observer)
        if not within:
            return due, None
        after, reason = State(tissue), None
        for observer, moment in within:
            with step.interpolated(moment, after), shown():
                reason = observer.observe(tissue) or reason
        return due, reason

    def _check_range(self) -> None:
        if reason := out_of_range(self._tissue):
            raise SimulationError(f"at t = {self._tissue.time:.6g} {reason}")

    def _is_watched(self, end: float) -> bool:
        watchers = (item for item in self._observers if item.read_only and item.every)
        return any(multiples(item, self._tissue.time, end) for item in watchers)

    def _apply_events(self, step: Step) -> None:
        if step.is_checked:
            self._guard.note_checked()
        try:
            for event in list(self._tissue.events):  # One may add or remove another.
                # An event that does not expect a refusal waits for the next step.
                with suppress(EditRefusedError):
                    event.apply(self._tissue, step.dt)
            for process in self._tissue.processes:
                process.edit_mesh(self._tissue)
        finally:
            self._internals.publish_edits(self._tissue)
            self._has_unseen_edits = True
        if self._tissue.last_edits:
            self._internals.step_control.edit_transient = 1.0
            step.processes.refresh()
            if step.is_checked:
                self._guard.note_checked()
        self._guard.check_state()

    def _observe(self, observers: Sequence[Observer]) -> str | None:
        reasons = [observer.observe(self._tissue) for observer in observers]
        self._has_unseen_edits = False
        return next((reason for reason in reasons if isinstance(reason, str)), None)

    def _observe_and_decide(self, observers: Sequence[Observer]) -> str | None:
        if reason := self._observe(observers):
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
