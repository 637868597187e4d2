"""Let the germ band of a measured fly embryo converge, and see how far it extends round the pole.

Usage:
    python benchmarks/germ_band.py novosparc_bdtnp_geometry.txt
    python benchmarks/germ_band.py novosparc_bdtnp_geometry.txt --cells 600 --anchoring 0

The egg is that of epithelia.py: x runs from head to tail, and z from ventral to dorsal. Lengths are
in micrometres, stresses in the blastoderm's Young's modulus, and the extension takes a time of 1.
"""

import argparse
import math
import time

import numpy as np
import trimesh
from epithelia import HEIGHT, egg

import cellsheet as cs

HEAD, TAIL, BLUR = 0.34, 0.91, 0.025  # The trunk's ends and their width, in lengths of the egg.
FLANK, FLANK_BLUR = 110.0, 10.0  # The germ band's edge, in degrees from the ventral midline.
EXTENSION = 2.25  # Of the germ band, if nothing resisted it. The measured range is 2 to 2.5.
YOLK = 10.0  # Its bulk modulus.


def embryo_of(
    mesh: trimesh.Trimesh,
    envelope: cs.Force,
    softness: float = 0.1,
    anchoring: float = 0.01,
    seed: int = 0,
) -> cs.Tissue:
    """Set up a blastoderm whose germ band will converge, beside a soft dorsal amnioserosa."""
    embryo = cs.scenarios.layer(mesh, young=1.0, thickness=HEIGHT, seed=seed)
    (x, y, z), data = embryo.positions.T, embryo.surface.cell_data
    along, around = (x - x.min()) / np.ptp(x), np.degrees(np.arctan2(np.abs(y), -z))
    trunk = (1 + np.tanh((along - HEAD) / BLUR)) * (1 + np.tanh((TAIL - along) / BLUR)) / 4
    band = trunk * (1 + np.tanh((FLANK - around) / FLANK_BLUR)) / 2
    membrane, plate, young = embryo.terms["membrane"], embryo.bending, softness ** (trunk - band)
    data["stiffness"], data["modulus"] = membrane.stiffness * young, plate.modulus * young
    membrane.stiffness, plate.modulus = "stiffness", "modulus"
    data["extension"] = math.log(EXTENSION) * band
    data["convergence"] = -data["extension"]
    data["head"] = anchoring * (along < HEAD - BLUR)
    embryo.forces += [envelope, cs.forces.VolumeConstraint(YOLK), cs.forces.Anchoring("head")]
    embryo.processes.append(cs.processes.Growth("extension", "convergence", axis="x"))
    embryo.events.append(cs.events.Intercalation(embryo.surface.length_scale, cooldown=0.0))
    return embryo


def extend(embryo: cs.Tissue) -> float:
    """Run it, and give how far the cells at the posterior pole advance, in lengths of the egg."""
    start, blastoderm, began = embryo.positions.copy(), embryo.surface.copy(), time.perf_counter()
    length, rates = np.ptp(start[:, 0]), embryo.surface.cell_data["extension"]
    tip = np.argsort(-start[:, 0])[: max(3, embryo.n_cells // 200)]
    for moment in np.arange(1, 6) / 5:
        embryo.run(moment)
        move = (embryo.positions - start)[tip].mean(axis=0)
        angles, folds = (
            np.degrees(embryo.mesh.face_angles),
            cs.analysis.folds(embryo, blastoderm, 10.0),
        )
        print(
            f"t = {moment:g}: the tip has advanced {-move[0] / length:.1%}, and is {move[2]:.0f} "
            f"µm up and {abs(move[1]):.0f} aside. Angles {angles.min():.0f}° to "
            f"{angles.max():.0f}°, folds {folds['depth'].round().tolist()} deep, "
            f"{cs.analysis.crossings(embryo)} crossings; {time.perf_counter() - began:.0f} s",
            flush=True,
        )
    # The moves of neighbours that began in line with the egg's axis give the band's true stretch.
    pairs = blastoderm.edges[(rates[blastoderm.edges] > 0.9 * rates.max()).all(axis=1)]
    before, after = (np.diff(points[pairs], axis=1)[:, 0] for points in (start, embryo.positions))
    sizes = np.linalg.norm([before, after], axis=2)
    old, new = sizes[:, np.abs(before[:, 0]) > 0.95 * sizes[0]].sum(axis=1)
    print(f"The germ band is {new / old:.2f} times as long")
    return float(-move[0] / length)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("file")
    parser.add_argument("--cells", type=int, default=1500)
    parser.add_argument("--softness", type=float, default=0.1, help="the amnioserosa's modulus")
    parser.add_argument("--anchoring", type=float, default=0.01, help="that of the head")
    parser.add_argument("--flow", type=float, help="the time in which shear stress relaxes")
    parser.add_argument("--no-flips", action="store_true", help="cells keep their neighbours")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--save", help="a file for the embryo's checkpoint")
    options = parser.parse_args()
    cells, wall = egg(options.file, options.cells)
    result = embryo_of(cells, wall, options.softness, options.anchoring, options.seed)
    if options.flow:
        result.processes.append(cs.processes.Remodelling(options.flow, area_time=math.inf))
    if options.no_flips:
        result.events.clear()
    extend(result)
    if options.save:
        result.save(options.save)
