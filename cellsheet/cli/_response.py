"""`cellsheet response`."""

from typing import Any

import click

import cellsheet as cs
from cellsheet._support import _files, _lookup
from cellsheet.cli import _options
from cellsheet.cli._studies import show_table, store_table
from cellsheet.errors import SimulationError


@click.command(short_help="Measure the shapes that bending models give under loads.")
@_options.models
@click.option(
    "--cases",
    "--case",
    type=_options.Listed(str),
    help="Any of load_x, load_y, buckling, disc, vesicle, vesicle_energy, free_disc, "
    "cantilever, modulus_x, modulus_y, stiffness and stiffest_mode.  [default: all, but the moduli "
    "only without --models]",
)
@click.option(
    "--meshes",
    "--mesh",
    type=_options.Listed(str),
    help="Any of lattice, squeezed, jittered, grown_x and grown_random, or your own function of "
    "(size, seed) as module:name.  [default: all]",
)
@click.option(
    "--sizes",
    type=_options.Listed(int),
    default="100,400,1600",
    show_default=True,
    help="Rough numbers of cells.",
)
@click.option(
    "--seeds",
    type=_options.Listed(int),
    default="0..2",
    show_default=True,
    help="The seeds of the irregular meshes.",
)
@_options.out_folder("cellsheet-response")
@_options.quiet
def response(
    models: Any, cases: Any, meshes: Any, sizes: list[int], seeds: list[int], out: str, quiet: bool
) -> None:
    """Measure the error of the equilibrium shape, by model, mesh and number of cells."""
    if meshes is not None:
        meshes = {name: _lookup.import_object(name) if ":" in name else name for name in meshes}
    folder = _files.make_folder(out)
    table = cs.studies.response(models, cases, meshes, sizes, seeds, progress=not quiet)
    finest = table[(table["size"] == max(sizes)) & table["error"].notna()]
    for case, rows in finest.groupby("case", sort=False):
        means = rows.groupby(["model", "mesh"], sort=False)[["error", "order"]].mean()
        cells = means["error"].map("{:.2g}".format) + means["order"].map(" ({:.1f})".format)
        shown = cells.str.removesuffix(" (nan)").unstack(sort=False).rename_axis(columns=None)
        show_table(f"{case}, about {max(sizes)} cells: error (order)", shown)
    failed = table[table["status"] != "ok"]
    for (model, status), rows in failed.groupby(["model", "status"], sort=False):
        where = ", ".join(rows["case"].unique())
        count = len(rows.drop_duplicates(["mesh", "size", "seed"]))
        click.echo(f"{model} failed {where} on {count} of the meshes: {status}")
    store_table(table, folder / "response.csv", "response.png", "stiffness.png")
    if len(failed) == len(table):
        raise SimulationError("every row of the study failed")
    for file in cs.studies.draw_response(table, folder):
        click.echo(f"wrote {file}")
