"""The warnings that a run has become very slow, or its sheet too flat to buckle by its physics."""

import math
import time
import warnings
from typing import TYPE_CHECKING

import numpy as np

from cellsheet import analysis
from cellsheet.errors import CellsheetWarning
from cellsheet.integrators import Memory
from cellsheet.observers import Observer
from cellsheet.tissue._diagnosis import diagnose
from cellsheet.tissue._internals import Internals
from cellsheet.tissue._mechanics import problem_of

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_EVALUATIONS_BETWEEN_CHECKS, _SECONDS_BETWEEN_CHECKS = 500, 2.0
_MANY = 1e5  # Force evaluations.
_STILL = 1e-5  # The median move in one evaluation, in cell spacings.
_SLOWER = 30
_SLIVER = 0.05  # A triangle's quality.
_UNDERFLOW = 1e-280
_STEPS_BETWEEN_CHECKS = 16


class SlowRunMonitor(Observer):
    """Warns once if the end is far off, the cells hardly move, and something has gone wrong."""

    def start(self, tissue: "Tissue", until: float) -> None:
        self._until, self._began = until, (tissue.time, tissue.force_evaluations)
        self._warned = False
        self._note(tissue)

    def _note(self, tissue: "Tissue") -> None:
        self._time, self._evaluations = tissue.time, tissue.force_evaluations
        self._clock, self._positions = time.perf_counter(), tissue.positions.copy()
        # The evaluations, the time and the worst triangle, part of the way to the next check.
        self._midway: tuple[int, float, float] | None = None

    def observe(self, tissue: "Tissue") -> None:
        evaluations = tissue.force_evaluations - self._evaluations
        seconds = time.perf_counter() - self._clock
        is_due = evaluations >= _EVALUATIONS_BETWEEN_CHECKS and seconds >= _SECONDS_BETWEEN_CHECKS
        if self._warned or evaluations < _EVALUATIONS_BETWEEN_CHECKS / 2:
            return
        if self._midway is None:
            self._midway = evaluations, tissue.time, analysis.triangle_quality(tissue.surface).min()
        if not is_due or evaluations == self._midway[0]:
            return
        pace = (tissue.time - self._time) / evaluations
        left = (self._until - tissue.time) / pace if pace else math.inf
        is_recovering = self._is_recovering(tissue, evaluations, *self._midway)
        if left > _MANY and not is_recovering and self._is_stuck(tissue, pace, evaluations):
            self._warned = True
            total = problem_of(tissue).net_force(tissue.positions)
            speeds = np.linalg.norm(total, axis=1) * ~tissue.held
            found = diagnose(tissue, cell := int(speeds.argmax()))
            warnings.warn(
                f"at t = {tissue.time:.6g} the run crawls, and at this pace needs "
                f"{left * seconds / evaluations / 60:.2g} more minutes"
                + (f". Near cell {cell} {found[0]}. Try {found[1]}" if found else ""),
                CellsheetWarning,
                stacklevel=2,
            )
        self._note(tissue)

    def _is_recovering(
        self, tissue: "Tissue", evaluations: int, earlier: int, then: float, worst: float
    ) -> bool:
        """Tell whether the run speeds up or a sliver widens, as at first on a measured mesh."""
        before = (then - self._time) / earlier
        since = (tissue.time - then) / (evaluations - earlier)
        return bool(
            since > 1.5 * before
            or (worst < _SLIVER and analysis.triangle_quality(tissue.surface).min() > 1.02 * worst)
        )

    def _is_stuck(self, tissue: "Tissue", pace: float, evaluations: int) -> bool:
        surface, rows = tissue.surface, min(tissue.n_cells, len(self._positions))
        moves = np.linalg.norm(surface.positions[:rows] - self._positions[:rows], axis=1)
        if np.median(moves) > _STILL * evaluations * surface.length_scale:
            return False
        usual = (self._time - self._began[0]) / max(self._evaluations - self._began[1], 1)
        return bool(
            pace * _SLOWER < usual
            or analysis.triangle_quality(surface).min() < _SLIVER
            or analysis.hinge_angles(surface).max() > math.radians(80)
        )


class FlatSheetMonitor(Observer):
    """Warns once if the heights are so small that rounding will decide how the sheet buckles."""

    def __init__(self, internals: Internals) -> None:
        super().__init__()
        self._internals, self._steps, self._warned = internals, 0, False

    def observe(self, tissue: "Tissue") -> None:
        self._steps += 1
        if self._warned or self._steps % _STEPS_BETWEEN_CHECKS:
            return
        heights, sideways = tissue.positions[:, 2], tissue.positions[:, 0]
        extent = heights.max() - heights.min()
        noise = Memory.within(self._internals.integrator_memory).noise
        rounding = max(1e-13 * abs(heights[0]), 1e3 * noise)
        if 0 < extent < max(rounding, _UNDERFLOW * (sideways.max() - sideways.min())):
            self._warned = True
            warnings.warn(
                f"at t = {tissue.time:.4g} the height range has decayed to {extent:.1e}, so "
                f"{'rounding' if extent < rounding else 'underflow'} will decide when and how the "
                "sheet buckles. Give the divisions an imperfection",
                CellsheetWarning,
                stacklevel=2,
            )
