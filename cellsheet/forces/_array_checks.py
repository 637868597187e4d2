"""Kernels check no bounds, so every force's methods check the arrays that they are given."""

from collections.abc import Callable
from functools import wraps
from types import FunctionType
from typing import Any

import numpy as np

from cellsheet._support import Array, _checks
from cellsheet.errors import ParameterError
from cellsheet.surface import Proposal, Surface


def _checking_out(method: Callable[..., Any]) -> Callable[..., Any]:
    def add_force(self: Any, surface: Surface, out: Array, *more: Any, **options: Any) -> Any:
        with _checks.summand("out", out, (surface.n_cells, 3)) as total:
            return method(self, surface, total, *more, **options)

    return add_force


def _checking_end(method: Callable[..., Any]) -> Callable[..., Any]:
    def refuses_step(self: Any, surface: Surface, end: Array) -> Any:
        return method(self, surface, _checks.floats("end", end, (surface.n_cells, 3)))

    return refuses_step


def _checking_edit(method: Callable[..., Any]) -> Callable[..., Any]:
    def refuses_edit(self: Any, surface: Surface, edit: Proposal) -> Any:
        count, faces = len(edit.cells), (edit.removed, edit.added, edit.beside)
        if edit.points.shape == (count, 3) and all(part.shape[1:] == (3,) for part in faces):
            rows, corners = edit.cells.tolist(), np.concatenate(faces).ravel().tolist()
            cells_exist = count > 2 and min(rows) >= -2 and max(rows) < surface.n_cells
            if cells_exist and corners and min(corners) >= 0 and max(corners) < count:
                return method(self, surface, edit)
        raise ParameterError("the edit does not fit this surface: its shapes or rows are wrong")

    return refuses_edit


_WRAPPERS = {
    "add_force": _checking_out,
    "refuses_step": _checking_end,
    "refuses_edit": _checking_edit,
}


def add_checks(kind: type) -> None:
    """Wrap those of a class's own methods that are handed arrays."""
    for name, wrapper in _WRAPPERS.items():
        method = vars(kind).get(name)
        if isinstance(method, FunctionType) and method not in _checks.WRAPPERS:
            _checks.WRAPPERS.add(checker := wraps(method)(wrapper(method)))
            setattr(kind, name, checker)
