"""Measure what docs/junctions.md says of adhesion, sorting and driven intercalation.

python benchmarks/junctions.py peel        the force that parts two strips, on two meshes
python benchmarks/junctions.py sort        two cell types, mixed at random
python benchmarks/junctions.py straighten  a wavy border between two types
python benchmarks/junctions.py extend      a disc that intercalates along x, and is then left alone
python benchmarks/junctions.py creep       a sheet that is held stretched, and yields
"""

import argparse
import math

import numpy as np

import cellsheet as cs
from cellsheet import events, forces

MATERIALS = "springs", "membrane"


def peeled_strips(
    spacing: float, adhesion: float, arm: float = 12.0, tail: float = 8.0
) -> cs.Tissue:
    """Two strips, stuck together along a tail, whose arms are held apart in the shape of a T."""
    thickness, radius, points, faces, held = 0.3 * spacing, 3.0, [], [], []
    for side in (-1, 1):
        columns = round((arm + tail) / spacing) + 1
        mesh = cs.meshes.hexagonal_sheet(columns, round(2 / spacing) + 1, spacing, periodic=False)
        x, y, _ = mesh.vertices.T
        # Each strip is jittered along itself in its own way, so that their cells do not line up.
        x = x - x.min() + np.random.default_rng(side + 1).uniform(-0.2, 0.2, len(x)) * spacing
        faces.append(mesh.faces + len(x) * len(points))
        points.append(np.column_stack([x - tail, y, np.full(len(x), side * thickness / 2)]))
        held.append(np.arange(len(x)) % columns == columns - 1)
    surface = cs.Surface(np.concatenate(points), np.concatenate(faces))
    surface.cell_data["friction"] = np.where(np.concatenate(held), math.inf, 1.0)
    contact = forces.SelfContact(0.1, thickness, adhesion=adhesion, adhesion_range=1.0)
    tissue = cs.Tissue(
        surface,
        bending=cs.bending.Plate(1.0, poisson=0.0),
        forces=[forces.Membrane(50.0, poisson=0.0), contact],
        friction="friction",
    )
    x, y, z = tissue.positions.T
    turn = np.clip(x / radius, 0, math.pi / 2)
    rise = radius * (1 - np.cos(turn)) + np.maximum(x - radius * turn, 0)
    tissue.positions = np.column_stack(
        [np.minimum(x, 0) + radius * np.sin(turn), y, z + np.sign(z) * rise]
    )
    return tissue


def peel_forces(spacing: float, adhesion: float, pulls: int) -> np.ndarray:
    """Give the force on a grip over ½ w b, as the front moves on by one cell."""
    tissue, found = peeled_strips(spacing, adhesion), []
    upper = tissue.held & (tissue.positions[:, 2] > 0)
    width = np.ptp(tissue.positions[:, 1])
    for _ in range(pulls):
        if not tissue.relax(1e-4).converged or cs.analysis.crossings(tissue.surface):
            raise RuntimeError("the strips did not come to rest, or crossed")
        found.append(-sum(tissue.forces_by_name().values())[upper, 2].sum())
        tissue.positions[tissue.held, 2] += np.where(upper, 1, -1)[tissue.held] * spacing / pulls
    return np.array(found) / (adhesion * width / 2)


def peel(seeds: range) -> None:
    """Print the peeling force at two energies, and on a finer mesh."""
    for spacing, adhesion in ((1.0, 0.3), (1.0, 0.6), (0.5, 0.3)):
        ratios = peel_forces(spacing, adhesion, 5)
        print(
            f"spacing {spacing}, w = {adhesion}: force over w b / 2 is {ratios.mean():.4f}, "
            f"from {ratios.min():.4f} to {ratios.max():.4f}",
            flush=True,
        )


def solid(material: str) -> list[cs.Force]:
    """Give the paper's springs or a membrane of about their stiffness, with the safeguards."""
    springs = [forces.EdgeElasticity(2.0), forces.AreaElasticity(10.0), forces.ExcludedVolume(10.0)]
    own = springs if material == "springs" else [forces.Membrane(5.0)]
    return [*own, forces.ShapeBarrier(1.0), forces.SelfContact(1.0, 0.3)]


def mixture(tension: float, seed: int, side: int = 10) -> cs.Tissue:
    """Make a periodic sheet of crawling cells, of two types in equal numbers."""
    mesh = cs.meshes.jittered_sheet(side, side, seed=seed)
    types = np.repeat(["a", "b"], side * side // 2)
    mesh.vertex_attributes["type"] = np.random.default_rng(seed).permutation(types)
    return cs.Tissue(
        mesh,
        forces=[*solid("springs"), forces.JunctionTension(tension)],
        events=[events.Intercalation(0.5)],
        processes=[cs.processes.Propulsion(3.0, 1.0)],
        seed=seed,
    )


def mixed_share(tissue: cs.Tissue) -> float:
    """Give the share of junctions that lie between unlike cells."""
    one, two = tissue.surface.cell_data["type"][tissue.surface.edges].T
    return float(np.mean(one != two))


def run_uncrossed(tissue: cs.Tissue, until: float) -> None:
    """Run, and look for crossings at each unit of time."""
    while tissue.time < until:
        tissue.run(tissue.time + 1)
        if cs.analysis.crossings(tissue.surface):
            raise RuntimeError(f"seed {tissue.seed} crosses itself at t = {tissue.time}")


def sort(seeds: range) -> None:
    """Print how mixed two types are, with a tension between them and for two seeds without."""
    for tension in (3.0, 0.0):
        rows = []
        for seed in seeds if tension else seeds[:2]:
            start = mixed_share(tissue := mixture(tension, seed))
            run_uncrossed(tissue, 40.0)
            rows.append([start, mixed_share(tissue)])
        summarise(f"tension {tension}", ["unlike junctions at first", "at t = 40"], rows)


def wavy_stripe(tension: float, seed: int) -> cs.Tissue:
    """Make a stripe of one type along x, whose borders rise and fall by two cells."""
    tissue = mixture(tension, seed, 12)
    (x, y, _), (width, height) = tissue.positions.T, tissue.surface.box
    is_inside = np.abs(y - 2 * np.sin(2 * np.pi * x / width)) < height / 4
    tissue.surface.cell_data["type"] = np.where(is_inside, "a", "b")
    return tissue


def border_length(tissue: cs.Tissue) -> float:
    """Give the length of the stripe's borders, over that of two straight lines."""
    return forces.JunctionTension(1.0).energy(tissue.surface) / (2 * tissue.surface.box[0])


def straighten(seeds: range) -> None:
    """Print the length of a wavy border, with a tension along it and for two seeds without."""
    for tension in (3.0, 0.0):
        rows = []
        for seed in seeds if tension else seeds[:2]:
            start = border_length(tissue := wavy_stripe(tension, seed))
            run_uncrossed(tissue, 20.0)
            rows.append([start, border_length(tissue)])
        summarise(f"tension {tension}", ["length at first", "at t = 20"], rows)


def aspect(tissue: cs.Tissue) -> float:
    """Give the tissue's spread along x over that along y."""
    return float(tissue.positions[:, 0].std() / tissue.positions[:, 1].std())


def extend(seeds: range) -> None:
    """Print a disc's aspect ratio when its drive ends, and long after."""
    for material in MATERIALS:
        rows = []
        for seed in seeds:
            drive = events.Intercalation(rate=0.01, axis="x")
            rules = [drive, events.RimExchange()]
            tissue = cs.Tissue(cs.meshes.disc(8), forces=solid(material), events=rules, seed=seed)
            area = tissue.surface.face_areas.sum()
            run_uncrossed(tissue, 100.0)
            driven, drive.rate = aspect(tissue), 0.0
            tissue.run(300.0)
            change = tissue.surface.face_areas.sum() / area
            rows.append([driven, aspect(tissue), change, cs.analysis.crossings(tissue.surface)])
        summarise(material, ["aspect at t = 100", "at 300", "area ratio", "crossings"], rows)


def sheared_sheet(material: str, seed: int, side: int = 16) -> cs.Tissue:
    """Make a periodic sheet that can yield, and stretch it by a fifth along x at the same area."""
    tissue = cs.Tissue(
        cs.meshes.hexagonal_sheet(side, side),
        forces=solid(material),
        events=[events.Intercalation(rate=0.01, stress=1.0)],
        seed=seed,
    )
    width, height = tissue.surface.box
    tissue.surface.box = width * 1.2, height / 1.2
    return tissue


def shear_stress(tissue: cs.Tissue) -> float:
    """Give the box's tension along x less that along y."""
    stress = tissue.box_stress()
    return float(stress[0, 0] - stress[1, 1])


def creep(seeds: range) -> None:
    """Print the share of its stress that a stretched sheet keeps."""
    times = 20.0, 100.0, 300.0
    for material in MATERIALS:
        rows = []
        for seed in seeds:
            start = shear_stress(tissue := sheared_sheet(material, seed))
            rows.append([])
            for time in times:
                tissue.run(time)
                rows[-1].append(shear_stress(tissue) / start)
        summarise(material, [f"at t = {time:g}" for time in times], rows)


def summarise(title: str, names: list[str], rows: list[list[float]]) -> None:
    """Print the mean and the range over the seeds of each column."""
    columns = zip(names, np.transpose(rows), strict=True)
    parts = (f"{name} {v.mean():.3f} ({v.min():.3f} to {v.max():.3f})" for name, v in columns)
    print(f"{title}: {', '.join(parts)}", flush=True)


def main() -> None:
    """Run the study that the command line names."""
    studies = {study.__name__: study for study in (peel, sort, straighten, extend, creep)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("--seeds", type=int, default=10, help="how many, where chance has a part")
    given = parser.parse_args()
    studies[given.study](range(given.seeds))


if __name__ == "__main__":
    main()
