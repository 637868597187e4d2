"""The linear problem of one step, solved among the patterns that change the residuals.

Rough patterns hardly move the cells, so a few hundred smooth ones explain any shape, however many
cells there are. They are found from the gradients of random residuals (Halko, Martinsson and
Tropp), and kept from step to step. Among them one singular value decomposition gives the step
for any smoothing and any damping.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize

from cellsheet._support import Array
from cellsheet.fitting._search._linear import Linearised
from cellsheet.fitting._unknowns._prior import Prior
from cellsheet.fitting._unknowns._unknowns import Unknowns

_FIRST_PATTERNS, _MOST_PATTERNS, _MOST_ENTRIES = 32, 1000, 40_000_000
_WORTHWHILE = 0.9  # More patterns are sought while the last ones cut the misfit to this share.
_SMALLEST = 1e-8  # Of the singular values, over the largest.
INDISTINCT = 1e-5  # The same for single numbers, which have no smoothing to keep out rounding.
_BOUND_ROUNDS = 30
_BOUND_SLACK = 1e-6  # The violation of a bound that is allowed, over the largest at first.


class Subspace:
    """Minimises |residuals|² + weight × |coordinates|², in the coordinates of a `Prior`.

    Args:
        unknowns: What is varied.
        prior: Its coordinates.
        freedom: The effective degrees of freedom to allow. None chooses by the evidence.
        noise: The standard deviation of a residual, if it is known.

    Attributes:
        wanted: The `freedom` that was asked for.
        scalars: The places of the numbers that belong to no field.
        centre: The numbers whose coordinates are zero.
        weight: The present weight of the smoothing.
        patterns: The change of the unknowns for each direction, as columns.
        effects: The change of the residuals for each.
    """

    def __init__(
        self, unknowns: Unknowns, prior: Prior, freedom: float | None, noise: float | None
    ) -> None:
        self._unknowns, self._prior, self.wanted, self._noise = unknowns, prior, freedom, noise
        self.is_smoothed = any(quantity.is_field for quantity in unknowns.quantities)
        self._rng, self.weight, self.centre = np.random.default_rng(0), 0.0, unknowns.start
        is_scalar = np.hstack([np.full(len(q.start), not q.is_field) for q in unknowns.quantities])
        self.scalars = np.flatnonzero(is_scalar)  # They are the first directions.
        self._basis = (np.arange(len(is_scalar))[:, None] == self.scalars).astype(float)
        self.patterns = prior.changes(self._basis) if is_scalar.any() else self._basis
        self._multipliers = np.zeros(len(is_scalar))  # Those of the bounds, in the last step.

    def linearise(self, model: Linearised, residuals: Array, at: Array, leftover: float) -> None:
        """Set up the problem at the coordinates `at`.

        Patterns are added until they can take away all but the share `leftover` of the residuals,
        or the smoothing would suppress further ones.
        """
        self._model, self._residuals, self._at = model, model.alignment.remainder(residuals), at
        rows, left = len(residuals), np.empty((len(residuals), 0))
        self.effects = model.effects(self.patterns) if self.patterns.size else left
        if not self.is_smoothed:
            self._decompose()
            return
        most = min(_MOST_PATTERNS, _MOST_ENTRIES // max(rows, len(at)))
        count = _FIRST_PATTERNS if self.patterns.shape[1] == len(self.scalars) else 0
        unexplained, before = self._residuals, np.inf
        while True:
            noise = self._rng.normal(size=(rows, count))
            noise -= left @ (left.T @ noise)
            has_grown = self._extend(np.column_stack([unexplained, noise]))
            left, size = self._decompose(), self.patterns.shape[1]
            unexplained = self._residuals + self.effects @ (self._right.T @ self._free_step(0.0))
            share = np.linalg.norm(unexplained) / (np.linalg.norm(residuals) or 1.0)
            is_enough = share <= leftover or share > _WORTHWHILE * before
            if is_enough and self.wanted in (None, np.inf):
                return
            if size >= min(most, 2 * self.freedom + 16) or (count and not has_grown):
                return
            count, before = min(max(size // 2, 16), most - size), float(share)

    def _extend(self, residuals: Array) -> bool:
        gradients = np.column_stack([self._model.gradients(residuals), self._multipliers])
        new = self._prior.changes(gradients, transposed=True)
        new = new[:, new.any(axis=0)]
        new /= np.linalg.norm(new, axis=0)
        for cutoff in (1e-10, 0.5):
            if new.size:
                new -= self._basis @ (self._basis.T @ new)
                new, sizes, _ = np.linalg.svd(new, full_matrices=False)
                new = new[:, sizes > cutoff]
        if new.size:
            patterns = self._prior.changes(new)
            self._basis = np.hstack([self._basis, new])
            self.patterns = np.hstack([self.patterns, patterns])
            self.effects = np.hstack([self.effects, self._model.effects(patterns)])
        return bool(new.size)

    def _decompose(self) -> Array:
        rows, columns = self.effects.shape
        effects = np.pad(self.effects, ((0, max(columns - rows, 0)), (0, 0)))
        left, sizes, self._right = np.linalg.svd(effects, full_matrices=False)
        left, self._largest = left[:rows], float(sizes.max(initial=0.0)) or 1.0
        self._sigmas = sizes * (sizes > (0.0 if self.is_smoothed else INDISTINCT) * self._largest)
        self._now = self._right @ (self._basis.T @ self._at)
        # The residuals along the singular vectors, and the squared norm of the rest.
        self._left, self._inside = left, left.T @ self._residuals
        self._outside = float(np.sum((self._residuals - left @ self._inside) ** 2))
        self._floor = (_SMALLEST * self._largest) ** 2
        self.weight = self._choose_weight() if self.is_smoothed else 0.0
        return left

    def _choose_weight(self) -> float:
        """Give the weight with the wanted freedom, or the one that makes the data most likely."""
        if (wanted := self.wanted) is not None:
            return self._root_of(lambda weight: wanted - self._freedom(weight))
        weights = self._floor * np.logspace(0, 19, 381)[:, None]
        gains = 1 + self._sigmas**2 / weights
        squares = self._outside + ((self._sigmas * self._now - self._inside) ** 2 / gains).sum(1)
        count = len(self._residuals)
        variances = squares / count if self._noise is None else self._noise**2
        variances = np.maximum(variances, self._model.discretisation_error**2 + 1e-300)
        deviance = count * np.log(variances) + squares / variances
        return float(weights[np.argmin(deviance + np.log(gains).sum(axis=1)), 0])

    def _root_of(self, rising: Callable[[float], float]) -> float:
        low, high = self._floor, 1e24 * self._floor
        if rising(low) >= 0 or rising(high) <= 0:
            return low if rising(low) >= 0 else high
        return float(np.exp(optimize.brentq(lambda x: rising(np.exp(x)), *np.log([low, high]))))

    def _freedom(self, weight: float) -> float:
        return float(np.sum(self._sigmas**2 / (self._sigmas**2 + weight + self._floor)))

    @property
    def freedom(self) -> float:
        """The effective degrees of freedom: how many numbers the data decide."""
        return self._freedom(self.weight)

    def _curvatures(self, damping: float) -> Array:
        return self._sigmas**2 + self.weight + damping + self._floor

    def _free_step(self, damping: float) -> Array:
        return -(self._sigmas * self._inside + self.weight * self._now) / self._curvatures(damping)

    def _cost(self, step: Array) -> float:
        residuals, ends = self._inside + self._sigmas * step, self._now + step
        return float(self._outside + residuals @ residuals + self.weight * (ends @ ends))

    def step(self, leftover: float, nonlinear: Array | None = None) -> tuple[Array, Array, float]:
        """Give new coordinates, their numbers, and the cost that they should have.

        The step is damped (Levenberg) so as to leave the share `leftover`² of the possible gain.
        It can also cancel `nonlinear`: the residuals that a trial had beyond the linear ones.
        """
        least, now = self._cost(self._free_step(0.0)), self._cost(0 * self._now)
        goal = least + leftover**2 * (now - least)
        damping = leftover and self._root_of(lambda d: self._cost(self._free_step(d)) - goal)
        step, unknowns = self._free_step(damping), self._unknowns
        if nonlinear is not None:
            step -= self._sigmas * (self._left.T @ nonlinear) / self._curvatures(damping)
        numbers = self.centre + self.patterns @ (self._right.T @ (self._now + step))
        if ((numbers < unknowns.low) | (numbers > unknowns.high)).any():
            curvatures = self._curvatures(damping)
            if not self.is_smoothed:  # Or a direction with no effect could take an endless step.
                curvatures = curvatures + (INDISTINCT * self._largest) ** 2
            changes = self.patterns @ (self._right.T / np.sqrt(curvatures))
            more, self._multipliers = _shortest_within(
                changes, unknowns.low - numbers, unknowns.high - numbers
            )
            step, numbers = step + more / np.sqrt(curvatures), numbers + changes @ more
        coordinates = self._basis @ (self._right.T @ (self._now + step))
        return coordinates, numbers.clip(unknowns.low, unknowns.high), self._cost(step)

    def variance_ratio(self, weights: Array) -> float:
        """Give the variance of a weighted sum of the numbers, over what it was before any data."""
        whole = self._prior.changes(weights[:, None], transposed=True)
        components = self._right @ (weights @ self.patterns)
        measured = components * self._sigmas / np.sqrt(self._curvatures(0.0))
        return float(1 - measured @ measured / np.sum(whole**2))

    def own_effects(self) -> Array:
        """Give what each single number does to the residuals, beyond what a field could do too."""
        count = len(self.scalars)
        own = self.effects[:, :count] / self.patterns[self.scalars, np.arange(count)]
        if not (others := self.effects[:, count:]).size:
            return own
        others = np.vstack([others, np.sqrt(self.weight) * np.eye(others.shape[1])])
        own, basis = np.pad(own, ((0, others.shape[1]), (0, 0))), linalg.orth(others)
        return own - basis @ (basis.T @ own)


def _shortest_within(effects: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Give the shortest x with low ≤ effects @ x ≤ high, and each row's Lagrange multiplier.

    Its dual is a least-squares problem with no negative unknown (Lawson and Hanson). Only the rows
    that are violated are taken in.
    """
    count, sizes = len(effects), np.linalg.norm(effects, axis=1)
    sizes[sizes == 0] = 1.0
    limits = np.concatenate([low / sizes, -high / sizes])
    scale, shortest = limits.max(), np.zeros(effects.shape[1])
    rows, duals = np.empty(0, int), np.empty(0)
    for _ in range(_BOUND_ROUNDS):
        reached = effects @ shortest / sizes
        violations = limits - np.concatenate([reached, -reached])
        worst = np.argsort(-violations)[: 4 * len(shortest)]
        if not len(worst := worst[violations[worst] > _BOUND_SLACK * scale]):
            break
        rows = np.union1d(rows[duals > 0], worst)
        signs = np.where(rows < count, 1, -1)
        normals = effects[rows % count] * (signs / sizes[rows % count])[:, None]
        system = np.vstack([normals.T, limits[rows] / scale])
        duals = optimize.nnls(system, np.eye(len(system))[-1], maxiter=30 * len(rows))[0]
        if not (rest := 1 - system[-1] @ duals) > 1e-14:
            break
        shortest = scale * (system[:-1] @ duals) / rest
    multipliers = np.zeros(count)
    multipliers[rows % count] = np.where(rows < count, duals, -duals) / sizes[rows % count]
    return shortest, multipliers
