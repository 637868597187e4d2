"""The linear problem of one step, solved among the patterns that the data can see.

Rough patterns hardly move the cells, so a few hundred smooth ones carry all that a shape says,
however many cells there are. They are found from the gradients of random residuals (Halko,
Martinsson and Tropp), and kept from step to step. Among them one singular value decomposition gives
the step for any smoothing and any damping.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize

from cellsheet._support._types import Array
from cellsheet.fitting._search._bounds import shortest_within
from cellsheet.fitting._search._linear import Linearised
from cellsheet.fitting._unknowns._prior import Prior
from cellsheet.fitting._unknowns._unknowns import Unknowns

_FIRST_PATTERNS, _MOST_PATTERNS, _MOST_ENTRIES = 32, 1000, 40_000_000
_WORTHWHILE = 0.9  # More patterns are sought while the last ones cut the misfit to this share.
_FAINTEST = 1e-8  # Of the singular values, over the largest.
INDISTINCT = 1e-5  # The same for single numbers, which nothing else keeps from chasing rounding.


class Subspace:
    """Minimises |residuals|² + weight × |coordinates|², in the coordinates of a `Prior`.

    Args:
        unknowns: What is varied.
        prior: Its coordinates.
        freedom: How many patterns the data may decide. None chooses by the evidence.
        noise: The standard deviation of a residual, if it is known.

    Attributes:
        wanted: The `freedom` that was asked for.
        centre: The numbers whose coordinates are zero.
        weight: The present one.
        patterns: The change of the unknowns for each direction, as columns.
        answers: The change of the residuals for each.
    """

    def __init__(
        self, unknowns: Unknowns, prior: Prior, freedom: float | None, noise: float | None
    ) -> None:
        self._unknowns, self._prior, self.wanted, self._noise = unknowns, prior, freedom, noise
        self.is_smoothed = any(quantity.is_field for quantity in unknowns.quantities)
        self._rng, self.weight, self.centre = np.random.default_rng(0), 0.0, unknowns.start
        is_few = np.concatenate(
            [np.full(len(q.start), not q.is_field) for q in unknowns.quantities]
        )
        self.few = np.flatnonzero(is_few)  # They are the first directions.
        self._basis = (np.arange(len(is_few))[:, None] == self.few).astype(float)
        self.patterns = prior.changes(self._basis) if is_few.any() else self._basis
        self._reactions = np.zeros(len(is_few))  # Those of the bounds, in the last step.

    def linearise(self, model: Linearised, residuals: Array, at: Array, leftover: float) -> None:
        """Set up the problem at the coordinates `at`.

        Patterns are added until they can take away all but the share `leftover` of the residuals,
        or the smoothing would suppress further ones.
        """
        self._model, self._residuals, self._at = model, model.alignment.remainder(residuals), at
        rows, left = len(residuals), np.empty((len(residuals), 0))
        self.answers = model.answers(self.patterns) if self.patterns.size else left
        if not self.is_smoothed:
            self._decompose()
            return
        most = min(_MOST_PATTERNS, _MOST_ENTRIES // max(rows, len(at)))
        count = _FIRST_PATTERNS if self.patterns.shape[1] == len(self.few) else 0
        unexplained, before = self._residuals, np.inf
        while True:
            noise = self._rng.normal(size=(rows, count))
            has_grown = self._extend(
                np.column_stack([unexplained, noise - left @ (left.T @ noise)])
            )
            left, size = self._decompose(), self.patterns.shape[1]
            unexplained = self._residuals + self.answers @ (self._right.T @ self._free_step(0.0))
            share = np.linalg.norm(unexplained) / (np.linalg.norm(residuals) or 1.0)
            is_enough = share <= leftover or share > _WORTHWHILE * before
            if is_enough and self.wanted in (None, np.inf):
                return
            if size >= min(most, 2 * self.freedom + 16) or (count and not has_grown):
                return
            count, before = min(max(size // 2, 16), most - size), float(share)

    def _extend(self, residuals: Array) -> bool:
        gradients = np.column_stack([self._model.gradients(residuals), self._reactions])
        new = self._prior.changes(gradients, transposed=True)
        new = new[:, new.any(axis=0)]
        new /= np.linalg.norm(new, axis=0)
        for faintest in (1e-10, 0.5):
            if new.size:
                new -= self._basis @ (self._basis.T @ new)
                new, sizes, _ = np.linalg.svd(new, full_matrices=False)
                new = new[:, sizes > faintest]
        if new.size:
            patterns = self._prior.changes(new)
            self._basis = np.hstack([self._basis, new])
            self.patterns = np.hstack([self.patterns, patterns])
            self.answers = np.hstack([self.answers, self._model.answers(patterns)])
        return bool(new.size)

    def _decompose(self) -> Array:
        rows, columns = self.answers.shape
        answers = np.pad(self.answers, ((0, max(columns - rows, 0)), (0, 0)))
        left, sizes, self._right = np.linalg.svd(answers, full_matrices=False)
        left, self._largest = left[:rows], float(sizes.max(initial=0.0)) or 1.0
        self._sizes = sizes * (sizes > (0.0 if self.is_smoothed else INDISTINCT) * self._largest)
        self._here = self._right @ (self._basis.T @ self._at)
        self._left, self._shadows = left, left.T @ self._residuals
        self._beyond = float(np.sum((self._residuals - left @ self._shadows) ** 2))
        self._floor = (_FAINTEST * self._largest) ** 2
        self.weight = self._choose_weight() if self.is_smoothed else 0.0
        return left

    def _choose_weight(self) -> float:
        """Give the weight with the wanted freedom, or the one that makes the data most likely."""
        if (wanted := self.wanted) is not None:
            return self._solve_for(lambda weight: wanted - self._freedom(weight))
        weights = self._floor * np.logspace(0, 19, 381)[:, None]
        gains = 1 + self._sizes**2 / weights
        squares = self._beyond + ((self._sizes * self._here - self._shadows) ** 2 / gains).sum(1)
        count = len(self._residuals)
        variances = squares / count if self._noise is None else self._noise**2
        variances = np.maximum(variances, self._model.blur**2 + 1e-300)
        surprise = count * np.log(variances) + squares / variances
        return float(weights[np.argmin(surprise + np.log(gains).sum(axis=1)), 0])

    def _solve_for(self, rising: Callable[[float], float]) -> float:
        low, high = self._floor, 1e24 * self._floor
        if rising(low) >= 0 or rising(high) <= 0:
            return low if rising(low) >= 0 else high
        return float(np.exp(optimize.brentq(lambda x: rising(np.exp(x)), *np.log([low, high]))))

    def _freedom(self, weight: float) -> float:
        return float(np.sum(self._sizes**2 / (self._sizes**2 + weight + self._floor)))

    @property
    def freedom(self) -> float:
        """How many numbers the data decide."""
        return self._freedom(self.weight)

    def _curvatures(self, damping: float) -> Array:
        return self._sizes**2 + self.weight + damping + self._floor

    def _free_step(self, damping: float) -> Array:
        return -(self._sizes * self._shadows + self.weight * self._here) / self._curvatures(damping)

    def _cost(self, step: Array) -> float:
        misses, ends = self._shadows + self._sizes * step, self._here + step
        return float(self._beyond + misses @ misses + self.weight * (ends @ ends))

    def step(self, leftover: float, surprise: Array | None = None) -> tuple[Array, Array, float]:
        """Give new coordinates, their numbers, and the cost that they should have.

        The step is damped (Levenberg) so as to leave the share `leftover`² of the possible gain.
        It can also make up for a `surprise`: the residuals that a trial had beyond the linear ones.
        """
        least, now = self._cost(self._free_step(0.0)), self._cost(0 * self._here)
        goal = least + leftover**2 * (now - least)
        damping = leftover and self._solve_for(lambda d: self._cost(self._free_step(d)) - goal)
        step, unknowns = self._free_step(damping), self._unknowns
        if surprise is not None:
            step -= self._sizes * (self._left.T @ surprise) / self._curvatures(damping)
        numbers = self.centre + self.patterns @ (self._right.T @ (self._here + step))
        if ((numbers < unknowns.low) | (numbers > unknowns.high)).any():
            curvatures = self._curvatures(damping)
            if not self.is_smoothed:  # Slide along a bound, but not to infinity.
                curvatures = curvatures + (INDISTINCT * self._largest) ** 2
            effects = self.patterns @ (self._right.T / np.sqrt(curvatures))
            more, self._reactions = shortest_within(
                effects, unknowns.low - numbers, unknowns.high - numbers
            )
            step, numbers = step + more / np.sqrt(curvatures), numbers + effects @ more
        coordinates = self._basis @ (self._right.T @ (self._here + step))
        return coordinates, numbers.clip(unknowns.low, unknowns.high), self._cost(step)

    def doubt_of(self, mix: Array) -> float:
        """Give the variance of a sum of the numbers, over what it was before any data."""
        whole = self._prior.changes(mix[:, None], transposed=True)
        seen = self._right @ (mix @ self.patterns) * self._sizes / np.sqrt(self._curvatures(0.0))
        return float(1 - seen @ seen / np.sum(whole**2))

    def own_answers(self) -> Array:
        """Give what each single number does to the residuals, beyond what a field could do too."""
        count = len(self.few)
        own = self.answers[:, :count] / self.patterns[self.few, np.arange(count)]
        if not (others := self.answers[:, count:]).size:
            return own
        others = np.vstack([others, np.sqrt(self.weight) * np.eye(others.shape[1])])
        own, basis = np.pad(own, ((0, others.shape[1]), (0, 0))), linalg.orth(others)
        return own - basis @ (basis.T @ own)
