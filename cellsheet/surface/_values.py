"""What a surface holds apart from its connectivity, to go back to until its next edit."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from cellsheet._support import Array
from cellsheet.surface._rest._table import DIRECTORS, LENGTHS, PERMANENT
from cellsheet.surface._surface import Surface, put_box, stretch_between

_REST = {"lengths": LENGTHS, "curvature": DIRECTORS} | {name: name for name in PERMANENT}


class EditInTrial(BaseException):
    """It is no `Exception`, so that a process which catches refusals lets it pass."""


@contextmanager
def noting_reads(surface: Surface) -> Iterator[set[str]]:
    """Collect the names of the cell data that the block reads; any geometry is "positions"."""
    data = surface.cell_data
    outer, names = data._names_read, set[str]()
    data._names_read = surface._own._names_read = names
    try:
        yield names
    finally:
        del data._names_read, surface._own._names_read
        if outer is not None:  # A process has called `relax`, say.
            outer |= names
            data._names_read = surface._own._names_read = outer


@contextmanager
def as_trial(surface: Surface) -> Iterator[None]:
    """Raise `EditInTrial` if the block is about to edit the mesh, which cannot be undone."""

    def stop() -> list[Any]:
        raise EditInTrial

    checkers, surface._edit_checkers = surface._edit_checkers, stop
    try:
        yield
    finally:
        surface._edit_checkers = checkers


@contextmanager
def keeping_rest_state(surface: Surface) -> Iterator[None]:
    """Undo what forces add to the rest state in the block, such as an axis that is new to them."""
    table = surface._rest_table
    contents = table and table.contents
    try:
        yield
    finally:
        surface._rest_table = table
        if table and contents and table.contents is not contents:
            table.contents = contents


class SurfaceValues:
    """A copy of the positions, the box, the cell data and the rest state.

    Attributes:
        floats: The cell data that holds floats.
        quantities: Those, the rest state and the box, by a key that `put` takes.
    """

    def __init__(self, surface: Surface) -> None:
        self._surface, self._data = surface, surface.cell_data
        self.positions, self.box = surface.positions.copy(), surface.box
        self._arrays = dict(self._data._arrays)
        self._copies = {
            name: array[: surface.n_cells].copy() for name, array in self._arrays.items()
        }
        self.floats = {name: a for name, a in self._copies.items() if a.dtype.kind == "f"}
        self._table = table = surface._rest_table
        self._contents = None if table is None else table.contents
        self.quantities: dict[tuple[Any, ...], Array] = {
            ("surface", "cell_data", name): values for name, values in self.floats.items()
        }
        for name, column in _REST.items():
            if table and column in table:
                self.quantities["surface", "rest", name] = table[column]
        if self.box is not None:
            self.quantities["surface", "box"] = np.array(self.box)

    def put(self, key: tuple[Any, ...], values: Any) -> None:
        """Set one of the `quantities` in the surface."""
        match key:
            case (_, "cell_data", name):
                self._surface.cell_data[name] = values
            case (_, "rest", name) if self._table is not None:
                self._table.put({_REST[name]: values})
            case _:
                self._surface.box = values

    def restore(self) -> None:
        """Put the values back into the very arrays that held them, of which there may be views."""
        vars(self._surface)["cell_data"], self._data._arrays = self._data, dict(self._arrays)
        for name, values in self._copies.items():
            self._arrays[name][: len(values)] = values
        self.restore_rest()
        put_box(self._surface, self.box)
        self._surface.positions[:] = self.positions

    def restore_rest(self) -> None:
        """Put back the rest state alone, with what has been worked out from it."""
        self._surface._rest_table = self._table
        if self._table is not None and self._contents is not None:
            self._table.contents = self._contents

    def moves_since(self, earlier: "SurfaceValues") -> Array:
        """Give the cells' moves in an earlier copy's box, apart from the box's own stretch."""
        stretch = stretch_between(earlier.box, self.box)
        return (self.positions - earlier.positions * stretch) / stretch

    def same_labels(self, other: "SurfaceValues") -> bool:
        """Tell whether two copies have the same cell data, apart from the values of `floats`."""
        return self._copies.keys() == other._copies.keys() and all(
            np.array_equal(values, other._copies[name])
            for name, values in self._copies.items()
            if name not in self.floats
        )

    def interpolate(self, later: "SurfaceValues", share: float, cells_share: float) -> None:
        """Set the box, the cells and their amounts part of the way to a later copy."""
        surface, box = self._surface, self.box
        names = [
            name for name in surface._conserved if name in self.floats and name in later.floats
        ]
        amounts = [
            (1 - share) * self.floats[name] * self._areas
            + share * later.floats[name] * later._areas
            for name in names
        ]
        if box is not None and box != later.box:
            x, y = np.multiply(box, 1 + share * (stretch_between(box, later.box)[:2] - 1)).tolist()
            box = x, y
        start, end = (v.positions * stretch_between(v.box, box) for v in (self, later))
        put_box(surface, box)
        surface.positions = start + cells_share * (end - start)
        for name, amount in zip(names, amounts, strict=True):
            surface.cell_data[name] = amount / surface.barycentric_areas
        for name in self._copies.keys() - self.floats.keys():
            surface.cell_data[name] = self._copies[name]

    @cached_property
    def _areas(self) -> Array:
        put_box(self._surface, self.box)
        with self._surface.displaced(self.positions):
            return self._surface.barycentric_areas.copy()
