"""All that is varied, as one vector of numbers that can be put into a tissue."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from cellsheet._parts import by_name
from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.errors import ParameterError
from cellsheet.fitting._unknowns._growth import AXIS, GROWTH, Grower
from cellsheet.fitting._unknowns._quantity import Quantity
from cellsheet.processes import Growth
from cellsheet.tissue import Tissue
from cellsheet.tissue._equilibrium._stiffness._derivative import derivative
from cellsheet.tissue._equilibrium._stiffness._matrix import Matrix
from cellsheet.tissue._equilibrium._stiffness._names import name_of_number, parameters_of
from cellsheet.tissue._equilibrium._stiffness._of_tissue import Stiffness
from cellsheet.tissue._equilibrium._stiffness._response import Response
from cellsheet.tissue._preparation import prepare


class Unknowns:
    """Finds the named quantities in a copy of a tissue, whose events and processes it turns off.

    Attributes:
        tissue: The copy.
        quantities: In the order of their numbers.
        start, low, high: The numbers at the start, and their limits.
    """

    def __init__(self, tissue: Tissue, vary: Sequence[str], bounds: Mapping, tied: Mapping) -> None:
        self._arguments = copy.deepcopy((tissue, vary, bounds, tied))
        self.tissue = tissue = copy.deepcopy(tissue)
        prepare(tissue)
        self.idle = tissue.processes, tissue.events
        self._grower: Grower | None = None
        parts = by_name([p for p in tissue.processes if isinstance(p, Growth)], tissue.terms)
        self._parameters = parameters_of(parts)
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
        """Give the same unknowns in a new copy of the tissue as it came."""
        return Unknowns(*self._arguments)

    @property
    def grows(self) -> bool:
        return self._grower is not None

    def _find(self, name: str) -> Quantity:
        data = self.tissue.surface.cell_data
        readers = [
            (part, key)
            for part, key in self._parameters.values()
            if isinstance(value := getattr(part, key), str) and value == name
        ]
        if name in (GROWTH, AXIS) and not readers:
            pattern = self._growing().pattern
            self._own_pattern.append(self._claim(name))
            quantity = Quantity(name, pattern[name], partial(pattern.__setitem__, name))
            quantity.is_growth = True
            return quantity
        if name in data:
            given, store = data[self._claim(name)], partial(data.__setitem__, name)
        else:
            key = self._claim(name_of_number(name, self._parameters, [*data, GROWTH, AXIS]))
            readers = [self._parameters[key]]
            given, store = getattr(*readers[0]), partial(setattr, *readers[0])
        if np.asarray(given).dtype.kind == "U" or not np.isfinite(given).all():
            raise ParameterError(f"{name} must hold finite numbers to be varied")
        quantity = Quantity(name, given, store, any(_refuses_negative(*pair) for pair in readers))
        for part, _ in readers:
            if isinstance(part, Growth):
                quantity.is_growth, acting = True, self._growing().processes
                acting += [part] * (part not in acting)
        return quantity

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
        """Give the tissue these numbers, or go a share of the way from how it came."""
        for quantity, own in self.split(numbers):
            values = quantity.values(own)
            if share < 1 and (not quantity.is_growth or quantity.name in self._own_pattern):
                values = quantity.given + share * (values - quantity.given)
            quantity.store(values)
        if self._grower:
            self._grower.apply(share)

    def slopes(self, stiffness: Stiffness, numbers: Array) -> list[Matrix]:
        """Give the derivative of the free cells' forces by each quantity's numbers, once put."""
        result, rows = [], np.flatnonzero(np.repeat(stiffness.free, 3))
        for key, (quantity, own) in zip(self._keys, self.split(numbers), strict=True):
            if quantity.is_growth:
                by_value = self._by_growth(quantity, own).part(rows, slice(None))
            else:
                by_value = stiffness.by_parameter(key)
            chain = quantity.slopes(own)
            result.append(Matrix(by_value.local @ chain, by_value.left, chain.T @ by_value.right))
        return result

    def _by_growth(self, quantity: Quantity, numbers: Array) -> Matrix:
        tissue, start = self.tissue, np.array(quantity.values(numbers))

        def forces_with(values: Array) -> Array:
            quantity.store(values.reshape(start.shape) if start.ndim else values.item())
            self._growing().apply()
            return sum(tissue.forces_by_name().values(), np.zeros_like(tissue.positions))

        try:
            response = Response(forces_with, start.reshape(-1, quantity.width), [1e-7])
            if start.ndim:
                return derivative(response, tissue.surface)
            return Matrix.of(response.to_one(0)[:, None])
        finally:
            forces_with(start)

    def grown_as_it_lies(self, rounds: int) -> Array | None:
        """Give the starting numbers, with growth read off the positions if it is wholly free."""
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


def _refuses_negative(part: Any, parameter: str) -> bool:
    try:
        setattr(copy.copy(part), parameter, -1e-300)
    except ParameterError:
        return True
    return False
