"""One step of a run in which the tissue is always at rest."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from cellsheet._parts import volume_names
from cellsheet._support import Array
from cellsheet.tissue._mechanics import followers_of
from cellsheet.tissue._run._interval import Interval
from cellsheet.tissue._run._process_pass import ProcessPass
from cellsheet.tissue._run._state import State
from cellsheet.tissue._run._step import Step
from cellsheet.tissue._run._step_control import shortest_step

_LEAST = 0.01  # Of a step: a jump is no smaller in a shorter one.
_SLIGHT_GROWTH = 0.01  # Of a cell's volume, in one step.


class RestingStep(Step):
    """A step of the processes, in which the cells follow their trend.

    Attributes:
        needs_rest: Whether some part must find the tissue at rest after it.
    """

    def __init__(self, interval: Interval, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._interval, self._followed, self.needs_rest = interval, 0.0, True
        self._longest = interval.rests.memory["longest"]

    def take(self, until: float, limit: float, is_watched: Callable[[float], bool]) -> None:
        tissue, interval = self._tissue, self._interval
        is_from_rest, least = tissue.time == interval.began, None
        limit = min(limit, interval.end - tissue.time)
        while True:
            super().take(until, limit, is_watched)
            parts = [*tissue.processes, *tissue.events]
            self.needs_rest = any(part.needs_rest for part in parts) or self._changed_loads()
            self.needs_rest |= not tissue.processes
            least = least or max(_LEAST * self.dt, shortest_step(self._began))
            may_repeat = is_from_rest and self.needs_rest and self.dt > least and tissue.processes
            if self._before is None or not (may_repeat and interval.is_too_far()):
                break
            self._before.restore()
            limit = max(self.dt / 3, least * (1 - 1e-9))
        interval.followed += self._followed

    def shown(self) -> AbstractContextManager[None]:
        """Give the context in which an observer sees the tissue at rest."""
        return self._interval.rests.shown(self.processes)

    def before_events(self) -> None:
        """Come to rest, if some part needs that. If there is none, go back to the step's start."""
        if self.needs_rest and self._tissue.processes:
            try:
                self._interval.finish(self.processes)
            except BaseException:
                if self._before is not None and not self._is_edited():
                    self._before.restore()
                raise

    def after_events(self, must_rest: bool) -> bool:
        """Come to rest, if that is due, and tell whether it was."""
        interval = self._interval
        interval.note_events()
        if self.needs_rest:
            interval.rests.settle(self.processes)
        elif must_rest or interval.is_over():
            interval.finish(self.processes)
        else:
            return False
        return True

    def _lateness(self, after: State) -> float:
        if not any(event.foresees_from_stress for event in self._tissue.events):
            return super()._lateness(after)
        with self.shown():
            return super()._lateness(State(self._tissue))

    def _changed_loads(self) -> bool:
        """Tell whether a schedule is under way, or cell data that a force reads has changed."""
        if self._before is None or self._followers:
            return True
        old, new = self._before.surface.floats, self._tissue.surface.cell_data
        names = self._interval.rests.fields_read & old.keys()
        # Cells grow as the rest state does: smoothly, and by little in a step.
        grown = {
            name
            for name in names & volume_names(self._tissue)
            if old[name].shape == new[name].shape
            and np.abs(new[name] / old[name] - 1).max() < _SLIGHT_GROWTH
        }
        return not all(np.array_equal(old[n], new.get(n), equal_nan=True) for n in names - grown)

    def _find_motion(self, until: float, limit: float) -> tuple[Array, float]:
        self.dt, self._followers = limit, followers_of(self._tissue)
        return self._tissue.positions, self._end_time(until, limit)

    def _apply_processes(self) -> None:
        """Apply those that need the rest, move the cells on, and then apply the others."""
        tissue, places = self._tissue, list(enumerate(self._tissue.processes))
        idle = {at for at, p in places if p.is_instant and p.needs_rest} | self._followers.keys()
        first = {at for at, p in places if p.needs_rest and not p.is_instant}
        later = {at for at, p in places if not (p.needs_rest or p.is_instant)}
        self.processes = ProcessPass(tissue, idle)
        with self._clocks_advanced(self.dt):
            if first:
                self.processes.apply(self.dt, idle | later, None)
            self._followed = 0.0 if self._is_edited() else self._interval.follow_trend(self.dt)
            self._integrated = tissue.positions.copy()
            for follow in self._followers.values():
                follow()
            self.processes.apply(self.dt, idle | first, None)
            self._interval.rests.shift()
        applied, self.processes = self.processes, ProcessPass(tissue)  # None stays idle.
        self.processes.changes, self.processes.corrected = applied.changes, applied.corrected
