"""Turning a tissue's forces into the equation of motion that an integrator sees."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._problem import NetForce, Problem, overturns, refusal_of, to_velocity
from cellsheet._support import Array, _checks
from cellsheet.errors import MeshError, ParameterError, SimulationError
from cellsheet.integrators import Integrator, Motion
from cellsheet.processes import Process
from cellsheet.surface import diluting, put_box, stretch_between
from cellsheet.tissue._diagnosis import diagnose, unsound_advice
from cellsheet.tissue._holds import defining, free_part, guides, mobilities
from cellsheet.tissue._shifts import Movers

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue
    from cellsheet.tissue._run._forecast import Forecast

_NO_TIME = 1e-12  # A share of a step.


def problem_of(tissue: "Tissue", driven: bool = False, *hooks: Any) -> Problem:
    """Give a prepared tissue's problem. The `hooks` are its `count` and `guard`."""
    loads = _drives(tissue, lambda process: driven).values()
    return _problem(tissue, loads, *hooks)


def _problem(tissue: "Tissue", *more: Any) -> Problem:
    return Problem(tissue.surface, tissue.terms, tissue.mobilities, *more, guides=guides(tissue))  # type: ignore[misc]


def displace(tissue: "Tissue", moves: Array) -> bool:
    surface = tissue.surface
    moves = per_cell("the moves", moves, (surface.n_cells, 3))
    end = surface.positions + free_part(tissue, moves)
    if refusal_of(tissue.terms.values(), surface, surface.positions, end):
        return False
    with diluting(surface):
        surface.positions = end
    return True


def per_cell(label: str, values: Any, shape: tuple[int, ...]) -> Array:
    """Refuse an array with a row for each cell if it has another shape, or is not finite."""
    if np.shape(values) != shape:
        raise ParameterError(f"{label} must have shape {shape}, not {np.shape(values)}")
    if not (finite := np.isfinite(values)).all():
        cell = np.argwhere(~finite)[0, 0]
        raise ParameterError(f"{label} must be finite, and cell {cell} has {values[cell]}")
    return np.asarray(values, dtype=float)


def _drives(tissue: "Tissue", wanted: Callable[[Process], bool]) -> dict[int, Array]:
    return {
        place: per_cell(f"the drive of {process.name}", drive, (tissue.n_cells, 3))
        for place, process in enumerate(tissue.processes)
        if wanted(process) and (drive := process.drive(tissue)) is not None
    }


def followers_of(tissue: "Tissue") -> dict[int, Callable[[], None]]:
    """Give the `follower` of each instant process that has one now, by the process's place."""
    return {
        place: follow
        for place, process in enumerate(tissue.processes)
        if process.is_instant and (follow := process.follower(tissue)) is not None
    }


class Mechanics:
    """Evaluates the forces of a tissue, and counts how often.

    Attributes:
        followers: By the place of its process, each function that sets something for the time
            within the present step.
        forecast: What the other processes change within it, if the integrator has looked ahead.
        forcing: With a forecast, the change of velocity over the step at fixed positions.
    """

    def __init__(self, tissue: "Tissue", driven: bool) -> None:
        self._tissue, self._driven = tissue, driven
        self._drives: dict[int, Array] = {}
        self.followers: dict[int, Callable[[], None]] = {}
        self.forecast: Forecast | None = None
        self.forcing: Array | None = None
        self._rest_offset: Array | None = None
        self._allowed: Array | None = None
        self._mobility, self._is_ahead = np.ones(1), False
        self._evaluations_before = tissue.force_evaluations

    @property
    def evaluations(self) -> int:
        return self._tissue.force_evaluations - self._evaluations_before

    def motion(
        self, memory: dict[str, float], foresee: Callable[[float], "Forecast | None"] | None = None
    ) -> Motion:
        """Set up a step from the present state, which must give finite forces."""
        tissue, surface = self._tissue, self._tissue.surface
        self._net_force = NetForce(tissue.terms.values())
        self._holders = defining(tissue, "holds_cells")
        self._limiters = defining(tissue, "refuses_step")
        self._mobility = mobilities(tissue, self._holders)
        self._guides, self._movers = guides(tissue), Movers(tissue)
        if self._driven:
            self._drives = _drives(tissue, lambda process: True)
            self.followers = followers_of(tissue)
        self._began, self._is_ahead, self.forecast, self.forcing = tissue.time, False, None, None
        positions = self._start = surface.positions
        try:
            with surface.displaced(positions):
                rate, length = self._evaluate(), surface.length_scale
        except MeshError as error:
            advice = unsound_advice(tissue)
            raise SimulationError(f"at t = {tissue.time:.6g} {error}{advice}") from error

        self._allowed = self._rest_offset = None
        motion = Motion(
            tissue.time, positions, rate, length, self._velocity, memory,
            partial(overturns, surface, length, positions), self._refusal,
            partial(diagnose, tissue), self._velocity_at if self.followers or foresee else None,
            self.problem, partial(self._look_ahead, foresee, rate), self._velocities_by_force,
        )  # fmt: skip
        if not np.isfinite(rate.sum()):
            forces = tissue.forces_by_name()
            blamed = [name for name, force in forces.items() if not np.isfinite(force).all()]
            raise replace(motion, diagnosis=lambda cell: None).failure(
                f"the force {' and '.join(map(repr, blamed))} is not finite",
                int(np.argmin(np.isfinite(rate).all(axis=1))),
                "other parameters for it, or check it with cs.testing.check",
            )
        return motion

    def step(self, integrator: Integrator, motion: Motion, limit: float) -> tuple[Array, float]:
        """Take a step, and see that no force refuses it, whether or not the integrator asked."""
        end, dt = integrator.step(motion, limit)
        self._rewind()
        if refusal := self._refusal(end):
            raise SimulationError(
                f"at t = {motion.time:.6g}, in a step of {dt:.3g}, {refusal}. "
                "Try a shorter step, or the default integrator, which takes such a step again"
            )
        return end, dt

    def problem(self) -> Problem:
        """Give the problem of the present step, with its drives. Its evaluations are counted."""
        self._rewind()
        return _problem(self._tissue, self._drives.values(), self._count)

    def _count(self, evaluations: int) -> None:
        self._rewind()  # A problem is that of the step's start, even after `velocity_at`.
        self._tissue.force_evaluations += evaluations

    def _refusal(self, end: Array) -> str | None:
        if not self._limiters or (self._allowed is not None and np.array_equal(end, self._allowed)):
            return None
        self._rewind()  # The walls' own moves are checked afterwards.
        if reason := refusal_of(self._limiters, self._tissue.surface, self._start, end):
            return reason
        self._allowed = end.copy()
        return None

    def _evaluate(
        self, drives: dict[int, Array] | None = None, parts: list[Array] | None = None
    ) -> Array:
        """Give the velocity. With a list of `parts`, add each force's own to that."""
        self._tissue.force_evaluations += 1
        surface, loads = self._tissue.surface, (drives or self._drives).values()
        project = self._guides.project
        if parts is None:
            return project(to_velocity(self._net_force(surface, loads), self._mobility))
        forces = [NetForce([term])(surface, ()) for term in self._tissue.terms.values()]
        parts += [project(force * self._mobility[:, None]) for force in (*forces, *loads)]
        return sum(parts, np.zeros_like(self._start))

    @property
    def renews_drives(self) -> bool:
        """Whether some drive of the present step has an error that is to be judged."""
        return not all(self._tissue.processes[place].limits_own_step for place in self._drives)

    def present_velocity(self, renew_drives: bool, parts: list[Array] | None = None) -> Array:
        """Give the velocity as the tissue now is, with the step's drives or with new ones."""
        renewed = _drives(self._tissue, lambda p: renew_drives and not p.limits_own_step)
        self._mobility = mobilities(self._tissue, self._holders)
        try:
            return self._evaluate(self._drives | renewed, parts)
        except MeshError:
            return np.full((self._tissue.n_cells, 3), np.nan)

    def _look_ahead(
        self, foresee: Callable[[float], "Forecast | None"] | None, rate: Array, dt: float
    ) -> Array:
        """Prepare a step of this length, and give its change of velocity at fixed positions."""
        self._rewind()
        self.forecast, self._span, self._rest_offset = foresee and foresee(dt), dt, None
        change = self._velocity_at(self._start, dt) - rate
        if self.forecast is not None:
            self.forcing = change
            # A new rest state costs several evaluations. So the stages get that of the step's end,
            # less what it adds to the velocity, which fades over the step.
            if self.forecast.changes_rest and (self.followers or self.forecast.changes_others):
                self._rest_offset = self._velocity_at(self._start, _NO_TIME * dt) - rate
            elif self.forecast.changes_rest:
                self._rest_offset = change
        return change

    def _velocities_by_force(self, positions: Array, elapsed: float) -> list[Array]:
        """Give `_velocity_at`, and then each force's part in it."""
        parts: list[Array] = []
        return [self._velocity_at(positions, elapsed, parts), *parts]

    def _velocity_at(
        self, positions: Array, elapsed: float, parts: list[Array] | None = None
    ) -> Array:
        """Give the velocity later in the step, within the box as it was at the start."""
        surface, box = self._tissue.surface, self._tissue.surface.box
        self._is_ahead = True
        with self._following(positions, elapsed):
            rate, stretched = self.present_velocity(False, parts), surface.box
        if stretched != box:
            rate /= stretch_between(box, stretched)
        if self._rest_offset is not None:
            rate -= (1 - elapsed / self._span) * self._rest_offset
        return rate

    @contextmanager
    def _following(self, positions: Array, elapsed: float) -> Iterator[None]:
        surface, box = self._tissue.surface, self._tissue.surface.box
        self._tissue.time = self._began + elapsed
        try:
            # A new box stretches the positions in place.
            with surface.displaced(positions.copy() if box or self.forecast else positions):
                if self.forecast is not None:
                    self.forecast.follow(elapsed / self._span)
                for follow in self.followers.values():
                    follow()
                if (moves := self._movers.moves()) is not None:
                    with surface.displaced(surface.positions + moves):
                        yield
                else:
                    yield
        finally:
            put_box(surface, box)

    def _rewind(self) -> None:
        if self._is_ahead:
            with self._following(self._start, 0.0):
                self._mobility, self._is_ahead = mobilities(self._tissue, self._holders), False

    def _velocity(self, positions: Array) -> Array:
        self._rewind()
        try:
            with self._tissue.surface.displaced(positions):
                return self._evaluate()
        except MeshError:
            shape = self._tissue.n_cells, 3
            return np.full_like(_checks.floats("positions", positions, shape), np.nan)
