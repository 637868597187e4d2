"""One named thing that is varied, and the numbers that stand for it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from cellsheet._parts import Setting
from cellsheet._support import Array, _checks
from cellsheet.errors import ParameterError


class Quantity:
    """Its *numbers* are its values, or those of groups of cells, as logarithms if positive.

    Attributes:
        name: As the user wrote it.
        given: Its values at the start.
        groups: The label of each group, if cells are tied.
        is_field: Whether each cell has numbers of its own.
        is_vector: Whether it is several numbers for the whole tissue, such as a position.
        is_growth: Whether it acts through the rest state.
        declared: The bounds of the parameters that take its values.
        start, low, high: The numbers at the start, and their limits, flat.
    """

    def __init__(
        self,
        name: str,
        given: Any,
        store: Callable[[Any], None],
        users: Sequence[Setting],
        is_field: bool,
    ) -> None:
        self.name, self.given, self.store = name, np.array(given, float), store
        lows, highs = zip((-np.inf, np.inf), *(user.bounds for user in users), strict=True)
        self.declared = max(lows), min(highs)
        self.is_log = self.declared[0] >= 0 and bool((self.given > 0).all())
        self.is_field, self.is_growth = is_field, False
        self.is_vector = self.given.ndim > 0 and not is_field
        self.groups: Array | None = None
        self.start = np.log(self.given.ravel()) if self.is_log else self.given.flatten()
        self._members = sparse.eye_array(self.given.size, format="csr")
        self.bound((None, None))

    @property
    def width(self) -> int:
        """How many numbers a cell has."""
        return self.given[0].size if self.given.ndim else 1

    def tie(self, labels: Array) -> None:
        """Give cells with equal labels one value. Those with a negative label keep theirs."""
        if not self.is_field:
            kind = "vector" if self.is_vector else "number"
            raise ParameterError(f"tied: {self.name} is one {kind} already")
        if labels.shape != self.given.shape[:1] or labels.dtype.kind not in "biufUO":
            raise ParameterError(
                f"tied: {self.name} needs a label for each of {len(self.given)} cells, not shape "
                f"{labels.shape}"
            )
        is_tied = labels >= 0 if labels.dtype.kind in "if" else np.ones(len(labels), bool)
        if not is_tied.any():
            raise ParameterError(f"tied: no cell has a label for {self.name}")
        self.groups, columns = np.unique(labels[is_tied], return_inverse=True)
        entries = np.ones(len(columns)), (np.flatnonzero(is_tied), columns)
        members = sparse.csr_array(entries, (len(labels), len(self.groups)))
        self._members = sparse.kron(members, sparse.eye_array(self.width), format="csr")
        self.start = self._members.T @ self.start / self._members.sum(axis=0)
        self.is_field = False
        self.bound((None, None))

    def bound(self, limits: Any) -> None:
        """Keep values between two limits, of which either may be None."""
        label = f"bounds: {self.name}"
        if not isinstance(limits, tuple | list) or len(limits) != 2:
            raise ParameterError(f"{label} takes (lowest, highest), not {limits!r}")
        low, high = (
            default if limit is None else _checks.number(label, limit, infinite=True)
            for limit, default in zip(limits, (-np.inf, np.inf), strict=True)
        )
        # A declared bound may itself be forbidden, unless a value lies on it already.
        inner = np.nextafter(self.declared, self.declared[::-1])
        least, most = np.where(np.isfinite(self.declared), inner, self.declared)
        low = max(low, min(least, self.given.min()))
        high = min(high, max(most, self.given.max()))
        if not low < high:
            raise ParameterError(f"{label} leaves no room between {low:g} and {high:g}")
        self._limits = low, high
        if self.is_log:
            low, high = np.log(low), np.log(high)
        self.low, self.high = np.full(len(self.start), low), np.full(len(self.start), high)
        self.start = self.start.clip(low, high)

    def plain(self, numbers: Array) -> Array:
        return np.clip(np.exp(numbers) if self.is_log else numbers, *self._limits)

    def values(self, numbers: Array) -> Any:
        """Give what the tissue should have."""
        is_set = self._members.sum(axis=1) > 0
        values = np.where(is_set, self._members @ self.plain(numbers), self.given.ravel())
        return values.reshape(self.given.shape) if self.given.ndim else float(values[0])

    def jacobian(self, numbers: Array) -> Any:
        """Give the derivative of the flat values by the numbers."""
        return self._members * np.exp(numbers) if self.is_log else self._members

    def reported(self, numbers: Array) -> Any:
        """Arrange an array with an entry for each number in the form that the user gets."""
        if self.groups is None:
            return numbers.reshape(self.given.shape) if self.given.ndim else float(numbers[0])
        rows = numbers.reshape(len(self.groups), *self.given.shape[1:]).tolist()
        return dict(zip(self.groups.tolist(), rows, strict=True))

    def labels(self) -> list[str]:
        """Name each number of a quantity that is no field."""
        if self.is_vector:
            return [f"{self.name}[{at}]" for at in range(self.given.size)]
        if self.groups is None:
            return [self.name]
        return [f"{self.name}[{g!r}]" for g in self.groups.tolist() for _ in range(self.width)]
