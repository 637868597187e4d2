"""Grow cysts of cells with a height, and make a cephalic furrow in a measured fly embryo.

Usage:
    python benchmarks/epithelia.py cysts
    python benchmarks/epithelia.py furrow novosparc_bdtnp_geometry.txt

The embryo's nuclei are from the Berkeley Drosophila Transcription Network Project, as they are
given in rajewsky-lab/novosparc. Lengths are in micrometres.
"""

import argparse
import time

import numpy as np
import trimesh

import cellsheet as cs

HEIGHT, GAP = 25.0, 2.0  # Of the blastoderm, and between it and its envelope.
PLACE, WIDTH = -75.0, 22.0  # Of the line of cells, along the egg.
APICAL, LATERAL = 3.5, 4.0  # The factors by which its tensions rise.


def cysts() -> None:
    """Grow a cyst of 100 cells for three cycles, with ten seeds and two heights."""
    for height in (9.0, 18.0):
        began, errors, means, strays, crossings = time.perf_counter(), [], [], [], 0
        for seed in range(10):
            mesh = cs.meshes.sphere(100, 25.0)
            cyst = cs.scenarios.epithelium(mesh, height, 1.0, 1.0, cycle=1.0, seed=seed)
            start = cs.analysis.cell_shapes(cyst)["volume"].sum()
            for moment in np.arange(1, 13) / 4:
                cyst.run(moment)
                means.append(cyst.surface.thickness.mean() / height - 1)
                strays += list(np.abs(cyst.surface.thickness / height - 1))
            between = 2 * (cyst.surface.volume - cyst.lumen_volume())
            outer_excess = cs.analysis.cell_shapes(cyst).eval("height * (apical_area - basal_area)")
            errors.append((between + outer_excess.sum() / 4) / (8 * start) - 1)
            crossings += cs.analysis.crossings(cyst)
        print(
            f"height {height:g}: {(time.perf_counter() - began) / 10:.1f} s each, {crossings} "
            f"crossings. The volume between the surfaces is off by {np.abs(errors).max():.2%}, and "
            f"the mean height by up to {np.abs(means).max():.1%}. Single heights: 95% within "
            f"{np.quantile(strays, 0.95):.0%}, all within {max(strays):.0%}"
        )


def egg(file: str, n_cells: int) -> tuple[trimesh.Trimesh, cs.forces.MeshWall]:
    """Lay cells over the measured nuclei, and give them with the envelope round them."""
    nuclei = cs.io.read_mesh(file)
    envelope = cs.meshes.cover(nuclei, 800)
    envelope.vertices += (HEIGHT / 2 + GAP) * cs.Surface.from_mesh(envelope).cell_normals
    mesh = cs.meshes.cover(nuclei, n_cells) if n_cells else nuclei
    return mesh, cs.forces.MeshWall(100.0, HEIGHT / 2, envelope)


def furrow(file: str, n_cells: int, spreading: float, seed: int) -> cs.Tissue:
    """Let a line of cells shorten and constrict, in five stages, while the others may spread."""
    mesh, envelope = egg(file, n_cells)
    mesh.vertex_attributes["apical"] = np.ones(len(mesh.vertices))
    embryo = cs.scenarios.epithelium(mesh, HEIGHT, "apical", 1.0, seed=seed)
    embryo.forces += [envelope, cs.forces.VolumeConstraint(1.0)]
    embryo.run(1.0)
    blastoderm, data, began = embryo.surface.copy(), embryo.surface.cell_data, time.perf_counter()
    line, lateral = (
        np.abs(embryo.positions[:, 0] - PLACE) < WIDTH / 2,
        data["lateral_tension"].copy(),
    )
    for share in np.arange(1, 6) / 5:
        data["apical"] = 1 + share * (APICAL - 1) * line
        shortening = 1 + share * (LATERAL - 1) * line
        data["lateral_tension"] = lateral * shortening * (1 + share * (spreading - 1))
        embryo.run(embryo.time + 1)
        folds, heights = cs.analysis.folds(embryo, blastoderm, 10.0), embryo.surface.thickness
        print(
            f"{share:.0%}: the line is {heights[line].mean():.1f} tall, and the rest "
            f"{np.median(heights):.1f}. Folds {folds['depth'].round().tolist()} deep, with "
            f"{folds['area'].sum() / 2:,.0f} µm² on a side; {time.perf_counter() - began:.0f} s",
            flush=True,
        )
    return embryo


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("check", choices=["cysts", "furrow"])
    parser.add_argument("file", nargs="?")
    parser.add_argument("--cells", type=int, default=1500, help="0 takes the measured cells")
    parser.add_argument("--spreading", type=float, default=1.4, help="on all lateral tension")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--save", help="a file for the embryo's checkpoint")
    options = parser.parse_args()
    if options.check == "cysts":
        cysts()
    else:
        result = furrow(options.file, options.cells, options.spreading, options.seed)
        if options.save:
            result.save(options.save)
