"""Checks that put a process, or any other part, into a soft tissue and run it."""

import copy
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from cellsheet.bending import BendingModel
from cellsheet.errors import MeshError, SimulationError
from cellsheet.events import Division, TopologyEvent
from cellsheet.forces import Force
from cellsheet.processes import Process
from cellsheet.surface import Surface
from cellsheet.testing._events import gentle_tissue
from cellsheet.testing._independence import Independence, Rescaled, after_steps, are_identical
from cellsheet.testing._report import Problem, Report, scaled
from cellsheet.tissue import Tissue

_DURATION = 2.0
# A force by itself may crush the tissue, so it is followed for a few steps only.
_STEPS_OF_A_FORCE, _STEPS = 8, 100
_LENGTH = 2.0**-20  # A power of two leaves the rounding as it is.
_CYCLE, _STEPS = 2.0, 60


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


def check_process(process: Process, surfaces: dict[str, Surface], report: Report) -> None:
    acted = False
    for where, surface in surfaces.items():
        with report.checking("finite cell data through divisions", where):
            first = _run(process, surface)
            acted = acted or _has_acted(first, _run(_Idle(), surface))
            with report.checking("same seed, same run", where):
                if not are_identical(first, _run(process, surface)):
                    raise Problem("two runs differ. Draw random numbers from tissue.rng only")
    if not (acted or report.problems):
        report.problems["activity"] = (
            "it changed nothing, so nothing could be checked. "
            "Give it other parameters, mesh= or cell_data="
        )


class _Idle(Process):
    def apply(self, tissue: Tissue, dt: float) -> None:
        """Do nothing, in the steps that a tissue with processes takes."""


def _has_acted(tissue: Tissue, idle: Tissue) -> bool:
    return not are_identical(tissue, idle) or repr(tissue.terms) != repr(idle.terms)


def _run(process: Process, surface: Surface) -> Tissue:
    tissue = gentle_tissue(surface, events=[Division(_CYCLE)], processes=[copy.deepcopy(process)])
    tissue.run(10 * _CYCLE, stop=after_steps(_STEPS))
    return tissue
