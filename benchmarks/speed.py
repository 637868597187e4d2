"""Time the wrinkling run and its parts, each beside a baseline from the same run.

Usage: python benchmarks/speed.py [forces] [cycle] [edits] [subnormals] [large] [files] [start]

With no names, all are run. Keep the machine otherwise idle.
"""

import cProfile
import os
import pstats
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import cellsheet as cs

FORCE_KERNELS = {
    *("measure_rings", "_paraboloids", "_fitted_laplacian", "_shape_equation", "_edge_forces"),
    *("_area_forces", "_repel", "_pull", "_centering_shares", "_balance"),
}


class NumpySprings(cs.Force):
    """Edge elasticity alone, in plain NumPy: the baseline for compiled forces."""

    def force(self, surface: cs.Surface) -> np.ndarray:
        """Give the force on each cell."""
        pulls = 2 * surface.edge_vectors * (1 - 1 / surface.edge_lengths[:, None])
        (first, second), n = surface.edges.T, surface.n_cells
        return np.column_stack(
            [np.bincount(first, p, n) - np.bincount(second, p, n) for p in pulls.T]
        )


def best(work: Callable[[], object], number: int = 1, repeat: int = 7) -> float:
    """Give the best time of one call, after a first call that may compile."""
    work()
    return min(timeit.repeat(work, number=number, repeat=repeat)) / number


def evaluate(terms: list[cs.Force], surface: cs.Surface) -> None:
    """Evaluate forces with no cached geometry."""
    total = np.zeros((surface.n_cells, 3))
    with surface.displaced(surface.positions):
        for term in terms:
            term.add_force(surface, total)


def forces() -> None:
    """Time all forces of the wrinkling run, half way through its cycle and on a large sheet."""
    grown, large = cs.scenarios.wrinkling(), cs.scenarios.wrinkling(size=(316, 316))
    grown.run(50.0)
    large.surface = cs.Surface.from_mesh(cs.meshes.jittered_sheet(316, 316, 0.82))
    for tissue, number in ((grown, 50), (large, 2)):
        surface = tissue.surface
        baseline = best(partial(evaluate, [NumpySprings()], surface), number)
        for model in ("hamann", "julicher"):
            for threads in (1, 2):
                cs.kernels.set_threads(threads)
                seconds = best(
                    partial(evaluate, [cs.bending.get(model)(), *tissue.forces], surface), number
                )
                print(
                    f"{surface.n_cells} cells, {model}, threads {threads}: "
                    f"{seconds / surface.n_cells * 1e6:.3f} µs "
                    f"a cell, {seconds / baseline:.2f} of NumPy's edge force alone"
                )


def cycle() -> None:
    """Time one cell cycle. Euler's 500,000 steps are sampled at five points along it."""
    cs.scenarios.wrinkling(size=(8, 8), cycle=5.0).run(5.0)
    result = cs.scenarios.wrinkling().run(100.0)
    tissue, profile, step_times = cs.scenarios.wrinkling(), cProfile.Profile(), []
    with tempfile.TemporaryDirectory() as folder:
        for middle in (10, 30, 50, 70, 90):
            profile.runcall(tissue.run, 100.0, stop=lambda t, middle=middle: t.time >= middle)
            tissue.save(file := Path(folder, "state"))
            sample = cs.Tissue.load(file).run(
                tissue.time + 0.3, integrator=cs.integrators.Euler(2e-4)
            )
            step_times.append(sample.seconds / sample.steps)
    profile.runcall(tissue.run, 100.0)
    inside = sum(
        row[2] for key, row in pstats.Stats(profile).stats.items() if key[2] in FORCE_KERNELS
    )
    euler = np.mean(step_times) * 500_000
    print(
        f"cycle: {result.seconds:.1f} s, {result.force_evaluations} evaluations, {result.steps} "
        "steps"
    )
    print(f"Euler: {euler:.0f} s, which is {euler / result.seconds:.1f} times as long")
    print(f"outside force kernels: {1 - inside / result.seconds:.0%}")


def edits() -> None:
    """Time one flip and one division on a small sheet and a huge one."""
    for side in (32, 1000):
        tissue = cs.Tissue(cs.meshes.hexagonal_sheet(side, side), events=[cs.events.Division(1.0)])
        cells = iter(range(0, tissue.n_cells, tissue.n_cells // 300))
        surface, edge = tissue.surface, [0, 1]

        def flip(surface: cs.Surface = surface, edge: list[int] = edge) -> None:
            edge[:] = surface.flip(*edge)

        flipping = best(flip, 101)
        dividing = best(lambda t=tissue, cells=cells: t.events[0].divide(t, next(cells)), 30)
        print(f"{side**2} cells: flip {flipping * 1e6:.0f} µs, division {dividing * 1e6:.0f} µs")


def subnormals() -> None:
    """Time the forces at heights whose squares, or which themselves, are subnormal."""
    tissue, times = cs.scenarios.wrinkling(), {}
    heights = tissue.positions[:, 2].copy()
    for scale in (1.0, 1e-155, 1e-310):
        tissue.positions[:, 2] = heights * scale
        times[scale] = best(partial(evaluate, list(tissue.terms.values()), tissue.surface), 50)
        print(f"height × {scale:g}: {times[scale] / times[1.0]:.2f} of the normal time")


def in_new_process(code: str, **environment: str) -> tuple[float, float]:
    """Give the seconds and the peak gigabytes that some code takes in a fresh interpreter."""
    report = "print([line for line in open('/proc/self/status') if 'VmHWM' in line][0].split()[1])"
    began = time.perf_counter()
    command = [sys.executable, "-c", f"import cellsheet as cs; {code}; {report}"]
    kilobytes = subprocess.check_output(command, env=os.environ | environment)
    return time.perf_counter() - began, int(kilobytes.split()[-1]) / 1e6


def large() -> None:
    """Measure the memory of a run with a million cells."""
    code = (
        "t = cs.scenarios.wrinkling(size=(1000, 1000)); t.run(1, stop=lambda t: "
        "t.force_evaluations > 15)"
    )
    print(f"a million cells: {in_new_process(code)[1]:.2f} GB")


def files() -> None:
    """Time reading and validating binary PLY files."""
    with tempfile.TemporaryDirectory() as folder:
        for side in (500, 1000):
            cs.io.write_mesh(
                cs.meshes.hexagonal_sheet(side, side, periodic=False), file := f"{folder}/a.ply"
            )
            seconds, memory = in_new_process(f"cs.io.read_mesh({file!r})")
            print(f"reading {side**2} vertices: {seconds:.1f} s, {memory:.2f} GB")


def start() -> None:
    """Time the import, and a short `cellsheet run` with kernels cached and not."""
    print(f"import: {min(in_new_process('pass')[0] for _ in range(3)):.2f} s")
    for scenario in ("wrinkling", "growing_shell"):
        with tempfile.TemporaryDirectory() as folder:
            words = ["run", scenario, "--until", "1", "--out", f"{folder}/run", "--overwrite", "-q"]
            code = f"from cellsheet.cli import main; main({words})"
            first, second = (in_new_process(code, NUMBA_CACHE_DIR=folder)[0] for _ in range(2))
            print(
                f"cellsheet run {scenario}: {first:.1f} s, {first / second:.1f} × the second time"
            )


if __name__ == "__main__":
    PARTS = {
        part.__name__: part for part in (forces, cycle, edits, subnormals, large, files, start)
    }
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
