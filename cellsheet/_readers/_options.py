"""The options of `read_mesh`. The command line and run files take their names from here."""

import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from cellsheet._support import _checks
from cellsheet.errors import ParameterError
from cellsheet.surface import checked_box

SHAPES, STRAYS = ("auto", "sheet", "shell"), ("refuse", "drop")


@dataclass
class Options:
    """Checked values. `frame` maps columns to values, with None for a column left unnamed."""

    box: Any = None
    shape: str = "auto"
    frame: Any = None
    columns: Any = None
    scale: Any = None
    cells: Any = None
    strays: str = "refuse"
    heights: Any = None

    def __post_init__(self) -> None:
        self.box = checked_box(self.box)
        _checks.choice("shape", self.shape, SHAPES)
        _checks.choice("way with strays", self.strays, STRAYS)
        self.frame, self.columns = _frame(self.frame), _columns(self.columns)
        self.scale = _scale(self.scale)
        if isinstance(self.cells, numbers.Number):
            self.cells = _checks.integer("cells", self.cells, at_least=4)
        elif not isinstance(self.cells, str | None):
            raise ParameterError(
                'cells must be "vertices", "faces", a number of cells or the name of labels, '
                f"not {self.cells!r}"
            )
        is_map = isinstance(self.heights, np.ndarray) and self.heights.dtype.kind in "iuf"
        if not (is_map or isinstance(self.heights, str | os.PathLike | None)):
            raise ParameterError("heights must be the path of an image, or an array of numbers")

    @property
    def factors(self) -> tuple[float, ...]:
        """The scale along x, y and z, with 1 for what is not given."""
        return (*(self.scale or ()), 1.0, 1.0, 1.0)[:3]


OPTIONS = tuple(field.name for field in fields(Options))


def _frame(frame: Any) -> dict[str | None, Any] | str | None:
    if frame is None or (isinstance(frame, str) and frame == "all"):
        return frame
    chosen = dict(frame) if isinstance(frame, Mapping) else {None: frame}
    for value in chosen.values():
        if not isinstance(value, str):
            _checks.number("frame", value)
    return chosen


def _columns(columns: Any) -> list[str | int] | None:
    if columns is None:
        return None
    names = columns.split(",") if isinstance(columns, str) else columns
    if not (
        isinstance(names, list | tuple)
        and len(names) in (2, 3)
        and all(isinstance(name, str | numbers.Integral) for name in names)
    ):
        raise ParameterError(f"columns must name those of x, y and perhaps z, not {columns!r}")
    return [name.strip() if isinstance(name, str) else int(name) for name in names]


def _scale(scale: Any) -> tuple[float, ...] | None:
    if scale is None:
        return None
    given = list(scale) if isinstance(scale, list | tuple) or np.ndim(scale) else [scale]
    sizes = [_checks.number("scale", size, above=0) for size in given]
    if len(sizes) not in (1, 2, 3):
        raise ParameterError(f"scale must be one size, or those along x, y and z, not {scale!r}")
    return tuple(sizes * 3 if len(sizes) == 1 else sizes)
