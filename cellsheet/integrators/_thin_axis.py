"""Error control for a nearly flat sheet, whose height may decay by many orders and regrow."""

import math

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import ParameterError
from cellsheet.integrators._base import Motion
from cellsheet.integrators._memory import Memory
from cellsheet.kernels import run_kernel, runs_of

_SMALLEST_SCALE = 1e-290  # In cell spacings. One over it must not overflow.
_NOISE_CHECK_STEPS = 10  # Each check costs a force evaluation.
_FLAT = 0.02  # In cell spacings. Below it the forces are linear in the height.
# A length below this fraction of another is close to the other's rounding error.
_THIN = 1e-9
_PERTURBATION = 1e-12  # Relative. It is enough to change how every sum is rounded.
_NOISE_MARGIN = 1e5  # So that the noise stays far below the tolerance times the amplitude.


def amplitudes(motion: Motion, memory: Memory, centre: Array, extent: Array) -> Array:
    """Give the sheet's extent along each axis, with a floor well above its rounding errors."""
    thin = extent < _THIN * motion.length
    is_due = memory.n_steps % _NOISE_CHECK_STEPS == 0
    if not thin.any():
        memory.noise = memory.total_noise = 0.0
    # A driven contact is followed from its onset in short steps, which cannot wait for a check.
    elif is_due or (motion.velocity_at and motion.rate[:, thin].any()):
        # A force whose rounding error does not shrink with the height would stall the run.
        perturbed = motion.positions * np.where(thin, 1.0, 1 + _PERTURBATION)
        change = (motion.velocity(perturbed) - motion.rate)[:, thin]
        memory.noise = float(np.nan_to_num(np.abs(change).mean())) / memory.stiffness
        # All noise may come from one contact, which one check may miss, so the total decays slowly.
        is_significant = memory.noise > _THIN * extent[thin].max()
        total = is_significant * memory.noise * len(perturbed)
        memory.total_noise = max(memory.total_noise / (2 if is_due else 1), total)
    memory.n_steps += 1
    noise = max(memory.noise, memory.total_noise / len(motion.positions))
    floor = max(_NOISE_MARGIN * noise, _SMALLEST_SCALE * motion.length)
    return np.maximum(extent, np.maximum(_THIN * np.abs(centre), floor))


class GrowthFrame:
    """Coordinates that scale along the thinnest axis at the height's recent growth rate.

    This is Lawson's transformation. It holds for any force, and it takes the common exponential
    trend of the height out of the step's error, so that steps stay long on a stiff substrate.
    """

    def __init__(
        self, motion: Motion, memory: Memory, centre: Array, extent: Array, amplitude: Array
    ) -> None:
        sizes = np.abs(centre) + extent
        self._motion, self._memory, self._axis = motion, memory, int(sizes.argmin())
        self._runs = runs_of(len(motion.positions))
        self._size = float(sizes[self._axis])
        is_above_noise = amplitude[self._axis] <= self._size
        self._active = is_above_noise and self._size < _FLAT * motion.length
        if self._active:
            # A cell held off the plane would drift by each step's error.
            at_rest = motion.rate[:, self._axis] == 0
            self._active = not motion.positions[at_rest, self._axis].any()
        self._rate = memory.growth if self._active else 0.0
        self.longest_step = 1 / abs(self._rate) if self._rate else math.inf
        self.start_rate = motion.rate
        if self._rate:
            self.start_rate = rate = motion.rate.copy()
            _rate_to_frame(self._runs, rate, motion.positions, self._axis, self._rate, 1.0)

    def positions(self, scaled: Array, elapsed: float) -> Array:
        if not self._rate:
            return scaled
        result = np.empty_like(scaled)
        _scale_axis(self._runs, scaled, self._axis, math.exp(self._rate * elapsed), result)
        return result

    def velocity(self, scaled: Array, elapsed: float) -> Array:
        motion, trial = self._motion, self.positions(scaled, elapsed)
        rate = motion.velocity_at(trial, elapsed) if motion.velocity_at else motion.velocity(trial)
        if rate.shape != scaled.shape:
            raise ParameterError(f"velocity must give shape {scaled.shape}, not {rate.shape}")
        if self._rate:
            factor = math.exp(-self._rate * elapsed)
            _rate_to_frame(self._runs, rate, scaled, self._axis, self._rate, factor)
        return rate

    def update_growth(self, centre: Array, extent: Array, dt: float) -> None:
        """Average the growth rate with that of the step just taken."""
        size = abs(centre[self._axis]) + extent[self._axis]
        measured = math.log(size / self._size) / dt if self._active and size > 0 else 0.0
        self._memory.growth = 0.5 * (self._rate + measured)


@run_kernel
def _scale_axis(runs: Array, positions: Array, axis: int, factor: float, result: Array) -> None:
    x = factor if axis == 0 else 1.0
    y = factor if axis == 1 else 1.0
    z = factor if axis == 2 else 1.0
    for run in range(len(runs)):
        for cell in range(runs[run, 0], runs[run, 1]):
            result[cell, 0], result[cell, 1] = positions[cell, 0] * x, positions[cell, 1] * y
            result[cell, 2] = positions[cell, 2] * z


@run_kernel
def _rate_to_frame(
    runs: Array, rate: Array, scaled: Array, axis: int, growth: float, factor: float
) -> None:
    for run in range(len(runs)):
        for cell in range(runs[run, 0], runs[run, 1]):
            rate[cell, axis] = rate[cell, axis] * factor - growth * scaled[cell, axis]
