"""How far ahead a schedule stays smooth, and changes little."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cellsheet._parts import time_scale
from cellsheet._support._types import Array

_SHARE = 0.01  # Of the value's range, in one step.
_LEAST_RANGE = 0.1  # Of the value itself, so that a ripple on it does not set the step.
_RESOLUTION = 2e-4  # In the time so far, or in one unit of time at first.
_LOOKS, _HALVINGS = 200, 30  # In one stretch, and to place a jump.


class Stretch(NamedTuple):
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


def stretch_of_table(table: Array, time: float) -> Stretch:
    times, values = table[:, 0], table[:, 1:]
    row = int(np.searchsorted(times, time, side="right"))
    if row == len(table):
        return Stretch(time, math.inf, math.inf)
    end, before = float(times[row]), values[max(row - 1, 0)]
    last = math.nextafter(end, 0) if (values[times == end] != values[row]).any() else end
    if (before == values[row]).all():
        return Stretch(time, last if last < end else math.inf, end)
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
        return Stretch(time, float(time + piece), float(time + piece))
    return Stretch(time, last, end)


def stretch_of_function(
    function: Callable[[float], Any], time: float, resolution: float | None, known: Stretch
) -> Stretch:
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
            return Stretch(time, end, end, low, high)
        if differ(before, between := _value(function, middle := (last + end) / 2)):
            end, after = middle, between
        else:
            last, before = middle, between
    return Stretch(time, last, end, low, high)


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
