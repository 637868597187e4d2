"""A gel against theory, and its cost: python benchmarks/gel.py accuracy|cost."""

import argparse
import sys
import timeit
from functools import partial
from pathlib import Path

import numpy as np

import cellsheet as cs

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from gels import (
    SHAPES,
    WRINKLES,
    boundary_elements,
    buckling,
    core_stiffness,
    harmonic_stiffness,
    outlines,
    sinking,
    strip_waves,
    uneven_sphere,
    work_of,
)


def accuracy() -> None:
    """Print the errors on irregular meshes."""
    for depth in WRINKLES:
        errors = np.array(buckling(depth, 700)) - 1
        text = "wavelength {:+.1%}, critical stress {:+.1%}, critical log strain {:+.1%}"
        print(f"depth {depth:g}:", text.format(*errors))
    for periodic in (True, False):
        for thickness in (1.0, 2.0):
            error = sinking(cs.meshes.jittered_sheet(50, 58, periodic=periodic), thickness) - 1
            print(f"point load, {periodic=}, a film {thickness:g} cells thick: {error:+.1%}")
    print("against boundary elements:", ", ".join(SHAPES))
    for name, sheet in outlines().items():
        for material in ((0.5, np.inf), (0.5, 5.0), (0.5, 2.0), (0.3, 3.0)):
            case = sheet, SHAPES.values(), *material
            errors = work_of(*case) / boundary_elements(*case) - 1
            print(f"{name}, (ν, depth) = {material}:", *(f"{error:+.1%}" for error in errors))
    for rows in (6, 14, 36):
        errors = strip_waves(rows, [1, 2, 4, 8]) - 1
        print(f"waves 48, 24, 12 and 6 long, on {rows} rows:", *(f"{e:+.1%}" for e in errors))
    sphere = uneven_sphere(600)
    for nu in (0.5, 0.3):
        gel = cs.forces.Gel(2 * (1 + nu), nu)
        ratios = {
            n: harmonic_stiffness(gel, sphere, n) / core_stiffness(n, nu) for n in range(2, 9)
        }
        print(f"core, ν = {nu}:", ", ".join(f"l = {n}: {r - 1:+.1%}" for n, r in ratios.items()))


def cost() -> None:
    """Print the time of one evaluation, for some cells and for ten times as many."""
    meshes = {
        "periodic sheet": lambda n: cs.meshes.jittered_sheet(*[2 * round(n**0.5 / 2)] * 2),
        "disc": lambda n: cs.meshes.disc(round((n / 3) ** 0.5)),
        "sphere": cs.meshes.sphere,
    }
    for name, make in meshes.items():
        counts, times = [], []
        for n in (3000, 30_000):
            surface, gel = cs.Surface.from_mesh(make(n)), cs.forces.Gel(1.0)
            gel.prepare(surface)
            surface.positions += np.random.default_rng(0).normal(0, 0.01, surface.positions.shape)
            counts.append(surface.n_cells)
            times.append(1e3 * min(timeit.repeat(partial(gel.force, surface), number=1, repeat=30)))
        print(
            f"{name}: {times[0]:.2f} ms for {counts[0]} cells, {times[1]:.1f} ms for {counts[1]}; "
            f"{10 * times[1] / times[0] * counts[0] / counts[1]:.1f} times for ten times the cells"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["accuracy", "cost"])
    {"accuracy": accuracy, "cost": cost}[parser.parse_args().what]()
