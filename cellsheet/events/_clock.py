"""Each cell's progress through its cycle, which is kept when the cycle time changes.

Progress is what a cell had when its cycle time last changed, plus its age since then over that
time. Both are in `cell_data["cycle_clock"]`, which a tissue with constant cycles never needs.
"""

import math

import numpy as np

from cellsheet._support._types import Array
from cellsheet.kernels import jit
from cellsheet.surface import CellData

CLOCK = "cycle_clock"
BANKED, SINCE = range(2)
# A division may come late by this fraction of the cycle, so that one step can serve several.
_LATENESS = 1e-3


def clocks(data: CellData) -> Array:
    if CLOCK not in data:
        data[CLOCK] = np.zeros((len(data["age"]), 2))
    return data[CLOCK]


def progress(data: CellData, cycle: Array) -> Array:
    if CLOCK not in data:
        return data["age"] / cycle
    return data[CLOCK][:, BANKED] + (data["age"] - data[CLOCK][:, SINCE]) / cycle


def time_left(data: CellData, cycle: Array) -> Array:
    if CLOCK not in data:
        return cycle - data["age"]
    ahead = np.where(np.isinf(cycle), 1.0, 1 - data[CLOCK][:, BANKED])
    return ahead * cycle - (data["age"] - data[CLOCK][:, SINCE])


def bank(data: CellData, old_cycle: Array, changed: Array) -> None:
    """Note the progress that the `changed` cells have made under their old cycle time."""
    made = progress(data, old_cycle)
    clocks(data)[changed] = np.column_stack([made, data["age"]])[changed]


@jit
def time_to_next(left: Array, cycle: Array) -> float:
    soonest, stride = math.inf, len(cycle) > 1
    for cell in range(len(left)):
        soonest = min(soonest, max(left[cell], 0.0) + _LATENESS * cycle[cell * stride])
    return soonest
