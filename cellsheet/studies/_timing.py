"""The cost of each bending model against the number of cells."""

import math
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cellsheet import meshes
from cellsheet._support import _checks
from cellsheet.forces import Force
from cellsheet.observers import progress_bar
from cellsheet.studies._accuracy._study import labelled_models
from cellsheet.surface import Surface


def timing(
    models: Iterable[Any] | None = None,
    sizes: Iterable[int] = (1_000, 10_000, 100_000),
    *,
    progress: bool = False,
) -> pd.DataFrame:
    """Time one force evaluation of each model, shared geometry included, on a wrinkled sheet.

    Each time is the best of several, after compiling, with fresh positions and known
    connectivity. `relative` divides it by that of the fastest model at that size.

    Args:
        models: As for `accuracy`.
        sizes: The numbers of cells, which are rounded to fit a lattice.
        progress: Show a progress bar.
    """
    built = labelled_models(models)
    counts = [_checks.integer("size", n, at_least=100) for n in sizes]
    rows = []
    with progress_bar(progress, total=len(built) * len(counts), unit="timing") as bar:
        for count in counts:
            surface = wrinkled_sheet(count)
            for label, model in built.items():
                seconds = best_time(partial(evaluate, model, surface))
                rows.append((label, surface.n_cells, seconds, seconds / surface.n_cells * 1e6))
                bar.update()
    table = pd.DataFrame(rows, columns=["model", "n_cells", "seconds", "microseconds_per_cell"])
    fastest = table.groupby("n_cells")["seconds"].transform("min")
    return table.assign(relative=table["seconds"] / fastest)


def wrinkled_sheet(n_cells: int) -> Surface:
    side = 2 * round(math.sqrt(n_cells) / 2)
    sheet = meshes.jittered_sheet(side, side)
    kx, ky = (2 * math.pi * max(1, side // 10) / length for length in sheet.metadata["box"])
    return Surface.from_mesh(meshes.lift(sheet, lambda x, y: np.cos(kx * x) * np.cos(ky * y)))


def evaluate(force: Force, surface: Surface) -> None:
    with surface.displaced(surface.positions):  # Drops the cached geometry.
        force.force(surface)


def best_time(work: Callable[[], Any], budget: float = 0.2) -> float:
    work()
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)
