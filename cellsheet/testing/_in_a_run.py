"""Putting one part into a soft tissue, to check that its result depends on the physics alone."""

import copy
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from cellsheet.bending import BendingModel
from cellsheet.errors import MeshError, SimulationError
from cellsheet.events import TopologyEvent
from cellsheet.forces import Force
from cellsheet.surface import Surface
from cellsheet.testing._events import gentle_tissue
from cellsheet.testing._independence import Independence, Rescaled
from cellsheet.testing._report import Report, scaled
from cellsheet.tissue import Tissue

_DURATION = 2.0
# A force by itself may crush the tissue, so it is followed for a few steps only.
_STEPS_OF_A_FORCE, _STEPS = 8, 100
_LENGTH = 2.0**-20  # A power of two leaves the rounding as it is.


def check_in_a_run(
    part: Any, surfaces: dict[str, Surface], in_units: Callable[[float], Any] | None, report: Report
) -> None:
    """Use the first surface on which the part can be run at all."""
    steps = _STEPS_OF_A_FORCE if isinstance(part, Force) else _STEPS
    for where, surface in surfaces.items():
        with suppress(MeshError, SimulationError), np.errstate(all="ignore"):
            runs = Independence(lambda on=surface: _tissue(part, on), _DURATION, steps)  # type: ignore[misc]
            other = None
            if in_units is not None and repr(in_units(1.0)) == repr(part):
                small = _tissue(in_units(_LENGTH), scaled(surface, _LENGTH), _LENGTH)
                other = Rescaled(small, _LENGTH)
            runs.check(report, where, other)
            return


def _tissue(part: Any, surface: Surface, length: float = 1.0) -> Tissue:
    part = copy.deepcopy(part)
    if not isinstance(part, Force):
        kind = "events" if isinstance(part, TopologyEvent) else "processes"
        return gentle_tissue(surface, length, **{kind: [part]})
    tissue = gentle_tissue(surface, length)
    if isinstance(part, BendingModel):
        tissue.bending = part
    else:
        tissue.forces.append(part)
    return tissue
