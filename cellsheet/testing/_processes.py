"""Checks of a process, in a short run."""

import copy

from cellsheet.events import Division
from cellsheet.processes import Process
from cellsheet.surface import Surface
from cellsheet.testing._events import gentle_tissue
from cellsheet.testing._independence import after_steps, are_identical
from cellsheet.testing._report import Problem, Report
from cellsheet.tissue import Tissue

_CYCLE, _STEPS = 2.0, 60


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
