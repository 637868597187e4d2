"""Check the material against known answers. docs/material.md quotes the results.

Usage: python benchmarks/material.py CHECK, where --help lists the checks. Only `cost` is timed,
and wants an otherwise idle machine. `cellsheet response` has the moduli and the free edges.
"""

import math
import timeit
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
import sympy
from matplotlib.figure import Figure

import cellsheet as cs
from cellsheet.bending import Julicher, Plate
from cellsheet.forces import Membrane
from cellsheet.studies._response import _meshes as families

check = click.Group(help=__doc__)
cells = click.option("--cells", default=400, show_default=True, help="Roughly how many.")
picture = click.option("--picture", type=Path, help="Draw the result to this file.")
real = click.argument("real", type=Path)


def grown_disc(cells: int, thickness: float, round_it: Any) -> tuple[cs.Tissue, Any]:
    """Grow an irregular disc of radius 1 round its circles.

    The factor is a function of the radius. Give the tissue, and where its cells began.
    """
    flat = families.disc("grown_x", round(1.1 * cells), 0)
    start = flat.positions / np.linalg.norm(flat.positions, axis=1).max()
    mesh = cs.Surface(start, flat.faces)
    radii = np.linalg.norm(start, axis=1)
    mesh.cell_data.update(radial=start, round=np.log(round_it(radii)))
    tissue = cs.scenarios.layer(mesh, 1.0, thickness, across="round", axis="radial")
    tissue.events = []  # Each cell stays, to be compared with where it began.
    tissue.run(1.0)
    return tissue, start


def draw(tissue: cs.Tissue, file: Path | None) -> None:
    """Save a picture of the tissue, if one is wanted."""
    if file:
        ax: Any = Figure(figsize=(7, 6)).add_subplot(projection="3d")
        ax.plot_trisurf(*tissue.positions.T, triangles=tissue.surface.faces, edgecolor="k", lw=0.2)
        ax.set_aspect("equal")
        ax.figure.savefig(file)


@check.command()
@cells
@picture
def cone(cells: int, picture: Path | None) -> None:
    """A disc grown by 0.8 round its circles is a cone, the sine of whose half-angle is 0.8."""
    tissue, start = grown_disc(cells, 0.01, lambda r: np.full_like(r, 0.8))
    flank = np.linalg.norm(start, axis=1) > 0.3
    normals = tissue.surface.cell_normals[flank]
    axis = np.average(normals, 0, tissue.surface.barycentric_areas[flank])
    sines = normals @ axis / np.linalg.norm(axis)
    click.echo(f"{tissue.n_cells} cells: {sines.mean():.4f} ± {sines.std():.4f} for 0.8")
    draw(tissue, picture)


@check.command()
@cells
@picture
def cap(cells: int, picture: Path | None) -> None:
    """A thin disc grown by sin(r)/r round its circles is a cap of the sphere of radius 1."""
    tissue, _ = grown_disc(cells, 0.005, lambda r: np.sinc(r / math.pi))
    points = tissue.positions
    fit = np.linalg.lstsq(np.column_stack([2 * points, points[:, 0] ** 0]), (points**2).sum(1))[0]
    radii = np.linalg.norm(points - fit[:3], axis=1)
    click.echo(f"{tissue.n_cells} cells: radius {radii.mean():.4f} ± {radii.std():.4f} for 1")
    draw(tissue, picture)


@check.command()
@cells
@picture
def saddle(cells: int, picture: Path | None) -> None:
    """A disc grown by sinh(r/2)/(r/2) round its circles is a saddle of Gaussian curvature -1/4."""
    tissue, start = grown_disc(cells, 0.01, lambda r: np.sinc(0.5j * r / math.pi).real)
    # A rim edge grows as its face does, a little way in, which flattens the last circle of cells.
    surface, inner = tissue.surface, np.linalg.norm(start, axis=1) < 0.8
    curvature = cs.bending.angle_deficit_curvature(surface)[inner]
    mean = np.average(curvature, weights=surface.mixed_areas[inner])
    rim = surface.positions[surface.on_rim] - surface.positions.mean(axis=0)
    frame = np.linalg.svd(rim, full_matrices=False)[2]
    x, y, z = frame @ rim.T
    waves = max(range(1, 9), key=lambda n: abs(z @ np.exp(1j * n * np.arctan2(y, x))))
    click.echo(f"{tissue.n_cells} cells: curvature {mean:.4f} for -0.25; {waves} waves on the rim")
    draw(tissue, picture)


@check.command()
@cells
@picture
def strip(cells: int, picture: Path | None) -> None:
    """A strip with a rest curvature along one direction rolls up that way, on any mesh."""
    for kind in ("lattice", "grown_x"):
        for degrees in (0, 30, 90):
            flat, angle = families.strip(kind, cells, 0), math.radians(degrees)
            along = np.array([math.cos(angle), math.sin(angle), 0])
            radius = np.ptp(flat.positions @ along) / 4
            tissue = cs.scenarios.layer(flat, 1.0, flat.length_scale, safeguards=False)
            tissue.surface.rest.curvature = np.outer(along, along) / radius
            result = tissue.relax(1e-6)
            # The line that stays straight is square to all normals.
            normals = tissue.surface.cell_normals[~flat.on_rim]
            axis = np.linalg.svd(normals, full_matrices=False)[2][2]
            plane = np.column_stack([flat.positions[:, :2], np.ones(flat.n_cells)])
            x, y, _ = np.linalg.lstsq(plane, tissue.positions @ axis)[0]
            miss = math.degrees(math.asin(abs(along[:2] @ [x, y]) / math.hypot(x, y)))
            found = 2 * radius * Julicher().curvature(tissue.surface).mean[~flat.on_rim].mean()
            click.echo(
                f"{kind}, {flat.n_cells} cells, along {degrees}°: {miss:.2f}° off, curvature "
                f"{found:.4f} for 1{'' if result.converged else ', not converged'}"
            )
            if degrees == 30:
                draw(tissue, picture)


@check.command()
def decay() -> None:
    """Held at a strain of 1%, every component of the stress falls as exp(-t/τ)."""
    shell = families.vesicle("grown_x", 400, 0)
    parts: Any = {"bending": Plate(1e-3, from_mesh=True), "forces": [Membrane(1.0)]}
    tissue = cs.Tissue(shell, friction=math.inf, processes=[cs.processes.Remodelling(5.0)], **parts)
    tissue.positions *= [1.01, 0.995, 1.0]
    before = tissue.stress_by_name()
    tissue.run(10.0)
    for name, stress in tissue.stress_by_name().items():
        miss = np.linalg.norm(stress * math.exp(2) - before[name], axis=0)
        worst = (miss / np.linalg.norm(before[name], axis=0)).max()
        click.echo(f"{name}: after 2τ the worst component is {worst:.2%} off")


@check.command()
@real
def area(real: Path) -> None:
    """A meristem's rest area is what its growth says, through three cycles of edits."""
    rates = {"growth": 0.4 * math.log(2) / 100, "across": 0.6 * math.log(2) / 100, "axis": "x"}
    tissue = cs.scenarios.layer(real / "meristems/plant18_04h.csv", 1.0, 5.0, **rates)  # type: ignore[arg-type]
    tissue.events += [cs.events.RimExchange()]
    start, kinds = tissue.surface.rest.face_areas.sum(), []
    result = tissue.run(300.0, stop=lambda tissue: kinds.extend(e.kind for e in tissue.last_edits))
    click.echo(", ".join(f"{kinds.count(kind)} {kind}s" for kind in sorted(set(kinds))))
    click.echo(
        f"rest area {tissue.surface.rest.face_areas.sum() / start:.12f} for 8, true area "
        f"{tissue.surface.face_areas.sum() / start:.3f}, {result.force_evaluations:,} evaluations, "
        f"{cs.analysis.crossings(tissue.surface)} crossings"
    )


@check.command()
@real
@click.option("--every", default=1, help="Take every so many of the meristems.")
def rest(real: Path, every: int) -> None:
    """Measured tissues stay as measured. REAL has meristems/*.csv and the fly blastoderm."""
    warnings.simplefilter("ignore", cs.errors.CellsheetWarning)
    meristems = sorted(real.glob("meristems/*.csv"))[::every]
    for name, files in ("meristems", meristems), ("fly", [real / "novosparc_bdtnp_geometry.txt"]):
        moves = []
        for mesh in map(cs.io.read_mesh, files):
            for rim in ("pinned", "free"):
                tissue = cs.scenarios.growing_mesh(mesh, cycle=math.inf, rim=rim)
                tissue.run(100.0)
                move = np.linalg.norm(tissue.positions - mesh.vertices, axis=1).max()
                moves.append(move / tissue.metadata["spacing"])
        click.echo(f"{name} ({len(files)}): no cell has moved by over {max(moves):.2g} spacings")


class MembraneAsEnergy(cs.forces.EnergyForce):
    """`Membrane(1.0)` again."""

    def cell_energy(self, cell: Any, edge: Any, face: Any) -> Any:
        """Give one cell's energy."""
        (b, _, c), (first, second, third) = face.vectors, (x * x for x in face.rest_lengths)
        squares = third * b.dot(b) + first * c.dot(c) + (first + third - second) * b.dot(c)
        swell = face.area / face.rest_area
        shear = sympy.Rational(3, 8) * (squares / (8 * face.area) - face.rest_area)
        return cell.sum(shear + face.rest_area * (swell - 1 / swell) ** 2 * 3 / 32) / 3


def evaluate(surface: cs.Surface, terms: list[cs.Force], out: Any) -> None:
    """Do what one force evaluation of a run does."""
    with surface.displaced(surface.positions):
        for term in terms:
            term.add_force(surface, out)


@check.command()
def cost() -> None:
    """Time an evaluation against that of the springs with `julicher`, shared geometry included."""
    for count in (2_400, 40_000):
        surface = cs.Surface.from_mesh(cs.meshes.sphere(count))
        curved, out = surface.copy(), np.zeros((count, 3))
        curved.rest.remodel()
        set_ups: dict[str, tuple[cs.Surface, list[cs.Force]]] = {
            "edge springs, julicher": (surface, [cs.forces.EdgeElasticity(1.0), Julicher()]),
            "membrane, plate": (surface, [Membrane(1.0), Plate()]),
            "membrane, curved plate": (curved, [Membrane(1.0), Plate()]),
            "membrane": (surface, [Membrane(1.0)]),
            "membrane as an energy": (surface, [MembraneAsEnergy()]),
        }
        rounds = [
            [timeit.timeit(partial(evaluate, *parts, out), number=5) for parts in set_ups.values()]
            for _ in range(40)
        ]
        ratios = np.min(rounds, axis=0) / np.min(rounds, axis=0)[0]
        listed = (f"{name} {ratio:.2f}" for name, ratio in zip(set_ups, ratios, strict=True))
        click.echo(f"{count:,} cells: {'; '.join(listed)}")


if __name__ == "__main__":
    check()
