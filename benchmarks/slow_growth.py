"""Time a doubling at rest, and by following the motion with a friction that hardly holds it back.

python benchmarks/slow_growth.py disc dome wall matrix            5,000 cells, both ways
python benchmarks/slow_growth.py disc --cells 100000 --only-rest
"""

import argparse
import math
import resource
from typing import Any

import numpy as np

import cellsheet as cs

SPACING, RATE = 8.0, math.log(2) / 40


def mesh_and_support(case: str, cells: int) -> tuple[Any, list[cs.Force]]:
    """Give a disc, a shallow dome, or a shell with what is round it."""
    if case in ("disc", "dome"):
        rings = round(math.sqrt(cells / 3))
        mesh, radius = cs.meshes.disc(rings, spacing=SPACING), SPACING * rings
        if case == "dome":
            mesh = cs.meshes.lift(mesh, lambda x, y: 2 - 2 * (x**2 + y**2) / radius**2)
        return mesh, []
    radius = 47.0 * math.sqrt(cells / 500)
    wall = cs.forces.SphereWall(50.0, 2.0, radius=radius + 4)
    return cs.meshes.sphere(cells, radius), [
        wall if case == "wall" else cs.forces.Foundation(0.004)
    ]


def quick_enough(tissue: cs.Tissue, thickness: float) -> float:
    """Give a relaxation time whose drag neither compresses a layer by 0.3% nor buckles it."""
    spreads = np.linalg.eigvalsh(np.cov(tissue.positions.T, bias=True)).clip(0)
    squared_radius, depth, compression = 2 * spreads.sum(), math.sqrt(12 * spreads[0]), 3e-3
    if not tissue.held.any():
        compression = min(compression, 2 * thickness * (thickness + depth) / squared_radius)
    return min(1e-4, compression * 2 * tissue.surface.face_areas.mean() / squared_radius) / RATE


def layer(case: str, cells: int, with_friction: bool = False) -> cs.Tissue:
    """Set up a layer whose area doubles by the time 20."""
    (mesh, support), thickness = mesh_and_support(case, cells), 10.0 if case in "disc dome" else 4.0
    settings: Any = {"growth": RATE, "rim": "pinned" if case == "dome" else "free"}
    tissue = cs.scenarios.layer(mesh, 1.0, thickness, SPACING, **settings)
    if with_friction:
        settings["relaxation_time"] = quick_enough(tissue, thickness)
        tissue = cs.scenarios.layer(mesh, 1.0, thickness, SPACING, **settings)
    tissue.forces += support
    return tissue


def doubling(case: str, cells: int, with_friction: bool) -> float:
    """Print a row, and give the seconds."""
    tissue = layer(case, cells, with_friction)
    first, result = tissue.n_cells, tissue.run(20.0)
    print(
        f"{case:<7}{'friction' if with_friction else 'at rest':<9}{first:>7} to {tissue.n_cells:<7}"
        f"{result.force_evaluations:>8} evaluations {result.seconds:7.1f} s  height "
        f"{np.ptp(tissue.positions[:, 2]):.2f}  energy {sum(tissue.energies().values()):.5g}  "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB",
        flush=True,
    )
    return result.seconds


def main() -> None:
    """Run the cases that the command line asks for."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="+", choices=["disc", "dome", "wall", "matrix"])
    parser.add_argument("--cells", type=int, default=5000)
    parser.add_argument("--only-rest", action="store_true")
    given = parser.parse_args()
    for case in given.cases:
        for with_friction in (False, True):
            layer(case, 100, with_friction).run(6.0)  # Loads the kernels.
        at_rest = doubling(case, given.cells, False)
        if not given.only_rest:
            print(f"{doubling(case, given.cells, True) / at_rest:.1f} times as fast", flush=True)


if __name__ == "__main__":
    main()
