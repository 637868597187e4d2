"""Parameters, cell data or the box as a function of time."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._parts import Parameter, Setting, by_name, find_setting, time_scale
from cellsheet.errors import ParameterError
from cellsheet.processes._base import Process, scalar_field
from cellsheet.processes._curves import (
    Interval,
    Table,
    checked_table,
    interval_of_function,
    interval_of_table,
    look_up,
)

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_SLACK = 1e-12  # A step that ends on a row's time may miss it by rounding.
_JUMP = 1e-8  # The time that a jump takes, in the time so far.


class Schedule(Process):
    """Sets a parameter, cell data or the box as time goes on, also within each step.

    Args:
        target: "box", "friction", "cell_data.NAME", or "PART.PARAMETER" with the name of a
            force, event or process: "bending.modulus", "division.cycle". The part's name can be
            left out if no other has that parameter. Or a pair of any object and its attribute.
        value: A function of time, or a table of rows [time, value], such as
            `[[0, 0.0], [10, 0.4]]`. It is linear between rows and constant beyond them, and two
            rows with one time make a jump. The box's rows are [time, Lx, Ly].
        pattern: The name of cell data that multiplies the value, if the target is cell data.
        resolution: The time between looks at a function, so a briefer pulse may be missed. None
            is a 5,000th of the time so far, and 0.0002 at first. A table needs none.
        keep_others: Cells where the pattern is 0 keep the values that they have, and do not get 0.

    Examples:
        Raise the friction from 1 to 3 by the time 0.4, and stop half way.

        >>> ramp = cs.processes.Schedule("friction", [[0, 1.0], [0.4, 3.0]])
        >>> tissue = cs.Tissue(cs.meshes.disc(2), processes=[ramp])
        >>> result = tissue.run(0.2)
        >>> print(f"{tissue.friction:.2f}")
        2.00
    """

    is_instant = True
    needs_rest = False
    resolution = Parameter(above=0, optional=True)
    keep_others = False

    def __init__(
        self,
        target: str | tuple[Any, str],
        value: Callable[[float], Any] | Table,
        pattern: str | None = None,
        *,
        resolution: float | None = None,
        keep_others: bool = False,
    ) -> None:
        if keep_others and pattern is None:
            raise ParameterError(
                "Schedule: keep_others needs a pattern, which marks the cells to set"
            )
        if not isinstance(pattern, str | None):
            raise ParameterError(f"Schedule: pattern must name cell data, not {pattern!r}")
        self.keep_others = bool(keep_others)
        self.target, self.pattern, self.resolution = target, pattern, resolution
        self.value = value if callable(value) else checked_table("Schedule", value)

    def prepare(self, tissue: "Tissue") -> None:
        """Set the first value."""
        if tissue.time == 0 or not tissue.memory_of(self).get("started"):
            self.apply(tissue, 0.0)
        tissue.memory_of(self)["started"] = True

    def quantity_names(self) -> tuple[()]:
        """Name none, since it integrates nothing."""
        return ()

    def _interval(self, tissue: "Tissue") -> Interval:
        time, memory = tissue.time * (1 + _SLACK), tissue.memory_of(self)
        if not callable(self.value):
            return interval_of_table(self.value, time)
        # The part of the function that has been sampled, as a plain tuple for checkpoints.
        if not (known := Interval(*memory.get("known", (0.0, 0.0, 0.0)))).start <= time < known.end:
            known = interval_of_function(self.value, time, self.resolution, known)
            memory["known"] = tuple(known)
        return known

    def max_step(self, tissue: "Tissue") -> float:
        """Give the time to the next row or jump, or to a change of a hundredth of the range."""
        interval, instant = self._interval(tissue), _JUMP * time_scale(tissue.time)
        left = interval.end - tissue.time
        # A jump gets a step of its own, or processes and events would apply it to the time before.
        return left - instant if interval.last < interval.end and left > 2 * instant else left

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Set the value for the present time."""
        self._setter(tissue)(self._value_at(tissue.time))

    def follower(self, tissue: "Tissue") -> Callable[[], None] | None:
        """Give a function that sets the value within the next step, short of a jump at its end."""
        began, last = tissue.time, self._interval(tissue).last
        if last == math.inf or not self._holds(tissue, first := self._value_at(began)):
            return None  # Either nothing is to come, or something else has the last word.
        put = self._setter(tissue)
        if callable(function := self.value):
            return lambda: put(function(max(min(tissue.time, last), began)))
        rise = self._value_at(last, slack=0.0) if last > began else first
        if not np.isfinite([first, rise]).all():
            return lambda: put(self._value_at(min(tissue.time, last), slack=0.0))
        slope = np.subtract(rise, first) / (last - began if last > began else 1.0)
        return lambda: put(_plain(first + slope * (min(tissue.time, last) - began)))

    def _value_at(self, time: float, slack: float = _SLACK) -> Any:
        if callable(self.value):
            return self.value(time)
        rows = self.value[:, 0]
        next_row = rows[min(int(np.searchsorted(rows, time)), len(rows) - 1)]
        is_there = time <= next_row <= time * (1 + slack)
        return _plain(look_up(self.value, np.array([next_row if is_there else time]))[0])

    def _field(self) -> str | None:
        if isinstance(self.target, str) and self.target.startswith("cell_data."):
            return self.target.removeprefix("cell_data.")
        if self.pattern is not None:
            raise ParameterError(
                f'Schedule: a pattern needs a target "cell_data.NAME", not {self.target!r}'
            )
        return None

    def _on_cells(self, tissue: "Tissue", value: Any) -> Any:
        values = np.asarray(value, dtype=float)
        if not callable(self.value) and values.ndim:
            values = np.broadcast_to(values, (tissue.n_cells, *values.shape))
        if self.pattern is None:
            return values
        pattern = scalar_field(self, tissue.surface, self.pattern)
        if not self.keep_others:
            return (values.T * pattern).T
        others, field = pattern == 0, str(self._field())
        values = (values.T * np.where(others, 1.0, pattern)).T  # The value may be infinite.
        present = tissue.surface.cell_data.get(field)
        if present is None or present.shape != values.shape or present.dtype.kind == "U":
            raise ParameterError(
                f"Schedule: keep_others needs cell data {field!r} to start from, as numbers of "
                f"shape {values.shape}"
            )
        values[others] = present[others]
        return values

    def _setter(self, tissue: "Tissue") -> Callable[[Any], None]:
        if (field := self._field()) is None:
            return self._setting(tissue).put
        data = tissue.surface.cell_data
        return lambda value: data.__setitem__(field, self._on_cells(tissue, value))

    def _holds(self, tissue: "Tissue", value: Any) -> bool:
        """Tell whether the target has this value, and so has been changed by nothing else."""
        if (field := self._field()) is None:
            return np.array_equal(self._setting(tissue).value, value)
        present, values = tissue.surface.cell_data.get(field, np.nan), self._on_cells(tissue, value)
        return np.shape(values) in ((), np.shape(present)) and bool(np.all(present == values))

    def _setting(self, tissue: "Tissue") -> Setting:
        match self.target:
            case "box" | "friction" as name:
                return Setting(name, tissue.surface if name == "box" else tissue, name)
            case str(name):
                parts = by_name([*tissue.events, *tissue.processes], dict(tissue.terms))
            case (owner, str(attribute)):
                parts, name = {type(owner).__name__: owner}, f"{type(owner).__name__}.{attribute}"
            case _:
                raise ParameterError(
                    f"Schedule: target must be a name or a pair, not {self.target!r}"
                )
        try:
            return find_setting(parts, name, ["box", "friction", "cell_data.NAME"])
        except ParameterError as error:
            raise ParameterError(f"Schedule: {error}") from None


def _plain(values: Any) -> Any:
    return float(values.item()) if values.size == 1 else tuple(values.tolist())
