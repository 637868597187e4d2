"""Contact between the faces of a sheet."""

import math
from functools import partial

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.errors import MeshError, ParameterError
from cellsheet.forces._base import Force
from cellsheet.forces._contact._edit_check import least_gap
from cellsheet.forces._contact._facing import attract, press
from cellsheet.forces._contact._gaps import Pairs, gap_sizes, nearest_on_faces, repel
from cellsheet.forces._contact._watch_list import FacingList, WatchList, first_meeting, name_parts
from cellsheet.forces._flattening import add_flattening
from cellsheet.kernels import jit
from cellsheet.kernels._points import NO_VIRIAL, offset
from cellsheet.surface import (
    Proposal,
    Surface,
    describe_crossing,
    kept,
    ring_mesh,
    shared_out,
)

# Parts joined by an edge repel only within this fraction of the core. Without any barrier
# they could close in a crease, and then every step would be refused.
_JOINED_REACH = 0.1
# In cell spacings: the core, the most thickness that is all core, and two checks of the unit.
_CORE, _THIN, _THICKEST, _WIDEST_RANGE = 0.25, 0.55, 30.0, 4.0
_NARROWING = 1.5  # Of the gate, for each cell spacing of thickness.
_FIRMNESS = 4.0  # A layer's safeguard is then 8 times as stiff as its material.
_REACH_STEP = 1.15  # A thickness that changes keeps its list for this long.
_LONGEST_EDGE = 0.375  # In sides of the box.
_TOUCHING = 1e-9
# The least gap that an edit may leave, in cores and in the sides of its own faces.
_EDIT_GAP, _EDIT_GAP_IN_SIDES = 0.2, 0.05


class SelfContact(Force):
    """Keeps layers a thickness h apart, and lets no step or edit make its faces cross.

    Within its *core* c, each cell and face, and each two edges, whose gap d is below c store
    K (c/d - 1)², the edges times the squared sine of their angle. Parts that an edge joins are
    neighbours in the sheet, and repel only within c/10. A `thickness` of up to 0.55 cell spacings
    is all core. Otherwise the core is a quarter of a spacing, or the sheet's uniform thickness if
    that is less.

    Beyond the core, only layers that face each other repel: each side of a cell stores about
    4 K (1 - d/h)², where h is the mean of the two thicknesses. So a sheet may be many cells thick.
    It all acts across a periodic box and between separate pieces.

    With `adhesion`, layers that face each other also attract, on either side. Where they touch
    they store -w for each unit of their present area. That fades smoothly to nothing as the gap
    grows by `adhesion_range`. A sheet sticks to itself only where it has folded by over 120°.

    Args:
        stiffness: K, an energy. In the paper's units 1 will do.
        thickness: h. With None it follows `surface.thickness`, or is the core if there is none.
        adhesion: w, the work to part a unit of area, or the name of cell data. Two layers that
            differ take the lesser.
        adhesion_range: How far beyond the thickness layers attract. None is `thickness`, up to two
            spacings, or the core if that is None too.
        spacing: The distance between cells. With None it is measured when the force is added.
    """

    stiffness = Parameter(above=0)
    thickness = Parameter(above=0, optional=True)
    adhesion = Parameter(at_least=0, per_cell=True, default=0.0)
    adhesion_range = Parameter(above=0, optional=True)
    spacing = Parameter(above=0, optional=True)
    _measured: float | None = None

    def __init__(
        self,
        stiffness: float,
        thickness: float | None = None,
        *,
        adhesion: float | str = 0.0,
        adhesion_range: float | None = None,
        spacing: float | None = None,
    ) -> None:
        self.stiffness, self.thickness, self.spacing = stiffness, thickness, spacing
        self.adhesion, self.adhesion_range = adhesion, adhesion_range

    def bind_to(self, surface: Surface) -> None:
        """Measure the cell spacing. A thin contact does not depend on it, and may be shared."""
        spacing = surface.length_scale
        is_shared = self._measured and self._is_thin(min(self._measured, spacing))
        if self.spacing is None and not is_shared:
            self._measured = spacing

    def prepare(self, surface: Surface) -> None:
        """Refuse a surface that crosses or touches itself, or does not suit the thickness."""
        if not (self.spacing or self._measured):
            self.bind_to(surface)
        core, _, _ = self._sizes(surface)
        _check_size(surface, "thickness", self.thickness or core, _THICKEST)
        _check_box(surface, "thickness", core)
        self._between_layers(surface, np.zeros((surface.n_cells, 3)))
        advice = (
            "SelfContact cannot part it: mend the mesh, or do without (safeguards=False) and set "
            "tissue.may_cross = True (--no-safeguards --may-cross)"
        )
        if crossing := describe_crossing(surface):
            raise MeshError(f"the mesh passes through itself: {crossing}. {advice}")
        points = surface.positions
        table, _, n_faces = self._watched(surface).covering(surface, points, points)
        gaps = gap_sizes(points, surface.wrapping, table, n_faces)
        if gaps.min(initial=math.inf) < _TOUCHING * core:
            one, two = name_parts(surface, table, n_faces, int(gaps.argmin()))
            raise MeshError(f"the mesh touches itself: {one} lies on {two}. {advice}")

    def layer_separation(self) -> float:
        """Give the gap at which it holds any two parts apart, even rims that meet edge to edge."""
        spacing = self.spacing or self._measured or math.inf
        return self.thickness if self._is_thin(spacing) else _CORE * spacing

    def _is_thin(self, spacing: float) -> bool:
        return self.thickness is not None and self.thickness <= _THIN * spacing

    def _sizes(self, surface: Surface) -> tuple[float, float, float]:
        """Give the core, the spring of its barrier, and the cell spacing."""
        spacing = self.spacing or self._measured or surface.length_scale
        core = self.thickness if self._is_thin(spacing) else _CORE * spacing
        spring = self.stiffness / core**2
        if self.thickness is None and (own := surface.thickness) is not None and len(own) == 1:
            core = min(core, own.item())
        return core, spring, spacing

    def _watched(self, surface: Surface) -> WatchList:
        core, _, _ = self._sizes(surface)
        settings = core, _JOINED_REACH * core, surface.wrapping
        return kept(surface, "contact", settings, lambda: WatchList(*settings))

    def energy(self, surface: Surface) -> float:
        """Give the total energy."""
        unwanted = np.zeros((surface.n_cells, 3))
        return self._repel(surface, unwanted) + self._between_layers(surface, unwanted)

    def add_force(self, surface: Surface, out: Array) -> None:
        """Add the force on each cell to `out`."""
        self._repel(surface, out)
        self._between_layers(surface, out)

    def _repel(self, surface: Surface, out: Array) -> float:
        points = surface.positions
        pairs = self._watched(surface).covering(surface, points, points)
        return repel(points, surface.wrapping, *pairs, self._sizes(surface)[1], out)

    def _between_layers(self, surface: Surface, out: Array, virial: Array = NO_VIRIAL) -> float:
        """Add the forces of layers that face each other, and give their energy."""
        core, _, spacing = self._sizes(surface)
        if self.thickness == core and not self.adhesion:
            return 0.0
        thickness = None if self.thickness else surface.thickness
        thickness = np.array([self.thickness or core]) if thickness is None else thickness
        reach = self.adhesion_range or min(self.thickness or core, 2 * spacing)
        points, wrapping, narrowing = surface.positions, surface.wrapping, 0.0
        if (most := thickness.max()) > core:
            narrowing, beyond = _NARROWING / spacing, reach if self.adhesion else 0.0
            pairs = _facing_list(surface, most, beyond, narrowing).facing(surface, thickness)
        elif self.adhesion:
            pairs = _adhesion_list(surface, most + reach).covering(surface, points, points)
        else:
            return 0.0
        if not pairs.n_faces:
            return 0.0
        nearest = nearest_on_faces(points, wrapping, pairs.points, pairs.n_faces)
        mesh, contacts = ring_mesh(surface), (pairs.points, nearest, thickness, narrowing)
        sums = out, virial, (by_thickness := np.zeros(surface.n_cells))
        energy = 0.0
        for edge_on in (False, True) if most > core else ():
            energy += press(mesh, (*contacts, edge_on), _FIRMNESS * self.stiffness, sums)
        if self.adhesion:
            energies = self.values("adhesion", surface)
            energy += attract(mesh, (*contacts, False), energies, reach, sums)
        if self.thickness is None:
            add_flattening(surface, lambda: by_thickness, out, virial if len(virial) else None)
        return energy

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
        repel(copies, wrapping, *pairs, self._sizes(surface)[1], forces)
        virial = shared_out(surface, cells, -apart.swapaxes(1, 2) @ forces[:-1].reshape(-1, 4, 3))
        self._between_layers(surface, np.zeros_like(points), virial)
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
        needed = min(_EDIT_GAP * self._sizes(surface)[0], _EDIT_GAP_IN_SIDES * side)
        gap_round = partial(least_gap, surface, edit)
        gap = gap_round(edit.added, needed)
        if gap <= 0:
            return "its faces would cross others"
        if gap < needed and (not len(edit.removed) or gap < gap_round(edit.removed, needed)):
            return f"its faces would come within {gap:.2g} of others"
        return None


def _facing_list(surface: Surface, thickness: float, beyond: float, narrowing: float) -> FacingList:
    def make() -> FacingList:
        _check_size(surface, "thickness", thickness, _THICKEST)
        _check_size(surface, "adhesion_range", beyond, _WIDEST_RANGE)
        return FacingList(*settings)

    steps = math.ceil(math.log((thickness + beyond) * narrowing, _REACH_STEP) + 1e-9)
    settings = _REACH_STEP**steps / narrowing, narrowing, surface.wrapping
    return kept(surface, "facing", settings, make)


def _adhesion_list(surface: Surface, reach: float) -> WatchList:
    def make() -> WatchList:
        _check_size(surface, "thickness with the adhesion_range", reach, _WIDEST_RANGE)
        _check_box(surface, "thickness with the adhesion_range", reach)
        return WatchList(reach, 0.0, surface.wrapping, with_edges=False)

    return kept(surface, "adhesion", (reach, surface.wrapping), make)


def _check_size(surface: Surface, what: str, size: float, most: float) -> None:
    if size > most * (spacing := surface.length_scale):
        raise ParameterError(
            f"SelfContact: the {what} {size:g} is over {most:g} times the "
            f"distance between cells, {spacing:.3g}: are both in the same unit?"
        )


def _check_box(surface: Surface, what: str, reach: float) -> None:
    if surface.box and min(surface.box) < (needed := 2 * (reach + surface.length_scale)):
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
