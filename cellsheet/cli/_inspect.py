"""`cellsheet inspect`."""

import warnings
from typing import Any

import click
import numpy as np

import cellsheet as cs
from cellsheet._support._types import Array
from cellsheet.bending._registry import curvature_fields
from cellsheet.cli import _options


@click.command(cls=_options.PairCommand, short_help="Report on a mesh file.")
@click.argument("file")
@click.option(
    "--model",
    "--models",
    "models",
    type=_options.Listed(str),
    default="hamann",
    show_default=True,
    help="Bending models, by name or as module:Class, or all.",
)
@click.option("--modulus", type=float, default=1.0, show_default=True, help="The bending modulus.")
@click.option("--spontaneous-curvature", type=float, default=0.0, show_default=True, help="H₀.")
@_options.mesh_reading
@click.option("--out", "-o", metavar="FILE.vtu", help="Write curvatures and forces for ParaView.")
@click.option(
    "--cells",
    type=click.Choice(["triangles", "polygons"]),
    default="triangles",
    show_default=True,
    help="What the ParaView file shows.",
)
def inspect(
    file: str,
    models: list[str],
    box: Any,
    shape: str | None,
    out: str | None,
    cells: str,
    **parameters: float,
) -> None:
    """Report a mesh file's topology, triangle quality, repairs, bending energy and curvature."""
    names = cs.bending.names() if models == ["all"] else models
    built = {name: cs.bending.get(name)(**parameters) for name in names}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cs.CellsheetWarning)
        mesh = cs.io.read_mesh(file, box=box, shape=shape or "auto")
    surface = cs.Surface.from_mesh(mesh)
    rows = _describe(surface) | {"repairs": "; ".join(mesh.metadata["repairs"]) or "none"}
    fields: dict[str, Array] = {}
    for name, model in built.items():
        own = {"bending_force": model.force(surface)} if out else {}
        rows[name] = f"energy {model.energy(surface):.6g}"
        if type(model).curvature is not cs.BendingModel.curvature:
            own |= curvature_fields(model, surface)
            rows[name] += (
                f"; H {_spread(own['mean_curvature'])}; G {_spread(own['gaussian_curvature'])}"
            )
        fields |= {
            key if len(built) == 1 else f"{name}_{key}": values for key, values in own.items()
        }
    for label, text in rows.items():
        click.echo(f"{label:<15} {text}")
    if out:
        cs.io.write_mesh(
            surface, out, fields=fields | {"neighbours": surface.neighbour_counts}, cells=cells
        )
        click.echo(f"wrote {out}")


def _spread(values: Array) -> str:
    return f"{values.min():.4g} to {values.max():.4g}, median {np.median(values):.4g}"


def _describe(surface: cs.Surface) -> dict[str, str]:
    topology, quality = cs.analysis.topology(surface), cs.analysis.triangle_quality(surface)
    kind = "open" if topology.rims else "closed"
    if surface.box is not None:
        kind = f"periodic, box {surface.box[0]:g} x {surface.box[1]:g}"
    return {
        "size": (
            f"{surface.n_cells:,} cells, {len(surface.edges):,} edges, {len(surface.faces):,} faces"
        ),
        "topology": (
            f"{kind}; pieces {topology.pieces}, rims {topology.rims}, genus {topology.genus}"
        ),
        "area": f"{surface.face_areas.sum():.6g}"
        + (f", volume {surface.volume:.6g}" if kind == "closed" else ""),
        "neighbours": _spread(surface.neighbour_counts),
        "edge length": _spread(surface.edge_lengths),
        "quality": (
            f"{_spread(quality)} (1 is equilateral); {np.sum(quality < 0.3):,} faces below 0.3, "
            f"the worst is face {quality.argmin()}"
        ),
        "cell data": ", ".join(surface.cell_data) or "none",
    }
