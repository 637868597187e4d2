"""Connectivity as the anticlockwise ring of neighbours of each cell.

A closed ring starts at its lowest index, and a rim cell's at a rim edge. The order of every
sum then follows from the faces alone, which is what makes a resumed run bit-identical.
"""

from functools import cached_property

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import MeshError
from cellsheet.kernels import jit
from cellsheet.surface._cell_data import grown

FIRST, DEGREE, ON_RIM, _CAPACITY = range(4)
_SOUND, _UNUSED, _REPEATED_EDGE, _BOW_TIE, _PILLOW = range(5)


class Connectivity:
    """Rings in one pool, with a row of `table` for each cell. An edit touches only its rings."""

    def __init__(self, faces: Array, n_cells: int) -> None:
        self.table, self.pool, fault, cell, other = _build_rings(faces, n_cells)
        if fault != _SOUND:
            raise MeshError(_describe(faces, fault, cell, other))
        self.n_cells = n_cells
        self._used = len(self.pool)

    @cached_property
    def rewritten(self) -> list[int]:
        """The rows whose rings edits have set, in order. A long list gives way to a new one."""
        return []

    def _note(self, *cells: int) -> None:
        if len(self.rewritten) > 1000 + 4 * self.n_cells:
            self.rewritten = []
        self.rewritten.extend(cells)

    def ring(self, cell: int) -> list[int]:
        first = self.table.item(cell, FIRST)
        return self.pool[first : first + self.table.item(cell, DEGREE)].tolist()

    def on_rim(self, cell: int) -> bool:
        return self.table.item(cell, ON_RIM) == 1

    def set_ring(self, cell: int, ring: list[int], on_rim: bool | None = None) -> None:
        self._note(cell)
        if on_rim is not None:
            self.table[cell, ON_RIM] = on_rim
        if not self.on_rim(cell):
            lowest = ring.index(min(ring))
            ring = ring[lowest:] + ring[:lowest]
        if len(ring) > self.table.item(cell, _CAPACITY):
            capacity = len(ring) + 2
            self.table[cell, FIRST], self.table[cell, _CAPACITY] = self._used, capacity
            self._used += capacity
            self.pool = grown(self.pool, self._used)
        first = self.table.item(cell, FIRST)
        self.pool[first : first + len(ring)] = ring
        self.table[cell, DEGREE] = len(ring)

    def substitute(self, cell: int, old: int, *new: int) -> None:
        """Put `new`, which may be several neighbours or none, in the place of `old`."""
        ring = self.ring(cell)
        at = ring.index(old)
        ring[at : at + 1] = new
        self.set_ring(cell, ring)

    def append_cell(self) -> int:
        self.table = grown(self.table, self.n_cells + 1)
        self.table[self.n_cells] = 0
        self.n_cells += 1
        return self.n_cells - 1

    def replace_with_last(self, cell: int) -> None:
        self.n_cells -= 1
        self._note(cell, self.n_cells)
        if cell != self.n_cells:
            self.table[cell] = self.table[self.n_cells]
            for other in self.ring(cell):
                self.substitute(other, self.n_cells, cell)

    def faces(self) -> Array:
        return _list_faces(self.table[: self.n_cells], self.pool)

    def adjacency(self) -> tuple[Array, Array]:
        return _compact(self.table[: self.n_cells], self.pool)


class EditWatch:
    """Lets data that is kept through edits find out which rings have changed."""

    def __init__(self) -> None:
        self._list: list[int] | None = None
        self._seen = 0

    def is_current(self, rings: Connectivity) -> bool:
        return rings.rewritten is self._list and len(rings.rewritten) == self._seen

    def edited(self, rings: Connectivity) -> Array | None:
        """Give the rows that have changed or gone since `catch_up`, or None if any may have."""
        if rings.rewritten is not self._list:
            return None
        return np.array(sorted(set(rings.rewritten[self._seen :])), np.int64)

    def catch_up(self, rings: Connectivity) -> None:
        self._list, self._seen = rings.rewritten, len(rings.rewritten)


def _describe(faces: Array, fault: int, cell: int, other: int) -> str:
    touching = (faces == cell).any(axis=1)
    if fault == _UNUSED:
        return f"cell {cell} belongs to no face; cs.io.read_mesh drops such vertices"
    if fault == _BOW_TIE:
        return f"the mesh is not a manifold: separate fans of faces meet at cell {cell} (a bow-tie)"
    if fault == _PILLOW:
        return f"faces {np.flatnonzero(touching).tolist()} at cell {cell} are the same triangle"
    shared = np.flatnonzero(touching & (faces == other).any(axis=1)).tolist()
    if len(shared) > 2:
        return (
            f"the mesh is not a manifold: the edge of cells {cell} and {other} is in faces {shared}"
        )
    return (
        f"faces {shared} are wound in opposite senses at the edge of cells {cell} and {other}; "
        "cs.io.read_mesh repairs this where the surface is orientable"
    )


@jit
def _build_rings(faces: Array, n_cells: int) -> tuple[Array, Array, int, int, int]:
    table = np.zeros((n_cells, 4), np.int32)
    for cell in faces.ravel():
        table[cell, _CAPACITY] += 1
    used = 0
    for cell in range(n_cells):
        table[cell, _CAPACITY] += 1  # A rim cell has one more neighbour than faces.
        table[cell, FIRST] = used
        used += table[cell, _CAPACITY]
    pool = np.zeros(used, np.int32)
    tails, heads = np.zeros_like(pool), np.zeros_like(pool)
    for face in range(len(faces)):
        for corner in range(3):
            cell = faces[face, corner]
            at = table[cell, FIRST] + table[cell, DEGREE]
            tails[at], heads[at] = faces[face, (corner + 1) % 3], faces[face, (corner + 2) % 3]
            table[cell, DEGREE] += 1

    tail_of, head_of = np.full(n_cells, -1, np.int32), np.full(n_cells, -1, np.int32)
    successor = np.zeros(n_cells, np.int32)
    for cell in range(n_cells):
        first, count = table[cell, FIRST], table[cell, DEGREE]
        if count == 0:
            return table, pool, _UNUSED, cell, 0
        for at in range(first, first + count):
            if tail_of[tails[at]] == cell:
                return table, pool, _REPEATED_EDGE, cell, tails[at]
            if head_of[heads[at]] == cell:
                return table, pool, _REPEATED_EDGE, cell, heads[at]
            tail_of[tails[at]] = head_of[heads[at]] = cell
            successor[tails[at]] = heads[at]
        begin, rim = n_cells, 0
        for at in range(first, first + count):
            if head_of[tails[at]] != cell:
                begin, rim = tails[at], 1
                break
            begin = min(begin, tails[at])
        current = begin
        for step in range(count):
            if tail_of[current] != cell or (step > 0 and current == begin):
                return table, pool, _BOW_TIE, cell, 0
            pool[first + step] = current
            current = successor[current]
        if count + rim < 3 - rim:
            return table, pool, _PILLOW, cell, 0
        pool[first + count] = current
        table[cell, DEGREE], table[cell, ON_RIM] = count + rim, rim
    return table, pool, _SOUND, 0, 0


@jit
def _list_faces(table: Array, pool: Array) -> Array:
    corners = 0
    for cell in range(len(table)):
        corners += table[cell, DEGREE] - table[cell, ON_RIM]
    faces = np.empty((corners // 3, 3), np.int64)
    count = 0
    for cell in range(len(table)):
        first, degree = table[cell, FIRST], table[cell, DEGREE]
        for k in range(degree - table[cell, ON_RIM]):
            b, c = pool[first + k], pool[first + (k + 1) % degree]
            if cell < b and cell < c:
                faces[count, 0], faces[count, 1], faces[count, 2] = cell, b, c
                count += 1
    return faces


@jit
def _compact(table: Array, pool: Array) -> tuple[Array, Array]:
    offsets = np.zeros(len(table) + 1, np.int64)
    for cell in range(len(table)):
        offsets[cell + 1] = offsets[cell] + table[cell, DEGREE]
    neighbours = np.empty(offsets[-1], np.int32)
    for cell in range(len(table)):
        for k in range(table[cell, DEGREE]):
            neighbours[offsets[cell] + k] = pool[table[cell, FIRST] + k]
    return offsets, neighbours
