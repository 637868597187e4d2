"""Cells with a height, a volume and three surface tensions."""

import math
from typing import Any

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.forces._base import Force
from cellsheet.forces._columns._energy import Shapes, Tensions, evaluate, shapes_of
from cellsheet.forces._columns._measures import (
    face_shares,
    gathered_twice,
    measures,
    spread_deficit,
)
from cellsheet.surface import Surface, add_spoke_forces_unchecked, read_only, spoke_virial

_RELATIVE = "relative_volume"
_NONE = read_only(np.zeros(1))
TALLEST = 10.0  # In cell spacings.
# The least area of an end, over that of the cell's middle. A cyst has it when its radius should be
# 0.7 of its height. Below it only the resistance of narrow ends sets the shape.
_CLOSED = 0.144


class Columns(Force):
    """An epithelium of cells that keep their volume, and have a tension on each of their sides.

    The mesh is the sheet's middle, and its normals point to the apical side. A cell's height
    follows from its volume and its area. In a flat sheet at rest it is the cell spacing times
    (apical + basal) / lateral. No `Membrane` or bending model is needed.

    Each parameter may name cell data. A run stops if a cell leaves the range in which the model
    was checked: a height of up to 10 times its width, with neither of its ends closed.

    Args:
        apical: The tension of the apical surface, in force per length.
        basal: That of the basal surface.
        lateral: That of the wall between two cells, for both of them together.
        volume: A cell's volume. On a rim it is that of the whole cell, of which the mesh holds
            about half. Division and growth change the cell data that it names; a number is
            multiplied by `cell_data["relative_volume"]`, which they then make.
        belt: The tension along each apical junction, a force.

    Examples:
        These cells are twice as tall as they are apart, so they are at rest.

        >>> columns = cs.forces.Columns(apical=0.5, basal=0.5, lateral=0.5, volume=3**0.5)
        >>> tissue = cs.Tissue(cs.meshes.hexagonal_sheet(4, 4), forces=[columns])
        >>> print(f"{tissue.surface.thickness.mean():.2f}, {abs(tissue.box_stress()).max():.3f}")
        2.00, 0.000
    """

    apical = Parameter(above=0, per_cell=True)
    basal = Parameter(above=0, per_cell=True)
    lateral = Parameter(above=0, per_cell=True)
    volume = Parameter(above=0, per_cell=True)
    belt = Parameter(at_least=0, per_cell=True)
    resists_bending = True

    def __init__(
        self,
        apical: float | str,
        basal: float | str,
        lateral: float | str,
        volume: float | str,
        belt: float | str = 0.0,
    ) -> None:
        self.apical, self.basal, self.lateral = apical, basal, lateral
        self.volume, self.belt = volume, belt

    def volume_data(self, surface: Surface) -> str:
        """Name the cell data that division and growth are to change, and make it if need be."""
        name = self.volume if isinstance(self.volume, str) else _RELATIVE
        if name == _RELATIVE and name not in surface.cell_data:
            surface.cell_data[name] = 1.0
        if surface.cell_data[name].dtype != float:
            surface.cell_data[name] = self.values("volume", surface)
        return name

    def _volumes(self, surface: Surface) -> Array:
        volumes = self.values("volume", surface)
        if isinstance(self.volume, str):
            return volumes
        return volumes * surface.cell_data.get(_RELATIVE, 1.0)

    def _shapes(self, surface: Surface) -> Shapes:
        # Walls, lumens and contact all ask. Cell data may have changed in place since the last.
        volumes, last = self._volumes(surface), surface.cached("column shapes", list[Any])
        if not (last and np.array_equal(last[0], volumes)):
            last[:] = volumes.copy(), shapes_of(surface, volumes)
        return last[1]

    def _evaluate(self, surface: Surface) -> tuple[Array, Array]:
        names = "apical", "basal", "lateral", "belt"
        apical, basal, lateral, belt = (self.values(name, surface) for name in names)
        step = apical * basal / (4 * math.sqrt(3) * (apical + basal))
        tensions = Tensions(apical, basal, lateral, belt, read_only(step))
        return evaluate(surface, self._shapes(surface), tensions, _NONE)

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        return float(self._evaluate(surface)[0].sum())

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        add_spoke_forces_unchecked(surface, self._evaluate(surface)[1], out)

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area."""
        return spoke_virial(surface, self._evaluate(surface)[1])

    def stiffness_scale(self, surface: Surface) -> float:
        """Give that of a `Membrane` with the same moduli: Y is 3/2 of apical + basal."""
        both = self.values("apical", surface).mean() + self.values("basal", surface).mean()
        return float(both) * (3 * math.sqrt(3) / 4)

    def bending_law(self, surface: Surface) -> tuple[Array, Array, Array]:
        """Give the bending and saddle moduli of a flat sheet, and the moment that curls it."""
        apical, basal, belt = (self.values(name, surface) for name in ("apical", "basal", "belt"))
        squares = 4 * math.sqrt(3) * surface.barycentric_areas * face_shares(surface)[0]
        height, both = self._shapes(surface).height, apical + basal
        curling = (apical - basal + belt / np.sqrt(squares)) * height / 2
        return both * squares * (17 / 72), both * (height**2 / 12 - 2 * squares / 9), curling

    def sheet_thickness(self, surface: Surface) -> Array:
        """Give the cells' heights."""
        return self._shapes(surface).height

    def thickness_gradient(self, surface: Surface, weights: Array) -> Array:
        """Give the derivative of Σ weights × height by each spoke."""
        slack, weights = Tensions(*[_NONE] * 5), read_only(np.array(weights, float))
        return evaluate(surface, self._shapes(surface), slack, weights)[1]

    def cell_shapes(self, surface: Surface) -> dict[str, Array]:
        """Give each cell's height, volume, apical_area and basal_area. Rim cells count whole."""
        shapes, (shares, whole) = self._shapes(surface), face_shares(surface)
        height, tilt = shapes.height, shapes.height * measures(surface).mean
        both = surface.barycentric_areas + height**2 * shapes.spread_deficit / 4
        return {
            "height": height.copy(),
            "volume": self._volumes(surface) * np.ones(surface.n_cells),
            "apical_area": (both - tilt) * shares / whole,
            "basal_area": (both + tilt) * shares / whole,
        }

    def refuses_state(self, surface: Surface) -> str | None:
        """Name a cell that is outside the range in which the model was checked."""
        shapes, (shares, _) = self._shapes(surface), face_shares(surface)
        height, areas = shapes.height, surface.barycentric_areas

        def near(values: Array) -> Array:
            """Average over two rings, since a new or a measured cell may be out of line."""
            return gathered_twice(surface, values) * shares

        slender = near(height / np.sqrt(4 * math.sqrt(3) * areas * shares))
        if slender[cell := int(slender.argmax())] > TALLEST:
            return (
                f"cell {cell} is {slender[cell]:.3g} times as tall as it is wide, and Columns "
                f"holds up to {TALLEST:g}. Raise the lateral tension, or lower the other two"
            )
        tilt = near(height * measures(surface).mean / areas)
        ends = 1 + near(height**2 * shapes.spread_deficit / (4 * areas)) - np.abs(tilt)
        if ends[cell := int(ends.argmin())] < _CLOSED:
            return (
                f"the {'apical' if tilt[cell] > 0 else 'basal'} ends of cell {cell} and those "
                "round it have closed, where Columns no longer holds: the sheet curves too "
                f"tightly for a height of {height[cell]:.3g}. Lower the tension that bends it"
            )
        return None


def volumes_for(surface: Surface, heights: Array) -> Array:
    """Give the volumes of whole cells with these heights."""
    (shares, whole), areas = face_shares(surface), surface.barycentric_areas
    bulge = spread_deficit(surface) * heights**2 / 12
    return heights * np.maximum(areas + bulge, areas / 2) * shares / whole
