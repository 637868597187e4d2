"""The default integrator: explicit, adaptive, and stable on stiff systems."""

import math
from typing import NamedTuple

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support._types import Array
from cellsheet.errors import SimulationError
from cellsheet.integrators import _stages, _transients
from cellsheet.integrators._base import Integrator, Motion
from cellsheet.integrators._stages import Polynomial
from cellsheet.integrators._thin_axis import GrowthFrame, amplitudes

_MOST_STAGES = 100
_STIFFNESS_MARGIN = 1.07
_STIFFNESS_DECAY = 0.96
_TARGET_ERROR = 0.55
# The estimate for one cell, in spacings. It overstates a fast transient's error about tenfold.
_WORST_CELL = 1.5
_FAST = 20.0  # A rate, times the step, at which any real mode has all but died by its end.
# A step is taken again if a fast mode grows so many times in it, to moves of this relative size.
_LOUD, _LOUD_MOVE = 3.0, 0.05
_DAMPING_RISE, _DAMPING_FALL, _MOST_DAMPING = 0.1, 0.03, 4.0
_CALM_STEPS = 8
_STALLED_STEPS = 500


class _Attempt(NamedTuple):
    end: Array
    middle: Array
    fraction: float
    stiffness: float


class Chebyshev(Integrator):
    """A first-order Runge-Kutta-Chebyshev method with error control.

    A step of s stages is stable up to s² over the stiffest rate, and needs only forces. The
    stability polynomial is Legendre's, which damps fast modes at every stage; Chebyshev's own
    lets the daughters of a division overshoot. The stiffest rate is read off the stages, and so
    is any need for more damping.

    Args:
        tolerance: The mean error of a cell in one step, as a fraction of the cell spacing.
            Along an axis in which the sheet is thinner than that, it is a fraction of the
            sheet's own amplitude, so a height that decays and regrows is followed truly.
    """

    tolerance = Parameter(above=0)

    def __init__(self, tolerance: float = 4e-3) -> None:
        self.tolerance = tolerance

    def step(self, motion: Motion, limit: float) -> tuple[Array, float]:
        """Take one step no longer than `limit`, and return the new positions and its length."""
        memory, start = motion.memory, motion.positions
        if not motion.rate.any():
            memory.pop("cells", None)
            return start.copy(), limit
        if "step" not in memory:
            _begin(motion)
        centre, extent = _stages.spread(start)
        amplitude = amplitudes(motion, centre, extent)
        stretch, noise = _transients.allowances(motion)
        if noise > amplitude.min():
            memory["growth"] = 0.0
        frame = GrowthFrame(motion, centre, extent, amplitude)
        memory["step"] = min(memory["step"], frame.longest_step)
        memory["stiffness"] *= _STIFFNESS_DECAY
        culprit, refusal = motion.rate, None
        while True:
            polynomial = Polynomial(memory.get("damping", 0.0))
            stiffness = memory["stiffness"] * _STIFFNESS_MARGIN
            dt = min(memory["step"], limit, 0.999 * polynomial.reach(_MOST_STAGES) / stiffness)
            if dt < limit and dt < 1e-13 * max(motion.time, memory["longest"]):
                raise _stalled(motion, culprit, dt, refusal)
            attempt = _attempt(motion, frame, polynomial, dt, stiffness, amplitude)
            if not isinstance(attempt, _Attempt):
                culprit, memory["calm"] = attempt, 0
                continue
            total, uneven, extent, worst = _stages.errors(start, *attempt[:3])
            relative = np.maximum(
                total / (stretch * motion.length), uneven / (np.maximum(amplitude, extent) + noise)
            )
            error = max(
                relative.max() / self.tolerance, (worst / (_WORST_CELL * motion.length)) ** 2
            )
            factor = (_TARGET_ERROR / max(error, 1e-10)) ** (0.5 if error > 1 else 0.3)
            if dt == memory["step"] or factor < 1:
                memory["step"] = dt * min(max(factor, 0.2), 2.0)
            if error * attempt.fraction**2 <= 1:
                # Every stage is a shorter step in its own right, so too long a step is not lost.
                taken = dt if error <= 1 else dt * attempt.fraction
                end = frame.positions(attempt.end if error <= 1 else attempt.middle, taken)
                # A face that a step throws inside out stays so: area elasticity holds it there.
                if not (motion.overturns(end) or (refusal := motion.refusal(end))):
                    break
                memory["step"] = taken / 4
            culprit = attempt.end - start

        memory["calm"] = memory.get("calm", 0) + 1
        is_costly = dt * stiffness > polynomial.reach(_MOST_STAGES // 2)
        if is_costly and memory["calm"] > _CALM_STEPS and attempt.stiffness < 0.02 * stiffness:
            # The stiffness of a sliver that has been eased out must not set the cost for long.
            memory["stiffness"] /= 2
        memory["longest"] = max(memory["longest"] * 0.999, dt)
        crawling = dt < limit and dt < 1e-5 * memory["longest"]
        memory["crawl"] = memory["crawl"] + 1 if crawling else 0
        if memory["crawl"] > _STALLED_STEPS:
            memory["crawl"] = 0
            raise _stalled(motion, motion.rate, dt, refusal)
        centre, extent = _stages.spread(end)
        frame.learn(centre, extent, taken)
        _transients.note_end(motion, end, extent)
        return end, taken


def _adapt_damping(memory: dict[str, float], ringing: float) -> None:
    """Damp more while a fast mode is larger at the end of a step than earlier in it.

    Such a mode has a complex rate, as in a fitted model at an irregular cell. More stages are a
    cheaper cure than a shorter step.
    """
    damping = memory.get("damping", 0.0)
    if ringing > 1:
        damping += _DAMPING_RISE * min(ringing, _LOUD)
    memory["damping"] = min(max(damping - _DAMPING_FALL, 0.0), _MOST_DAMPING)


def _begin(motion: Motion) -> None:
    crossing = motion.length / np.abs(motion.rate).max()
    change = motion.velocity(motion.positions + 1e-6 * crossing * motion.rate) - motion.rate
    stiffness = (
        max(1.0, np.nan_to_num(np.abs(change).max()) * 1e6 * crossing / motion.length) / crossing
    )
    motion.memory.update(step=0.1 / stiffness, longest=0.1 / stiffness, stiffness=stiffness)
    motion.memory.update(crawl=0, noise=0.0, noise_age=0, growth=0.0)


def _attempt(
    motion: Motion,
    frame: GrowthFrame,
    polynomial: Polynomial,
    dt: float,
    stiffness: float,
    amplitude: Array,
) -> _Attempt | Array:
    """Run the stages. If they prove unstable, correct the memory and give the last moves."""
    memory, positions, rate = motion.memory, motion.positions, frame.start_rate
    stages, reach = polynomial.stages_for(dt * stiffness), polynomial.reach
    stable_rate, halfway = reach(stages) / dt, min(stages - 1, round(0.7 * stages))
    first_moves = _stages.spread(rate)[1] / stable_rate
    weights = 1 / np.minimum(np.maximum(amplitude, first_moves), motion.length)
    # Moves at the level of rounding say nothing about stiffness.
    rounding = 1e-12 * float(((np.abs(positions[0]) + amplitude) * weights).max())
    moves, previous_rate, middle = np.zeros_like(positions), rate, positions
    stiffest = early = 0.0
    for stage in range(1, stages + 1):
        if stage > 1:
            previous_rate, rate = rate, frame.velocity(positions, reach(stage - 1) / stable_rate)
        momentum, gain = polynomial.recurrence(stage)
        positions, response, cause = _stages.advance(
            momentum, gain / stable_rate, positions, moves, rate, previous_rate, weights
        )
        if not (seen := response / math.hypot(cause, rounding)) <= stable_rate:
            if seen < 4 * stable_rate:
                memory["stiffness"] = seen
            else:
                memory["step"], memory["stiffness"] = dt / 2, 2 * max(stiffness, stable_rate / 4)
            return moves if math.isfinite(seen) else motion.rate
        stiffest = max(stiffest, seen)
        if stage <= halfway:
            middle, early = positions, max(early, response)
    memory["stiffness"] = max(memory["stiffness"], stiffest)
    ringing = response / early if seen * dt > _FAST and early else 0.0
    _adapt_damping(memory, ringing)
    if ringing > _LOUD and cause > _LOUD_MOVE:
        memory["step"] = 0.7 * dt
        return moves
    return _Attempt(positions, middle, reach(halfway) / reach(stages), stiffest)


def _stalled(motion: Motion, moves: Array, dt: float, refusal: str | None) -> SimulationError:
    cell = int(np.abs(moves).argmax()) // 3
    motion.memory.clear()  # A retry with other parameters starts afresh.
    what = f"the time step shrank to {dt:.1e}" + (f" ({refusal})" if refusal else "")
    return motion.failure(what, cell, advice="")
