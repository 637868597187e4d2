"""Raising the fitted values in small steps, to see if the tissue reaches the fitted shape."""

from dataclasses import dataclass

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import SimulationError
from cellsheet.fitting._search._alignment import align
from cellsheet.fitting._targets._tracked import Tracked, TrackedTarget, laid_over
from cellsheet.fitting._unknowns._unknowns import Unknowns
from cellsheet.tissue import Tissue

_JITTER, _SAME = 1e-3, 0.05  # In cell spacings.


@dataclass(frozen=True)
class Ramp:
    """Where a ramp ended. It is true if that is the fitted shape.

    Attributes:
        reached: Whether it is.
        mirrored: Whether it is the mirror image instead, as when a flat sheet buckles down.
        distance: The root mean square distance of the cells from their fitted places.
        tissue: The tissue at the end. A free one is laid over the fitted shape.
    """

    reached: bool
    mirrored: bool
    distance: float
    tissue: Tissue

    def __bool__(self) -> bool:
        return self.reached

    def __str__(self) -> str:
        if self.reached:
            return "ramped up from the start, the tissue reaches the fitted shape"
        end = "as its mirror image" if self.mirrored else f"{self.distance:.3g} away from it"
        return (
            f"ramped up from the start, the tissue misses the fitted shape, and ends {end}. "
            "A spontaneous curvature or a curved start can show it the way"
        )


def ramp(unknowns: Unknowns, numbers: Array, fitted: Array, steps: int, seed: int | None) -> Ramp:
    tissue = unknowns.tissue
    surface, spacing = tissue.surface, tissue.surface.length_scale
    rng = tissue.rng if seed is None else np.random.default_rng(seed)
    # A buckle rises as the root of its load, so this raises it evenly.
    for share in np.linspace(0, 1, steps + 1)[1:] ** 2:
        unknowns.put(numbers, share)
        # A perfect sheet would stay flat under any load.
        tissue.displace(rng.normal(0, _JITTER * spacing, (tissue.n_cells, 3)))
        if not (relaxed := tissue.relax()).is_balanced:
            raise SimulationError(f"at {share:.0%} of the ramp, {relaxed.reason}")

    target = TrackedTarget(Tracked(fitted), surface)
    align(tissue, target)
    distance = target.distance(surface)
    mirror_image = laid_over(tissue.positions * [1, 1, -1], fitted)
    reached = distance < _SAME * spacing
    mirrored = not reached and target.misfit(mirror_image - fitted) < _SAME * spacing
    return Ramp(reached, mirrored, distance, unknowns.finished())
