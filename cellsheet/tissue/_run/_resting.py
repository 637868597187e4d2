"""Runs in which the tissue is always at rest.

A rest costs far more than a step of growth and division. So while no part `needs_rest`, several
steps lie between two rests, and in them the cells follow their trend.
"""

import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from cellsheet._problem import Descent, NoRest, Problem, RigidMotions, unevenness
from cellsheet._support import Array, _graphs
from cellsheet.errors import ParameterError, SimulationError
from cellsheet.integrators import DEFAULT_TOLERANCE, QuasiStatic
from cellsheet.surface import diluting, noting_reads, pending_edits
from cellsheet.tissue._crossings import CrossingGuard
from cellsheet.tissue._diagnosis import diagnose
from cellsheet.tissue._equilibrium import follow_motion
from cellsheet.tissue._internals import Internals
from cellsheet.tissue._mechanics import Mechanics, problem_of
from cellsheet.tissue._run._process_pass import ProcessPass
from cellsheet.tissue._run._state import State
from cellsheet.tissue._run._step import Step
from cellsheet.tissue._run._step_control import shortest_step

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

# At the default tolerance: the longest steps of the processes that may lie between two rests, and
# the mean error of the trend, as a share of the distance between neighbours.
_STEPS_BETWEEN, _TREND_ERROR = 5.0, 0.04
_FIRST = 1e-3  # Of the longest interval. A thin sheet buckles early, and must not be overtaken.
_LEAST = 0.01  # Of a step: a jump is no smaller in a shorter one.
_SNAP = 3.0  # A correction of this many times its estimate is a snap, which sets no trend.
# Edits may make others due at once. The steps that look for them start at this many of the
# shortest, and grow by this factor for as long as they find some.
_AT_ONCE, _CASCADE = 20.0, 1.2
_STRIDE = 0.1  # How far cells go between two looks for rims that meet, in cell spacings.
_MOST_ROUNDS, _MOST_EVALUATIONS = 50, 50_000
_WITH_FRICTION = "run with friction (relaxation_time, or the integrator Chebyshev)"


class _Fused(Exception):
    """Rims have fused on the way to a rest, which is now that of another mesh."""


class Interval:
    """The way from one rest to the next. What it learns is in the integrator's memory.

    Attributes:
        began: The time of the last rest.
        fields_read: The cell data that the forces read.
    """

    def __init__(self, tissue: "Tissue", internals: Internals, guard: CrossingGuard) -> None:
        self._tissue, self._guard, self.began = tissue, guard, tissue.time
        self._integrator = cast(QuasiStatic, tissue.integrator)
        self._memory = internals.integrator_memory.setdefault("rests", {})
        self._strictness = math.sqrt(DEFAULT_TOLERANCE / self._integrator.tolerance)
        self._followed, self._travelled, self._ids = 0.0, 0.0, tissue.surface.cell_ids
        self.fields_read: set[str] = set()
        self._is_look = False
        for process in (process for process in tissue.processes if process.needs_friction):
            raise ParameterError(
                f"{type(process).__name__} needs friction, and {type(self._integrator).__name__} "
                "has none. Give the scenario a relaxation_time, or set tissue.friction and run "
                "with integrator=cs.integrators.Chebyshev()"
            )
        if "seed" not in self._memory or tissue.seed is not None:
            seed = tissue.rng.integers(2**32) if tissue.seed is None else tissue.seed
            self._memory["seed"] = int(seed)

    def begin(self) -> None:
        """Come to rest after any change by hand, and choose the length."""
        tissue, memory = self._tissue, self._memory
        if self.settle(ProcessPass(tissue)) is not None:
            memory.update(trend=None, cascade=shortest_step(tissue.time) if tissue.events else None)
        steps = (process.max_step(tissue) for process in tissue.processes if not process.needs_rest)
        longest = _STEPS_BETWEEN * min(steps, default=math.inf) / self._strictness
        planned, last = memory.get("planned", math.inf), memory.get("longest", math.inf)
        if longest < last:  # Growth has begun, or has become faster.
            planned = max(planned * longest / last if last < math.inf else 0.0, _FIRST * longest)
        memory.update(planned=min(planned, longest), longest=longest)

    @property
    def end(self) -> float:
        """The latest time of the next rest."""
        length = min(self._memory["planned"], self._memory.get("cascade") or math.inf)
        return self.began + max(length, shortest_step(self.began))

    def note_events(self) -> None:
        """Have the next step be short, if the last events may have made others due."""
        tissue, last = self._tissue, self._memory.pop("cascade", None)
        may_follow = not tissue.processes or any(event.needs_rest for event in tissue.events)
        if tissue.last_edits and may_follow:
            self._memory["cascade"] = max(_CASCADE * (last or 0), 10 * shortest_step(tissue.time))

    def is_over(self) -> bool:
        """Tell whether the next rest is due."""
        is_late = self._tissue.time - self.began >= 0.9 * (self.end - self.began)
        return is_late or self._memory["longest"] == math.inf

    def _trend(self) -> Array:
        """Give each cell's velocity. A daughter takes her mother's."""
        surface = self._tissue.surface
        ids, trend = self._memory.get("trend") or (surface.cell_ids, 0 * surface.positions)
        if not np.array_equal(ids, surface.cell_ids):
            order, old, trend = np.argsort(ids, kind="stable"), trend, 0 * surface.positions
            for names in (surface.parent_ids, surface.cell_ids):
                rows = order[np.searchsorted(ids, names, sorter=order).clip(max=len(ids) - 1)]
                np.copyto(trend, old[rows], where=(ids[rows] == names)[:, None])
            self._memory["trend"] = surface.cell_ids, trend
        return trend * ~self._tissue.held[:, None]

    def follow_trend(self, dt: float) -> float:
        """Move the cells on, as far as is allowed. Give the time that they have made up."""
        trend, x = self._trend(), self._tissue.positions
        if trend.any():
            problem = self._problem()
            for share in (1.0, 0.5, 0.25):
                if problem.allows(x, end := x + share * dt * trend):
                    self._move(end)
                    return share * dt
        return 0.0

    def note_step(self, followed: float) -> None:
        """Count the time that the cells made up in a step that was accepted."""
        self._followed += followed
        self._travelled += followed * np.abs(self._trend()).max()

    def _problem(self) -> Problem:
        tissue = self._tissue

        def count(evaluations: int) -> None:
            tissue.force_evaluations += evaluations

        return problem_of(tissue, True, count, self._guard.refusal).without_friction()

    def _move(self, positions: Array) -> None:
        with diluting(self._tissue.surface):
            self._tissue.surface.positions = positions
        self._guard.note_checked()

    def _checksum(self, problem: Problem) -> int:
        """Sum up the forces just beside the present state, and so their stiffness too."""
        x = problem.surface.positions
        beside = x + 1e-7 * problem.surface.length_scale * np.sin(np.arange(x.size)).reshape(-1, 3)
        with noting_reads(problem.surface) as self.fields_read:
            force = problem.velocity(beside)
        if not np.isfinite(force.sum()):
            Mechanics(self._tissue, driven=True).motion({})  # Raises, and names the cause.
        return zlib.crc32(force.tobytes(), zlib.crc32(repr(self._integrator).encode()))

    def is_too_far(self) -> bool:
        """Tell whether the trend has missed the rest by so much that the step should be shorter."""
        problem = self._problem()
        if not problem.free.any() or self._checksum(problem) == self._memory.get("checksum"):
            return False
        return not self._error(problem) * self._strictness**2 < 1.5 * _TREND_ERROR

    def _error(self, problem: Problem) -> float:
        estimate = self._integrator.descent(problem, self._memory).estimate(self._tissue.positions)
        return unevenness(estimate, problem.surface.edges)[1] / problem.surface.length_scale

    def finish(self, processes: ProcessPass) -> None:
        """Come to rest, and learn from how far that was."""
        tissue, memory, surface = self._tissue, self._memory, self._tissue.surface
        elapsed, start, trend = tissue.time - self.began, tissue.positions.copy(), self._trend()
        error = self.settle(processes, is_stale=True) or 0.0
        planned, correction = memory["planned"], tissue.positions - start
        self.began, followed, self._followed = tissue.time, self._followed, 0.0
        if not np.array_equal(self._ids, surface.cell_ids):
            # The cells round an edit make room for it once.
            links = _graphs.links(*surface.adjacency)
            for _ in range(2):
                correction = links @ correction / surface.neighbour_counts[:, None]
        self._ids, usual = surface.cell_ids, memory.get("usual", 0.0)
        if elapsed < min(max(_FIRST * usual, _AT_ONCE * shortest_step(tissue.time)), planned / 2):
            return  # It was a jump, or an event that was due at once.
        span = memory["usual"] = max(elapsed, usual / 2)
        moved = unevenness(correction, surface.edges)[1] / surface.length_scale
        trend += (correction - (elapsed - followed) * trend) / span
        factor = _TREND_ERROR / self._strictness**2 / max(min(error, moved), 1e-300)
        # Among folds and contacts a trend may mislead, and it is then dropped before steps are cut.
        has_misled = factor < 1 and followed > 0
        is_snap = moved > max(_SNAP * error, _TREND_ERROR)
        memory["trend"] = None if is_snap or has_misled else (self._ids, self._less_drift(trend))
        memory["planned"] = span * (1.0 if has_misled else min(max(factor, 0.25), 2.0))

    def _less_drift(self, trend: Array) -> Array:
        """Take out the rigid motion of each loose piece, which nothing might stop again."""
        surface = self._tissue.surface
        pieces = _graphs.components(surface.edges[:, 0], surface.edges[:, 1], surface.n_cells)
        for piece in np.setdiff1d(pieces, pieces[self._tissue.held]):
            rigid = RigidMotions(surface.positions[cells := pieces == piece], surface.box is None)
            trend[cells] = rigid.removed_from(trend[cells])
        return trend

    def settle(self, processes: ProcessPass, is_stale: bool = False) -> float | None:
        """Come to rest, and give the estimate of how far that was; None if it was at rest.

        The instant processes follow each move, and are applied anyway if they are stale.
        """
        tissue, memory, error, is_still = self._tissue, self._memory, None, False
        self._guard.check_state()
        rounds = 0
        while rounds < _MOST_ROUNDS:
            problem, start = self._problem(), tissue.positions.copy()
            checksum = self._checksum(problem)
            if problem.free.any() and checksum != memory.get("checksum") and not is_still:
                descent = self._integrator.descent(problem, memory)
                if error is None:
                    error = self._error(problem)
                elif is_still := np.abs(descent.estimate(start)).max() < descent.goal / 3:
                    continue
                if not self._descend(descent, problem):
                    continue
                is_still = np.abs(tissue.positions - start).max() < descent.goal
                is_still |= not any(process.is_instant for process in tissue.processes)
            elif not is_stale:
                memory["checksum"] = checksum
                return error
            processes.refresh()
            is_stale, rounds = False, rounds + 1
        names = " and ".join(process.name for process in tissue.processes if process.is_instant)
        raise SimulationError(
            f"at t = {tissue.time:.6g} the tissue finds no rest, since {names} change the forces "
            f"as fast as it settles. Let them act over some time, or {_WITH_FRICTION}"
        )

    def _descend(self, descent: Descent, problem: Problem) -> bool:
        """Go to the next rest, or else to where rims meet and fuse on the way. Tell which."""
        tissue, start = self._tissue, self._tissue.positions.copy()
        fusing = [event for event in tissue.events if event.seam_reach(tissue.surface)]
        seen, edits = start.copy(), len(pending_edits(tissue.surface))

        def look_for_seams(x: Array) -> None:
            if np.abs(x - seen).max() > descent.stride:
                seen[:] = x
                self._move(x)
                for event in fusing:
                    event.apply(tissue, 0.0)
                if len(pending_edits(tissue.surface)) > edits:
                    raise _Fused

        if fusing and tissue.surface.has_rim and not self._is_look:
            descent.stride, descent.watch = _STRIDE * tissue.surface.length_scale, look_for_seams
        try:
            self._move(descent.settle(start, self._travelled))
            if descent.is_doubtful and not follow_motion(tissue, problem, None, _MOST_EVALUATIONS):
                raise NoRest("some cells are far stiffer than others", 0)
        except _Fused:
            return False
        except NoRest as failure:
            self._move(start)
            self._follow_motion(problem, *failure.args)
        return True

    def _follow_motion(self, problem: Problem, why: str, cell: int) -> None:
        """Try the slower way of `relax`, which forces that are far from a gradient may need."""
        tissue, start = self._tissue, self._tissue.positions.copy()
        refusal = problem.last_refusal
        if not all(force.is_gradient for force in tissue.terms.values()):
            with suppress(SimulationError):
                if follow_motion(tissue, problem, None, _MOST_EVALUATIONS):
                    self._memory["has_failed"] = True  # The next descent gives up sooner.
                    return
            self._move(start)
        cause, remedy = diagnose(tissue, cell) or ("", "other parameters")
        text = f"at t = {tissue.time:.6g} the tissue finds no rest: {why}"
        if refusal:
            raise SimulationError(f"{text}, since {refusal}")
        raise SimulationError(
            f"{text}, with the largest force on cell {cell}{cause and f': {cause}'}. "
            f"Try {remedy}, or {_WITH_FRICTION}"
        )

    @contextmanager
    def shown(self, processes: ProcessPass) -> Iterator[None]:
        """Bring the tissue to rest for one look, and leave no trace but in its metadata."""
        tissue, memory = self._tissue, self._memory
        state, evaluations, self._memory = State(tissue), tissue.force_evaluations, dict(memory)
        try:
            self._is_look = True
            self.settle(processes, is_stale=True)
            tissue.force_evaluations = evaluations
            yield
        finally:
            self._memory, self._is_look = memory, False
            state.restore(metadata=False)


class RestingStep(Step):
    """A step of the processes, in which the cells follow their trend.

    Attributes:
        needs_rest: Whether some part must find the tissue at rest after it.
    """

    def __init__(self, interval: Interval, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._interval, self._followed, self.needs_rest = interval, 0.0, True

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
        interval.note_step(self._followed)

    def shown(self) -> AbstractContextManager[None]:
        """Give the context in which an observer sees the tissue at rest."""
        return self._interval.shown(self.processes)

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
            interval.settle(self.processes)
        elif must_rest or interval.is_over():
            interval.finish(self.processes)
        else:
            return False
        return True

    def _changed_loads(self) -> bool:
        """Tell whether a schedule is under way, or cell data that a force reads has changed."""
        if self._before is None or self._followers:
            return True
        old, new = self._before.surface.floats, self._tissue.surface.cell_data
        names = self._interval.fields_read & old.keys()
        return not all(np.array_equal(old[name], new.get(name), equal_nan=True) for name in names)

    def _find_motion(self, until: float, limit: float) -> tuple[Array, float]:
        tissue, self.dt = self._tissue, limit
        instant = {at: p for at, p in enumerate(tissue.processes) if p.is_instant}
        self._followers = {at: f for at, p in instant.items() if (f := p.follower(tissue))}
        return tissue.positions, until if limit >= until - self._began else self._began + limit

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
        applied, self.processes = self.processes, ProcessPass(tissue)  # None stays idle.
        self.processes.changes, self.processes.corrected = applied.changes, applied.corrected
