"""Regions of space as a run file gives them, and cell data that differs within one."""

from typing import Any

import numpy as np

from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.errors import ParameterError

_REGIONS = {"ball": ("centre", "radius"), "stripe": ("axis", "from", "to"), "box": ("from", "to")}
_KEYS = ("centre", "radius", "axis", "from", "to")
_ROUNDING = 1e-12  # Of the largest coordinate. Cells on a border must all fall on one side of it.


def cell_values(name: str, points: Array, given: Any, box: Any) -> Array:
    """Give a row for each point. A stripe or box wraps round a periodic box; a ball not."""
    if not isinstance(given, dict):
        value = _value("a value", given)
        return np.broadcast_to(value, (len(points), *value.shape)).copy()
    within = _within(points, given, box, ("inside",), ("outside",))
    if not within.any():
        raise ParameterError(f"the region of the cell data {name!r} holds no cell")
    inside, outside = np.broadcast_arrays(
        _value("inside", given["inside"]), _value("outside", given.get("outside", 0.0))
    )
    return np.where(within[:, None] if inside.ndim else within, inside, outside)


def in_region(points: Array, region: Any, box: Any) -> Array:
    """Mark the points in a ball, a stripe or a box, each of which wraps round a periodic box."""
    if not isinstance(region, dict):
        raise ParameterError(f"expected a table such as centre and radius, not {region!r}")
    if "centre" in region and box is not None:
        points, centre = points.copy(), _checks.vector("centre", region["centre"])
        for axis in np.flatnonzero(np.isfinite(box)).tolist():
            points[:, axis] -= box[axis] * np.rint((points[:, axis] - centre[axis]) / box[axis])
    return _within(points, region, box)


def _within(
    points: Array,
    given: dict[str, Any],
    box: Any,
    also_needed: tuple[str, ...] = (),
    optional: tuple[str, ...] = (),
) -> Array:
    for key in given:
        _checks.choice("key", key, (*_KEYS, *also_needed, *optional))
    kind = "stripe" if "axis" in given else "box" if {"from", "to"} & set(given) else "ball"
    needed = (*_REGIONS[kind], *also_needed)
    if missing := [key for key in needed if key not in given]:
        raise ParameterError(f"the key {missing[0]!r} is missing: a {kind} has {', '.join(needed)}")
    if extra := [key for key in given if key not in (*needed, *optional)]:
        allowed = " and ".join([", ".join(needed), *optional])
        raise ParameterError(f"a {kind} has no {extra[0]!r}, only {allowed}")
    sides = np.array([*(box or (np.inf, np.inf)), np.inf])
    slack = _ROUNDING * np.abs(points).max(initial=0)
    if kind == "ball":
        distances = np.linalg.norm(points - _checks.vector("centre", given["centre"]), axis=1)
        return distances < _checks.number("radius", given["radius"], above=0) - slack
    return _in_box(points, given, sides, slack)


def _value(name: str, value: Any) -> Array:
    if isinstance(value, list):
        return _checks.vector(name, value)
    return np.array(_checks.number(name, value, infinite=True))


def _in_box(points: Array, region: dict[str, Any], sides: Array, slack: float) -> Array:
    if "axis" in region:
        axis = "xyz".index(_checks.choice("axis", region["axis"], "xyz"))
        low, high = np.full(3, -np.inf), np.full(3, np.inf)
        low[axis], high[axis] = (
            _checks.number(key, region[key], infinite=True) for key in ("from", "to")
        )
    else:
        low, high = (_checks.vector(key, region[key], infinite=True) for key in ("from", "to"))
    if (low > high).any():
        raise ParameterError(f"from, {region['from']}, must not exceed to, {region['to']}")
    low, high = low - slack, high + slack
    within = (points >= low) & (points <= high)
    for axis in np.flatnonzero(np.isfinite(sides + high - low)).tolist():
        within[:, axis] |= (points[:, axis] - low[axis]) % sides[axis] <= high[axis] - low[axis]
    return np.asarray(within.all(axis=1))
