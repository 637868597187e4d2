"""The figures of docs/fitting.md. `python benchmarks/fitting.py --help` lists the commands."""

import resource
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
from scipy.interpolate import RBFInterpolator

import cellsheet as cs

RADIUS, MODULUS, SPRING = 12.0, 5.0, 2.0
GROWTH = ("growth_along", "growth_across", "growth_axis")


def hidden(points: np.ndarray) -> np.ndarray:
    """Give the pattern to be found: a bump and a dip."""
    x, y, _ = points.T / RADIUS
    dip = np.exp(-((x + 0.35) ** 2 + (y - 0.2) ** 2) / 0.06)
    return (np.exp(-((x - 0.3) ** 2 + y**2) / 0.08) - 0.7 * dip) / 6


def disc(rings: int, strength: float = 0.0) -> cs.Tissue:
    """Give a pinned disc of springs with some of the hidden curvature."""
    mesh = cs.meshes.disc(rings, RADIUS / rings)
    mesh.vertex_attributes["h0"] = strength * hidden(mesh.vertices)
    forces = [cs.forces.EdgeElasticity(SPRING, from_mesh=True)]
    return cs.Tissue(mesh, bending=cs.bending.Julicher(MODULUS, "h0"), forces=forces, rim="pinned")


def solid(mesh: Any, modulus: float, rim: str = "free") -> cs.Tissue:
    """Give a shell that is at rest as it lies."""
    bending = cs.bending.Plate(modulus, from_mesh=True)
    return cs.Tissue(mesh, bending=bending, forces=[cs.forces.Membrane(1.0)], rim=rim)


def relaxed(tissue: cs.Tissue) -> cs.Tissue:
    """Relax, or stop with the reason."""
    if not (result := tissue.relax()):
        raise SystemExit(result.reason)
    return tissue


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    """Give a call's result and its processor time."""
    start = time.process_time()
    return call(), time.process_time() - start


def fit(*arguments: Any, **options: Any) -> Any:
    """Fit with no progress bar."""
    return cs.fit(*arguments, progress=False, **options)


def score(found: np.ndarray, true: np.ndarray) -> str:
    """Word the error of a pattern."""
    error = np.linalg.norm(found - true) / np.linalg.norm(true)
    return f"error {error:.2%}, correlation {np.corrcoef(found, true)[0, 1]:.3f}"


@click.group(help=__doc__)
def main() -> None:
    """Gather the commands."""
    warnings.simplefilter("ignore", cs.CellsheetWarning)


@main.command()
def recovery() -> None:
    """Find hidden patterns on 469 cells, with targets on the same mesh and on a finer one."""
    true, target = hidden(disc(12).positions), relaxed(disc(12, 1))
    for label, shape in (("same mesh", target), ("another mesh", relaxed(disc(17, 1)))):
        print(f"curvature, {label}:", score(fit(disc(12), shape, "h0").values["h0"], true))
    for seed in range(5):
        points = np.random.default_rng(seed).normal(target.positions, 0.1)
        print("curvature, noise 0.1:", score(fit(disc(12), points, "h0").values["h0"], true))

    def dome(rings: int, strength: float = 0.0) -> cs.Tissue:
        flat = cs.meshes.disc(rings, RADIUS / rings)
        tissue = solid(cs.meshes.lift(flat, lambda x, y: 4 - (x * x + y * y) / 36), 0.2, "pinned")
        tissue.surface.rest.grow(np.exp(strength * hidden(tissue.positions)))
        return relaxed(tissue)

    target = dome(12, 1)
    targets = {"tracked": cs.fitting.Tracked(target.positions), "same mesh": target}
    finer = dome(17, 1)
    carried = RBFInterpolator(dome(17).positions[:, :2], finer.positions, kernel="quintic")
    targets["another mesh"] = finer
    targets["tracked on another mesh"] = cs.fitting.Tracked(carried(dome(12).positions[:, :2]))
    for label, goal in targets.items():
        print(f"growth, {label}:", score(fit(dome(12), goal, "growth").values["growth"], true))


@main.command()
@click.argument("rings", type=int, nargs=-1)
def cost(rings: tuple[int, ...]) -> None:
    """Count a fit in relaxations from flat. 12, 40 and 81 rings are 469, 4,921 and 19,927 cells."""
    fit(disc(6), relaxed(disc(6, 1)), "h0")  # Loads the kernels.
    for count in rings or (12, 40, 81):
        start, true = disc(count), disc(count, 1)
        _, unit = timed(true.relax)
        result, spent = timed(partial(fit, start, true, "h0"))
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(
            f"{true.n_cells:,} cells: {len(result.history) - 1} steps, {spent:.1f} s, "
            f"{spent / unit:.1f} relaxations, {memory:.2f} GB,",
            score(result.values["h0"], hidden(start.positions)),
            flush=True,
        )


@main.command()
@click.option("--out", help="A folder for the result.")
def design(out: str | None) -> None:
    """Design the growth of a flat, free disc into a bowl with three corners, and ramp it."""
    mesh = cs.meshes.disc(20, RADIUS / 20)
    place = (mesh.vertices[:, 0] + 1j * mesh.vertices[:, 1]) / RADIUS
    height = 5 * abs(place) ** 2 + (place**3).real + 0.6 * abs(place) ** 2 * place.imag
    outline = RADIUS * (place + 0.1 * place.conj() ** 2)
    mesh.vertices = np.column_stack([outline.real, outline.imag, height])
    result = fit(solid(cs.meshes.disc(12), 0.02), mesh, ["growth", "growth_axis"], tolerance=0.02)
    print(result, flush=True)
    if out:
        result.save(out)
    for seed in range(4):
        print(ramp := result.ramp(10, seed), f"({ramp.distance:.2g})", flush=True)


@main.command()
@click.argument("folder", type=Path)
@click.option("--cells", default=800)
@click.option("--modulus", default=0.01, help="Over the stiffness times the spacing squared.")
@click.option("--out", help="A folder for the result.")
def gastruloid(folder: Path, cells: int, modulus: float, out: str | None) -> None:
    """Grow a sphere of the same area into FOLDER's gastruloid.ply."""
    target = cs.io.read_mesh(folder / "gastruloid.ply")
    sphere = cs.Surface.from_mesh(cs.meshes.sphere(cells, np.sqrt(target.area / (4 * np.pi))))
    spacing = sphere.length_scale
    tissue, vary = solid(sphere, modulus * spacing**2), ["growth", "growth_axis"]
    result = fit(tissue, target, vary, tolerance=0.09 * spacing, max_steps=30)
    print(result, "\nin spacings:", np.round(result.history / spacing, 3))
    if out:
        result.save(out)


@main.command()
@click.argument("folder", type=Path)
def meristems(folder: Path) -> None:
    """Measure a day's growth in FOLDER's two tracked meristems, and predict their later shapes."""
    from cellsheet.fitting._targets._tracked import laid_over

    for plant, hour in [(plant, hour) for plant in (13, 15) for hour in (0, 24)]:
        tracks = cs.io.read_tracks(folder / f"plant{plant}_tracked.csv")
        before, after = tracks.at(hour), tracks.at(hour + 24)
        grown = cs.analysis.deformation(before, after)
        is_tracked = np.isfinite(grown.positions[:, 0])
        lines = np.column_stack([after.cell_ids, after.cell_data["ancestor_ids"]])
        descends = (lines[None] == before.cell_ids[:, None, None]).any(axis=2)
        gains = (descends @ after.cell_data["volume"] / before.cell_data["volume"])[is_tracked]
        places, areas = before.positions[is_tracked], grown.area[is_tracked]
        near = np.argsort(np.linalg.norm(places[:, None] - places, axis=2), axis=1)[:, :19]
        alone, local = (np.corrcoef(areas, v)[0, 1] for v in (gains, np.median(gains[near], 1)))
        tissue = solid(before, 0.1 * before.length_scale**2)
        tissue.surface.cell_data.update(grown.rates(24))
        for _ in range(4):
            cs.processes.Growth(*GROWTH).apply(tissue, 6.0)
            relaxed(tissue)
        predictions = before.positions, before.positions * np.sqrt(areas.mean()), tissue.positions
        ends = grown.positions[is_tracked]
        misses = [laid_over(p, ends, is_tracked)[is_tracked] - ends for p in predictions]
        none, even, measured = (np.sqrt(3 * np.mean(miss**2)) for miss in misses)
        print(
            f"plant {plant} from {hour} h, {len(ends)} of {before.n_cells} cells tracked: area and "
            f"volume correlate at {local:.3f} ({alone:.2f} cell by cell). Cells end {measured:.2f} "
            f"µm off, against {even:.2f} for even growth and {none:.2f} for none",
            flush=True,
        )


@main.command()
@click.argument("python")
@click.option("--rings", default=12)
def jax(python: str, rings: int) -> None:
    """Fit tracked cells to three misfits, here and in a PYTHON that has triangulax."""
    start, target = disc(rings), relaxed(disc(rings, 1)).positions
    goals = np.sqrt(3 * np.mean((target - start.positions) ** 2)) * np.array([1e-2, 1e-3, 1e-4])
    fit(disc(6), relaxed(disc(6, 1)), "h0")  # Loads the kernels.
    for goal in goals:
        result, spent = timed(partial(fit, start, cs.fitting.Tracked(target), "h0", tolerance=goal))
        print(
            f"cellsheet: misfit {result.misfit:.3g} (goal {goal:.3g}) in {spent:.2f} s", flush=True
        )
    with tempfile.TemporaryDirectory() as folder:
        problem = {"start": start.positions, "faces": start.surface.faces, "held": start.held}
        problem |= {"target": target, "true": hidden(start.positions), "goals": goals}
        np.savez(file := Path(folder, "problem.npz"), modulus=MODULUS, spring=SPRING, **problem)
        subprocess.run([python, Path(__file__).with_name("fitting_in_jax.py"), file], check=True)


if __name__ == "__main__":
    main()
