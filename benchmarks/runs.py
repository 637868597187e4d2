"""Time whole runs of the kinds that users make, each as a ratio to a baseline from the same run.

Usage: python benchmarks/runs.py [shell] [imperfection] [safeguards] [contact] [diffusion] [relax]
                                 [threads] [sizes]

With no names, all are run. Keep the machine otherwise idle.
"""

import sys
import time
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from speed import best, evaluate, in_new_process

import cellsheet as cs
from cellsheet.tissue import RunResult


def timed(
    build: Callable[[], cs.Tissue], until: float, start: float = 0.5
) -> tuple[RunResult, float]:
    """Give the best of three results from `start` to `until`, and the mean number of cells."""
    results = []
    for _ in range(3):
        tissue = build()
        tissue.run(start)
        before = tissue.n_cells
        results.append(tissue.run(until))
    return min(results, key=lambda result: result.seconds), (before + tissue.n_cells) / 2


@cache
def paper_cycle() -> tuple[RunResult, float]:
    """Run the baseline: the paper's sheet for one cycle."""
    return timed(cs.scenarios.wrinkling, 100.0)


def shell_run(safeguards: bool) -> tuple[RunResult, float]:
    """Grow a shell from 3,400 cells to 4,600."""
    return timed(
        partial(cs.scenarios.growing_shell, "julicher", n_cells=3400, safeguards=safeguards), 35, 2
    )


def share(result: RunResult, cells: float) -> float:
    """Give a cell's share of one force evaluation in µs, everything included."""
    return 1e6 * result.seconds / result.force_evaluations / cells


def shell() -> None:
    """Compare a growing shell of about 4,000 cells with the paper's sheet."""
    baseline, own = share(*paper_cycle()), share(*shell_run(safeguards=False))
    print(f"shell: {own / baseline:.2f} × {baseline:.3f} µs a cell")


def imperfection() -> None:
    """Compare the paper's sheet to t = 40 with an imperfection and without."""
    clean, rough = (
        timed(partial(cs.scenarios.wrinkling, imperfection=size), 40.0)[0] for size in (0, 1e-3)
    )
    print(f"imperfection 1e-3: {rough.seconds / clean.seconds:.2f} × {clean.seconds:.1f} s")


def safeguards() -> None:
    """Compare the paper's cycle and a shell, with safeguards, with that cycle without them.

    All three have Jülicher's model, so that no model hands over to another in a fold.
    """
    plain, guarded = (
        timed(partial(cs.scenarios.wrinkling, "julicher", safeguards=on), 100.0)
        for on in (False, True)
    )
    seconds, baseline = plain[0].seconds, share(*plain)
    print(f"cycle with safeguards: {guarded[0].seconds / seconds:.2f} × {seconds:.1f} s")
    own = share(*shell_run(safeguards=True))
    print(f"shell with safeguards: {own / baseline:.2f} × {baseline:.3f} µs a cell")


def contact() -> None:
    """Compare all forces on two sheets that touch everywhere with those on two that are apart."""
    one, two = (cs.meshes.jittered_sheet(36, 36, seed=seed) for seed in (0, 1))
    faces, seconds = np.vstack([one.faces, two.faces + len(one.vertices)]), {}
    for gap in (5.0, 0.15):
        points = np.vstack([one.vertices, two.vertices + np.array([0.3, 0.2, gap])])
        tissue = cs.scenarios.growing_mesh(
            cs.Surface(points, faces, one.metadata["box"]), "julicher", keep_shape=False
        )
        seconds[gap] = best(partial(evaluate, list(tissue.terms.values()), tissue.surface), 50)
    print(f"deep contact: {seconds[0.15] / seconds[5.0]:.2f} × the forces without")


def diffusion() -> None:
    """Compare the paper's cycle with one diffusing field and without."""

    def build() -> cs.Tissue:
        tissue = cs.scenarios.wrinkling()
        tissue.surface.cell_data["source"] = np.abs(tissue.positions[:, 0]) < 3
        tissue.processes = [cs.processes.Diffusion("signal", 1.0, 0.1, "source")]
        return tissue

    print(f"diffusion: {timed(build, 100.0)[0].seconds / paper_cycle()[0].seconds:.2f} × the cycle")


def relax() -> None:
    """Compare relaxing a large invagination with relaxing a small one."""
    seconds = []
    for rings in (6, 13, 42):
        tissue, began = cs.scenarios.invagination("julicher", rings=rings), time.perf_counter()
        result = tissue.relax()
        seconds.append(time.perf_counter() - began)
    print(
        f"relax, {tissue.n_cells} cells: {seconds[2]:.1f} s and {result.force_evaluations} "
        f"evaluations, {seconds[2] / seconds[1]:.1f} × 547 cells; converged: {result.converged}"
    )


def threads() -> None:
    """Compare two threads with one over the same stretch of a run."""
    for side, until in ((100, 10.0), (316, 2.0)):
        seconds = []
        for count in (1, 2):
            cs.kernels.set_threads(count)
            build = partial(cs.scenarios.wrinkling, size=(side, side), roughness=1e-6)
            seconds.append(timed(build, until + 0.5)[0].seconds)
        print(f"two threads, {side**2} cells: {seconds[0] / seconds[1]:.2f} × as fast")


def sizes() -> None:
    """Time one whole cycle of three sheets, each in a new process, with its peak memory.

    The model is Jülicher's, since a large sheet may have a cell where Hamann's is unstable.
    """
    for side in (40, 100, 316):
        seconds, memory = in_new_process(
            f"import sys; t = cs.scenarios.wrinkling('julicher', size=({side}, {side})); "
            "print(t.run(100), file=sys.stderr)"
        )
        print(f"a cycle from {side**2} cells: {seconds:.0f} s, {memory:.2f} GB", flush=True)


if __name__ == "__main__":
    PARTS = (shell, imperfection, safeguards, contact, diffusion, relax, threads, sizes)
    for name in sys.argv[1:] or [part.__name__ for part in PARTS]:
        next(part for part in PARTS if part.__name__ == name)()
