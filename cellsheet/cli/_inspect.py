"""`cellsheet inspect` and `view`, which show what a file holds."""

import os
import warnings
from pathlib import Path
from typing import Any

import click
import numpy as np

import cellsheet as cs
from cellsheet._formats import _export
from cellsheet._readers import CloudError
from cellsheet._support import PAGE, Array, _checks, is_page
from cellsheet.bending import curvature_fields
from cellsheet.cli import _options
from cellsheet.errors import ParameterError
from cellsheet.tissue import open_to_view


@click.command(cls=_options.PairCommand, short_help="Report on a mesh, table or label image.")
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
    multiple=True,
    metavar="KIND",
    help=f"{_options.CELLS_HELP} Also what the ParaView file shows: triangles or polygons. "
    "Repeatable.  [default: vertices, triangles]",
)
@click.option("--plot", metavar="FILE.png", help="Draw it, with rims, strays and repairs marked.")
def inspect(
    file: str,
    models: list[str],
    out: str | None,
    plot: str | None,
    cells: tuple[str, ...],
    modulus: float,
    spontaneous_curvature: float,
    **flags: Any,
) -> None:
    """Report what a mesh, table or label image holds: topology, quality, repairs and curvature.

    FILE may also be a checkpoint. Its surface is measured with --model, and not with its own parts.
    """
    for path in (out, plot):
        if path and Path(path).exists() and Path(file).exists() and Path(path).samefile(file):
            raise ParameterError(f"{path} is the file to inspect, and would be replaced")
    if plot:
        _checks.choice("kind of picture", Path(plot).suffix.lower(), (".png", ".pdf", ".svg"))
    reading, style = _options.take_reading(flags), "triangles"
    parameters = {"modulus": modulus, "spontaneous_curvature": spontaneous_curvature}
    for word in cells:
        if word in _export.STYLES:
            style = word
        else:
            reading["cells"] = _options.parse_value(word)
    names = cs.bending.names() if models == ["all"] else models
    built = {name: cs.bending.get(name)(**parameters) for name in names}
    if Path(file).suffix.lower() == ".cellsheet":
        (surface, rows), marks = _checkpoint(file, reading), {}
    else:
        mesh = _read(file, reading, plot)
        surface, marks = cs.Surface.from_mesh(mesh), mesh.metadata.get("marks", {})
        rows = _source(mesh.metadata) | _describe(surface)
        rows["repairs"] = "; ".join(mesh.metadata["repairs"]) or "none"
    if plot:
        _draw(surface, marks, file, plot)
    fields: dict[str, Array] = {}
    for name, model in built.items():
        own = {"bending_force": model.force(surface)} if out else {}
        rows[name] = f"energy {model.energy(surface):.6g}"
        if type(model).curvature is not cs.BendingModel.curvature:
            own |= curvature_fields(model, surface)
            rows[name] += (
                f"; H {_spread(own['mean_curvature'])}; G {_spread(own['gaussian_curvature'])}"
            )
        prefix = f"{name}_" if len(built) > 1 else ""
        fields |= {prefix + key: values for key, values in own.items()}
    for label, text in rows.items():
        click.echo(f"{label:<15} {text}")
    if out:
        fields["neighbours"] = surface.neighbour_counts
        cs.io.write_mesh(surface, out, fields=fields, cells=style)
        click.echo(f"wrote {out}")


def _checkpoint(file: str, reading: dict[str, Any]) -> tuple[cs.Surface, dict[str, str]]:
    if reading:
        raise ParameterError(f"{', '.join(reading)}: only for a mesh file, which {file} is not")
    tissue, unbuilt = open_to_view(file)
    rows = {"time": f"{tissue.time:g}"} | _describe(tissue.surface)
    if unbuilt:
        rows["not built"] = f"{', '.join(map(repr, unbuilt))}; opening a file runs no code"
    return tissue.surface, rows


def _read(file: str, reading: dict[str, Any], plot: str | None) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cs.CellsheetWarning)
        try:
            return cs.io.read_mesh(file, **reading)
        except CloudError as error:
            if plot:
                _draw(error.points, error.marks, file, plot)
            raise


def _draw(read: Any, marks: dict[str, Any], file: str, plot: str) -> None:
    from cellsheet.plot import draw_reading

    click.echo(f"wrote {draw_reading(read, marks, Path(file).name, Path(plot))}")


def _source(metadata: dict[str, Any]) -> dict[str, str]:
    rows = {
        "coordinates": ", ".join(metadata.get("columns", ())),
        "voxel": " x ".join(f"{size:g}" for size in metadata.get("voxel", ())),
    }
    return {label: text for label, text in rows.items() if text}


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
        "sharpest hinge": f"{np.degrees(cs.analysis.hinge_angles(surface).max()):.0f} degrees",
        "crossings": f"{cs.analysis.crossings(surface):,} edges pass through a face",
        "cell data": ", ".join(surface.cell_data) or "none",
    }


@click.command(cls=_options.PairCommand, short_help="Make a web page that turns and plays a run.")
@click.argument("source")
@click.option(
    "--out",
    "-o",
    metavar="FILE.html",
    help="Where to write.  [default: view.html in a folder, or a file's name with .html added]",
)
@click.option(
    "--color",
    "--colour",
    metavar="FIELD",
    help="The field to colour by at first.  [default: height, or a shell's mean_curvature]",
)
@click.option("--open", "launch", is_flag=True, help="Open the page in a browser.")
@_options.mesh_reading
@_options.cells
def view(source: str, out: str | None, color: str | None, launch: bool, **flags: Any) -> None:
    """Write one HTML page, which works offline, to turn, play, colour and cut a tissue.

    SOURCE is a run's folder, a .pvd trajectory, a checkpoint, or any file that `inspect` reads.
    A run can be played if it was made with --trajectory or --movie.
    """
    from cellsheet.plot import Page, film_of, page_path

    beside = Path(source, PAGE) if Path(source).is_dir() else Path(f"{source}.html")
    if not out and os.path.lexists(beside) and not is_page(beside):
        raise ParameterError(f"{beside} is not a page that cellsheet made: name another with --out")
    path = page_path(out or beside)
    page = Page(film_of(source, **_options.take_reading(flags)), color)
    for note in page.notes:
        click.echo(note)
    click.echo(f"wrote {page.save(path)}")
    if launch:
        click.launch(str(path))
