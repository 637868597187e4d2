"""Finding the faces near an edit, at a cost that does not grow with the mesh.

Each cell has a ball that holds its faces. The balls are sorted into a grid when the cells have
moved. Those of cells that have been edited since are kept in a short list.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cellsheet._support import Array
from cellsheet.kernels import helper, jit
from cellsheet.kernels._points import dot, offset, offset_from, point_at
from cellsheet.surface._cell_data import grown
from cellsheet.surface._connectivity._rings import DEGREE, FIRST, EditWatch
from cellsheet.surface._geometry._cached import Geometry, connectivity, kept, ring_table
from cellsheet.surface._search._grid import build_grid, run_of, search_window

_RADIUS, _CELL = 3, 4  # The columns of a ball, after its centre.


class _StarBalls:
    def __init__(self) -> None:
        self.is_in_batch = self.is_current = False
        self._edits, self._positions = EditWatch(), np.empty((0, 3))
        self._balls = self._recent = np.empty((0, 5))

    def near(self, geometry: Geometry, point: Array, reach: float) -> Array:
        if not self._follows(geometry):
            self._positions, cells = geometry.positions.copy(), np.arange(geometry.n_cells)
            self._balls, self._recent = _balls_of(geometry, cells), self._recent[:0]
            self._widest = (radii := self._balls[:, _RADIUS]).max()
            self._grid = build_grid(self._positions, geometry.wrapping, 2 * radii.mean())
        self._edits.catch_up(connectivity(geometry))
        self.is_current = self.is_in_batch
        query = np.array([point]), reach, geometry.wrapping, geometry.n_cells
        return _cells_met(*query, self._balls, self._widest, *self._grid, self._recent)

    def _follows(self, geometry: Geometry) -> bool:
        """Take in the latest edits, and tell whether the grid still serves."""
        edited, count = self._edits.edited(connectivity(geometry)), geometry.n_cells
        if edited is None or len(self._recent) + len(edited) > 20 * math.sqrt(count):
            return False
        edited = edited[edited < count]
        self._recent = np.concatenate([self._recent, _balls_of(geometry, edited)])
        self._positions = grown(self._positions, count)
        self._positions[edited] = geometry.positions[edited]
        return self.is_current or np.array_equal(self._positions[:count], geometry.positions)


def cells_near(geometry: Geometry, point: Array, reach: float) -> Array:
    """Give, in order, at least one cell of each face that comes within reach of a point."""
    return kept(geometry, "star balls", geometry.wrapping, _StarBalls).near(geometry, point, reach)


@contextmanager
def edit_batch(geometry: Geometry) -> Iterator[None]:
    """Promise that only edits move cells in this block. Else each must compare all positions."""
    balls = kept(geometry, "star balls", geometry.wrapping, _StarBalls)
    balls.is_in_batch = True
    try:
        yield
    finally:
        balls.is_in_batch = balls.is_current = False


def _balls_of(geometry: Geometry, cells: Array) -> Array:
    return _star_balls(geometry.positions, geometry.wrapping, *ring_table(geometry), cells)


@jit
def _star_balls(
    positions: Array, wrapping: tuple[float, ...], table: Array, pool: Array, cells: Array
) -> Array:
    balls = np.empty((len(cells), 5))
    for row, cell in enumerate(cells):
        longest = 0.0
        for at in range(table[cell, FIRST], table[cell, FIRST] + table[cell, DEGREE]):
            spoke = offset(positions, wrapping, cell, np.int64(pool[at]))
            longest = max(longest, dot(spoke, spoke))
        balls[row, 0], balls[row, 1], balls[row, 2] = point_at(positions, cell)
        balls[row, _RADIUS], balls[row, _CELL] = math.sqrt(longest), cell
    return balls


@helper
def _meets(
    points: Array, reach: float, wrapping: tuple[float, ...], balls: Array, row: int
) -> bool:
    apart = offset_from(point_at(points, 0), wrapping, point_at(balls, row))
    return dot(apart, apart) <= (reach + balls[row, _RADIUS]) ** 2


@jit
def _cells_met(
    points: Array,
    reach: float,
    wrapping: tuple[float, ...],
    n_cells: int,
    balls: Array,
    widest: float,
    axes: Array,
    starts: Array,
    order: Array,
    recent: Array,
) -> Array:
    found = [
        int(recent[row, _CELL])
        for row in range(len(recent))
        if _meets(points, reach, wrapping, recent, row)
    ]
    window, runs = search_window(axes, points, 0, reach + widest)
    for run in range(runs):
        begin, end = run_of(axes, starts, window, run)
        for cell in order[begin:end]:
            if _meets(points, reach, wrapping, balls, np.int64(cell)):
                found.append(np.int64(cell))  # type: ignore[arg-type]
    cells = np.unique(np.array(found))
    return cells[cells < n_cells]
