"""Cell death and extrusion."""

import math
from typing import TYPE_CHECKING

import numpy as np

from cellsheet._parts import Parameter
from cellsheet.events._base import TopologyEvent
from cellsheet.surface import Surface

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


class Removal(TopologyEvent):
    """Cells leave the sheet at random, or when squeezed small, and a neighbour closes the gap.

    A chosen cell is marked in `cell_data["dying"]`. It goes at once, or as soon as the gap can
    be closed without folding a triangle.

    Args:
        rate: The probability per unit time, or the name of cell data. `inf` removes at once.
        min_area: A cell inside the rim goes when its barycentric area is below this. It may be
            the name of cell data.
    """

    rate = Parameter(at_least=0, per_cell=True, infinite=True)
    min_area = Parameter(at_least=0, per_cell=True)

    def __init__(self, rate: float | str = 0.0, min_area: float | str = 0.0) -> None:
        self.rate, self.min_area = rate, min_area

    def prepare(self, tissue: "Tissue") -> None:
        """Add the mark of dying cells."""
        tissue.surface.cell_data.setdefault("dying", np.zeros(tissue.n_cells, bool))

    def max_step(self, tissue: "Tissue") -> float:
        """Give the time in which a hundredth of the likeliest cells go."""
        rate = self.values("rate", tissue.surface)
        fastest = rate[np.isfinite(rate)].max(initial=0.0)
        return 0.01 / fastest if fastest else math.inf

    def apply(self, tissue: "Tissue", dt: float) -> None:
        """Choose cells, and remove those that can go."""
        surface = tissue.surface
        dying = surface.cell_data["dying"]
        dying[tissue.rng.random(len(dying)) < -np.expm1(-dt * self.values("rate", surface))] = True
        dying[(surface.barycentric_areas < self.values("min_area", surface)) & ~surface.on_rim] = (
            True
        )
        # Last first, since a removal moves the last cell into the freed row.
        for cell in np.flatnonzero(dying)[::-1].tolist():
            into = _best_heir(surface, cell)
            if into is not None:
                surface.collapse(cell, into)


def _best_heir(surface: Surface, cell: int) -> int | None:
    """Find the neighbour that closes the gap with the best worst triangle."""
    ring = surface.neighbours(cell)
    spokes = surface.nearest_image(surface.positions[ring] - surface.positions[cell])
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
