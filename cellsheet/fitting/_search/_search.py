"""The search: a linear model proposes a step, and a relaxation gives its true misfit."""

from collections.abc import Callable

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import ParameterError, SimulationError
from cellsheet.fitting._search._alignment import align, coefficients_of
from cellsheet.fitting._search._far_start import far_start
from cellsheet.fitting._search._linear import Linearised
from cellsheet.fitting._search._subspace import Subspace
from cellsheet.fitting._search._trials import State, Trials
from cellsheet.fitting._targets._base import Target
from cellsheet.fitting._unknowns._prior import Prior
from cellsheet.fitting._unknowns._unknowns import Unknowns

# The levels of damping: the share of the possible reduction in misfit that a step leaves out.
_LEFTOVERS = (0.003, 0.02, 0.08, 0.25, 0.5, 0.7, 0.85, 0.93, 0.97, 0.99, 0.997)
_SNAP_ADVICE = (
    "The tissue may be about to snap to another shape. Try a start nearer the answer, bounds, more "
    "smoothing, or varying more"
)


class Search:
    """A damped Gauss–Newton search. It keeps its best state, so it may be interrupted at any time.

    Attributes:
        best: That state. None until the tissue has first relaxed.
        history: The misfit at the start and after each step.
        model: The last linear model, if it is that of the best state.
    """

    def __init__(
        self, unknowns: Unknowns, target: Target, aligns: bool, report: Callable[[float], None]
    ) -> None:
        self.unknowns, self.target, self._report = unknowns, target, report
        self._surface, self._has_points = unknowns.tissue.surface, target.points is not None
        self._excluded = np.empty((0, 6)) if aligns else None
        self._damping_level, self._trials = 1, Trials(unknowns, target)
        self.history: list[float] = []
        self.best: State | None = None
        self.model: Linearised | None = None

    def run(
        self, smoothing: float | None, noise: float | None, tolerance: float | None, max_steps: int
    ) -> tuple[bool, str]:
        """Search with `fit`'s settings, and say whether it converged and why it stopped."""
        best = self._begin(smoothing, noise)
        smallest = 1e-4 if self.subspace.is_smoothed else 1e-7
        tolerance = tolerance or max(
            smallest * self.history[0], 1e-9 * self._surface.length_scale * self._has_points
        )
        # A change by one standard error lowers the cost by one part in the count of residuals.
        least_gain = 5e-3 if self.subspace.is_smoothed else min(1e-3, 0.01 / len(best.residuals))
        may_register, slow_steps = self._has_points, 0
        while self.history[-1] > tolerance:
            if len(self.history) > max_steps:
                return False, f"max_steps = {max_steps} was reached. Try more steps"
            model = self.linearise()
            cost = self._cost(best)
            predicted_gain = 1 - self.subspace.step(0.0)[2] / cost
            # A flat sheet does not rise to first order, whatever it grows by.
            is_far = self.unknowns.grows and self.history[-1] > 0.2 * self._surface.length_scale
            is_first = may_register and len(self.history) == 1
            if is_first and (is_far or predicted_gain < 0.5) and self.is_systematic:
                may_register = False
                state = far_start(self._trials, self.subspace, model, best, self._excluded)
                if state is None:
                    continue
            elif predicted_gain < least_gain:
                return self._at_a_minimum()
            elif (state := self._step(model, best, cost)) is None:
                if predicted_gain < 0.1 or self.history[-1] < 1e-3 * self.history[0]:
                    return self._at_a_minimum()
                return False, f"no step lowers the misfit{self._trials.failure}. {_SNAP_ADVICE}"
            slow_steps = (slow_steps + 1) * (abs(self._cost(state) / cost - 1) < 4 * least_gain)
            best = self._accept(state)
            # What is left of an exact target is the error of the relaxations.
            is_exact = self.history[-1] < 1e-3 * self.history[0]
            if slow_steps >= 3 and (self.subspace.is_smoothed or is_exact):
                if predicted_gain > 0.5 and self.history[-1] > 0.1 * self.history[0]:
                    return False, f"the steps have become too short to get anywhere. {_SNAP_ADVICE}"
                return self._at_a_minimum()
        return True, "the misfit is within the tolerance"

    def _at_a_minimum(self) -> tuple[bool, str]:
        if self.history[-1] > 0.99 * self.history[0] and self.is_systematic:
            return False, (
                "what is varied does not bring the tissue nearer the target from here. Try "
                "another start, wider bounds, or varying something else"
            )
        return True, "no step would lower the misfit further"

    @property
    def is_systematic(self) -> bool:
        """Whether the residuals of neighbours are correlated, as those of noise would not be."""
        assert self.best is not None
        if not self._has_points:
            return len(self.best.residuals) <= len(self.unknowns.start)
        if not 1e-3 < (spacings := self.history[-1] / self._surface.length_scale) < 1:
            return spacings >= 1
        return self.target.residual_correlation(self._surface) > 0.4

    def _begin(self, smoothing: float | None, noise: float | None) -> State:
        unknowns, tissue, target = self.unknowns, self.unknowns.tissue, self.target
        if tissue.held.all():
            raise ParameterError("every cell is held, so nothing can be fitted")
        unknowns.put(unknowns.start)
        if not (relaxed := tissue.relax()).is_balanced:
            raise SimulationError(
                f"the tissue finds no equilibrium with its starting values: {relaxed.reason}"
            )
        if self._excluded is not None and self._has_points:
            align(tissue, target)
        best = self._accept(self._trials.current(0 * unknowns.start, unknowns.start))
        model = self.model = Linearised(unknowns, best.numbers, target, self._excluded)
        if not any(part.local.count_nonzero() or part.left.size for part in model.by_unknowns):
            names = " or ".join(quantity.name for quantity in unknowns.quantities)
            remedy = "Name it in a force, and start where that force is at work"
            if unknowns.grows:
                remedy = "Growth needs a force that reads the rest state, such as Membrane"
            raise ParameterError(f"no force on a free cell depends on {names}. {remedy}")
        self._prior = Prior(
            unknowns, self._surface, lambda at, own: model.moves_under(model.by_unknowns[at] @ own)
        )

        def nonlinear_moves(changes: Array) -> Array:
            numbers = (best.numbers + changes).clip(unknowns.low, unknowns.high)
            moves = model.moves((numbers - best.numbers)[:, None])[:, 0]
            return self._trials.nonlinear_moves(model, numbers, moves)

        self._prior.limit_to_linear(nonlinear_moves)
        self.restore()
        self._scalars = sum(len(q.start) for q in unknowns.quantities if not q.is_field)
        freedom = None
        if smoothing is not None:
            freedom = self._wave_count / smoothing**2 + self._scalars if smoothing else np.inf
        self.subspace = Subspace(unknowns, self._prior, freedom, noise)
        if self.subspace.is_smoothed and self._excluded is not None:
            # Rotating a sphere is the same as rotating its pattern the other way, so leave it out.
            self._excluded = coefficients_of(best.positions, model.alignment.without_effect)
        return best

    @property
    def _wave_count(self) -> float:
        """The count of patterns with waves longer than one (Weyl's law)."""
        fields = sum(q.width for q in self.unknowns.quantities if q.is_field)
        return np.pi * self._prior.area * min(fields, self.target.directions)

    @property
    def smoothing(self) -> float | None:
        """The shortest wavelength that the data decide."""
        if not self.subspace.is_smoothed:
            return None
        return float(np.sqrt(self._wave_count / max(self.subspace.freedom - self._scalars, 1.0)))

    def linearise(self) -> Linearised:
        """Set the subspace's problem up at the best state."""
        best = self.restore()
        if self.model is None:
            self.model = Linearised(self.unknowns, best.numbers, self.target, self._excluded)
        leftover = _LEFTOVERS[1 + (self._damping_level > 1)]
        self.subspace.linearise(self.model, best.residuals, best.coordinates, leftover)
        return self.model

    def restore(self) -> State:
        """Put the tissue in the best state."""
        assert self.best is not None
        self._trials.go_to(self.best)
        return self.best

    def _accept(self, state: State) -> State:
        self._trials.go_to(state)
        state = self._trials.current(state.coordinates, state.numbers)
        misfit = self.target.misfit(state.residuals)
        self.best, self.model, self.history = state, None, [*self.history, misfit]
        self._report(misfit)
        return state

    def _cost(self, state: State) -> float:
        smoothness = self.subspace.weight * (state.coordinates @ state.coordinates)
        return float(state.residuals @ state.residuals + smoothness)

    def _step(self, model: Linearised, best: State, cost: float) -> State | None:
        """Try ever more damped steps, until one lowers the cost."""
        self._trials.failure = ""
        while self._damping_level < len(_LEFTOVERS):
            self.restore()
            leftover = _LEFTOVERS[self._damping_level]
            coordinates, numbers, expected = self.subspace.step(leftover)
            moves = model.moves((numbers - best.numbers)[:, None])[:, 0]
            ratio = self._trials.trust_ratio(numbers - best.numbers, moves)
            if ratio <= 1 and moves.any():
                second_order = self._trials.nonlinear_moves(model, numbers, moves)
                ratio = float(2 * np.linalg.norm(second_order) / np.linalg.norm(moves))
            if ratio > 1:
                if leftover != _LEFTOVERS[-1]:
                    self._damping_level += 1
                    continue
                coordinates = best.coordinates + (coordinates - best.coordinates) / ratio
                numbers, moves = best.numbers + (numbers - best.numbers) / ratio, moves / ratio
            remainder = (1 - leftover**2) * best.residuals + model.by_position @ moves
            rigid = model.alignment.moves(remainder)
            state = self._trials.relaxed_state(coordinates, numbers, moves, rigid)
            if state is not None and cost - self._cost(state) < (cost - expected) / 2:
                linear = best.residuals + model.by_position @ (moves + rigid)
                state = self._corrected(model, state, leftover, state.residuals - linear)
            if state is not None and (gain := cost - self._cost(state)) > 0:
                share = gain / max(cost - expected, gain)
                change = -2 if share > 0.9 else -1 if share > 0.6 else int(share < 0.25)
                self._damping_level = min(max(self._damping_level + change, 0), len(_LEFTOVERS) - 1)
                return state
            self._damping_level = max(self._damping_level + 2, 4)
        self._damping_level = 1
        return None

    def _corrected(
        self, model: Linearised, trial: State, leftover: float, nonlinear: Array
    ) -> State:
        """Add a second-order correction to a step that fell short. Give the better of the two."""
        assert self.best is not None
        coordinates, numbers, _ = self.subspace.step(leftover, nonlinear)
        moves = model.moves((numbers - trial.numbers)[:, None])[:, 0]
        if np.linalg.norm(moves) > np.linalg.norm(trial.positions - self.best.positions):
            return trial
        rigid = model.alignment.moves(nonlinear + model.by_position @ moves)
        state = self._trials.relaxed_state(coordinates, numbers, moves, rigid)
        return state if state and self._cost(state) < self._cost(trial) else trial
