"""The abstract integrator, and the equation of motion that it is handed."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cellsheet._parts import Component
from cellsheet._problem import Problem
from cellsheet._support import Array, _checks
from cellsheet.errors import SimulationError


def _nothing(subject: object) -> None:
    return None


@dataclass(frozen=True)
class Motion:
    """The equation dx/dt = velocity(x) at the start of a step.

    Attributes:
        time: The present time.
        positions: The present positions, (n_cells, 3). Do not change them.
        rate: `velocity(positions)`, which is finite.
        length: The typical distance between neighbours.
        velocity: Gives a new array for trial positions. It is NaN where they are unsound.
        memory: Numbers kept from step to step, and in checkpoints. It starts empty.
        overturns: Tells whether a step to trial positions turns some face by more than 90°.
            Moves of under a hundredth of `length` do not count, so a short enough step passes.
        refusal: Gives a force's reason to refuse a step to trial positions, or None. A run
            ends with an error if the integrator returns a step that is refused.
        diagnosis: Gives what is wrong round a cell and its remedy, or None, for `failure`.
        velocity_at: If the forces change with time, as on a schedule, this is `velocity` with a
            second argument: the time since the step began. Otherwise it is None.
        problem: Makes the balance of forces for an implicit step, with its stiffness matrix and
            its rigid modes. It is for cellsheet's own integrators, and may change.
        look_ahead: Takes the length of a step, so that `velocity_at` also has what processes change
            in it. It gives the change of velocity at fixed positions. Return just that step.
        velocities_by_force: Like `velocity_at`, but gives a list: the velocity, then each force's.
    """

    time: float
    positions: Array
    rate: Array
    length: float
    velocity: Callable[[Array], Array]
    memory: dict[str, Any]
    overturns: Callable[[Array], bool]
    refusal: Callable[[Array], str | None] = _nothing
    diagnosis: Callable[[int], tuple[str, str] | None] = _nothing
    velocity_at: Callable[[Array, float], Array] | None = None
    problem: Callable[[], Problem] | None = None
    look_ahead: Callable[[float], Array] | None = None
    velocities_by_force: Callable[[Array, float], list[Array]] | None = None

    def __post_init__(self) -> None:
        for name in ("positions", "rate"):
            _checks.floats(name, getattr(self, name), (len(self.positions), 3))

    def forcing(self, dt: float) -> Array | None:
        """Give the change of velocity over a step at fixed positions, if the forces change."""
        if self.velocity_at is None:
            return None
        if self.look_ahead is None:
            return self.velocity_at(self.positions, dt) - self.rate
        return self.look_ahead(dt)

    def failure(self, what: str, cell: int, advice: str) -> SimulationError:
        """Word the error that ends a run."""
        where = ", ".join(f"{x:.3g}" for x in self.positions[cell])
        text = f"at t = {self.time:.6g} {what}, at cell {cell} near ({where})"
        if found := self.diagnosis(cell):
            text, advice = f"{text}: {found[0]}", f"{advice}; or {found[1]}" if advice else found[1]
        return SimulationError(f"{text}. Try {advice or 'milder parameters'}")


class Integrator(Component, ABC):
    """A time stepper. Cells may divide or go between its steps.

    Attributes:
        stays_at_rest: Whether a run has it find rests, as `QuasiStatic` does, and follow no motion.
    """

    stays_at_rest = False

    @abstractmethod
    def step(self, motion: Motion, limit: float) -> tuple[Array, float]:
        """Take one step no longer than `limit`, and return the new positions and its length."""
