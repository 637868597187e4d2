"""Hold Membrane, Plate and Foundation against known answers, and grow tissues with all of it on.

python benchmarks/shells.py sphere          a shell in a matrix swells under a pressure
python benchmarks/shells.py rings           a tube in a matrix buckles under compression
python benchmarks/shells.py obstacles       the roof, the pinched cylinder and the hemisphere
python benchmarks/shells.py grow [FILE]     a tube, or a measured tissue, for three cell cycles
"""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np
import trimesh
from folding import Worst
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigs, splu
from scipy.spatial import Delaunay

import cellsheet as cs
from cellsheet.tissue._mechanics import problem_of

Array = np.ndarray


def solid(
    mesh: Any, stiffness: float, modulus: float, poisson: float, *others: cs.Force
) -> cs.Tissue:
    """A shell that is at rest as given."""
    plate = cs.bending.Plate(modulus, poisson=poisson, from_mesh=True)
    return cs.Tissue(mesh, bending=plate, forces=[cs.forces.Membrane(stiffness, poisson), *others])


def swelling(n_cells: int, matrix: float) -> float:
    """Give the swelling over p / (K + 2Y / (1 - ν) R²)."""
    radius, poisson, pressure = 5.0, 0.3, 1e-4
    loads = cs.forces.Foundation(matrix), cs.forces.LumenPressure(pressure)
    tissue = solid(cs.meshes.sphere(n_cells, radius), 1.0, 0.01, poisson, *loads)
    assert tissue.relax()
    rise = np.linalg.norm(tissue.positions, axis=1).mean() - radius
    return rise * (matrix + 2 / ((1 - poisson) * radius**2)) / pressure


def sphere(given: argparse.Namespace) -> None:
    """Print the swelling with a soft, a like and a stiff matrix."""
    for n_cells in given.sizes or (100, 400, 1600):
        ratios = (f"K = {matrix:g}: {swelling(n_cells, matrix):.4f}" for matrix in (0.01, 0.1, 1.0))
        print(f"{n_cells:5} cells ", "  ".join(ratios), flush=True)


def buckling(cells_per_wave: int, stretch: float) -> tuple[float, float]:
    """Buckle a periodic tube that is `stretch` predicted wavelengths long.

    Give the load over 2√(D (K + Y/R²)), and the share of the mode that is one ring.
    """
    radius, wave = 3.0, 2 * math.pi
    matrix, length = 1 / radius**2, stretch  # So the matrix and the hoops resist alike.
    modulus = 2 * matrix / wave**4
    load = 2 * math.sqrt(modulus * 2 * matrix)
    around = 2 * round(math.pi * radius * cells_per_wave / 0.866)
    mesh = cs.meshes.cylinder(radius, length, cells_per_wave, around)
    tissue, states = solid(mesh, 1.0, modulus, 0.3, cs.forces.Foundation(matrix)), []
    for share in (0.80, 0.85):
        tissue.surface.box = (length * (1 - share * load), math.inf)
        assert tissue.relax()
        pull = tissue.stress()[:, 0, 0] @ tissue.surface.barycentric_areas / tissue.surface.box[0]
        stiffness = problem_of(tissue).stiffness(tissue.positions)
        states.append((-pull / (2 * math.pi * radius), stiffness, stiffness.matrix))
    (low, _, before), (high, stiffness, after) = states
    # The stiffness falls in proportion to the load, until one mode has none.
    solve = stiffness.solver(1e-9).solve
    loss = LinearOperator(after.shape, lambda v: solve(before @ v - after @ v), dtype=float)
    rates, modes = eigs(loss, 1, which="LR", tol=1e-5, v0=np.cos(np.arange(after.shape[0]) ** 2))
    heights = np.sum(modes.real.reshape(-1, 3) * tissue.surface.cell_normals, axis=1)
    ring = np.exp(2j * np.pi * tissue.positions[:, 0] / tissue.surface.box[0])
    purity = 2 * abs(np.mean(heights * ring)) ** 2 / np.mean(heights**2)
    return (high + (high - low) / rates[0].real) / load, purity


def rings(given: argparse.Namespace) -> None:
    """Print the least buckling load over all lengths, and the length that has it."""
    stretches = np.array([0.92, 1.0, 1.08])
    for count in given.sizes or (8, 12):
        loads, purities = np.transpose([buckling(count, stretch) for stretch in stretches])
        curve = np.polynomial.Polynomial.fit(np.log(stretches), loads, 2)
        best = curve.deriv().roots()[0]
        print(
            f"{count:3} cells to a wave: wavelength {math.exp(best):.4f}, load {curve(best):.4f}, "
            f"share of the mode that is a ring {purities.min():.3f}",
            flush=True,
        )


def sheet(columns: int, rows: int, wraps: bool, jitter: float) -> tuple[Array, ...]:
    """Give u and v from 0 to 1, and faces. The lines at quarters are straight, to bear loads."""
    i, j = (index.ravel() for index in np.mgrid[: columns + 1, : rows + 1 - wraps])
    index, rng = np.arange(len(i)).reshape(columns + 1, -1), np.random.default_rng(0)
    index = np.column_stack([index, index[:, 0]]) if wraps else index
    a, b, c, d = (
        part.ravel() for part in (index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:])
    )
    other = rng.random(len(a)) < 0.5 if jitter else np.zeros(len(a), bool)
    faces = np.where(other, [a, b, d, b, c, d], [a, b, c, a, c, d]).T.reshape(-1, 3)
    u = i + rng.uniform(-jitter, jitter, len(i)) * (4 * i % columns != 0)
    v = j + rng.uniform(-jitter, jitter, len(i)) * (4 * j % rows != 0)
    return u / columns, v / rows, faces


def deflection(
    points: Array,
    faces: Array,
    young: float,
    thickness: float,
    poisson: float,
    loads: Array,
    fixed: Array,
) -> Array:
    """Give the linear response, (n, 3), with the `fixed` components held.

    A tissue holds a cell in all directions or none, so the supports are put on its matrix.
    """
    mesh = trimesh.Trimesh(points, faces, process=False)
    modulus = young * thickness**3 / (12 * (1 - poisson**2))
    tissue = solid(mesh, young * thickness, modulus, poisson)
    matrix = problem_of(tissue).stiffness(tissue.positions).matrix
    assert not matrix.left.size
    free, moves = np.flatnonzero(~fixed), np.zeros(points.size)
    factors = splu(sparse.csc_array(matrix.local[free][:, free]), "MMD_AT_PLUS_A", 0.0)
    moves[free] = factors.solve(loads.ravel()[free])
    return moves.reshape(-1, 3)


def barrel(u: Array, angle: Array, radius: float, length: float) -> tuple[Array, Array]:
    """Give points on a cylinder along x, and what diaphragms at its two ends hold."""
    points = np.column_stack([length * (u - 0.5), radius * np.sin(angle), radius * np.cos(angle)])
    fixed = np.outer((u == 0) | (u == 1), [False, True, True])
    fixed[np.abs(u - 0.5).argmin(), 0] = True
    return points, fixed


def roof(n: int, jitter: float) -> tuple[int, float]:
    """Scordelis and Lo's roof sags under its weight, by 0.3024 in the middle of a free edge."""
    u, v, faces = sheet(n, n, False, jitter)
    points, fixed = barrel(u, np.radians(80) * (v - 0.5), 25.0, 50.0)
    loads = np.outer(cs.Surface(points, faces).barycentric_areas, [0, 0, -90.0])
    moves = deflection(points, faces, 4.32e8, 0.25, 0.0, loads, fixed)
    return len(u), -moves[(u == 0.5) & (v % 1 == 0), 2].mean() / 0.3024


def cylinder(n: int, jitter: float) -> tuple[int, float]:
    """Two unit forces pinch the middle of a cylinder, each by 1.8248e-5."""
    u, v, faces = sheet(n, 3 * n, True, jitter)
    points, fixed = barrel(u, 2 * np.pi * v, 300.0, 600.0)
    loads = -points / 300 * ((u == 0.5) & (v % 0.5 == 0))[:, None]
    moves = deflection(points, faces, 3e6, 3.0, 0.3, loads, fixed)
    return len(u), np.vdot(moves, loads) / 2 / 1.8248e-5


def hemisphere(n: int, jitter: float) -> tuple[int, float]:
    """Four forces of 2, in and out by turns, move the free rim of a hemisphere by 0.0924."""
    # Circles of 4, 8, 12... cells: half an octahedron, divided and blown up.
    circle = np.repeat(np.arange(n + 1), np.maximum(4 * np.arange(n + 1), 1))
    place = np.arange(len(circle)) - np.searchsorted(circle, circle)
    shake = np.random.default_rng(0).uniform(-jitter, jitter, (2, len(circle))) * (circle % n > 0)
    down = np.pi / 2 * (circle + shake[0]) / n
    turn = np.pi / 2 * (place + shake[1]) / np.maximum(circle, 1)
    flat = np.column_stack([np.cos(turn), np.sin(turn)])
    points = 10 * np.column_stack([flat * np.sin(down)[:, None], np.cos(down)])
    faces = Delaunay(flat * np.tan(down / 2)[:, None]).simplices
    loaded, loads = np.flatnonzero((circle == n) & (place % n == 0)), np.zeros_like(points)
    loads[loaded] = points[loaded] / 10 * [[2], [-2], [2], [-2]]
    fixed = np.zeros(points.shape, bool)  # Just enough to rule out rigid motions.
    fixed[loaded[[0, 2]], 1:] = fixed[loaded[1], 0] = fixed[loaded[1], 2] = True
    moves = deflection(points, faces, 6.825e7, 0.04, 0.3, loads, fixed)
    return len(points), np.vdot(moves, loads) / 8 / 0.0924


def obstacles(given: argparse.Namespace) -> None:
    """Print each deflection over the published one (Belytschko et al. 1985)."""
    for case in (roof, cylinder, hemisphere):
        for jitter in (0.0, 0.2):
            results = (case(n, jitter) for n in given.sizes or (16, 32, 64))
            row = "  ".join(f"{cells:6} cells {ratio:.4f}" for cells, ratio in results)
            print(f"{case.__name__:<11}{'irregular' if jitter else 'regular':<10}{row}", flush=True)


class CountedRemodelling(cs.processes.Remodelling):
    """Keeps the factor by which it has itself changed the rest area."""

    needs_rest = False

    def __init__(self, time: float, curvature_time: float) -> None:
        super().__init__(time, curvature_time)
        self.factor = 1.0

    def apply(self, tissue: cs.Tissue, dt: float) -> None:
        """Remodel, and count."""
        before = tissue.surface.rest.cell_areas.sum()
        super().apply(tissue, dt)
        self.factor *= tissue.surface.rest.cell_areas.sum() / before


def grow_one(mesh: Any, seed: int, given: argparse.Namespace) -> bool:
    """Double the area in each cycle of 100, print a row, and tell whether all stayed sound."""
    surface = cs.Surface.from_mesh(mesh)
    spacing, rate = surface.length_scale, math.log(2) / 100
    growth = cs.processes.Growth(rate / 2)
    if given.file is None:  # The tube grows twice as fast along itself as round itself.
        growth = cs.processes.Growth(2 * rate / 3, rate / 3, "x")
    tissue = solid(surface, 1.0, 0.05 * spacing**2, 1 / 3)
    tissue.forces.append(cs.forces.Foundation(given.matrix / spacing**2))
    tissue.processes = [growth, memory := CountedRemodelling(given.remodelling, 100.0)]
    sizes = np.random.default_rng(seed).uniform(1.05, 1.25, tissue.n_cells) * spacing**2
    tissue.surface.cell_data["size"] = sizes
    tissue.events = [
        cs.events.Division(None, given.axis, size="size"),
        cs.events.Intercalation(0.5 * spacing, 0.25),
    ]
    tissue.seed, tissue.rim, tissue.integrator = seed, given.rim, cs.integrators.QuasiStatic()
    cs.scenarios.add_safeguards(tissue)
    area, log, failure = tissue.surface.rest.cell_areas.sum(), cs.observers.EventLog(), ""
    try:
        tissue.run(100.0 * given.cycles, observers=[log, worst := Worst()])
    except cs.errors.SimulationError as error:
        failure = f"  FAILED {error}"
    ratio = tissue.surface.rest.cell_areas.sum() / (area * math.exp(rate * tissue.time))
    print(
        f"seed {seed}  t {tissue.time:3.0f}  cells {surface.n_cells} to {tissue.n_cells}  flips "
        f"{(log.table['kind'] == 'flip').sum()}  crossings {worst.crossings}  crease "
        f"{worst.crease:.0f}  quality {worst.quality:.2f}  rest area over Growth's {ratio:.4f}, "
        f"without what remodelling did {ratio / memory.factor:.4f}  evaluations "
        f"{tissue.force_evaluations}{failure}",
        flush=True,
    )
    if given.keep is not None:
        tissue.save(given.keep / f"seed_{seed}.cellsheet")
    return not failure and not worst.crossings and abs(ratio / memory.factor - 1) < 0.01


def grow(given: argparse.Namespace) -> None:
    """Grow one tissue for each seed."""
    mesh = cs.io.read_mesh(given.file) if given.file else cs.meshes.tube(100, 1.8, 7.0)
    sound = [grow_one(mesh, seed, given) for seed in given.seeds]
    print(f"{sum(sound)} of {len(sound)} ran to the end with no crossing and the right rest area")


def main() -> None:
    """Run the case that the command line asks for."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    cases = parser.add_subparsers(required=True)
    for case in (sphere, rings, obstacles, grow):
        options = cases.add_parser(case.__name__, help=case.__doc__)
        options.set_defaults(case=case)
        if case is not grow:
            options.add_argument("--sizes", type=int, nargs="+")
    options.add_argument("file", nargs="?", type=Path)
    options.add_argument("--seeds", type=int, nargs="+", default=range(10))
    options.add_argument("--cycles", type=float, default=3.0)
    options.add_argument("--matrix", type=float, default=0.01, help="K, over Y / spacing²")
    options.add_argument("--remodelling", type=float, default=100.0, help="of the rest lengths")
    options.add_argument("--rim", default="free")
    options.add_argument("--axis", default="long", help="of division")
    options.add_argument("--keep", type=Path, help="a folder for the last states")
    given = parser.parse_args()
    given.case(given)


if __name__ == "__main__":
    main()
