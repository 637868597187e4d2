"""Keeping the amount of a concentration as an edit moves area from cell to cell."""

import math
from typing import NamedTuple

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels import jit
from cellsheet.kernels._points import cross, dot, offset
from cellsheet.surface._connectivity._rings import DEGREE, FIRST, ON_RIM


class Contents(NamedTuple):
    """Some cells' rows, with their areas and concentrations before an edit."""

    rows: Array
    areas: Array
    concentrations: list[Array]


@jit
def local_areas(
    positions: Array, wrapping: tuple[float, ...], table: Array, pool: Array, cells: Array
) -> Array:
    """Give the barycentric areas of a few cells; 0 for a row of -1."""
    areas = np.zeros(len(cells))
    for row in range(len(cells)):
        cell = cells[row]
        first, degree = table[cell, FIRST], table[cell, DEGREE]
        for at in range(degree - table[cell, ON_RIM] if cell >= 0 else 0):
            b = offset(positions, wrapping, cell, np.int64(pool[first + at]))
            c = offset(positions, wrapping, cell, np.int64(pool[first + (at + 1) % degree]))
            face = cross(b, c)
            areas[row] += math.sqrt(dot(face, face)) / 6
    return areas


@jit
def hand_on(old: Array, before: Array, after: Array, rows: Array, values: Array) -> None:
    """Let the area that cells lose take its contents to the cells that gain, and set `values`.

    So a uniform concentration on a flat sheet stays uniform, and none turns negative.
    """
    loose = gained = total = 0.0
    for at in range(len(old)):
        loose += max(before[at] - after[at], 0.0) * old[at]
        gained, total = gained + max(after[at] - before[at], 0.0), total + after[at]
    for at in range(len(old)):
        if rows[at] >= 0:
            gain = max(after[at] - before[at], 0.0)
            share = gain / gained if gained > 1e-9 * total else after[at] / total
            values[rows[at]] = (min(before[at], after[at]) * old[at] + share * loose) / after[at]
