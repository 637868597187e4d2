"""The abstract process."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._parts import Component
from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.errors import ParameterError
from cellsheet.surface import Surface

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


class Process(Component, ABC):
    """Something that changes with time and does not edit the mesh: cell data, or a parameter.

    Draw random numbers from `tissue.rng` only, and move cells with `tissue.displace`. Keep
    per-cell state in `cell_data`, and other state in attributes, so that checkpoints hold it.
    """

    def prepare(self, tissue: "Tissue") -> None:
        """Set up state that is still missing. Called before each run; the default needs none."""

    def max_step(self, tissue: "Tissue") -> float:
        """Give the longest time that may pass before `apply` is called.

        In any case a tissue with processes takes no step over a thousandth of `until`.
        """
        return math.inf

    def drive(self, tissue: "Tissue") -> Array | None:
        """Give an active force on each cell, (n_cells, 3), to hold through the next step."""
        return None

    @abstractmethod
    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Act after the cells have moved for a time `dt`, and before the events."""


def scalar_field(process: Process, surface: Surface, name: str) -> Array:
    """Give cell data that must be one finite number for each cell, and store it as floats."""
    label, data = type(process).__name__, surface.cell_data
    if name not in data:
        raise ParameterError(
            f"{label}: {_checks.unknown('cell data', name, data)}. Give its first values in "
            "surface.cell_data, or mesh.vertex_attributes"
        )
    if data[name].ndim != 1 or data[name].dtype.kind == "U":
        raise ParameterError(f"{label}: cell data {name!r} must be one number for each cell")
    if data[name].dtype != float:
        data[name] = data[name].astype(float)
    if not (finite := np.isfinite(data[name])).all():
        cell = int(finite.argmin())
        raise ParameterError(f"{label}: cell data {name!r} of cell {cell} is {data[name][cell]}")
    return data[name]
