"""Forgiving the error of the transient that follows a division or a kick.

Such a transient is local and dies within a few steps. Its long waves, which last, are slow, and
any step follows those well. Resolving the rest would make the whole sheet take short steps.
"""

import numpy as np

from cellsheet._support._types import Array
from cellsheet.integrators._base import Motion

_FADING = 0.9  # From each step to the next.
# A division counts in the mean error as this many more cells that have none.
_CELLS_PER_DIVISION = 300
# An offset counts in the amplitude of a thin sheet as this many cells of its height.
_CELLS_PER_OFFSET = 5000
# Daughters on a smooth sheet stay within its range of heights, widened by this share each way.
_SMOOTH = 0.15


def allowances(motion: Motion) -> tuple[float, float]:
    """Give the factor on the tolerance in cell spacings, and what is added to the amplitude."""
    memory, n, offset = motion.memory, len(motion.positions), 0.0
    born = motion.positions[int(memory.get("cells", n)) :]  # New cells take the last rows.
    if len(born):
        heights = np.abs(born[:, int(memory["thin axis"])] - memory["middle"])
        offset = float(heights[heights > (0.5 + _SMOOTH) * memory["range"]].sum())
    memory["born"] = _FADING * memory.get("born", 0.0) + len(born)
    memory["offset"] = _FADING * memory.get("offset", 0.0) + offset
    return 1 + _CELLS_PER_DIVISION * memory["born"] / n, _CELLS_PER_OFFSET * memory["offset"] / n


def note_end(motion: Motion, end: Array, extent: Array) -> None:
    """Remember the end of a step, to tell what the events then added."""
    axis = int(extent.argmin())
    low, high = float(end[:, axis].min()), float(end[:, axis].max())
    motion.memory.update({"cells": len(end), "thin axis": axis})
    motion.memory.update(middle=(low + high) / 2, range=high - low)


def note_kick(memory: dict[str, float], moves: Array) -> None:
    """Take into account that something other than the integrator has moved the cells."""
    if "growth" in memory:
        memory["growth"] = 0.0  # The height's learnt trend no longer holds.
        memory["offset"] = memory.get("offset", 0.0) + float(np.abs(moves).sum()) / 3
