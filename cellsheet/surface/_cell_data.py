"""Named per-cell arrays that follow the cells through every edit."""

from collections.abc import Iterator, MutableMapping
from typing import Any

import numpy as np

from cellsheet._support import Array, _checks
from cellsheet.errors import CellsheetError, ParameterError


class UnknownCellDataError(CellsheetError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


def grown(array: Array, rows: int) -> Array:
    """Give `array` with room for `rows`. Growing by half keeps appends O(1) on average."""
    if rows <= len(array):
        return array
    larger = np.zeros((rows + rows // 2, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


_TEXT_ROOM = 64


class CellData(MutableMapping[str, Array]):
    """A dictionary of arrays with one row for each cell. Daughters inherit their mother's row.

    Assign an array, or one value for all cells. What you read back can be edited in place,
    until the next division or removal. Text has room for 64 characters, or for its longest item.
    """

    _names_read: set[str] | None = None

    def __init__(self, n_cells: int, reserved: tuple[str, ...] = ()) -> None:
        self._count = n_cells
        self._reserved = reserved
        self._arrays: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self._arrays:
            raise UnknownCellDataError(_checks.unknown("cell data", name, self._arrays))
        if self._names_read is not None:
            self._names_read.add(name)
        return self._arrays[name][: self._count]

    def get(self, name: str, default: Any = None) -> Any:
        """Give an array, or `default` if there is none of that name."""
        # The inherited one would search for a similar name each time, for an error that it drops.
        return self[name] if name in self._arrays else default

    def __setitem__(self, name: str, values: Any) -> None:
        if not isinstance(name, str) or name in self._reserved:
            raise ParameterError(f"{name!r} cannot name cell data: it is reserved or not text")
        array = np.array(values, order="C")
        if array.dtype.kind == "O" and all(isinstance(item, str) for item in array.flat):
            array = array.astype(str)
        if array.dtype.kind not in "biufU":
            raise ParameterError(f"cell data {name!r} must hold numbers or text, not {array.dtype}")
        if array.dtype.kind == "U":  # NumPy cuts off a longer text that is assigned to one cell.
            array = array.astype(np.promote_types(array.dtype, f"U{_TEXT_ROOM}"))
        if array.ndim == 0:
            array = np.full(self._count, array)
        if len(array) != self._count:
            raise ParameterError(
                f"cell data {name!r} has {len(array)} rows, but there are {self._count} cells"
            )
        self._arrays[name] = array

    def __delitem__(self, name: str) -> None:
        del self._arrays[name]

    def __contains__(self, name: object) -> bool:
        return name in self._arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        return f"CellData({', '.join(self)})"

    def _append_copy(self, cell: int) -> None:
        for name, array in self._arrays.items():
            self._arrays[name] = array = grown(array, self._count + 1)
            array[self._count] = array[cell]
        self._count += 1

    def _replace_with_last(self, cell: int) -> None:
        self._count -= 1
        for array in self._arrays.values():
            array[cell] = array[self._count]

    def _reorder(self, order: Array) -> None:
        self._arrays = {name: array[order] for name, array in self._arrays.items()}
