"""Forgiving the error of the transient that follows a division or a kick.

Such a transient is local and dies within a few steps. Its long waves, which last, are slow, and
any step follows those well. Resolving the rest would make the whole sheet take short steps.
"""

import numpy as np

from cellsheet._support._types import Array
from cellsheet.integrators._base import Motion
from cellsheet.integrators._memory import Memory

_FADING = 0.9  # From each step to the next.
# A division counts in the mean error as this many more cells that have none.
_CELLS_PER_DIVISION = 300
# An offset counts in the amplitude of a thin sheet as this many cells of its height.
_CELLS_PER_OFFSET = 5000
# Daughters on a smooth sheet stay within its range of heights, widened by this share each way.
_SMOOTH = 0.15


def allowances(motion: Motion, memory: Memory) -> tuple[float, float]:
    """Give the factor on the tolerance in cell spacings, and what is added to the amplitude."""
    n, offset = len(motion.positions), 0.0
    born = motion.positions[memory.cells or n :]  # New cells take the last rows.
    if len(born):
        heights = np.abs(born[:, memory.thin_axis] - memory.middle)
        offset = float(heights[heights > (0.5 + _SMOOTH) * memory.range].sum())
    memory.born = _FADING * memory.born + len(born)
    memory.offset = _FADING * memory.offset + offset
    return 1 + _CELLS_PER_DIVISION * memory.born / n, _CELLS_PER_OFFSET * memory.offset / n


def note_end(memory: Memory, end: Array, extent: Array) -> None:
    """Remember the end of a step, to tell what the events then added."""
    axis = int(extent.argmin())
    low, high = float(end[:, axis].min()), float(end[:, axis].max())
    memory.cells, memory.thin_axis = len(end), axis
    memory.middle, memory.range = (low + high) / 2, high - low


def note_kick(memory: Memory, moves: Array) -> None:
    """Take into account that something other than the integrator has moved the cells."""
    if memory.stiffness:
        memory.growth = 0.0  # The height's learnt trend no longer holds.
        memory.offset += float(np.abs(moves).sum()) / 3
