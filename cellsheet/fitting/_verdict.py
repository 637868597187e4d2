"""What can be said of a fit once it has ended: error bars, and cause for doubt."""

from typing import Any

import numpy as np
from scipy import linalg

from cellsheet import analysis
from cellsheet._problem import rounding_of_rates, slowest_modes
from cellsheet._support import Array
from cellsheet.fitting._search._search import Search
from cellsheet.fitting._search._subspace import INDISTINCT
from cellsheet.fitting._search._trials import State
from cellsheet.fitting._unknowns._growth import AXIS
from cellsheet.tissue import problem_of

_UNDECIDED = 0.25  # A feature's variance after the fit, over that before.
_COLLINEAR = 0.02  # The share of a number's effect that no others can make.


class Verdict:
    """Judges the best state of a search, given the noise if the user knows it."""

    def __init__(self, search: Search, noise: float | None) -> None:
        self._search, self._unknowns, subspace = search, search.unknowns, search.subspace
        self.notes: list[str] = []
        self.errors: dict[str, Any] = {}
        if len(subspace.scalars) or len(search.history) == 1:
            search.linearise()
        best, surface = search.restore(), self._unknowns.tissue.surface
        dof = len(best.residuals) - subspace.freedom
        rms = float(np.sqrt(best.residuals @ best.residuals / dof)) if dof > 0.5 else None
        self.noise, self.smoothing = noise or rms, search.smoothing
        if len(subspace.scalars):
            self._find_errors(best)
        self._note_bounds(best)
        self.notes += search.target.remarks(surface)
        is_notable = search.history[-1] > 0.01 * max(surface.length_scale, search.history[0])
        if search.target.points is not None and is_notable and search.is_systematic:
            self.notes.append(
                "what is left of the misfit is no noise, since neighbours miss alike: the model "
                "does not make this shape, and any error bars are too small"
            )
        self._note_ambiguous_fields()
        self._note_undecided_features()
        self._note_processes()
        if count := analysis.crossings(surface):
            self.notes.append(f"the result passes through itself at {count:,} edges")
        problem = problem_of(self._unknowns.tissue)
        stiffness = search.model.stiffness if search.model else problem.stiffness(best.positions)
        rate = slowest_modes(stiffness, 1).rates[0]
        self.stable = bool(rate > -rounding_of_rates(stiffness))
        if not self.stable:
            self.notes.append(
                f"the equilibrium is unstable: a disturbance grows at the rate {-rate:.3g}. "
                "result.tissue.modes() shows it"
            )

    def _note_ambiguous_fields(self) -> None:
        fields = [q for q in self._unknowns.quantities if q.is_field]
        if sum(2 if q.name == AXIS else q.width for q in fields) > self._search.target.directions:
            self.notes.append(
                f"the target cannot decide all of {' and '.join(q.name for q in fields)}: many "
                "patterns match it, and this is a smooth one"
            )
        elif self._search.target.directions == 1 and any(q.is_growth for q in fields):
            self.notes.append(
                "a shape alone does not decide growth, since cells may slide within it: this is a "
                "smooth pattern that makes it. Tracked cells would decide"
            )

    def _note_undecided_features(self) -> None:
        """Check each pattern's mean and linear trend, which on a sphere hardly change the shape."""
        surface, rows = self._unknowns.tissue.surface, np.arange(len(self._unknowns.start))
        arms = surface.positions - surface.positions.mean(axis=0)
        trends = [] if surface.box else linalg.orth(arms, 0.3).T
        features = {"mean": [np.ones(len(arms))], "difference from side to side": trends}
        for quantity, own in self._unknowns.split(rows):
            if not quantity.is_field or quantity.width > 1:
                continue
            for feature, weights in features.items():
                sums = (np.bincount(own, each, len(rows)) for each in weights)
                if any(self._search.subspace.variance_ratio(each) > _UNDECIDED for each in sums):
                    self.notes.append(f"the target hardly decides {quantity.name}'s {feature}")

    def _note_processes(self) -> None:
        for process in self._unknowns.idle[0]:
            sets = getattr(process, "target", getattr(process, "field", None))
            for name in (quantity.name for quantity in self._unknowns.quantities):
                if process.is_instant and sets in (name, f"cell_data.{name}"):
                    self.notes.append(
                        f"a {type(process).__name__} sets {name}, and will overwrite the fitted "
                        "value if the result runs on. Take it out of result.tissue.processes first"
                    )

    def _note_bounds(self, best: State) -> None:
        for quantity, numbers in self._unknowns.split(best.numbers):
            room = np.minimum(numbers - quantity.low, quantity.high - numbers)
            if (at_bound := room <= 1e-6 * np.abs(numbers).max()).any():
                where = f" in {at_bound.sum():,} of its {len(room):,} values" * (len(room) > 1)
                self.notes.append(f"{quantity.name} is at a bound{where}")

    def _find_errors(self, best: State) -> None:
        """Give each single number the error that it has while all others may vary too."""
        subspace = self._search.subspace
        count, own = len(subspace.scalars), subspace.own_effects()
        scaled = np.linalg.norm(subspace.effects[:, :count], axis=0)
        is_inert = scaled <= INDISTINCT * np.linalg.norm(subspace.effects, axis=0).max()
        effects = scaled / subspace.patterns[subspace.scalars, range(count)]
        effects[is_inert] = np.inf
        own = np.pad(own / effects, ((0, count), (0, 0)))
        _, sizes, directions = np.linalg.svd(own, full_matrices=False)
        is_null = sizes < 10 * INDISTINCT
        is_singular = np.linalg.norm(directions[is_null], axis=0) > 0.01
        inflation = np.linalg.norm(directions[~is_null] / sizes[~is_null, None], axis=0)
        spread = np.zeros(len(best.numbers))
        spread[subspace.scalars] = (self.noise or np.nan) * inflation / effects
        spread[subspace.scalars[is_singular]] = np.inf
        labels = []
        pairs = zip(self._unknowns.split(best.numbers), self._unknowns.split(spread), strict=True)
        for (quantity, numbers), (_, errors) in pairs:
            if not quantity.is_field:
                labels += quantity.labels()
                errors = errors * np.exp(numbers) if quantity.is_log else errors
                self.errors[quantity.name] = quantity.reported(errors)
        self.errors.pop(AXIS, None)
        self._note_collinearity(np.array(labels), is_inert, is_singular, inflation > 1 / _COLLINEAR)

    def _note_collinearity(
        self, labels: Array, is_inert: Array, is_singular: Array, is_weak: Array
    ) -> None:
        fields = [q.name for q in self._unknowns.quantities if q.is_field]
        is_reported = ~np.char.startswith(labels, AXIS)
        if len(idle := labels[is_inert & is_reported]):
            self.notes.append(f"the target says nothing of {' and '.join(idle)}")
        for chosen, verb in ((is_singular, "cannot"), (is_weak & ~is_singular, "can hardly")):
            if names := labels[chosen & ~is_inert & is_reported].tolist():
                self.notes.append(
                    f"the data {verb} tell {' and '.join(names + fields)} apart: a change of one "
                    "is made up for by the others. Fix one of them"
                )
        if self.noise is None:
            self.notes.append("there are too few residuals to judge their noise: give noise=")
