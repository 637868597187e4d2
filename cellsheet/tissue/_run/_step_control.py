"""How long a step may be, judged by what the processes did in it.

Each measure is an *error ratio*: the step's length over the longest that is accurate enough.
"""

import math
import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cellsheet._parts import Key, time_scale
from cellsheet._support import Array
from cellsheet.integrators import mean_and_deviation
from cellsheet.surface import Surface

# These hold at the default tolerance, and are shares of a quantity's size. A first-order step is
# accurate if the quantity departs little from its trend, or hardly changes: either leaves an error
# of about 0.5% for each of its own time constants.
_DEPARTURE, _CHANGE = 1e-4, 3e-3
_WORST_CELL = 4.0  # One cell may have this many times the error ratio of the mean.
# The errors of a quantity that keeps rising and falling add up, so it is judged up to this many
# times more strictly, unless they are corrected.
_MOST_STRICT = 5.0
# An edit disturbs the values round it, and they soon settle whatever the step. So for some steps
# the mean may have twice its error ratio, and one cell this many times more, or divisions would
# slow the run.
_AFTER_EDIT, _EDIT_DECAY = 10.0, 0.92
# Processes that cancel each other, as production and decay, leave half of that share as an error.
_CANCELLED = 0.025
# A pressure comes from the change of a rest volume, and not from its size. So the size of a force's
# parameter counts as at most this many times its change so far.
_REACH = 5.0
_RANDOM_CHANGE = 0.1  # The rms. It gives a fluctuating quantity 200 steps per correlation time.
_NEGLIGIBLE = 1e-3  # Of the largest size that a quantity has had.
# How far cells may lag behind a force that is held constant through the step, in spacings.
_MEAN_LAG, _WORST_LAG, _FLAT = 1e-3, 0.02, 1e-6
_KINK = 0.1  # A load whose rate changes by under this share in a step is smooth, whatever the lag.
# How fast the loads change the velocity. It has a row for each cell, and so the key of cell data.
FORCING: Key = ("surface", "cell_data", 0)
_TARGET_RATIO, _LEAST_FACTOR, _MOST_FACTOR = 0.8, 0.1, 2.0
# Shares of the time so far, or of one unit at first. The time of a jump is found to the shortest.
_SHORTEST, _FIRST, _LONGEST = 1e-7, 1e-4, 1e-2


def shortest_step(time: float) -> float:
    """Give the step that is accepted whatever it does, since a jump is no smaller in a shorter."""
    return _SHORTEST * time_scale(time)


@dataclass
class StepControl:
    """What is kept of the last step to judge and plan the next. Checkpoints hold it.

    Attributes:
        planned: The length to try next; 0 before the first step.
        dt: The length of the last step.
        rates: How fast the processes changed each quantity in it.
        cell_ids: The cells that the rows of those rates belong to.
        peaks: The largest mean size that each quantity has had.
        total_changes: The sum of each one's changes, not counting steps that reversed direction.
        edit_transient: 1 after an edit of the mesh, and less with each step.
        forced_steps: The number of steps in a row that were accepted only for being the shortest.
        digest: A checksum of the tissue as the last run left it.
        is_coupled: Whether a process has ever changed the forces, so that steps need a forecast.
    """

    planned: float = 0.0
    dt: float = 0.0
    rates: dict[Key, Array] = field(default_factory=dict)
    cell_ids: Array = field(default_factory=lambda: np.empty(0, np.int64))
    peaks: dict[Key, float] = field(default_factory=dict)
    total_changes: dict[Key, float] = field(default_factory=dict)
    edit_transient: float = 0.0
    forced_steps: int = 0
    digest: int | None = None
    is_coupled: bool = False

    def limit(self, time: float, longest: float = math.inf) -> float:
        """Give the longest step to try. Even at rest it is bounded, so that a stop is on time."""
        span = time_scale(time)
        bound = _LONGEST * span if longest == math.inf else longest
        self.planned = min(self.planned or _FIRST * span, bound)
        return max(self.planned, shortest_step(time))

    def plan(self, dt: float, ratio: float) -> None:
        """Choose the next length from the error ratio of a step, which may have been cut short."""
        accurate = dt * max(_TARGET_RATIO / ratio, _LEAST_FACTOR) if ratio else math.inf
        self.planned = min(accurate, _MOST_FACTOR * max(self.planned, dt))

    def error_ratio(
        self, key: Key, values: Any, parts: list[Array], dt: float, ids: Array, is_corrected: bool
    ) -> float:
        """Judge the changes that one or more processes made to a quantity."""
        change = sum(parts[1:], parts[0])
        sizes = _sizes(values, change)
        floor = _NEGLIGIBLE * self.peaks.get(key, 0.0)
        mean, peak = max(sizes.mean(), floor), max(sizes.max(), floor)
        if not mean:
            return 0.0
        if key[0] in ("forces", "bending") and (total := self.total_changes.get(key)):
            share = min(1.0, _REACH * (total + np.abs(change).mean()) / mean)
            mean, peak = share * mean, share * peak
        predicted = self._predicted(key, change, dt, ids)
        moves = np.maximum(np.abs(change), np.abs(predicted))
        weight = dt / (dt + self.dt) if key in self.rates else 1.0
        departures = np.abs(change - predicted) * weight
        in_mean = _ratio(departures.mean() / mean, moves.mean() / mean)
        at_worst = _ratio(departures.max() / peak, moves.max() / peak)
        at_worst /= _WORST_CELL * (1 + _AFTER_EDIT * self.edit_transient)
        ratio = max(in_mean / (1 + self.edit_transient), at_worst)
        if key in self.total_changes and not is_corrected:
            reversals = 2 * self.total_changes[key] / self.peaks[key] - 1
            strictness = min(max(reversals, 1.0), _MOST_STRICT)
            ratio *= 1 + (strictness - 1) * (1 - self.edit_transient) ** 2
        if len(parts) > 1:
            cancelled = (sum(map(np.abs, parts)) - np.abs(change)) / 2
            ratio = max(ratio, max(cancelled.mean() / mean, cancelled.max() / peak) / _CANCELLED)
        return float(ratio)

    def kink_ratio(self, forcing: Array, surface: Surface, dt: float) -> float:
        """Judge a change of velocity that the cells felt as even over the step, by its trend."""
        predicted = self._predicted(FORCING, forcing, dt, surface.cell_ids)
        if not (departure := forcing - predicted).any():
            return 0.0
        size = max(np.abs(forcing).sum(), np.abs(predicted).sum())
        lag = lag_error_ratio(surface.positions, departure, dt, surface.length_scale)
        return min(lag, float(np.abs(departure).sum() / size) / _KINK)

    def _predicted(self, key: Key, change: Array, dt: float, ids: Array) -> Array:
        """Give the change at the last step's rates; for a new cell, which had none, its own."""
        rate = self.rates.get(key)
        if rate is None or rate.shape[1:] != change.shape[1:]:
            return np.zeros_like(change)
        if key[:2] == ("surface", "cell_data") and not np.array_equal(ids, self.cell_ids):
            rows = min(len(ids), len(self.cell_ids))
            kept, old, rate = np.flatnonzero(ids[:rows] == self.cell_ids[:rows]), rate, change / dt
            rate[kept] = old[kept]
        return dt * rate if rate.shape == change.shape else np.zeros_like(change)

    def remember(self, values: Any, changes: dict[Key, list[Array]], dt: float, ids: Array) -> None:
        """Keep what the processes did in a step that was accepted."""
        rates = {}
        for key, parts in changes.items():
            if (change := sum(parts[1:], parts[0])).any():
                is_same_way = change * self._predicted(key, change, dt, ids) > 0
                onward = float(np.abs(change * is_same_way).mean())
                self.total_changes[key] = self.total_changes.get(key, 0.0) + onward
                size = float(_sizes(values[key], change).mean())
                self.peaks[key] = max(self.peaks.get(key, 0.0), size, sys.float_info.min)
                rates[key] = change / dt
        self.dt, self.rates, self.cell_ids = dt, rates, ids
        self.edit_transient *= _EDIT_DECAY


def _ratio(departure: float, change: float) -> float:
    return min(math.sqrt(departure / _DEPARTURE), change / _CHANGE)


def _sizes(values: Any, change: Any) -> Array:
    """Give the larger of the sizes before and after a change; 0 for an arrested or missing one."""
    sizes = np.atleast_1d(np.maximum(np.abs(values), np.abs(values - change)))
    return sizes if math.isfinite(sizes.sum()) else np.where(np.isfinite(sizes), sizes, 0.0)


def random_error_ratio(values: Any, parts: list[Array]) -> float:
    """Judge changes that were drawn at random, whose square grows with the step."""
    change = sum(parts[1:], parts[0])
    size = float(np.sum(_sizes(values, change) ** 2))
    return float(np.sum(change**2)) / size / _RANDOM_CHANGE**2 if size else 0.0


def lag_error_ratio(positions: Array, change: Array, dt: float, length: float) -> float:
    """Judge a change of velocity that came at the end of a step, and was due all through it."""
    shift, uneven = mean_and_deviation(lags := change * (dt / 2))
    amplitudes = np.clip(mean_and_deviation(positions)[1], _FLAT * length, length)
    in_mean = (np.abs(shift) / length + uneven / amplitudes).max() / _MEAN_LAG
    return math.sqrt(max(in_mean, np.abs(lags).max() / (_WORST_LAG * length)))
