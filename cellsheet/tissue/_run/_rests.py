"""Bringing a tissue to rest during a run, together with its instant processes."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from cellsheet._problem import Descent, NoRest, Problem, unevenness
from cellsheet._support import Array
from cellsheet.errors import ParameterError, SimulationError
from cellsheet.integrators import QuasiStatic
from cellsheet.surface import diluting, noting_reads, pending_edits
from cellsheet.tissue._crossings import CrossingGuard
from cellsheet.tissue._diagnosis import diagnose
from cellsheet.tissue._equilibrium import follow_motion
from cellsheet.tissue._mechanics import Mechanics, problem_of
from cellsheet.tissue._run._process_pass import ProcessPass
from cellsheet.tissue._run._state import State
from cellsheet.tissue._shifts import shift_with_tissue

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_STRIDE = 0.1  # How far cells go between two looks for rims that meet, in cell spacings.
_WORST_SHARE = 0.1
_MOST_ROUNDS, _MOST_EVALUATIONS = 50, 200_000
_WITH_FRICTION = "run with friction (relaxation_time, or the integrator Chebyshev)"


class _Fused(Exception):
    """Rims have fused on the way to a rest, which is now that of another mesh."""


class Rests:
    """Finds the rests of a tissue whose integrator `stays_at_rest`.

    Attributes:
        memory: What is kept from rest to rest, and in checkpoints.
        fields_read: The cell data that the forces read.
    """

    def __init__(self, tissue: "Tissue", memory: dict[str, Any], guard: CrossingGuard) -> None:
        self._tissue, self.memory, self._guard, self._is_look = tissue, memory, guard, False
        self.integrator, self.fields_read = cast(QuasiStatic, tissue.integrator), set[str]()
        if refused := [process for process in tissue.processes if process.needs_friction]:
            raise ParameterError(
                f"{type(refused[0]).__name__} needs friction, and {type(self.integrator).__name__} "
                "has none. Give the scenario a relaxation_time, or set tissue.friction and run "
                "with integrator=cs.integrators.Chebyshev()"
            )
        if "seed" not in memory or tissue.seed is not None:
            memory["seed"] = int(tissue.rng.integers(2**32) if tissue.seed is None else tissue.seed)

    def problem(self) -> Problem:
        """Give the present problem, which counts its evaluations and lets nothing cross."""
        tissue = self._tissue

        def count(evaluations: int) -> None:
            tissue.force_evaluations += evaluations

        return problem_of(tissue, True, count, self._guard.refusal).without_friction()

    def move(self, positions: Array) -> None:
        """Move the cells to where allowed steps have led."""
        with diluting(self._tissue.surface):
            self._tissue.surface.positions = positions
        self._guard.note_checked()

    def shift(self) -> float:
        """Follow the clamps as far as is sound. Give the share of the way, or 0 if they stand."""
        if share := shift_with_tissue(self._tissue, self.problem):
            self._guard.note_checked()
        return share

    def _checksum(self, problem: Problem) -> int:
        """Sum up the forces just beside the present state, and so their stiffness too."""
        surface, x = problem.surface, problem.surface.positions
        beside = x + 1e-7 * surface.length_scale * np.sin(np.arange(x.size)).reshape(-1, 3)
        with noting_reads(surface) as self.fields_read:
            force = problem.velocity(beside)
        if not np.isfinite(force.sum()):
            Mechanics(self._tissue, driven=True).motion({})  # Raises, and names the cause.
        return zlib.crc32(force.tobytes(), zlib.crc32(repr(self.integrator).encode()))

    def distance(self) -> float:
        """Estimate how far neighbours must move against each other to rest, in spacings.

        It is the mean over all of them, or a share of the largest.
        """
        problem = self.problem()
        if not problem.free.any() or self._checksum(problem) == self.memory.get("checksum"):
            return 0.0
        surface = problem.surface
        estimate = self.integrator.descent(problem, self.memory).estimate(surface.positions)
        largest, mean = unevenness(estimate, surface.edges)
        return max(mean, _WORST_SHARE * largest) / surface.length_scale

    def settle(
        self, processes: ProcessPass, is_stale: bool = False, travelled: float = 0.0
    ) -> float | None:
        """Come to rest, and give the mean `distance` that was; or None if the tissue was at rest.

        The instant processes follow each move, and are applied anyway if they are stale.
        """
        tissue, memory, distance, is_still, rounds = self._tissue, self.memory, None, False, 0
        self._guard.check_state()
        while rounds < _MOST_ROUNDS:
            if share := self.shift():
                rounds, is_still = 0 if share < 1 else rounds, False
            problem, start = self.problem(), tissue.positions.copy()
            checksum = self._checksum(problem)
            if problem.free.any() and checksum != memory.get("checksum") and not is_still:
                descent = self.integrator.descent(problem, memory)
                estimate = descent.estimate(start)
                if distance is None:
                    surface = problem.surface
                    distance = unevenness(estimate, surface.edges)[1] / surface.length_scale
                elif is_still := rounds > 0 and np.abs(estimate).max() < descent.goal / 3:
                    continue
                try:
                    self._go_to_rest(problem, descent, travelled)
                except _Fused:
                    continue
                is_still = np.abs(tissue.positions - start).max() < descent.goal
                is_still |= not any(process.is_instant for process in tissue.processes)
            elif not is_stale and not 0 < share < 1:
                memory["checksum"] = checksum
                return distance
            processes.refresh()
            is_stale, rounds = False, rounds + 1
        names = " and ".join(process.name for process in tissue.processes if process.is_instant)
        raise self._error(f"each move makes {names} change the forces. Let that take some time")

    def _go_to_rest(self, problem: Problem, descent: Descent, travelled: float) -> None:
        tissue, start, why = self._tissue, self._tissue.positions.copy(), None
        self._watch_rims(descent)
        try:
            if descent.is_suited:
                self.move(descent.settle(start, travelled))
                if not descent.is_doubtful:
                    return
        except NoRest as failure:
            why = self._explain(failure, problem.last_refusal)
            self.move(start)
            if all(force.is_gradient for force in tissue.terms.values()):
                raise self._error(why) from None
        # The way of `relax` is slower, but bears any force.
        try:
            reason = follow_motion(
                tissue, problem, None, _MOST_EVALUATIONS, self.memory["seed"]
            ).reason
        except SimulationError as error:
            reason = str(error)
        self.move(start if reason else tissue.positions)
        if reason:
            raise self._error(why or reason)
        self.memory["has_failed"] = bool(why)  # The next descent gives up sooner.

    def _watch_rims(self, descent: Descent) -> None:
        """Have rims fuse if they meet on the way, and not pass each other unseen."""
        tissue, surface = self._tissue, self._tissue.surface
        fusing = [event for event in tissue.events if event.seam_reach(surface)]
        seen, edits = tissue.positions.copy(), len(pending_edits(surface))

        def look_for_seams(x: Array) -> None:
            if np.abs(x - seen).max() > descent.stride:
                seen[:] = x
                self.move(x)
                for event in fusing:
                    event.apply(tissue, 0.0)
                if len(pending_edits(surface)) > edits:
                    raise _Fused

        if fusing and surface.has_rim and not self._is_look:
            descent.stride, descent.watch = _STRIDE * surface.length_scale, look_for_seams

    def _explain(self, failure: NoRest, refusal: str | None) -> str:
        why, cell = failure.args
        if cell is None:
            return why
        if refusal:
            return f"{why}, since {refusal}"
        cause, remedy = diagnose(self._tissue, cell) or ("", "other parameters")
        return f"{why}, with the largest force on cell {cell}{cause and f': {cause}'}. Try {remedy}"

    def _error(self, why: str) -> SimulationError:
        return SimulationError(
            f"at t = {self._tissue.time:.6g} the tissue finds no rest: {why}. Or {_WITH_FRICTION}"
        )

    @contextmanager
    def shown(self, processes: ProcessPass) -> Iterator[None]:
        """Bring the tissue to rest for one look, and leave no trace but in its metadata."""
        tissue, memory = self._tissue, self.memory
        state, evaluations = State(tissue), tissue.force_evaluations
        self.memory, self._is_look = dict(memory), True
        try:
            self.settle(processes, is_stale=True)
            tissue.force_evaluations = evaluations
            yield
        finally:
            self.memory, self._is_look = memory, False
            state.restore(metadata=False)
