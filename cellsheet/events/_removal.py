"""Cell death and extrusion."""

import math
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._parts import Parameter
from cellsheet._support import Array
from cellsheet.errors import SimulationError
from cellsheet.events._base import TopologyEvent, at_once
from cellsheet.surface import Surface, vectors_between

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_CYCLE_SHARE, _NEIGHBOURS_SHARE = 0.1, 0.1
_OVERDUE = 0.99  # Of the least area. A cell below this has been left too long.


class Removal(TopologyEvent):
    """Cells leave the sheet at random, or when squeezed small, and a neighbour closes the gap.

    A chosen cell is marked in `cell_data["dying"]`. It goes at once, or as soon as the gap can
    be closed without folding a triangle, and does not divide meanwhile. It takes its rest area
    with it, so a `Membrane` draws in over the gap. If all cells are dying and none can go, the
    tissue has died out, and the run ends with a `SimulationError`.

    Args:
        rate: The probability per unit time, or the name of cell data. `inf` removes at once.
        min_area: A cell inside the rim goes when its barycentric area is below this. It may be
            the name of cell data.
        grace: The time after its birth in which a cell is not judged by its area, since it is
            born with half of its mother's. Its neighbours, which make room for it, get a tenth
            of that. None is a tenth of its cycle.

    Examples:
        Remove one marked cell at once.

        >>> mesh = cs.meshes.hexagonal_sheet(6, 6)
        >>> mesh.vertex_attributes["death"] = np.where(np.arange(36) == 14, np.inf, 0.0)
        >>> tissue = cs.Tissue(mesh, events=[cs.events.Removal(rate="death")])
        >>> result = tissue.run(0.01)
        >>> tissue.n_cells, 14 in tissue.surface.cell_ids
        (35, False)
    """

    rate = Parameter(at_least=0, per_cell=True, infinite=True)
    min_area = Parameter(at_least=0, per_cell=True)
    grace = Parameter(at_least=0, optional=True)

    def __init__(
        self, rate: float | str = 0.0, min_area: float | str = 0.0, *, grace: float | None = None
    ) -> None:
        self.rate, self.min_area, self.grace = rate, min_area, grace

    @property
    def needs_rest(self) -> bool:  # type: ignore[override]
        """Whether crowding counts, and so the cells' present areas."""
        return bool(self.min_area)

    def prepare(self, tissue: "Tissue") -> None:
        """Add the mark of dying cells."""
        tissue.surface.cell_data.setdefault("dying", np.zeros(tissue.n_cells, bool))
        if tissue.time == 0:
            tissue.memory_of(self).clear()
        self._births(tissue, update=False)

    def _births(self, tissue: "Tissue", update: bool) -> Array:
        """Give rows of a time and the highest id then. Ids only rise, so this dates every birth."""
        memory, highest = tissue.memory_of(self), tissue.surface.cell_ids.max()
        if not len(births := memory.get("births", ())):
            memory["births"] = np.array([[-math.inf, highest]])
        elif update and highest > births[-1, 1]:
            memory["births"] = np.vstack([births, [tissue.time, highest]])
        return memory["births"]

    def _crowded(self, tissue: "Tissue", share: float = 1.0) -> Array:
        """Mark the cells below a share of the least area, but for those round a recent division."""
        surface, least = tissue.surface, self.values("min_area", tissue.surface)
        if not least.any():
            return np.zeros(surface.n_cells, bool)
        births = self._births(tissue, update=True)
        small = (surface.barycentric_areas < share * least) & ~surface.on_rim
        if small.any():
            ages = tissue.time - births[np.searchsorted(births[:, 1], surface.cell_ids), 0]
            graces, (cells, others) = self._graces(tissue, births), surface.directed_edges.T
            small &= ages > graces
            small[cells[(ages <= _NEIGHBOURS_SHARE * graces)[others]]] = False
        return small

    def _graces(self, tissue: "Tissue", births: Array) -> Array | float:
        if self.grace is not None:
            return self.grace
        for event in tissue.events:
            cycle = event.cycle_times_of(tissue.surface)
            # A newborn may be arrested at once. It then gets the time of the quickest cells.
            if cycle is not None and np.isfinite(quickest := np.min(cycle)):
                return _CYCLE_SHARE * np.where(np.isfinite(cycle), cycle, quickest)
        # Cells divide by size, or by a rule of the user's: take their mean cycle so far.
        divisions = (births[-1, 1] - births[0, 1]) / 2
        return _CYCLE_SHARE * tissue.time * tissue.n_cells / divisions if divisions else 0.0

    def max_step(self, tissue: "Tissue") -> float:
        """Give the time in which a hundredth of the likeliest cells go, or less if one is due."""
        rate, dying = self.values("rate", tissue.surface), tissue.surface.cell_data.get("dying", 0)
        fastest = rate[np.isfinite(rate)].max(initial=0.0)
        longest = 0.01 / fastest if fastest else math.inf
        if np.any(dying):  # They wait for a gap that can be closed.
            longest = min(longest, super().max_step(tissue))
        is_due = (np.isinf(rate) | self._crowded(tissue, _OVERDUE)) & np.logical_not(dying)
        return min(longest, at_once(tissue)) if is_due.any() else longest

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Choose cells, and remove those that can go."""
        surface = tissue.surface
        dying = surface.cell_data["dying"]
        dying[tissue.rng.random(len(dying)) < -np.expm1(-dt * self.values("rate", surface))] = True
        dying[self._crowded(tissue)] = True
        doomed = len(dying) if dying.all() else 0
        # Last first, since a removal moves the last cell into the freed row.
        for cell in np.flatnonzero(dying)[::-1].tolist():
            into = _best_heir(surface, cell)
            if into is not None:
                surface.collapse(cell, into)
        if doomed == surface.n_cells:
            raise SimulationError(
                f"at t = {tissue.time:.6g} the tissue has died out: its last {doomed} cells are "
                "dying, and the mesh cannot lose any more"
            )


def _best_heir(surface: Surface, cell: int) -> int | None:
    """Find the neighbour that closes the gap with the best worst triangle."""
    ring = surface.neighbours(cell)
    spokes = vectors_between(surface, cell, ring)
    faces = np.arange(len(ring) - surface.is_on_rim(cell))
    following = (faces + 1) % len(ring)
    normal = np.cross(spokes[faces], spokes[following]).sum(axis=0)
    best, heir = 0.01 * np.linalg.norm(normal), None
    for at, other in enumerate(ring):
        kept = (faces != at) & (following != at)
        b, c = spokes[faces[kept]] - spokes[at], spokes[following[kept]] - spokes[at]
        squares = (b * b + c * c + (b - c) ** 2).sum(axis=1)
        quality = np.min(np.cross(b, c) @ normal / squares, initial=math.inf)
        if quality > best * (1 + 1e-9) and surface.can_collapse(cell, other):
            best, heir = quality, other
    return heir
