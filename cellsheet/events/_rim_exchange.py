"""Cells joining and leaving a free rim."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.errors import MeshError, ParameterError
from cellsheet.events._base import TopologyEvent
from cellsheet.events._seams import junction_limits, wound_reaches
from cellsheet.kernels import jit
from cellsheet.kernels._points import Mesh, cross, dot, offset, summed
from cellsheet.surface import Surface, free_marks, ring_mesh, vectors_between

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_STAY, _CLOSE, _OPEN = range(3)
_STRAIGHT = math.cos(math.radians(170))  # To close a wider notch would make a sliver.
_SLACK = 1.2


class RimExchange(TopologyEvent):
    """Lets cells join and leave a free rim, so that a colony's outline stays as long as it needs.

    Where the rim has a notch, the two cells beside it meet, and the cell in it leaves the rim.
    Where a cell presses on a rim edge from inside, the edge's cells part, and it joins the rim.
    Held cells do neither.

    A wound, whose rim is marked in `cell_data["free_rim"]`, can close altogether. A cell also
    leaves it when a purse string has drawn the two beside it nearer to each other than it is to its
    inner neighbours. Any other hole keeps three cells round it, unless there is a `Fusion`.

    Args:
        closing_angle: A notch narrower than this closes, in degrees.
        opening_angle: A rim edge opens when the cell behind sees it under more than this.
            It must be the wider of the two.
    """

    closing_angle = Parameter(above=0)
    opening_angle = Parameter(above=0)
    needs_rest = False

    def __init__(self, closing_angle: float = 110.0, opening_angle: float = 130.0) -> None:
        self.closing_angle, self.opening_angle = closing_angle, opening_angle
        self._cosines()

    def prepare(self, tissue: "Tissue") -> None:
        """Look for a wound, whose rim changes fast, unlike that of a growing colony."""
        self._look_for_wound(tissue.surface)

    def _look_for_wound(self, surface: Surface) -> None:
        has_wound = (surface.on_rim & free_marks(surface.cell_data)).any()
        self.needs_rest = type(self).needs_rest or bool(has_wound)

    def _cosines(self) -> tuple[float, float]:
        if not self.closing_angle < self.opening_angle < 180:
            raise ParameterError(
                f"RimExchange: opening_angle, {self.opening_angle:g}, must lie between "
                f"closing_angle, {self.closing_angle:g}, and 180"
            )
        closing, opening = math.radians(self.closing_angle), math.radians(self.opening_angle)
        return math.cos(closing), math.cos(opening)

    def max_step(self, tissue: "Tissue") -> float:
        """Allow any step, since only the cells' motion can make an edit due."""
        return math.inf

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Close every notch and open every edge that qualifies."""
        surface = tissue.surface
        self._look_for_wound(surface)
        fusing = max((event.seam_reach(surface) for event in tissue.events), default=0.0)
        due = _due(ring_mesh(surface), wound_reaches(surface), fusing, *self._cosines())
        if not due.any():
            return
        # Cells that an edit has touched wait for the next step, when they are judged anew.
        waiting, longest = tissue.held.copy(), junction_limits(tissue)
        in_wound = np.broadcast_to(free_marks(surface.cell_data), surface.n_cells)
        for cell in np.flatnonzero(due).tolist():
            ring = surface.neighbours(cell)
            cells = [cell, ring[0], ring[-1 if due[cell] == _CLOSE else 1]]
            span = np.linalg.norm(vectors_between(surface, ring[:1], ring[-1:]))
            if waiting[cells].any() or (due[cell] == _CLOSE and span >= longest[cells].min()):
                continue
            with suppress(MeshError):
                if due[cell] == _OPEN:
                    surface.open_rim(cell, ring[0])
                elif in_wound[cell] and surface.neighbours(ring[0])[0] == ring[-1]:
                    surface.close_hole(cell)
                else:
                    surface.close_rim(cell)
                waiting[cells] = True


@jit
def _due(mesh: Mesh, reaches: Array, fusing: float, closing: float, opening: float) -> Array:
    """Tell whether the notch at each cell closes, or the rim edge that leaves it opens."""
    positions, wrapping, offsets, rings, on_rim = mesh
    due = np.full(len(on_rim), _STAY, np.int8)
    for cell in range(len(on_rim)):
        if not on_rim[cell]:
            continue
        first, last = offsets[cell], offsets[cell + 1] - 1
        normal = (0.0, 0.0, 0.0)
        for at in range(first, last):
            b = offset(positions, wrapping, cell, rings[at])
            normal = summed(normal, cross(b, offset(positions, wrapping, cell, rings[at + 1])))
        ahead = offset(positions, wrapping, cell, rings[first])
        behind = offset(positions, wrapping, cell, rings[last])
        inner = np.int64(rings[first + 1])
        one = offset(positions, wrapping, inner, cell)
        two = offset(positions, wrapping, inner, rings[first])
        cosine = dot(ahead, behind) / math.sqrt(dot(ahead, ahead) * dot(behind, behind))
        span = offset(positions, wrapping, np.int64(rings[first]), rings[last])
        is_drawn = dot(span, span) < reaches[cell] ** 2 and cosine > _STRAIGHT
        # An edge that would be closed again at once stays shut.
        shut = _SLACK * max(reaches[inner], fusing)
        may_open = not on_rim[inner] and dot(ahead, ahead) > shut**2
        if (cosine > closing or is_drawn) and dot(cross(behind, ahead), normal) > 0:
            due[cell] = _CLOSE
        elif may_open and dot(one, two) < opening * math.sqrt(dot(one, one) * dot(two, two)):
            due[cell] = _OPEN
    return due
