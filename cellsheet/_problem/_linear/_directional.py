"""The derivative of a function along any direction, by finite differences."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from cellsheet._support._types import Array

_NEGLIGIBLE_NOISE = 1e-6  # Below this, no other step size is tried.


class DirectionalDerivative:
    """The slope of `function` at `start` along any change. Both have a row for each cell.

    Of `steps`, the first with little noise is used. Unless differences are `central`, changes
    only go up, since a parameter may stand at its lower limit.

    Attributes:
        base: The function's value at `start`.
        probe: A random change.
        probe_slope: The slope along it.
        noise: The relative error with which slopes add up, from rounding or from a kink.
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
        # Steps and probes have few binary digits, so that adding them to `start` is exact.
        halves = np.random.default_rng(0).integers(1, 257, (2, *start.shape)) / 512
        self.probe, self.noise = halves.sum(axis=0), math.inf
        for step in (2.0 ** round(math.log2(step)) for step in steps):
            whole, one, two = (self._slope(change, step) for change in (self.probe, *halves))
            size = np.linalg.norm(whole)
            noise = float(np.linalg.norm(whole - one - two) / size) if size else 1.0
            if noise < self.noise / 10:
                self._step, self.probe_slope, self.noise = step, whole, noise
            if noise < _NEGLIGIBLE_NOISE:
                break

    def __call__(self, change: Array) -> Array:
        return self._slope(change.reshape(self._start.shape), self._step)

    def column(self, entry: int) -> Array:
        """Give one column of the Jacobian, flat."""
        return self(np.arange(self._start.size) == entry).ravel()

    def _slope(self, change: Array, step: float) -> Array:
        ahead = self._function(self._start + step * change)
        if self._is_central:
            return (ahead - self._function(self._start - step * change)) / (2 * step)
        return (ahead - self.base) / step
