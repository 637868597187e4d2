"""A second process that compiles what a first run will need later, while that compiles the rest.

Numba compiles on one core. The two share nothing but the disk cache, so if this one fails or
comes too late, the run only does the work itself.
"""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import cellsheet as cs
from cellsheet.kernels import most_threads, on_miss


@contextlib.contextmanager
def compiling_ahead() -> Iterator[None]:
    """Start the process when the block first lacks a kernel, and end it with the block."""
    started: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        if not started and most_threads() > 1:
            command = [sys.executable, "-P", "-c", f"import {__name__} as m; m.exercise_kernels()"]
            nowhere: dict[str, Any] = dict.fromkeys(
                ("stdin", "stdout", "stderr"), subprocess.DEVNULL
            )
            with contextlib.suppress(OSError):
                started.append(subprocess.Popen(command, **nowhere))

    on_miss.append(start)
    try:
        yield
    finally:
        on_miss.remove(start)
        for process in started:
            process.kill()
            process.wait()


def exercise_kernels() -> None:
    """Use the common kernels on a tiny sheet, those that a run needs last coming first."""
    tissue = cs.Tissue(
        cs.meshes.hexagonal_sheet(6, 6),
        forces=[cs.forces.OutOfPlaneConstraint(1.0)],
        events=[division := cs.events.Division(1.0), cs.events.Intercalation()],
    )
    tissue.positions[:, 2] = 1e-3
    tissue.run(0.1)
    surface = tissue.surface
    for force in (
        cs.forces.CellCentering(1.0),
        cs.forces.AreaElasticity(1.0, from_mesh=True),
        cs.forces.EdgeElasticity(1.0, from_mesh=True),
        cs.bending.Julicher(),
    ):
        force.force(surface)
    tissue.forces = [barrier := cs.forces.ShapeBarrier(1.0), cs.forces.SelfContact(1.0, 0.25)]
    barrier.force(surface)
    barrier.refuses_step(surface, surface.positions)
    division.divide(tissue, 0)
    tissue.run(0.2)
