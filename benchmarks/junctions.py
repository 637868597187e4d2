"""Measure what docs/junctions.md says of adhesion, sorting and driven intercalation.

python benchmarks/junctions.py peel       the force that parts two strips, on finer and finer meshes
"""

import argparse
import math

import numpy as np

import cellsheet as cs
from cellsheet import forces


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
    """Print the peeling force on two meshes, at two energies."""
    for spacing, adhesion in ((1.0, 0.3), (1.0, 0.6), (0.5, 0.3), (0.5, 0.6)):
        ratios = peel_forces(spacing, adhesion, 5)
        print(
            f"spacing {spacing}, w = {adhesion}: force over w b / 2 is {ratios.mean():.4f}, "
            f"from {ratios.min():.4f} to {ratios.max():.4f}",
            flush=True,
        )


def main() -> None:
    """Run the study that the command line names."""
    studies = {study.__name__: study for study in (peel,)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("--seeds", type=int, default=10, help="how many, where chance has a part")
    given = parser.parse_args()
    studies[given.study](range(given.seeds))


if __name__ == "__main__":
    main()
