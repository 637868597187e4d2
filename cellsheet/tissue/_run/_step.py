"""One step of the cells and the processes together, taken again until it is accurate."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._parts import Key
from cellsheet._problem import refusal_of
from cellsheet._support import Array
from cellsheet.errors import CellsheetError, ParameterError, SimulationError
from cellsheet.events import TopologyEvent
from cellsheet.forces import Force
from cellsheet.integrators import DEFAULT_TOLERANCE
from cellsheet.processes import Process
from cellsheet.surface import diluting, noting_reads, pending_edits, stretch_between
from cellsheet.tissue._crossings import CrossingGuard
from cellsheet.tissue._internals import Internals
from cellsheet.tissue._mechanics import Mechanics
from cellsheet.tissue._run._forecast import Forecast, loads_changed
from cellsheet.tissue._run._process_pass import ProcessPass
from cellsheet.tissue._run._state import State, describe
from cellsheet.tissue._run._step_control import (
    FORCING,
    lag_error_ratio,
    random_error_ratio,
    shortest_step,
)
from cellsheet.tissue._shifts import shift_held

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_MOST_RATIO = 1.25  # Steps aim well below this error ratio, so that few are taken again.
_AFTER_FAILURE = 3.0  # The error ratio of a step that failed: the next is a quarter as long.
_LATE = 2.0  # A step is taken again if it is this many times what an event allows at its end.
_MOST_FORCED = 2000  # A quantity that starts from zero as t³ needs about 200 forced steps.
# The errors that belong to no quantity.
_FORCE_LAG: Key = ("forces",)
_EVENT_DELAY: Key = ("events",)


class Step:
    """One step, up to its events.

    Attributes:
        dt: Its length, once it is taken.
        processes: What its processes did.
        is_checked: Whether its whole path was checked for crossings. It is not if a process edits
            the mesh.
    """

    def __init__(
        self, tissue: "Tissue", internals: Internals, mechanics: Mechanics, guard: CrossingGuard
    ) -> None:
        self._guard, self.is_checked = guard, True
        self._tissue, self._internals, self._mechanics = tissue, internals, mechanics
        self._control, self._began = internals.step_control, tissue.time
        self.dt, self.processes = 0.0, ProcessPass(tissue)
        self._has_noise, self._longest = False, math.inf
        self._start: State | None = None
        self._unapplied: State | None = None
        self._before: State | None = None
        self._unshown = len(internals.unshown)

    def take(self, until: float, limit: float, is_watched: Callable[[float], bool]) -> None:
        """Advance by at most `limit`. If that fails, the tissue is left as it was.

        `is_watched` tells whether an observer is due within a step that ends at some time.
        """
        tissue = self._tissue
        limit = min(
            limit, until - self._began, *self._allowed_by(*tissue.processes, *tissue.events)
        )
        if not tissue.processes:
            positions, time = self._find_motion(until, limit)
            self._guard.check_step(self._began, tissue.positions, positions)
            self._before = State(tissue) if is_watched(time) else None
            self._move(positions, time)
            return
        self._before = before = State(tissue)
        before.parts.check_complete()
        try:
            planned = partial(self._control.limit, self._began, self._longest)
            while not self._attempt(before, until, min(limit, planned())):
                before.restore()
            self.is_checked = not self._is_edited()
            if self.is_checked:
                stretch = stretch_between(before.surface.box, tissue.surface.box)
                start = before.surface.positions * stretch
                self._guard.check_step(self._began, start, tissue.positions)
        except BaseException:
            if not self._is_edited():
                before.restore()
            raise

    def _is_edited(self) -> bool:
        """Tell whether a process has edited the mesh. A cut is recorded at once."""
        return bool(pending_edits(self._tissue.surface) or self._internals.unshown[self._unshown :])

    def _allowed_by(self, *parts: Process | TopologyEvent) -> Iterator[float]:
        for part in parts:
            if not (longest := part.max_step(self._tissue)) > 0:
                raise ParameterError(f"{part.name}: max_step must be positive, not {longest}")
            yield longest

    def _find_motion(self, until: float, limit: float) -> tuple[Array, float]:
        """Give where the integrator takes the cells, within the box as it is, and when."""
        tissue = self._tissue
        is_coupled = self._control.is_coupled and tissue.processes
        foresee = partial(self._foresee, until) if is_coupled else None
        with noting_reads(tissue.surface) as self._fields_read:
            motion = self._mechanics.motion(self._internals.integrator_memory, foresee)
        if tissue.events and not (motion.time or motion.rate.any()):
            limit = min(limit, shortest_step(0.0))  # An event may be due from the start.
        self._start = State(tissue) if is_coupled else None
        positions, dt = self._mechanics.step(tissue.integrator, motion, limit)
        if self._start is not None:
            self._start.restore()
        self.dt, self._length, self._integrated = float(dt), motion.length, positions
        return positions, self._end_time(until, self.dt)

    def _end_time(self, until: float, dt: float) -> float:
        return until if dt >= until - self._began else self._began + dt

    def _foresee(self, until: float, dt: float) -> Forecast | None:
        """Try the processes for a step, unless it is so short that what they do is a jump."""
        if dt <= shortest_step(self._began):
            return None
        tissue, start, followers = self._tissue, self._start, self._mechanics.followers
        assert start is not None
        start.restore()
        tissue.time = self._end_time(until, dt)
        for follow in followers.values():
            follow()
        with self._clocks_advanced(dt):
            forecast = Forecast(tissue, start, dt, followers, self._fields_read)
        start.restore()
        return forecast

    def _move(self, positions: Array, time: float) -> None:
        with diluting(self._tissue.surface):
            self._tissue.surface.positions = positions
        self._tissue.time = time

    def _attempt(self, before: State, until: float, limit: float) -> bool:
        """Move the cells and apply the processes. Tell whether the step is accepted."""
        tissue, control = self._tissue, self._control
        self._move(*self._find_motion(until, limit))
        is_shortest = self.dt <= shortest_step(self._began)
        try:
            moved = self._apply_processes()
            if self._is_edited():  # An edit cannot be undone.
                self._before = None
                return True
            after = State(tissue, same_parts=self.processes.final)
            if self._finds_coupling(after):
                return False
            self._check_walls(before, after)
        except CellsheetError:
            if is_shortest or self._is_edited():
                raise
            control.plan(self.dt, _AFTER_FAILURE)
            return False
        self._has_noise &= after.has_drawn_since(before)
        changes = self._changes(after)
        binding, advisory = self._error_ratios(moved, after, changes)
        control.plan(self.dt, max([*binding.values(), *advisory.values()], default=0.0))
        worst = max(binding, key=binding.__getitem__, default=None)
        is_accurate = worst is None or binding[worst] <= _MOST_RATIO
        if not (is_accurate or is_shortest):
            return False
        control.forced_steps = 0 if is_accurate else control.forced_steps + 1
        if worst is not None and control.forced_steps > _MOST_FORCED:
            control.forced_steps = 0
            culprit = self.processes.processes_changing(worst) or "a process"
            raise SimulationError(
                f"at t = {self._began:.6g} {culprit} changes {describe(worst)} too fast for "
                f"steps of {self.dt:.1e}. Check its rates; if they are meant, set the quantity to "
                "its steady value instead"
            )
        control.remember(after.quantities, changes, self.dt, tissue.surface.cell_ids)
        if (forcing := self._mechanics.forcing) is not None:
            control.rates[FORCING] = forcing / self.dt
        return True

    def _apply_processes(self) -> State | None:
        """Apply them. Give the state that the forces felt, if it may lag behind the processes."""
        tissue, followers = self._tissue, self._mechanics.followers
        for follow in followers.values():
            follow()
        shift_held(tissue)
        with self._clocks_advanced(self.dt):
            others = [p for index, p in enumerate(tissue.processes) if index not in followers]
            self._unapplied = felt = moved = State(tissue) if others else None
            if moved is not None and (forecast := self._mechanics.forecast) is not None:
                forecast.follow(1.0)
                felt = State(tissue)
                moved.restore()
                self.processes = forecast.apply(self.dt, followers, moved, felt)
            else:
                self.processes = ProcessPass(tissue)
                self.processes.apply(self.dt, followers, moved)
        self._has_noise = felt is not None and not np.array_equal(
            felt.surface.positions, tissue.positions
        )
        if shift_held(tissue):
            self.processes.refresh()
        return None if all(p.limits_own_step for p in others) else felt

    def _finds_coupling(self, after: State) -> bool:
        """Tell whether processes have changed the forces for the first time, and note that."""
        if self._control.is_coupled or (moved := self._unapplied) is None:
            return False
        moves = after.surface.moves_since(moved.surface)
        self._control.is_coupled = bool(
            loads_changed(after, moved, self._fields_read)
            or (moves.any() and moves[self._tissue.held].any())
        )
        return self._control.is_coupled

    @contextmanager
    def _clocks_advanced(self, dt: float) -> Iterator[None]:
        for event in (events := list(self._tissue.events)):  # A process may add or remove one.
            event.shift_clocks(self._tissue, dt)
        yield
        for event in events:
            event.shift_clocks(self._tissue, -dt)

    def _check_walls(self, before: State, after: State) -> None:
        """Raise if the box has carried a cell through a wall, or a wall has moved through one."""
        surface, reason = self._tissue.surface, None
        outside = [term for term in self._tissue.terms.values() if not term.is_isotropic]
        walls = [term for term in outside if type(term).refuses_change is not Force.refuses_change]
        is_stretched = after.surface.box != before.surface.box
        changed = after.changes_since(before) if walls or is_stretched else {}
        go_to = partial(before.interpolate_parts, after, changed)
        try:
            if is_stretched:
                go_to(0.0)
                reason = refusal_of(outside, surface, self._integrated, after.surface.positions)
            for wall in walls if changed else ():
                reason = reason or wall.refuses_change(surface, go_to)
        finally:
            if changed:
                after.restore()
        if reason:
            raise SimulationError(
                f"at t = {self._began:.6g} {reason}, in a jump of the wall or the box. "
                "Spread the change over some time, so that the cells can give way"
            )

    def _changes(self, after: State) -> dict[Key, list[Array]]:
        """Give each process's change of each quantity, and zeros for one that has just stopped."""
        changes: dict[Key, list[Array]] = {}
        for change in self.processes.changes:
            for key in change.quantities.keys() & after.quantities.keys():
                changes.setdefault(key, []).append(change.quantities[key])
        for key in (self._control.rates.keys() & after.quantities.keys()) - changes.keys():
            changes[key] = [np.zeros_like(np.atleast_1d(after.quantities[key]), float)]
        return {key: changes[key] for key in sorted(changes, key=repr)}

    def _error_ratios(
        self, moved: State | None, after: State, changes: dict[Key, list[Array]]
    ) -> tuple[dict[Key, float], dict[Key, float]]:
        """Give the error ratios that may reject the step, and those that only plan the next.

        Rejecting a step because of its random draws biases them. A change that says nothing of
        the next step's rate, being random or a jump, is taken out of `changes`.
        """
        tissue, dt, applied = self._tissue, self.dt, self.processes.changes
        tolerance = getattr(tissue.integrator, "tolerance", DEFAULT_TOLERANCE)
        strictness = math.sqrt(DEFAULT_TOLERANCE / tolerance)
        first_draw = min((each.order for each in applied if each.is_random), default=math.inf)
        binding: dict[Key, float] = {}
        advisory: dict[Key, float] = {}
        needs_restoring = False
        for key, parts in list(changes.items()):
            causes = [each for each in applied if key in each.quantities]
            values = after.quantities[key]
            if any(each.is_random for each in causes):
                ratio = random_error_ratio(values, parts) * strictness
                del changes[key]
            else:
                ids, is_corrected = tissue.surface.cell_ids, key in self.processes.corrected
                ratio = self._control.error_ratio(key, values, parts, dt, ids, is_corrected)
                ratio *= strictness
            if ratio > _MOST_RATIO:
                needs_restoring = True
                if self.processes.is_jump(key, dt):  # It is set, not integrated, so has no error.
                    changes.pop(key, None)
                    continue
            precedes_draws = all(each.order < first_draw for each in causes or applied)
            (binding if precedes_draws else advisory)[key] = ratio
        if needs_restoring:
            after.restore()
        others = binding if first_draw == math.inf else advisory
        if moved is not None:
            others[_FORCE_LAG] = self._lag(moved, after) * strictness
        if (forcing := self._mechanics.forcing) is not None:
            kink = self._control.kink_ratio(forcing, tissue.surface, dt) * strictness
            others[_FORCE_LAG] = max(others.get(_FORCE_LAG, 0.0), kink)
        if tissue.events:
            others[_EVENT_DELAY] = self._lateness(after)
        return binding, advisory

    def _lag(self, moved: State, after: State) -> float:
        """Give the error ratio of forces that were held constant while processes changed them."""
        tissue, mechanics = self._tissue, self._mechanics
        is_pushed = mechanics.renews_drives or self.processes.moved_cells
        if not (is_pushed or self._affects_forces(moved, after)):
            return 0.0
        with self._clocks_advanced(self.dt):
            new = mechanics.present_velocity(renew_drives=True)
        moved.restore()
        if not self.processes.moved_cells:
            tissue.surface.positions = after.surface.positions
        old = mechanics.present_velocity(renew_drives=False)
        after.restore()
        if not np.isfinite(change := new - old).all():
            return _AFTER_FAILURE
        return lag_error_ratio(after.surface.positions, change, self.dt, self._length)

    def _affects_forces(self, moved: State, after: State) -> bool:
        """Tell whether the processes changed anything but cell data that no force has read."""
        unread = after.surface.floats.keys() - self._fields_read
        changes = after.changes_since(moved, {("surface", "cell_data", name) for name in unread})
        return bool(changes) or not after.surface.same_labels(moved.surface)

    def _lateness(self, after: State) -> float:
        """Give the error ratio of a step in which the processes have brought an event nearer."""
        self._tissue.time = self._began  # The events' own clocks have not advanced yet.
        allowed = min(self._allowed_by(*self._tissue.events))
        after.restore()
        return _AFTER_FAILURE if self.dt > _LATE * allowed else 0.0

    @contextmanager
    def interpolated(self, moment: float, after: State) -> Iterator[None]:
        """Put the tissue as it was at a moment within the step, and undo all but its metadata."""
        tissue, before = self._tissue, self._before
        try:
            tissue.time = moment
            if before is not None:
                before.interpolate(after, (moment - self._began) / self.dt, self._has_noise)
                for event in tissue.events:
                    event.shift_clocks(tissue, moment - self._began)
                self.processes.refresh()
            yield
        except BaseException:
            (before or after).restore(metadata=False)
            raise
        after.restore(metadata=False)
