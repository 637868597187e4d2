"""How a function answers a small change of its arguments, by finite differences."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from cellsheet._support._types import Array

_CLEAN = 1e-6  # Noise, relative to the answer, that is not worth the trial of another step.


class Response:
    """The slope of `function` at `start` along any change. Both have a row for each cell.

    Of `steps`, the first with little noise is used. Unless differences are `central`, changes
    only go up, since a parameter may stand at its lower limit.

    Attributes:
        trial: A random change.
        expected: The slope along it.
        noise: How far slopes are from adding up, over their size: rounding, or a kink.
    """

    def __init__(
        self,
        function: Callable[[Array], Array],
        start: Array,
        steps: Iterable[float],
        central: bool = False,
    ) -> None:
        self._function, self._start, self.base = function, start, function(start)
        self._is_central = central
        # Steps and trials have few binary digits, so that adding them to `start` is exact.
        halves = np.random.default_rng(0).integers(1, 257, (2, *start.shape)) / 512
        self.trial, self.noise = halves.sum(axis=0), math.inf
        for step in (2.0 ** round(math.log2(step)) for step in steps):
            whole, one, two = (self._slope(change, step) for change in (self.trial, *halves))
            size = np.linalg.norm(whole)
            noise = float(np.linalg.norm(whole - one - two) / size) if size else 1.0
            if noise < self.noise / 10:
                self._step, self.expected, self.noise = step, whole, noise
            if noise < _CLEAN:
                break

    def __call__(self, change: Array) -> Array:
        return self._slope(change.reshape(self._start.shape), self._step)

    def to_one(self, entry: int) -> Array:
        """Give one column of the derivative, flat."""
        return self(np.arange(self._start.size) == entry).ravel()

    def _slope(self, change: Array, step: float) -> Array:
        ahead = self._function(self._start + step * change)
        if self._is_central:
            return (ahead - self._function(self._start - step * change)) / (2 * step)
        return (ahead - self.base) / step
