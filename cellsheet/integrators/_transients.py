"""Loosening the tolerance during the transient that follows a division or a displacement.

Such a transient is local and dies within a few steps. Its long waves, which last, are slow, and
any step follows those well. Resolving the rest would make the whole sheet take short steps.
"""

import numpy as np

from cellsheet._support._types import Array
from cellsheet.integrators._base import Motion
from cellsheet.integrators._memory import Memory

_DECAY = 0.9  # The weight of a past division or offset is multiplied by this at each step.
# Each recent division adds the tolerance of this many cells to the sheet's total.
_CELLS_PER_DIVISION = 300
# One cell's offset adds as much to a flat sheet's amplitude as if this many cells had it.
_CELLS_PER_OFFSET = 5000
# Daughters on a smooth sheet stay within its range of heights, widened by this share each way.
_RANGE_MARGIN = 0.15


def allowances(motion: Motion, memory: Memory) -> tuple[float, float]:
    """Give a factor on the tolerance, and a length to add to the sheet's amplitude."""
    n, offset = len(motion.positions), 0.0
    daughters = motion.positions[memory.cells or n :]  # New cells take the last rows.
    if len(daughters):
        heights = np.abs(daughters[:, memory.thin_axis] - memory.middle)
        offset = float(heights[heights > (0.5 + _RANGE_MARGIN) * memory.range].sum())
    memory.divisions = _DECAY * memory.divisions + len(daughters)
    memory.offset = _DECAY * memory.offset + offset
    return 1 + _CELLS_PER_DIVISION * memory.divisions / n, _CELLS_PER_OFFSET * memory.offset / n


def record_end(memory: Memory, end: Array, extent: Array) -> None:
    """Record the end of a step, so that the next can tell which cells the events have added."""
    axis = int(extent.argmin())
    low, high = float(end[:, axis].min()), float(end[:, axis].max())
    memory.cells, memory.thin_axis = len(end), axis
    memory.middle, memory.range = (low + high) / 2, high - low


def record_displacement(memory: Memory, moves: Array) -> None:
    """Take into account that something other than the integrator has moved the cells."""
    if memory.stiffness:
        memory.growth = 0.0  # The measured growth rate of the height no longer holds.
        memory.offset += float(np.abs(moves).sum()) / 3
