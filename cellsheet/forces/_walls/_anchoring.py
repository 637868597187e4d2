"""Cells that stick to a wall, or drag along it."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from cellsheet._parts import Parameter, by_name
from cellsheet._support import Array
from cellsheet.errors import ParameterError
from cellsheet.forces._base import Force, borne_load, outside_load
from cellsheet.surface import Surface, linked_forces

_TOUCH = 0.05  # Of the margin. A sheet that bears no load rests just clear of the wall.
_SHARE_OF_TIME = 0.04  # In one step. A held cell's force is then right to 1% of its first.


class Anchoring(Force):
    """Cells stick to a wall where they touch it, or drag along it: F = -K A (x - a).

    A is a cell's present area, and a its anchor, which it takes on touching the wall. The anchor
    slips after the cell, da/dt = (x - a) / time, so steady sliding meets a drag of K × time for
    each area, even under `QuasiStatic`. In `relax` no time passes: no anchor slips or is made.

    A cell that is lifted by h is also pulled back, by K A h. Both pulls fade as (1 - h²/reach²)²,
    so it takes a pressure of 0.286 K × reach to pull a sheet off. Anchors move with the wall's
    `centre`, but do not turn with it. `cell_data["is_anchored"]` marks the cells that have one.

    Args:
        stiffness: K, in pressure per distance, or the name of cell data, 0 for cells that slide.
        time: The time in which an anchor slips, or the name of cell data. With `inf` it sticks.
        wall: One of the tissue's walls, or its name. None will do if there is only one.
        reach: How far a cell must be lifted to let go. None is the wall's margin.

    Examples:
        A sheet is stuck to a floor and shifted by 0.1. It pulls the floor along with 0.1 K A.

        >>> floor = cs.forces.PlaneWall(1.0, margin=0.5, centre=(0, 0, -0.5))
        >>> tissue = cs.Tissue(cs.meshes.disc(2), forces=[floor, cs.forces.Anchoring(3.0)])
        >>> tissue.positions[:, 0] += 0.1
        >>> load = tissue.support_forces()["anchoring"]
        >>> print(f"{load[0] / tissue.surface.face_areas.sum():.2f}")
        0.30
    """

    is_gradient = False
    is_isotropic = False
    stiffness = Parameter(at_least=0, per_cell=True)
    time = Parameter(above=0, per_cell=True, infinite=True)
    reach = Parameter(above=0, optional=True)
    virial = outside_load
    support_force = borne_load
    _points, _marks = "anchor_point", "is_anchored"

    def __init__(
        self,
        stiffness: float | str,
        time: float | str = math.inf,
        wall: Force | str | None = None,
        reach: float | None = None,
    ) -> None:
        if not isinstance(wall, Force | str | None):
            raise ParameterError(f"Anchoring: wall must be a wall or its name, not {wall!r}")
        self.stiffness, self.time, self.wall, self.reach = stiffness, time, wall, reach

    def _wall(self, surface: Surface) -> Any:
        walls = by_name((f for f in linked_forces(surface) if hasattr(f, "clearances")), {})
        found = [wall for name, wall in walls.items() if self.wall in (None, name, wall)]
        if len(found) != 1:
            raise ParameterError(
                f"Anchoring: wall must name one of the tissue's walls, {list(walls)}, not "
                f"{self.wall!r}. Add the wall to tissue.forces too"
            )
        return found[0]

    def point_data(self, surface: Surface) -> str:
        """Name the cell data that holds the anchors, as seen from the wall's origin."""
        return self._points

    def bind_to(self, surface: Surface) -> None:
        """Anchor the cells that touch the wall, in cell data that no other force uses."""
        while sum(f.point_data(surface) == self._points for f in linked_forces(surface)) > 1:
            self._points, self._marks = f"{self._points}_2", f"{self._marks}_2"
        surface.cell_data.pop(self._marks, None)
        with suppress(ParameterError):  # Its wall or its cell data may be yet to come.
            self.prepare(surface)

    def prepare(self, surface: Surface) -> None:
        """Anchor the cells that have come to touch the wall."""
        self.advance_state(surface, 0.0)

    def _bonds(self, surface: Surface, among: Array) -> tuple[Array, Array, Array, Array, Array]:
        """Give the chosen cells among some, with their lifts, springs, shifts and normals."""
        wall, stiffness = self._wall(surface), self.values("stiffness", surface)
        cells, reach = np.flatnonzero(among & (stiffness > 0)), self.reach or wall.margin
        lifts, normals = wall.clearances(surface, cells, reach)
        springs = (stiffness * surface.barycentric_areas)[cells]
        springs *= (1 - np.clip(lifts / reach, 0, 1) ** 2) ** 2
        anchors = surface.cell_data[self._points][cells] + wall.origin()
        shifts = surface.nearest_image(surface.positions[cells] - anchors)
        shifts -= normals * np.einsum("ij,ij->i", shifts, normals)[:, None]
        return cells, lifts, springs, shifts, normals

    def longest_advance(self, surface: Surface) -> float:
        """Give a small share of the time in which the quickest anchor slips."""
        return _SHARE_OF_TIME * float(self.values("time", surface).min())

    def advance_state(self, surface: Surface, dt: float) -> None:
        """Let the anchors slip, release the cells that have left, and anchor those that touch."""
        data, wall = surface.cell_data, self._wall(surface)
        if self._marks not in data:
            data[self._marks], data[self._points] = False, surface.positions - wall.origin()
        cells, lifts, springs, shifts, _ = self._bonds(surface, np.ones(surface.n_cells, bool))
        stays = data[self._marks][cells] & (springs > 0)
        new = cells[~stays & (springs > 0) & (lifts < _TOUCH * wall.margin)]
        # A step that is linear in dt makes the speed of steady sliding exact.
        shares = dt / self.values("time", surface).take(cells[stays], mode="clip")
        data[self._points][cells[stays]] += shares[:, None] * shifts[stays]
        data[self._points][new] = surface.positions[new] - wall.origin()
        data[self._marks] = np.isin(np.arange(surface.n_cells), [*cells[stays], *new])

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        if (marks := surface.cell_data.get(self._marks)) is not None:
            cells, lifts, springs, shifts, normals = self._bonds(surface, marks)
            out[cells] -= springs[:, None] * (shifts + np.maximum(lifts, 0)[:, None] * normals)
