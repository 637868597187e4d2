"""Checks of a process, in a short run."""

import copy
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from cellsheet._support._types import Array
from cellsheet.events import Division
from cellsheet.forces import Membrane
from cellsheet.processes import Process
from cellsheet.surface import Surface
from cellsheet.testing._events import gentle_tissue
from cellsheet.testing._report import Problem, Report
from cellsheet.tissue import Tissue

_DURATION, _STEPS = 20.0, 40


def check_process(process: Process, surfaces: dict[str, Surface], report: Report) -> None:
    acted = False
    for where, surface in surfaces.items():
        with report.checking("finite cell data through divisions", where):
            first = _run(_tissue(process, surface), 2 * _STEPS)
            idle = _tissue(process, surface)
            idle.processes = [_Idle()]
            acted |= _differ(first, _run(idle, 2 * _STEPS)) or repr(first.terms) != repr(idle.terms)
            with report.checking("same seed, same run", where):
                if _differ(first, _run(_tissue(process, surface), 2 * _STEPS)):
                    raise Problem("two runs differ. Draw random numbers from tissue.rng only")
                with report.checking("saved and resumed", where):
                    _check_resuming(_run(_tissue(process, surface), _STEPS), first)
    if not (acted or report.problems):
        report.problems["activity"] = (
            "it changed nothing, so nothing could be checked. "
            "Give it other parameters, mesh= or cell_data="
        )


class _Idle(Process):
    def apply(self, tissue: Tissue, dt: float) -> None:
        """Do nothing, in the steps that a tissue with processes takes."""


def _tissue(process: Process, surface: Surface) -> Tissue:
    division = Division(_DURATION / 4)
    tissue = gentle_tissue(surface, events=[division], processes=[copy.deepcopy(process)])
    tissue.forces.append(Membrane(0.0))  # It gives the tissue a rest state, and exerts no force.
    return tissue


def _run(tissue: Tissue, steps: int) -> Tissue:
    looks = iter(range(steps + 1))
    tissue.run(_DURATION, stop=lambda tissue: next(looks) == steps)
    return tissue


def _arrays(tissue: Tissue) -> dict[Any, Array]:
    rest = tissue.surface.rest
    return dict(enumerate([tissue.positions, rest.lengths, rest.angles])) | {
        **tissue.surface.cell_data
    }


def _differ(one: Tissue, two: Tissue) -> bool:
    a, b = map(_arrays, (one, two))
    return a.keys() != b.keys() or not all(
        np.array_equal(a[name], b[name], equal_nan=a[name].dtype.kind == "f") for name in a
    )


def _check_resuming(half: Tissue, whole: Tissue) -> None:
    # A class that is defined inside a function cannot be stored, so it is only started anew.
    if "<" not in type(half.processes[0]).__qualname__ and not _holds_local_function(half):
        with tempfile.TemporaryDirectory() as folder:
            half.save(path := Path(folder, "half"))
            half = Tissue.load(path)
    if _differ(_run(half, _STEPS), whole):
        raise Problem(
            "a run that stops half way goes on differently. `prepare` is called before every run, "
            "so it must set up only what is missing"
        )


def _holds_local_function(tissue: Tissue) -> bool:
    return any(
        "<" in getattr(item, "__qualname__", "") for item in vars(tissue.processes[0]).values()
    )
