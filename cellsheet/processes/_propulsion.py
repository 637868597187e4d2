"""Cells that crawl along a polarity of their own."""

import math
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.errors import ParameterError
from cellsheet.processes._base import Process
from cellsheet.surface import unit_vectors

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_STEP = 0.1  # In persistence times, and in the times to cross a cell.


class Propulsion(Process):
    """Each cell pulls itself along a unit polarity, which wanders in the tangent plane.

    Args:
        speed: The speed of a cell that nothing holds back, or the name of cell data.
        rotational_diffusivity: D_r, in one over time, or the name of cell data. The polarity
            forgets its direction as exp(-D_r t).
        polarity: The name of its (n_cells, 3) cell data. If that is missing, it starts at random.
    """

    limits_own_step = True
    needs_friction = True
    speed = Parameter(per_cell=True)
    rotational_diffusivity = Parameter(at_least=0, per_cell=True)

    def __init__(
        self,
        speed: float | str,
        rotational_diffusivity: float | str = 0.0,
        polarity: str = "polarity",
    ) -> None:
        self.speed, self.rotational_diffusivity = speed, rotational_diffusivity
        self.polarity = polarity

    def prepare(self, tissue: "Tissue") -> None:
        """Give the cells a polarity, or check theirs."""
        data = tissue.surface.cell_data
        if self.polarity not in data:
            data[self.polarity] = tissue.rng.standard_normal((tissue.n_cells, 3))
            data[self.polarity] = self._tangent(tissue)
        given = data[self.polarity]
        if given.shape[1:] != (3,) or given.dtype.kind == "U" or not np.isfinite(given).all():
            raise ParameterError(
                f"Propulsion: cell data {self.polarity!r} must be a finite vector for each cell"
            )

    def _tangent(self, tissue: "Tissue") -> Array:
        """Give unit polarities in the tangent plane. One that has no part there is zero."""
        normals, given = tissue.surface.cell_normals, tissue.surface.cell_data[self.polarity]
        return unit_vectors(given - normals * np.einsum("ij,ij->i", given, normals)[:, None])

    def max_step(self, tissue: "Tissue") -> float:
        """Give a tenth of the time in which a cell turns, or passes its neighbour."""
        surface = tissue.surface
        crossing = np.abs(self.values("speed", surface)).max() / surface.length_scale
        fastest = max(crossing, self.values("rotational_diffusivity", surface).max())
        return _STEP / fastest if fastest else math.inf

    def drive(self, tissue: "Tissue") -> Array:
        """Give each cell's friction times its speed, along its polarity."""
        mobilities = tissue.mobilities
        forces = self.values("speed", tissue.surface) / np.where(mobilities > 0, mobilities, np.inf)
        return forces[:, None] * self._tangent(tissue)

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Turn each polarity about its cell's normal."""
        surface, tangent = tissue.surface, self._tangent(tissue)
        spread = np.sqrt(2 * dt * self.values("rotational_diffusivity", surface))
        angles = (spread * tissue.rng.standard_normal(tissue.n_cells))[:, None]
        sideways = np.cross(surface.cell_normals, tangent)
        surface.cell_data[self.polarity] = tangent * np.cos(angles) + sideways * np.sin(angles)
