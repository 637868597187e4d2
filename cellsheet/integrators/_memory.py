"""What the default integrator keeps from step to step."""

from dataclasses import dataclass

import numpy as np

from cellsheet._support import Array

_DECAY = 0.9  # The weight of a past division or offset is multiplied by this at each step.
# Each recent division adds the tolerance of this many cells to the sheet's total.
_CELLS_PER_DIVISION = 300
# One cell's offset adds as much to a flat sheet's amplitude as if this many cells had it.
_CELLS_PER_OFFSET = 5000
# Daughters on a smooth sheet stay within its range of heights, widened by this share each way.
_RANGE_MARGIN = 0.15
# The names under which older checkpoints hold some of the numbers.
_RENAMED = {
    "thin axis": "thin_axis",
    "calm": "stable_steps",
    "crawl": "short_steps",
    "roughness": "total_noise",
    "noise_age": "n_steps",
    "born": "divisions",
}


@dataclass
class Memory:
    """A typed view of `Motion.memory`. Checkpoints hold these names: see `rename_old_keys`.

    Attributes:
        step: The time step to try next.
        longest: The longest recent step.
        stiffness: The fastest decay rate, which is the spectral radius of the velocity's Jacobian.
            It is 0 until the first step has measured it.
        damping: The damping of the stability polynomial.
        stable_steps: The number of steps since the stages were last unstable.
        short_steps: The number of steps in a row that were far shorter than `longest`.
        growth: The recent exponential growth rate of the height of a nearly flat sheet.
        noise: The height that the forces' rounding errors alone would give that sheet.
        total_noise: A recent sum of `noise` over the cells, if it does not shrink with the height.
        n_steps: The number of steps so far.
        divisions: The number of recent divisions, with older ones weighted less.
        offset: The distance of recent daughters from the sheet, plus recent moves that the
            integrator did not make. Older ones are weighted less.
        cells: The number of cells at the end of the last step, or 0 if that is not known.
        thin_axis: The axis along which the sheet was thinnest at the end of the last step.
        middle: The midpoint of the heights along that axis.
        range: The range of those heights.
    """

    step: float = 0.0
    longest: float = 0.0
    stiffness: float = 0.0
    damping: float = 0.0
    stable_steps: int = 0
    short_steps: int = 0
    growth: float = 0.0
    noise: float = 0.0
    total_noise: float = 0.0
    n_steps: int = 0
    divisions: float = 0.0
    offset: float = 0.0
    cells: int = 0
    thin_axis: int = 0
    middle: float = 0.0
    range: float = 0.0

    @classmethod
    def within(cls, numbers: dict[str, float]) -> "Memory":
        """Give a memory that reads and writes `numbers`."""
        memory = cls.__new__(cls)
        memory.__dict__ = numbers
        return memory

    def allowances(self, positions: Array) -> tuple[float, float]:
        """Give a factor on the tolerance, and a length to add to the sheet's amplitude.

        They allow for the transient after a division or a displacement, which is local and dies
        within a few steps. Its long waves, which last, are slow, and any step follows those well.
        Resolving the rest would make the whole sheet take short steps.
        """
        n, offset = len(positions), 0.0
        daughters = positions[self.cells or n :]  # New cells take the last rows.
        if len(daughters):
            heights = np.abs(daughters[:, self.thin_axis] - self.middle)
            offset = float(heights[heights > (0.5 + _RANGE_MARGIN) * self.range].sum())
        self.divisions = _DECAY * self.divisions + len(daughters)
        self.offset = _DECAY * self.offset + offset
        return 1 + _CELLS_PER_DIVISION * self.divisions / n, _CELLS_PER_OFFSET * self.offset / n

    def record_end(self, end: Array, extent: Array) -> None:
        """Record the end of a step, so that the next can tell which cells events have added."""
        axis = int(extent.argmin())
        low, high = float(end[:, axis].min()), float(end[:, axis].max())
        self.cells, self.thin_axis = len(end), axis
        self.middle, self.range = (low + high) / 2, high - low

    def record_displacement(self, moves: Array) -> None:
        """Take into account that something other than the integrator has moved the cells."""
        if self.stiffness:
            self.growth = 0.0  # The measured growth rate of the height no longer holds.
            self.offset += float(np.abs(moves).sum()) / 3


def rename_old_keys(numbers: dict[str, float]) -> None:
    """Migrate a stored memory. Loading cannot, since the keys might be another integrator's."""
    for old, new in _RENAMED.items():
        if old in numbers:
            numbers[new] = numbers.pop(old)
