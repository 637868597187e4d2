"""Contact between the faces of a sheet."""

import math
from functools import partial

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.errors import MeshError, ParameterError
from cellsheet.forces._base import Force
from cellsheet.forces._contact._adhesion import attract
from cellsheet.forces._contact._edit_check import least_gap
from cellsheet.forces._contact._gaps import Pairs, gap_sizes, nearest_on_faces, repel
from cellsheet.forces._contact._watch_list import WatchList, first_meeting, name_parts
from cellsheet.kernels import jit
from cellsheet.kernels._points import NO_VIRIAL, offset
from cellsheet.surface import Proposal, Surface, describe_crossing, kept, ring_mesh, shared_out

# Parts joined by an edge repel only within this fraction of the thickness. Without any barrier
# they could close in a crease, and then every step would be refused.
_JOINED_REACH = 0.1
_THICKEST, _WIDEST_RANGE = 3.0, 4.0  # In cell spacings.
_LONGEST_EDGE = 0.375  # In sides of the box.
_TOUCHING = 1e-9
# The least gap that an edit may leave, in thicknesses and in the sides of its own faces.
_EDIT_GAP, _EDIT_GAP_IN_SIDES = 0.2, 0.05


class SelfContact(Force):
    """Gives the sheet a thickness h, and lets no step or edit make its faces cross.

    Each cell and face, and each two edges, whose gap d is below h store K (h/d - 1)², the edges
    times the squared sine of their angle. Parts that an edge joins are neighbours in the sheet,
    and repel only within h/10. It acts across a periodic box and between separate pieces.

    With `adhesion`, layers that face each other also attract, on either side. Where they touch
    they store -w for each unit of their present area. That fades smoothly to nothing as the gap
    grows by `adhesion_range`. A sheet sticks to itself only where it has folded by over 120°.

    Args:
        stiffness: K, an energy. In the paper's units 1 will do.
        thickness: h. Keep it below half of the cell spacing, or it also acts within a
            compressed sheet.
        adhesion: w, the work to part a unit of area, or the name of cell data. Two layers that
            differ take the lesser.
        adhesion_range: How far beyond the thickness layers attract. None is the thickness.
    """

    stiffness = Parameter(above=0)
    thickness = Parameter(above=0)
    adhesion = Parameter(at_least=0, per_cell=True, default=0.0)
    adhesion_range = Parameter(above=0, optional=True)

    def __init__(
        self,
        stiffness: float,
        thickness: float,
        *,
        adhesion: float | str = 0.0,
        adhesion_range: float | None = None,
    ) -> None:
        self.stiffness, self.thickness = stiffness, thickness
        self.adhesion, self.adhesion_range = adhesion, adhesion_range

    def prepare(self, surface: Surface) -> None:
        """Refuse a surface that crosses or touches itself, or does not suit the thickness."""
        _check_reach(surface, "thickness", self.thickness, _THICKEST)
        if self.adhesion:
            self._watched_for_adhesion(surface)
        advice = (
            "SelfContact cannot part it: mend the mesh, or do without (safeguards=False) and set "
            "tissue.may_cross = True (--no-safeguards --may-cross)"
        )
        if crossing := describe_crossing(surface):
            raise MeshError(f"the mesh passes through itself: {crossing}. {advice}")
        points = surface.positions
        table, _, n_faces = self._watched(surface).covering(surface, points, points)
        gaps = gap_sizes(points, surface.wrapping, table, n_faces)
        if gaps.min(initial=math.inf) < _TOUCHING * self.thickness:
            one, two = name_parts(surface, table, n_faces, int(gaps.argmin()))
            raise MeshError(f"the mesh touches itself: {one} lies on {two}. {advice}")

    def layer_separation(self) -> float:
        """Give the thickness."""
        return self.thickness

    def _watched(self, surface: Surface) -> WatchList:
        settings = self.thickness, _JOINED_REACH * self.thickness, surface.wrapping
        return kept(surface, "contact", settings, lambda: WatchList(*settings))

    def _watched_for_adhesion(self, surface: Surface) -> WatchList:
        reach = self.thickness + (self.adhesion_range or self.thickness)

        def make() -> WatchList:
            _check_reach(surface, "thickness with the adhesion_range", reach, _WIDEST_RANGE)
            return WatchList(reach, 0.0, surface.wrapping, with_edges=False)

        return kept(surface, "adhesion", (reach, surface.wrapping), make)

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        unwanted = np.zeros((surface.n_cells, 3))
        return self._repel(surface, unwanted) + self._attract(surface, unwanted)

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        self._repel(surface, out)
        self._attract(surface, out)

    def _attract(self, surface: Surface, out: Array, virial: Array = NO_VIRIAL) -> float:
        if not self.adhesion:
            return 0.0
        points, energies = surface.positions, self.values("adhesion", surface)
        watched = self._watched_for_adhesion(surface)
        table, reaches, count = watched.covering(surface, points, points)
        nearest = nearest_on_faces(points, surface.wrapping, table, count)
        mesh = ring_mesh(surface)
        return attract(mesh, table, reaches, nearest, energies, self.thickness, out, virial)

    def _repel(self, surface: Surface, out: Array) -> float:
        points = surface.positions
        pairs = self._watched(surface).covering(surface, points, points)
        return repel(points, surface.wrapping, *pairs, self.stiffness / self.thickness**2, out)

    def virial(self, surface: Surface) -> Array:
        """Give each cell's stress times its area."""
        # Each pair gets four points of its own, so that its forces can be told apart.
        points, wrapping = surface.positions, surface.wrapping
        table, reaches, n_faces = self._watched(surface).covering(surface, points, points)
        gaps = gap_sizes(points, wrapping, table, n_faces)
        rows = np.flatnonzero(gaps < reaches[: len(gaps)])
        cells, cut = table[:, rows].T, int(np.sum(rows < n_faces))
        own = np.arange(cells.size).reshape(-1, 4)
        apart = surface.nearest_image(points[cells] - points[cells[:, :1]])
        pairs, forces = Pairs.from_rows(own[:cut], own[cut:], 0.0), np.zeros((cells.size + 1, 3))
        pairs.reaches[: len(rows)] = reaches[rows]
        copies = np.concatenate([apart.reshape(-1, 3), np.zeros((1, 3))])
        repel(copies, wrapping, *pairs, self.stiffness / self.thickness**2, forces)
        virial = shared_out(surface, cells, -apart.swapaxes(1, 2) @ forces[:-1].reshape(-1, 4, 3))
        self._attract(surface, np.zeros_like(points), virial)
        return virial

    def refuses_step(self, surface: Surface, end: Array) -> str | None:
        """Refuse a step on whose straight way any gap all but closes."""
        start, wrapping = surface.positions, surface.wrapping
        if surface.box is not None:
            cell, other = _overlong_edge(start, end, wrapping, *surface.adjacency)
            if cell >= 0:
                return f"the edge of cells {cell} and {other} would span over 3/8 of the box"
        try:
            meeting = first_meeting(surface, self._watched(surface), start, end)
        except MeshError as error:
            return str(error)
        return meeting and f"layers would cross: {meeting}"

    def refuses_edit(self, surface: Surface, edit: Proposal) -> str | None:
        """Refuse new faces that cross others, or come much nearer to them than the old ones."""
        if not len(edit.added):
            return None
        if surface.box and _span(surface, edit, edit.added) > max(
            _LONGEST_EDGE, _span(surface, edit, edit.removed)
        ):
            return "a new edge would span over 3/8 of the box"
        side = math.dist(*edit.points[edit.beside[0, :2] if len(edit.beside) else [0, 1]])
        needed = min(_EDIT_GAP * self.thickness, _EDIT_GAP_IN_SIDES * side)
        gap_round = partial(least_gap, surface, edit)
        gap = gap_round(edit.added, needed)
        if gap <= 0:
            return "its faces would cross others"
        if gap < needed and (not len(edit.removed) or gap < gap_round(edit.removed, needed)):
            return f"its faces would come within {gap:.2g} of others"
        return None


def _check_reach(surface: Surface, what: str, reach: float, most: float) -> None:
    spacing = surface.length_scale
    if reach > most * spacing:
        raise ParameterError(
            f"SelfContact: the {what} {reach:g} is over {most:g} times the "
            f"distance between cells, {spacing:.3g}: are both in the same unit?"
        )
    if surface.box is not None and min(surface.box) < (needed := 2 * (reach + spacing)):
        raise ParameterError(
            f"SelfContact: the box {surface.box[0]:g} x {surface.box[1]:g} is too small: each "
            f"side must exceed twice the {what} plus the cell spacing, {needed:.3g}"
        )


def _span(surface: Surface, edit: Proposal, faces: Array) -> float:
    """Give the largest share of a side of the box that some faces of an edit span."""
    return float((np.ptp(edit.points[faces, :2], axis=1) * surface.wrapping[2:]).max(initial=0.0))


@jit
def _overlong_edge(
    start: Array, end: Array, wrapping: tuple[float, ...], offsets: Array, rings: Array
) -> tuple[int, int]:
    """Find an edge that grows so long that its faces could meet two images of another."""
    for cell in range(len(start)):
        for at in range(offsets[cell], offsets[cell + 1]):
            other = rings[at]
            if cell < other:
                before = offset(start, wrapping, cell, other)
                for axis in range(2):
                    change = end[other, axis] - start[other, axis]
                    change -= end[cell, axis] - start[cell, axis]
                    after = abs(before[axis] + change)
                    if after * wrapping[2 + axis] > _LONGEST_EDGE and after > abs(before[axis]):
                        return cell, other
    return -1, -1
