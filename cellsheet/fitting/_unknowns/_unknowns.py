"""All that is varied, as one vector of numbers that can be put into a tissue."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from cellsheet._parts import Setting, by_name, find_setting, settings_of
from cellsheet._problem import Problem
from cellsheet._problem._linear._jacobian import LARGEST_CHANGE, DirectionalDerivative, jacobian
from cellsheet._problem._linear._matrix import Matrix
from cellsheet._support import Array, _checks
from cellsheet.errors import ParameterError
from cellsheet.fitting._unknowns._growth import AXIS, GROWTH, Grower
from cellsheet.fitting._unknowns._quantity import Quantity
from cellsheet.tissue import Tissue, held_moves, prepare_tissue, shift_unchecked

# A parameter that is zero has no scale, and in the user's units it may have any.
_STEPS = 1e-7 * 1e3 ** np.array([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6])


class Unknowns:
    """Finds the named quantities in a copy of a tissue, whose events and processes it turns off.

    Attributes:
        tissue: The copy.
        idle: The processes and the events that were turned off.
        quantities: In the order of their numbers.
        start, low, high: The numbers at the start, and their limits.
    """

    def __init__(self, tissue: Tissue, vary: Sequence[str], bounds: Mapping, tied: Mapping) -> None:
        self._arguments = copy.deepcopy((tissue, vary, bounds, tied))
        self.tissue = tissue = copy.deepcopy(tissue)
        prepare_tissue(tissue)
        if held_moves(tissue) is not None:
            tissue.relax()
        self.idle = tissue.processes, tissue.events
        self._grower: Grower | None = None
        self._parts = by_name([p for p in tissue.processes if p.grows_rest_state], tissue.terms)
        tissue.processes, tissue.events = [], []
        self._own_pattern: list[str] = []
        self._keys: list[Any] = []
        self.quantities = [self._find(name) for name in vary]
        named = dict(zip(vary, self.quantities, strict=True))
        for name, labels in tied.items():
            labels = tissue.surface.cell_data[labels] if isinstance(labels, str) else labels
            named[_checks.choice("name in tied", name, named)].tie(np.asarray(labels))
        for name, limits in bounds.items():
            if name == AXIS and AXIS in self._own_pattern:
                raise ParameterError(f"bounds: {AXIS} is a direction, and can have none")
            named[_checks.choice("name in bounds", name, named)].bound(limits)
        self.start, self.low, self.high = (
            np.concatenate([getattr(quantity, name) for quantity in self.quantities])
            for name in ("start", "low", "high")
        )

    def afresh(self) -> "Unknowns":
        """Give the same unknowns in a new copy of the original tissue."""
        return Unknowns(*self._arguments)

    @property
    def grows(self) -> bool:
        return self._grower is not None

    def _find(self, name: str) -> Quantity:
        data = self.tissue.surface.cell_data
        users = [
            setting
            for setting in (settings_of(self._parts) if name in data else ())
            if isinstance(setting.value, str) and setting.value == name and data[name].ndim == 1
            if setting.attribute != "name"
        ]
        if name in (GROWTH, AXIS) and not users:
            pattern = self._growing().pattern
            self._own_pattern.append(self._claim(name))
            quantity = Quantity(name, pattern[name], partial(pattern.__setitem__, name), (), True)
            quantity.is_growth = True
            return quantity
        store: Callable[[Any], None]
        if name in data:
            given, store = data[self._claim(name)], partial(data.__setitem__, name)
        else:
            self._refuse_idle(name)
            users = [setting := find_setting(self._parts, name, [*data, GROWTH, AXIS])]
            key, given, store = self._claim(setting.name), setting.value, setting.put
            # A support has a place in space. An axis within the sheet is carried by its cells.
            is_support = not getattr(setting.part, "is_isotropic", True)
            if is_support and np.shape(given) == (3,):
                store = partial(self._put_vector, setting)
            elif isinstance(given, bool) or not isinstance(given, Real):
                hint = f": name the cell data {given!r}" if isinstance(given, str) else ""
                raise ParameterError(f"{key} is {given!r}, and not a number{hint}")
        if np.asarray(given).dtype.kind == "U" or not np.isfinite(given).all():
            raise ParameterError(f"{name} must hold finite numbers to be varied")
        quantity = Quantity(name, given, store, users, is_field=name in data)
        for process in self.idle[0]:
            if any(user.part is process for user in users):
                quantity.is_growth, acting = True, self._growing().processes
                acting += [process] * (process not in acting)
        return quantity

    def _refuse_idle(self, name: str) -> None:
        processes, events = self.idle
        if name.rpartition(".")[0] in by_name(processes + events, {}).keys() - self._parts.keys():
            raise ParameterError(
                f"{name} acts over time, and a fit is of one shape at rest. See 'Fit a run' in "
                "the manual's recipes"
            )

    def _put_vector(self, setting: Setting, values: Array) -> None:
        setting.put(tuple(values.tolist()))
        shift_unchecked(self.tissue)

    def carried_moves(self, numbers: Array) -> Any:
        """Give the derivative of the flat moves that `put` itself makes, as for a clamp's shift."""
        x, step, columns = self.tissue.positions.copy(), self.tissue.surface.length_scale, []
        for quantity, own in self.split(numbers):
            if not quantity.is_vector:
                columns.append(sparse.csr_array((x.size, len(own))))
                continue
            for change in step * np.eye(len(own)):
                quantity.store(quantity.values(own) + change)
                columns.append(sparse.csr_array((self.tissue.positions - x).reshape(-1, 1) / step))
                quantity.store(quantity.values(own))
        self.tissue.positions = x
        return sparse.hstack(columns, "csr")

    def _claim(self, key: str) -> str:
        if key in self._keys:
            raise ParameterError(f"vary names {key} twice")
        self._keys.append(key)
        return key

    def _growing(self) -> Grower:
        self._grower = self._grower or Grower(self.tissue)
        return self._grower

    def split(self, numbers: Array) -> Iterator[tuple[Quantity, Array]]:
        """Pair each quantity with its rows."""
        ends = np.cumsum([len(quantity.start) for quantity in self.quantities])
        return zip(self.quantities, np.split(numbers, ends[:-1]), strict=True)

    def put(self, numbers: Array, share: float = 1.0) -> None:
        """Give the tissue these numbers, or go a share of the way from its original values."""
        for quantity, own in self.split(numbers):
            values = quantity.values(own)
            if share < 1 and (not quantity.is_growth or quantity.name in self._own_pattern):
                values = quantity.given + share * (values - quantity.given)
            quantity.store(values)
        if self._grower:
            self._grower.apply(share, refine=True)

    def jacobians(self, problem: Problem, numbers: Array) -> list[Matrix]:
        """Give the derivative of the free cells' forces by each quantity's numbers, once put."""
        result, rows = [], np.flatnonzero(np.repeat(problem.free, 3))
        for quantity, own in self.split(numbers):
            by_value = self._force_jacobian(problem, quantity, np.array(quantity.values(own)))
            result.append(by_value.part(rows, slice(None)).times(quantity.jacobian(own)))
        return result

    def _force_jacobian(self, problem: Problem, quantity: Quantity, values: Array) -> Matrix:
        """Give the derivative of the net force on all cells, with a column for each value."""
        x, scale = problem.surface.positions.copy(), np.abs(values).max()
        if quantity.is_growth:  # Growing costs more than a force, so all forces share it.
            functions, steps = [problem.net_force], _STEPS[:1]
        else:
            functions = [partial(problem.force, name) for name in problem.forces]
            steps = _STEPS[:3] * scale if scale else _STEPS
        # Each value is changed towards its farther bound, and by too little to reach it.
        low, high = quantity.declared
        signs = np.where(high - values >= values - low, 1.0, -1.0)
        steps = np.minimum(steps, (high - low) / (4 * LARGEST_CHANGE))

        def force_with(function: Callable[[Array], Array], change: Array) -> Array:
            self._put_one(quantity, values + signs * change.reshape(values.shape))
            return function(problem.surface.positions.copy() if quantity.is_vector else x)

        start = np.zeros(values.size).reshape(-1, quantity.width)
        totals = np.tile(np.eye(quantity.width), (len(start), 1))
        result = Matrix.of(sparse.csr_array((x.size, values.size)))
        try:
            for function in functions:
                directional = DirectionalDerivative(partial(force_with, function), start, steps)
                if values.ndim and not quantity.is_vector:
                    result += jacobian(directional, problem.surface, totals=totals)
                else:
                    columns = [directional.column(at) for at in range(values.size)]
                    result += Matrix.of(np.column_stack(columns))
        finally:
            self._put_one(quantity, values)
        return result.times(sparse.diags_array(signs.ravel()))

    def _put_one(self, quantity: Quantity, values: Array) -> None:
        quantity.store(values if values.ndim else values.item())
        if quantity.is_growth:
            self._growing().apply()

    def growth_from_positions(self, rounds: int) -> Array | None:
        """Give the starting numbers, with growth from the positions if both its fields vary."""
        free = [q.name for q in self.quantities if q.name in self._own_pattern and q.is_field]
        if len(free) < 2:
            return None
        pattern = self._growing().pattern_towards(self.tissue.surface, rounds)
        parts = [pattern[q.name].ravel() if q.name in free else q.start for q in self.quantities]
        return np.concatenate(parts).clip(self.low, self.high)

    def values(self, numbers: Array) -> dict[str, Any]:
        """Give the values that were put, by name, as the user gets them."""
        named = {q.name: q.reported(q.plain(own)) for q, own in self.split(numbers)}
        pattern = self._pattern_as_cell_data()
        return pattern | {n: v for n, v in named.items() if n != AXIS or AXIS not in pattern}

    def _pattern_as_cell_data(self) -> dict[str, Array]:
        return self._growing().as_cell_data(AXIS in self._own_pattern) if self._own_pattern else {}

    def finished(self) -> Tissue:
        """Give the tissue, with its events and processes again and any pattern of growth."""
        self.tissue.processes, self.tissue.events = self.idle
        self.tissue.surface.cell_data.update(self._pattern_as_cell_data())
        return self.tissue
