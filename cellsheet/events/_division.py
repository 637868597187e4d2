"""Cell division by a clock, or by size."""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._parts import Parameter, volume_names
from cellsheet._support import NAMED_AXES, Array, _checks
from cellsheet.errors import EditRefusedError, ParameterError
from cellsheet.events import _clock
from cellsheet.events._base import TopologyEvent
from cellsheet.events._cleavage import plan_division
from cellsheet.events._clock import cell_sizes
from cellsheet.events._local_shape import Sheet, long_axis
from cellsheet.surface import Surface, edit_batch, ring_table, vectors_between

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_CYCLE_SHARE = 0.01
_IMPERFECTION = 0.01  # Of the mother's mean distance from her neighbours.
_AXES = NAMED_AXES | {"random": (0.0, 0.0, 0.0)}


class Division(TopologyEvent):
    """Each cell divides when it has been through its cycle, or has grown to a size.

    With a constant cycle that is when `cell_data["age"]` reaches the cycle time. Ages start
    uniform over the cycle unless the mesh brings them. When a cell's cycle time changes it keeps
    its `progress`, so one that is arrested with `inf` waits where it is.

    The daughters lie along the axis, at the thirds of the mother's polygon, and start at age 0
    with a copy of her cell data. A rim cell divides along the rim. A division that would fold a
    triangle, or that a force refuses, waits. A cell that `Removal` has marked as dying does not
    divide.

    A division adds no rest area, so a `Membrane` does not push the daughters apart. With such a
    force, one that sets `reads_rest_state`, each is put in the middle of its neighbours at once, on
    the curved surface, and as near to the axis as gives sound triangles. A rim cell then waits
    until the rim has room for two.

    Args:
        cycle: The cycle time, or the name of cell data. With `inf` or None, age divides no cell.
        axis: "x", "y", "z", "random", "long" for the long axis of the cell's outline, a vector,
            the name of (n_cells, 3) cell data, or a function `(tissue, cell) -> vector`. Only
            its part in the tangent plane counts; where it has none, the direction is random.
        imperfection: Each daughter is moved along the normal by a uniform random length
            within ± this. It seeds buckling in a way that does not depend on the time step, and
            the rest state does not keep it. None is a hundredth of the cell spacing if the tissue
            has a bending model, and else 0. `QuasiStatic` needs none, and ignores it.
        spread: The standard deviation of a cell's own cycle time over its mean. It is lognormal.
        halve: The names of cell data that are amounts, of which each daughter gets half.
        daughters: A function `(tissue, first, second)` that is called with the daughters' rows,
            to set what else they get.
        size: The rest area at which a cell divides, whatever its age, or the name of cell data.
            Cells then average about 0.7 of it. A rim cell divides when a rim edge is too long.
        steady: Whether cells start out of step as in a population that has long been growing, so
            that births rise smoothly as 2^(t / cycle). Ages then have the density 2^(-age / cycle).
            Each cell also draws a `cell_data["size_factor"]`, mostly 0.8 to 1.3, on any `size`.

    Examples:
        In one cycle each cell divides once.

        >>> division = cs.events.Division(cycle=10.0)
        >>> tissue = cs.Tissue(cs.meshes.hexagonal_sheet(4, 4), events=[division])
        >>> result = tissue.run(10.0)
        >>> tissue.n_cells
        32
    """

    cycle = Parameter(above=0, per_cell=True, infinite=True)
    imperfection = Parameter(at_least=0, optional=True)
    spread = Parameter(at_least=0, default=0.0)
    size = Parameter(above=0, per_cell=True, infinite=True, default=math.inf)
    steady = False
    halve: Sequence[str] = ()
    daughters: Callable[["Tissue", int, int], Any] | None = None

    def __init__(
        self,
        cycle: float | str | None = None,
        axis: str | Sequence[float] | Callable[["Tissue", int], Any] = "random",
        imperfection: float | None = None,
        *,
        spread: float = 0.0,
        halve: str | Sequence[str] = (),
        daughters: Callable[["Tissue", int, int], Any] | None = None,
        size: float | str | None = None,
        steady: bool = False,
    ) -> None:
        if cycle is None and size is None:
            raise ParameterError("Division needs a cycle time, or a size")
        self.cycle = math.inf if cycle is None else cycle
        self.axis, self.imperfection = axis, imperfection
        self.spread, self.daughters = spread, daughters
        self.steady = _checks.flag("Division: steady", steady)
        if size is not None:
            self.size = size
        self.halve = (halve,) if isinstance(halve, str) else tuple(halve)
        if not (daughters is None or callable(daughters)):
            raise ParameterError(f"Division: daughters must be a function, not {daughters!r}")

    @property
    def needs_rest(self) -> bool:  # type: ignore[override]
        """Whether a function of yours is called, which may read the stress."""
        return callable(self.axis) or self.daughters is not None

    def prepare(self, tissue: "Tissue") -> None:
        """Start the clocks, and check the axis."""
        data = tissue.surface.cell_data
        if not callable(self.axis):
            self._axis_of(tissue, 0)
        cycle = self.values("cycle", tissue.surface)
        if "age" not in data:
            progress = _clock.random_progress(tissue.rng, tissue.n_cells, self.steady)
            data["age"] = progress * np.where(np.isinf(cycle), 0, cycle)
            tissue.memory_of(self).update(running=None, drew_ages=True)
            data.pop(_clock.CLOCK, None)
        if data["age"].ndim != 1 or data["age"].dtype.kind == "U" or np.isnan(data["age"]).any():
            raise ParameterError("Division: cell data 'age' must be one number for each cell")
        data["age"] = data["age"].astype(float)
        for name in self.halve:
            if data[_checks.choice("cell data to halve", name, data)].dtype.kind == "U":
                raise ParameterError(f"Division: cell data {name!r} is text, and cannot be halved")
            data[name] = data[name].astype(float)
        if self.spread and _clock.CLOCK not in data:
            ahead = np.maximum(1 - _clock.progress(data, cycle), 0.0) * np.isfinite(cycle)
            own = self._own_cycles(tissue, len(ahead))
            _clock.clocks(data)[:, _clock.BANKED] = ahead * (1 - own)
        self._cycle(tissue)
        fullness, on_rim = self._fullness(tissue.surface), tissue.surface.on_rim
        if self.steady and len(fullness) and _clock.SIZE_FACTOR not in data:
            data[_clock.SIZE_FACTOR] = _clock.first_size_factors(tissue.rng, fullness, on_rim)

    def cycle_times_of(self, surface: Surface) -> Array:
        """Give `cycle`, as one value or one for each cell."""
        return self.values("cycle", surface)

    def _own_cycles(self, tissue: "Tissue", count: int) -> Array:
        variance = math.log1p(self.spread**2)
        return tissue.rng.lognormal(-variance / 2, math.sqrt(variance), count)

    def _cycle(self, tissue: "Tissue") -> Array:
        """Give the cycle times, once the cells whose time has changed have banked progress."""
        surface, data = tissue.surface, tissue.surface.cell_data
        cycle, memory = self.values("cycle", surface), tissue.memory_of(self)
        old = _running_cycle(memory, surface, cycle)
        if (changed := old != cycle).any():
            changed = np.broadcast_to(changed, surface.n_cells)
            _clock.bank(data, old, changed)
            # Founders that had no cycle to be spread over start theirs at random too.
            unstarted = changed & (data[_clock.CLOCK][:, _clock.BANKED] == 0) & np.isinf(old)
            if memory.get("drew_ages") and unstarted.any():
                unstarted &= surface.parent_ids < 0
                progress = _clock.random_progress(tissue.rng, unstarted.sum(), self.steady)
                data[_clock.CLOCK][unstarted, _clock.BANKED] = progress
        memory["running"] = cycle.copy(), surface.cell_ids if len(cycle) > 1 else None
        return cycle

    def progress(self, tissue: "Tissue") -> Array:
        """Give how far each cell is through its cycle, (n_cells,). It divides at 1.

        With a spread, a cell whose own cycle is long starts below 0.
        """
        surface = tissue.surface
        cycle = _running_cycle(tissue.memory_of(self), surface, self.values("cycle", surface))
        return _clock.progress(surface.cell_data, cycle)

    def max_step(self, tissue: "Tissue") -> float:
        """Give the time until the next division is overdue."""
        cycle = self._cycle(tissue)
        if self.size != math.inf and volume_names(tissue) and not _reads_rest_state(tissue):
            raise ParameterError(
                "Division: size is a rest area, which cells that keep a volume do not have. "
                "Give them a cycle"
            )
        due = _clock.time_to_next(self._time_left(tissue, cycle), cycle)
        # A process may change the cycle time, which the clocks take to be constant in a step.
        return min(due, _CYCLE_SHARE * cycle.min()) if tissue.processes else due

    def _time_left(self, tissue: "Tissue", cycle: Array) -> Array:
        left, dying = _clock.time_left(tissue.surface.cell_data, cycle), _dying(tissue.surface)
        return left if dying is None else np.where(dying, math.inf, left)

    def shift_clocks(self, tissue: "Tissue", dt: float) -> None:
        """Move the ages."""
        tissue.surface.cell_data["age"][:] += dt

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Advance the clocks, and divide the cells that are due, earliest first."""
        self.shift_clocks(tissue, dt)
        remaining = self._time_left(tissue, self._cycle(tissue))
        due = sorted((remaining <= 0).nonzero()[0].tolist(), key=remaining.item)
        if not due and self.size == math.inf:
            return
        # A user's function for the daughters may move any cell.
        with edit_batch(tissue.surface) if self.daughters is None else nullcontext():
            for cell in due:
                self.divide(tissue, cell)
            if self._divide_the_large(tissue) or due:
                self._cycle(tissue)

    def _fullness(self, surface: Surface) -> Array:
        """Give each cell's size over that at which it divides; nothing if there is none."""
        if self.size == math.inf:
            return np.zeros(0)
        factors = surface.cell_data.get(_clock.SIZE_FACTOR, 1.0) if self.steady else 1.0
        return cell_sizes(surface) / (factors * self.values("size", surface))

    def _divide_the_large(self, tissue: "Tissue") -> bool:
        """Divide them, largest first. Their neighbours change size, and wait for the next step."""
        fullness, waiting = self._fullness(tissue.surface), set()
        for cell in sorted(
            (fullness >= 1).nonzero()[0].tolist(), key=lambda c: -round(fullness.item(c), 9)
        ):
            ring = tissue.surface.neighbours(cell)
            if cell not in waiting and self.divide(tissue, cell):
                waiting.update(ring)
        return bool(waiting)

    def divide(self, tissue: "Tissue", cell: int) -> bool:
        """Divide one cell now, and tell whether that was possible."""
        surface, ring = tissue.surface, tissue.surface.neighbours(cell)
        if (dying := _dying(surface)) is not None and dying[cell]:
            return False
        axis, rim = self._axis_of(tissue, cell), surface.is_on_rim(cell)
        volumes = volume_names(tissue)
        is_solid = bool(volumes) or _reads_rest_state(tissue)
        # Always three draws, so that changing the imperfection changes nothing else.
        chance = tissue.rng.random(3), self._imperfection_of(tissue, cell)
        is_held = tissue.rim != "free" or (rim and bool(tissue.held[cell]))
        first, last, centres, undisturbed = plan_division(
            _sheet(surface), cell, rim, axis, *chance, is_solid, is_held
        )
        if first == last:
            return False
        shared = (ring[at] if at >= 0 else None for at in (first, last))
        try:
            daughters = surface.split(cell, next(shared), next(shared), centres, undisturbed)
        except EditRefusedError:
            return False
        data, rows = surface.cell_data, list(daughters)
        data["age"][cell] = data["age"][rows[1]] = 0.0
        if self.spread or _clock.CLOCK in data:
            _clock.clocks(data)[rows] = 0.0
        if self.spread:
            data[_clock.CLOCK][rows, _clock.BANKED] = 1 - self._own_cycles(tissue, 2)
        if self.steady and _clock.SIZE_FACTOR in data:
            data[_clock.SIZE_FACTOR][rows] = _clock.size_factors(tissue.rng, np.full(2, rim))
        for name in {*self.halve, *volumes}:
            data[name][rows] /= 2
        if self.daughters is not None:
            self.daughters(tissue, *daughters)
        return True

    def _imperfection_of(self, tissue: "Tissue", cell: int) -> float:
        if tissue.integrator.stays_at_rest:
            return 0.0  # It finds a buckling by itself.
        if self.imperfection is not None:
            return self.imperfection
        if not any(term.resists_bending for term in tissue.terms.values()):
            return 0.0  # With nothing to resist it, the sheet would crumple from cell to cell.
        spokes = vectors_between(tissue.surface, cell, tissue.surface.neighbours(cell))
        return _IMPERFECTION * float(np.linalg.norm(spokes, axis=1).mean())

    def axes(self, tissue: "Tissue") -> Array:
        """Give the axis that each cell would take now, (n_cells, 3); zero where it is random."""
        state = tissue.rng.bit_generator.state  # A user's function may draw from it.
        try:
            return np.array([self._axis_of(tissue, cell) for cell in range(tissue.n_cells)])
        finally:
            tissue.rng.bit_generator.state = state

    def _axis_of(self, tissue: "Tissue", cell: int) -> Array:
        axis, data = self.axis, tissue.surface.cell_data
        if isinstance(axis, str):
            if axis in _AXES:
                return np.array(_AXES[axis])
            if axis == "long" and axis not in data:
                return long_axis(_sheet(tissue.surface), cell)
            axis = data[_checks.choice("division axis", axis, [*_AXES, "long", *data])][cell]
        elif callable(axis):
            axis = axis(tissue, cell)
        vector = np.asarray(axis)
        if vector.shape != (3,) or vector.dtype.kind not in "iuf" or not np.isfinite(vector).all():
            raise ParameterError(
                f"Division: the axis of cell {cell} must be three finite numbers, not {axis!r}"
            )
        return vector.astype(float)


def _running_cycle(memory: dict[str, Any], surface: Surface, cycle: Array) -> Array:
    """Give the cycle times at which the clocks have been running; for a new cell, `cycle`."""
    old, old_ids = memory.get("running") or (cycle, None)
    if old_ids is None or np.array_equal(old_ids, surface.cell_ids):
        return old
    ids = surface.cell_ids
    # Only cells that have changed row are looked for.
    result, rows = np.full(len(ids), cycle), min(len(ids), len(old_ids))
    settled = np.zeros(len(ids), bool)
    settled[:rows] = old_ids[:rows] == ids[:rows]
    np.copyto(result[:rows], old[:rows], where=settled[:rows])
    if len(moved := np.flatnonzero(~settled & (ids <= old_ids.max()))):
        _, here, there = np.intersect1d(ids[moved], old_ids, True, return_indices=True)
        result[moved[here]] = old[there]
    return result


def _reads_rest_state(tissue: "Tissue") -> bool:
    return any(force.reads_rest_state for force in tissue.forces)


def _sheet(surface: Surface) -> Sheet:
    return surface.positions, surface.wrapping, *ring_table(surface)


def _dying(surface: Surface) -> Array | None:
    marks = surface.cell_data.get("dying")
    return marks if marks is not None and marks.ndim == 1 and marks.dtype.kind != "U" else None
