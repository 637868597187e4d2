"""Tables and functions, as schedules and responses take them, and how far they stay smooth."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cellsheet._parts import time_scale
from cellsheet._support import Array
from cellsheet.errors import ParameterError

_SHARE = 0.01  # Of the value's range, in one step.
_LEAST_RANGE = 0.1  # Of the value itself, so that a ripple on it does not set the step.
_RESOLUTION = 2e-4  # In the time so far, or in one unit of time at first.
_LOOKS, _HALVINGS = 200, 30  # In one interval, and to place a jump.
Table = Sequence[Sequence[Any]]


class Interval(NamedTuple):
    """A span of time that no step may pass the end of.

    Attributes:
        start: Where it begins.
        last: The latest time before any jump at its end; `inf` if nothing will change.
        end: Where it ends.
        low: For a function, the least value that it has been seen to have.
        high: The greatest.
    """

    start: float
    last: float
    end: float
    low: float = math.inf
    high: float = -math.inf


def interval_of_table(table: Array, time: float) -> Interval:
    times, values = table[:, 0], table[:, 1:]
    row = int(np.searchsorted(times, time, side="right"))
    if row == len(table):
        return Interval(time, math.inf, math.inf)
    end, before = float(times[row]), values[max(row - 1, 0)]
    last = math.nextafter(end, 0) if (values[times == end] != values[row]).any() else end
    if (before == values[row]).all():
        return Interval(time, last if last < end else math.inf, end)
    finite = np.where(np.isfinite(values), values, 0.0)
    whole = np.ptp(finite, axis=0).max()
    rise = (
        np.abs(finite[row] - finite[row - 1]).max()
        if np.isfinite(before + values[row]).all()
        else whole
    )
    pieces = math.ceil(rise / (_SHARE * whole)) if whole else 1
    piece = (end - times[row - 1]) / pieces
    if end - time > 1.5 * piece:
        return Interval(time, float(time + piece), float(time + piece))
    return Interval(time, last, end)


def interval_of_function(
    function: Callable[[float], Any], time: float, resolution: float | None, known: Interval
) -> Interval:
    """Look ahead until the value has changed by its share, and place any jump by halving."""
    spacing, low, high = resolution or _RESOLUTION * time_scale(time), known.low, known.high

    def differ(one: Any, two: Any) -> bool:
        nonlocal low, high
        if type(one) is type(two) is float and one == two:
            return False
        if isinstance(one, str) or isinstance(two, str) or np.shape(one) != np.shape(two):
            return not np.array_equal(one, two)
        both = np.array([one, two]).reshape(2, -1)
        both = both[:, both[0] != both[1]]
        if not (both.size and np.isfinite(both).all()):
            return bool(both.size)
        low, high = min(low, float(both.min())), max(high, float(both.max()))
        scale = max(high - low, _LEAST_RANGE * max(high, -low))
        return bool(np.abs(both[1] - both[0]).max() > _SHARE * scale)

    last, first = time, _value(function, time)
    before = first
    for look in range(1, _LOOKS + 1):
        if differ(first, after := _value(function, end := time + look * spacing)):
            break
        last, before = end, after
    for _ in range(_HALVINGS):
        # Nothing much briefer than the resolution is followed.
        if not differ(before, after) or end - time < spacing / 4:
            return Interval(time, end, end, low, high)
        if differ(before, between := _value(function, middle := (last + end) / 2)):
            end, after = middle, between
        else:
            last, before = middle, between
    return Interval(time, last, end, low, high)


def _value(function: Callable[[float], Any], time: float) -> Any:
    """Give a float, an array of floats, or else some text that tells values apart."""
    try:
        value = function(time)
    except Exception:  # It need not be defined beyond the end of the run.
        return "undefined"
    if isinstance(value, float | int):
        return float(value)
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        return repr(value)


def checked_table(owner: str, rows: Any) -> Array:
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


def look_up(table: Array, keys: Array) -> Array:
    after = np.searchsorted(table[:, 0], keys, side="right")
    low, high = table[np.maximum(after - 1, 0)], table[np.minimum(after, len(table) - 1)]
    with np.errstate(all="ignore"):
        share = np.clip((keys - low[:, 0]) / (high[:, 0] - low[:, 0]), 0, 1)[:, None]
        low, high = low[:, 1:], high[:, 1:]
        linear, harmonic = low + share * (high - low), 1 / ((1 - share) / low + share / high)
    return np.where(low == high, low, np.where(np.isinf(low + high), harmonic, linear))
