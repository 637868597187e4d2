"""Turning a tissue's forces into the equation of motion that an integrator sees."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet import kernels as k
from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.analysis._topology import near_rim
from cellsheet.errors import MeshError, ParameterError, SimulationError
from cellsheet.forces import Force
from cellsheet.forces._array_checks import unchecked
from cellsheet.integrators import Integrator, Motion
from cellsheet.kernels._launch import run_kernel, runs_of
from cellsheet.kernels._rings import spoke_at
from cellsheet.processes import Process
from cellsheet.surface import Surface
from cellsheet.surface._edits._cut import free_marks
from cellsheet.surface._edits._editable import diluting
from cellsheet.surface._geometry._cached import ring_blocks
from cellsheet.surface._values import put_box, stretch_between
from cellsheet.tissue._diagnosis import diagnose, unsound_advice

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

RIMS = ("free", "pinned", "clamped")
_SLIGHT_MOVE = 0.01


def held_cells(surface: Surface, rim: str) -> Array:
    """Mark the cells that a rim condition holds still. The array is shared: do not change it."""
    counted = ~free_marks(surface.cell_data) & (rim != "free")
    # The marks may be changed in place at any time, so the last answer is kept with them.
    last: dict[bytes, Array] = surface.cached(("held", rim), dict, moves=False)
    if (held := last.get(key := counted.tobytes())) is None:
        last.clear()
        held = last[key] = near_rim(surface, 1 if rim == "clamped" else 0, counted)
    return held


def mobilities(tissue: "Tissue") -> Array:
    """Give one over the friction, 0 where a cell is held: one value, or one for each cell."""
    surface, rim = tissue.surface, tissue.rim
    result = 1 / type(tissue).friction.values(tissue, surface)
    return result if rim == "free" else result * ~held_cells(surface, rim)


def displace(tissue: "Tissue", moves: Array) -> bool:
    surface = tissue.surface
    moves = _per_cell("the moves", moves, surface)
    end = surface.positions + moves * (mobilities(tissue) > 0)[:, None]
    if refusal_of(tissue.terms.values(), surface, surface.positions, end):
        return False
    with diluting(surface):
        surface.positions = end
    return True


def _per_cell(label: str, vectors: Any, surface: Surface) -> Array:
    if np.shape(vectors) != (surface.n_cells, 3):
        raise ParameterError(
            f"{label} must have shape ({surface.n_cells}, 3), not {np.shape(vectors)}"
        )
    if not np.isfinite(vectors).all():
        cell = np.isfinite(vectors).all(axis=1).argmin()
        raise ParameterError(f"{label} must be finite, and cell {cell} has {vectors[cell]}")
    return np.asarray(vectors)


def _drives(tissue: "Tissue", wanted: Callable[[Process], bool]) -> dict[int, Array]:
    return {
        place: _per_cell(f"the drive of {process.name}", drive, tissue.surface)
        for place, process in enumerate(tissue.processes)
        if wanted(process) and (drive := process.drive(tissue)) is not None
    }


def _followers(tissue: "Tissue") -> dict[int, Callable[[], None]]:
    return {
        place: follow
        for place, process in enumerate(tissue.processes)
        if process.is_instant and (follow := process.follower(tissue)) is not None
    }


def _judges(terms: Iterable[Force]) -> list[Force]:
    return [term for term in terms if type(term).refuses_step is not Force.refuses_step]


def refusal_of(terms: Iterable[Force], surface: Surface, start: Array, end: Array) -> str | None:
    """Give the first reason that a force has against a straight move."""
    if judges := _judges(terms):
        with surface.displaced(start):
            for term in judges:
                if reason := term.refuses_step(surface, end):
                    return reason
    return None


class Mechanics:
    """Evaluates the forces of a tissue, and counts how often.

    Attributes:
        followers: By the place of its process, each function that sets something for the time
            within the present step.
    """

    def __init__(self, tissue: "Tissue", driven: bool) -> None:
        self._tissue, self._driven = tissue, driven
        self._drives: dict[int, Array] = {}
        self.followers: dict[int, Callable[[], None]] = {}
        self._adders: list[Callable[[Surface, Array], None]] = []
        self._judges: list[Force] = []
        self._allowed: Array | None = None
        self._mobility = np.ones(1)
        self._evaluations_before = tissue.force_evaluations

    @property
    def evaluations(self) -> int:
        return self._tissue.force_evaluations - self._evaluations_before

    def motion(self, memory: dict[str, float], start: Array | None = None) -> Motion:
        """Set up a step from `start`, or the present state, which must give finite forces."""
        tissue, surface = self._tissue, self._tissue.surface
        terms = tissue.terms.values()
        self._adders, self._judges = [unchecked(term.add_force) for term in terms], _judges(terms)
        self._mobility = mobilities(tissue)
        if self._driven and tissue.processes:
            self._drives, self.followers = _drives(tissue, lambda p: True), _followers(tissue)
        else:
            self._drives, self.followers = {}, {}
        self._began, self._is_ahead = tissue.time, False
        positions = self._start = surface.positions if start is None else start
        try:
            with surface.displaced(positions):
                rate, length = self._evaluate(), surface.length_scale
        except MeshError as error:
            raise SimulationError(
                f"at t = {tissue.time:.6g} {error}{unsound_advice(tissue)}"
            ) from error

        def overturns(end: Array) -> bool:
            end = _checks.floats("end", end, positions.shape)
            way = positions, end, surface.wrapping
            return _count_overturns(*ring_blocks(surface), *way, _SLIGHT_MOVE * length) > 0

        self._allowed = None
        motion = Motion(
            tissue.time, positions, rate, length, self._velocity, memory,
            overturns, self._refusal, partial(diagnose, tissue),
            self._velocity_at if self.followers else None,
        )  # fmt: skip
        if not np.isfinite(rate.sum()):
            blamed = [
                name
                for name, force in tissue.forces_by_name().items()
                if not np.isfinite(force).all()
            ]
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

    def _refusal(self, end: Array) -> str | None:
        if not self._judges or (self._allowed is not None and np.array_equal(end, self._allowed)):
            return None
        self._rewind()  # The walls' own moves are checked afterwards.
        if reason := refusal_of(self._judges, self._tissue.surface, self._start, end):
            return reason
        self._allowed = end.copy()
        return None

    def _evaluate(self, drives: dict[int, Array] | None = None) -> Array:
        self._tissue.force_evaluations += 1
        surface = self._tissue.surface
        total, runs = np.empty((surface.n_cells, 3)), runs_of(surface.n_cells)
        _clear(runs, total)
        for add_force in self._adders:
            add_force(surface, total)
        for drive in (drives or self._drives).values():
            total += drive
        _scale(runs, total, self._mobility)
        return total

    @property
    def renews_drives(self) -> bool:
        """Whether some drive of the present step has an error that is to be judged."""
        return not all(self._tissue.processes[place].limits_own_step for place in self._drives)

    def present_velocity(self, renew_drives: bool) -> Array:
        """Give the velocity as the tissue now is, with the step's drives or with new ones."""
        renewed = _drives(self._tissue, lambda p: renew_drives and not p.limits_own_step)
        self._mobility = mobilities(self._tissue)
        try:
            return self._evaluate(self._drives | renewed)
        except MeshError:
            return np.full((self._tissue.n_cells, 3), np.nan)

    def _velocity_at(self, positions: Array, elapsed: float) -> Array:
        """Give the velocity later in the step, within the box as it was at the start."""
        surface, box = self._tissue.surface, self._tissue.surface.box
        self._is_ahead = True
        with self._following(positions, elapsed):
            rate, stretched = self.present_velocity(renew_drives=False), surface.box
        return rate if stretched == box else rate / stretch_between(box, stretched)

    @contextmanager
    def _following(self, positions: Array, elapsed: float) -> Iterator[None]:
        surface, box = self._tissue.surface, self._tissue.surface.box
        self._tissue.time = self._began + elapsed
        try:
            # A new box stretches the positions in place.
            with surface.displaced(positions if box is None else positions.copy()):
                for follow in self.followers.values():
                    follow()
                yield
        finally:
            put_box(surface, box)

    def _rewind(self) -> None:
        if self._is_ahead:
            with self._following(self._start, 0.0):
                self._mobility, self._is_ahead = mobilities(self._tissue), False

    def _velocity(self, positions: Array) -> Array:
        self._rewind()
        try:
            with self._tissue.surface.displaced(positions):
                return self._evaluate()
        except MeshError:
            shape = self._tissue.n_cells, 3
            return np.full_like(_checks.floats("positions", positions, shape), np.nan)


@run_kernel
def _clear(runs: Array, total: Array) -> None:
    for run in range(len(runs)):
        for cell in range(runs[run, 0], runs[run, 1]):
            total[cell, 0] = total[cell, 1] = total[cell, 2] = 0.0


@run_kernel
def _scale(runs: Array, total: Array, mobilities: Array) -> None:
    stride = len(mobilities) > 1
    for run in range(len(runs)):
        for cell in range(runs[run, 0], runs[run, 1]):
            mobility = mobilities[cell * stride]
            for axis in range(3):
                total[cell, axis] *= mobility


@k.kernel
def _count_overturns(
    blocks: Array,
    neighbours: Array,
    start: Array,
    end: Array,
    wrapping: tuple[float, ...],
    slight: float,
) -> int:
    count = 0
    for index in range(len(blocks)):
        cells, first, stop, rim = k.block(blocks, index)
        old, new = k.gather(start, cells), k.gather(end, cells)
        is_still = k.dot(new - old, new - old) < slight * slight
        if k.all_lanes(is_still):
            continue
        old_b = spoke_at(start, wrapping, old, neighbours, first if rim else stop - 1)
        new_b = spoke_at(end, wrapping, new, neighbours, first if rim else stop - 1)
        for slot in range(first + rim, stop):
            old_c = spoke_at(start, wrapping, old, neighbours, slot)
            new_c = spoke_at(end, wrapping, new, neighbours, slot)
            agreement = k.dot(k.cross(old_b, old_c), k.cross(new_b, new_c))
            count += not k.all_lanes(is_still | (agreement >= 0.0))
            old_b, new_b = old_c, new_c
    return count
