"""When a tissue that is always at rest must be brought there again, and how it moves until then.

A rest costs far more than a step of growth and division. So while no part `needs_rest`, several
steps lie between two rests, and in them the cells follow their trend.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._problem import RigidMotions, unevenness
from cellsheet._support import Array, _graphs
from cellsheet.integrators import DEFAULT_TOLERANCE
from cellsheet.surface import Surface, piece_labels, vectors_between
from cellsheet.tissue._holds import free_part
from cellsheet.tissue._run._process_pass import ProcessPass
from cellsheet.tissue._run._rests import Rests
from cellsheet.tissue._run._step_control import shortest_step

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

# At the default tolerance: how many of the processes' longest steps may lie between two rests, and
# how far the trend may miss, as `Rests.distance` measures it; without one, this many times as far.
_STEPS_BETWEEN, _MISS, _WITH_NO_TREND = 10.0, 0.04, 3.0
_FIRST = 1e-3  # Of the longest interval. A thin sheet buckles early, and must not be overtaken.
_SNAP = 3.0  # A correction of this many times its estimate is a snap, which sets no trend.
# Edits may make others due at once. The steps that look for those start at this many of the
# shortest, and grow by this factor for as long as they find some.
_AT_ONCE, _CASCADE = 10.0, 1.2


class Interval:
    """The way from one rest to the next. Making one brings the tissue to the first.

    Attributes:
        began: The time of the last rest.
        followed: For how much of the time since then the cells have followed their trend.
    """

    def __init__(self, tissue: "Tissue", rests: Rests) -> None:
        self._tissue, self.rests, self._memory = tissue, rests, rests.memory
        self.began, self.followed, memory = tissue.time, 0.0, rests.memory
        share = rests.integrator.tolerance / DEFAULT_TOLERANCE
        if rests.settle(ProcessPass(tissue)) is not None:  # Something was changed by hand.
            memory.update(trend=None, cascade=shortest_step(tissue.time) if tissue.events else None)
        self._ids, self._miss = tissue.surface.cell_ids, _MISS * share
        steps = (process.max_step(tissue) for process in tissue.processes if not process.needs_rest)
        longest = _STEPS_BETWEEN * min(steps, default=math.inf) * math.sqrt(share)
        planned, last = memory.get("planned", math.inf), memory.get("longest", math.inf)
        if longest < last:  # Growth has begun, or has become faster.
            planned = max(planned * longest / last if last < math.inf else 0.0, _FIRST * longest)
        memory.update(planned=min(planned, longest), longest=longest)

    @property
    def end(self) -> float:
        """The latest time of the next rest."""
        length = min(self._memory["planned"], self._memory.get("cascade") or math.inf)
        return self.began + max(length, shortest_step(self.began))

    def is_over(self) -> bool:
        """Tell whether the next rest is due."""
        is_late = self._tissue.time - self.began >= 0.9 * (self.end - self.began)
        return is_late or self._memory["longest"] == math.inf

    def is_too_far(self) -> bool:
        """Tell whether the trend has missed the rest by so much that a step should be shorter."""
        return not self.rests.distance() < self._miss

    def note_events(self) -> None:
        """Have the next step be short, if the last events may have made others due."""
        tissue, last = self._tissue, self._memory.pop("cascade", None) or 0.0
        may_follow = not tissue.processes or any(event.needs_rest for event in tissue.events)
        if tissue.last_edits and may_follow:
            self._memory["cascade"] = max(_CASCADE * last, _AT_ONCE * shortest_step(tissue.time))

    def _trend(self) -> Array:
        """Give each cell's velocity."""
        surface = self._tissue.surface
        ids, trend = self._memory.get("trend") or (surface.cell_ids, 0 * surface.positions)
        if not np.array_equal(ids, surface.cell_ids):
            order = np.argsort(ids, kind="stable")
            rows = order[
                np.searchsorted(ids, surface.cell_ids, sorter=order).clip(max=len(ids) - 1)
            ]
            trend = _filled_in(surface, trend[rows], ids[rows] == surface.cell_ids)
            self._memory["trend"] = surface.cell_ids, trend
        return free_part(self._tissue, trend)

    def follow_trend(self, dt: float) -> float:
        """Move the cells on, as far as is allowed. Give the time that they have made up."""
        trend, x = self._trend(), self._tissue.positions
        if trend.any():
            problem = self.rests.problem()
            for share in (1.0, 0.5, 0.25):
                if problem.allows(x, end := x + share * dt * trend):
                    self.rests.move(end)
                    return share * dt
        return 0.0

    def finish(self, processes: ProcessPass) -> None:
        """Come to rest, and learn from how far that was."""
        tissue, memory, surface = self._tissue, self._memory, self._tissue.surface
        elapsed, start, trend = tissue.time - self.began, tissue.positions.copy(), self._trend()
        missed = self.rests.settle(processes, True, self.followed * np.abs(trend).max()) or 0.0
        correction, usual = tissue.positions - start, memory.get("usual", 0.0)
        instant = max(_FIRST * usual, 2 * _AT_ONCE * shortest_step(tissue.time))
        if elapsed < min(instant, memory["planned"] / 2):
            return  # It was a jump, or an event that was due at once.
        if not np.array_equal(self._ids, surface.cell_ids):
            # The cells round an edit make room for it only once.
            links = _graphs.links(*surface.adjacency)
            for _ in range(2):
                correction = links @ correction / surface.neighbour_counts[:, None]
        span = memory["usual"] = max(elapsed, usual / 2)  # An end of a run may have cut it short.
        trend += (correction - (elapsed - self.followed) * trend) / span
        moved = unevenness(correction, surface.edges)[1] / surface.length_scale
        # Among folds and contacts a trend may mislead. It is then dropped, and the steps stay.
        has_misled = min(missed, moved) > self._miss and self.followed > 0
        is_useless = has_misled or moved > max(_SNAP * missed, self._miss / 2)
        allowed = self._miss * (1 if self.followed else _WITH_NO_TREND)
        factor = allowed / max(min(missed, moved), allowed / 2)
        memory["trend"] = None if is_useless else (surface.cell_ids, self._less_drift(trend))
        memory["planned"] = span * (1.0 if has_misled else max(factor, 0.25))

    def _less_drift(self, trend: Array) -> Array:
        """Take out the rigid motion of each loose piece, which nothing might stop again."""
        surface = self._tissue.surface
        pieces = piece_labels(surface)
        for piece in np.setdiff1d(pieces, pieces[self._tissue.held]):
            rigid = RigidMotions(surface.positions[cells := pieces == piece], surface.box is None)
            trend[cells] = rigid.removed_from(trend[cells])
        return trend


def _filled_in(surface: Surface, values: Array, is_known: Array) -> Array:
    """Give new cells the values of a linear fit to their neighbours.

    A mother's would not do: the next edit would take the strain of that error into the rest state.
    """
    new, (cells, others) = np.flatnonzero(~is_known), surface.directed_edges.T
    links = np.flatnonzero(~is_known[cells] & is_known[others])
    cells, others = cells[links], others[links]
    spokes = vectors_between(surface, cells, others) / surface.length_scale
    terms, owners = np.column_stack([np.ones(len(links)), spokes]), np.searchsorted(new, cells)
    sums = np.zeros((len(new), 4, 7))
    np.add.at(sums, owners, terms[:, :, None] * np.hstack([terms, values[others]])[:, None])
    matrices = sums[:, :, :4] + np.diag([1e-12, 1e-3, 1e-3, 1e-3])  # No slope across the sheet.
    values[new] = np.linalg.solve(matrices, sums[:, :, 4:])[:, 0]
    return values
