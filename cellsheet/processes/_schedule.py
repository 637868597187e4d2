"""Parameters, cell data or the box as a function of time or of a signal."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._parts import by_name
from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.errors import ParameterError
from cellsheet.processes._base import Process, scalar_field

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

Table = Sequence[Sequence[Any]]


class Schedule(Process):
    """Sets a parameter, cell data or the box as time goes on.

    Args:
        target: "box", "friction", "cell_data.NAME", or "PART.PARAMETER" with the name of a
            force, event or process: "bending.modulus", "division.cycle". Or a pair of any
            object and the name of its attribute.
        value: A function of time, or a table of rows [time, value], such as
            `[[0, 0.0], [10, 0.4]]`. It is linear between rows and constant beyond them, and two
            rows with one time make a jump. The box's rows are [time, Lx, Ly].
        pattern: The name of cell data that multiplies the value, if the target is cell data.
    """

    _started = False

    def __init__(
        self,
        target: str | tuple[Any, str],
        value: Callable[[float], Any] | Table,
        pattern: str | None = None,
    ) -> None:
        self.target, self.pattern = target, pattern
        self.value = value if callable(value) else _checked_table("Schedule", value)

    def prepare(self, tissue: "Tissue") -> None:
        """Set the first value."""
        if tissue.time == 0 or not self._started:
            self.apply(tissue, 0.0)
        self._started = True

    def max_step(self, tissue: "Tissue") -> float:
        """Give the time to the table's next row."""
        ahead = () if callable(self.value) else self.value[:, 0] - tissue.time
        return min((time for time in ahead if time > 1e-12 * tissue.time), default=math.inf)

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Set the value for the present time."""
        if callable(self.value):
            value = self.value(tissue.time)
        else:
            value = _look_up(self.value, np.array([tissue.time]), slack=1e-12 * tissue.time)[0]
            value = value.item() if value.size == 1 else tuple(value.tolist())
        data, target = tissue.surface.cell_data, self.target
        if isinstance(target, str) and target.startswith("cell_data."):
            values = np.asarray(value, dtype=float)
            if not callable(self.value):
                values = np.broadcast_to(values, (tissue.n_cells, *values.shape))
            if self.pattern is not None:
                values = (values.T * scalar_field(self, tissue.surface, self.pattern)).T
            data[target.removeprefix("cell_data.")] = values
        elif self.pattern is not None:
            raise ParameterError(
                f'Schedule: a pattern needs a target "cell_data.NAME", not {target!r}'
            )
        else:
            setattr(*self._attribute(tissue), value)

    def _attribute(self, tissue: "Tissue") -> tuple[Any, str]:
        if self.target in ("box", "friction"):
            return (tissue.surface if self.target == "box" else tissue), str(self.target)
        if isinstance(self.target, str):
            parts = by_name([*tissue.events, *tissue.processes], dict(tissue.terms))
            part, _, name = self.target.partition(".")
            known = ["box", "friction", "cell_data", *parts]
            if part not in parts:
                raise ParameterError(f"Schedule: {_checks.unknown('target', part, known)}")
            owner = parts[part]
        elif isinstance(self.target, tuple | list) and len(self.target) == 2:
            owner, name = self.target
        else:
            raise ParameterError(f"Schedule: target must be a name or a pair, not {self.target!r}")
        if not hasattr(owner, name):
            known = [key for key in vars(owner) if key[0] != "_"]
            kind = f"parameter of {type(owner).__name__}"
            raise ParameterError(f"Schedule: {_checks.unknown(kind, name, known)}")
        return owner, name


class Response(Process):
    """Sets cell data from other cell data, such as the cycle time from a morphogen.

    Args:
        field: The name of the cell data to set.
        signal: The name of the cell data to follow.
        value: A NumPy function of the signal, or a table of rows [signal, value] as for
            `Schedule`. Towards a value of `inf`, as of an arrested cycle, one over it is linear.
    """

    _started = False

    def __init__(self, field: str, signal: str, value: Callable[[Array], Any] | Table) -> None:
        self.field, self.signal = field, signal
        self.value = value if callable(value) else _checked_table("Response", value)

    def prepare(self, tissue: "Tissue") -> None:
        """Set the first values."""
        if tissue.time == 0 or not self._started:
            self.apply(tissue, 0.0)
        self._started = True

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Set the field for the present signal."""
        signal = scalar_field(self, tissue.surface, self.signal)
        if callable(self.value):
            values = self.value(signal.copy())
        else:
            values = _look_up(self.value, signal)
            values = values[:, 0] if values.shape[1] == 1 else values
        tissue.surface.cell_data[self.field] = values


def _checked_table(owner: str, rows: Any) -> Array:
    try:
        table = np.array([np.hstack(row) for row in rows], dtype=float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] < 2 or np.isnan(table).any():
        raise ParameterError(
            f"{owner}: value must be a function, or rows of numbers such as [[0, 1.0], [5, 2.0]], "
            f"not {rows!r}"
        )
    if not np.isfinite(table[:, 0]).all() or (np.diff(table[:, 0]) < 0).any():
        raise ParameterError(f"{owner}: the table's first column must rise: {table[:, 0].tolist()}")
    return table


def _look_up(table: Array, keys: Array, slack: float = 0.0) -> Array:
    after = np.searchsorted(table[:, 0], keys + slack, side="right")
    low, high = table[np.maximum(after - 1, 0)], table[np.minimum(after, len(table) - 1)]
    with np.errstate(all="ignore"):
        share = np.clip((keys - low[:, 0]) / (high[:, 0] - low[:, 0]), 0, 1)[:, None]
        low, high = low[:, 1:], high[:, 1:]
        linear, harmonic = low + share * (high - low), 1 / ((1 - share) / low + share / high)
    return np.where(low == high, low, np.where(np.isinf(low + high), harmonic, linear))
