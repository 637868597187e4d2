"""`cellsheet accuracy`, `benchmark`, `response`, `sweep` and `wrinkles`."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

import cellsheet as cs
from cellsheet._formats import _csv
from cellsheet._support import _files, _lookup
from cellsheet.cli import _options
from cellsheet.errors import ParameterError, SimulationError


def _store_table(table: Any, path: Path, *figures: str) -> None:
    if aside := _csv.replace_results(table, path, figures, digits=7):
        click.echo(f"moved the earlier results to {aside}")
    click.echo(f"wrote {path}")


def _show_table(title: str, table: Any) -> None:
    click.echo(f"{title}\n{table.to_string(float_format='{:.3g}'.format, na_rep='-')}\n")


@click.command(
    cls=_options.PairCommand, short_help="Measure bending models against exact surfaces."
)
@_options.models
@click.option(
    "--cases",
    "--case",
    type=_options.Listed(str),
    help="Built-in cases, such as wrinkle_xy, sphere_isotropic or torus, or your own as "
    "module:name.  [default: all]",
)
@click.option("--height", metavar="FORMULA", help='A case of your own, such as "sin(2*pi*x/Lx)".')
@click.option(
    "--box", type=_options.Pair(float, "LX,LY"), help="The box of --height.  [default: 40,34.64]"
)
@click.option(
    "--open", "is_open", is_flag=True, help="Make the sheet of --height open, not periodic."
)
@click.option(
    "--refinements",
    type=_options.Listed(float),
    help="How many times finer each mesh is than one with cells 1 apart.  [default: 1,2,4]",
)
@click.option("--paper", is_flag=True, help="Use the paper's 16 refinements, 1 to 4.")
@click.option("--digits", type=int, help="Round coordinates to this many significant digits.")
@_options.out_folder("cellsheet-accuracy")
@_options.quiet
def accuracy(
    models: Any,
    cases: Any,
    height: str | None,
    box: Any,
    is_open: bool,
    refinements: Any,
    paper: bool,
    digits: int | None,
    out: str,
    quiet: bool,
) -> None:
    """Measure bending models against exact surfaces, as in the paper's Figs. 5 to 7."""
    from cellsheet.studies import ACCURACY_FIGURES, PAPER_REFINEMENTS

    if cases is not None:
        cases = [_lookup.import_object(name) if ":" in name else name for name in cases]
    if height is not None:
        own = cs.studies.Case.from_height(height, *[box] * bool(box), periodic=not is_open)
        cases = [*(cases or []), own]
    steps = refinements or (PAPER_REFINEMENTS if paper else (1, 2, 4))
    folder = Path(out)
    table = cs.studies.accuracy(models, cases, steps, digits=digits, progress=not quiet)
    finest = table[table["refinement"] == max(steps)].set_index("model")
    for case, rows in finest.groupby("case", sort=False):
        _show_table(f"{case}, m = {max(steps):g}", rows.filter(regex="_error$|_order$"))
    failed = table[table["status"] != "ok"]
    for row in failed.drop_duplicates(["model", "status"]).itertuples():
        click.echo(f"{row.model} failed on {row.case}, m = {row.refinement:g}: {row.status}")
    _store_table(table, folder / "accuracy.csv", *ACCURACY_FIGURES)
    if len(failed) == len(table):
        raise SimulationError("every row of the study failed")
    for file in cs.studies.draw_accuracy(table, folder):
        click.echo(f"wrote {file}")


@click.command(short_help="Time the bending models.")
@_options.models
@click.option(
    "--sizes",
    type=_options.Listed(float),
    default="1e3,1e4,1e5",
    show_default=True,
    help="Numbers of cells.",
)
@click.option("--threads", type=int, help="The most threads to use.  [default: every core]")
@_options.out_folder("cellsheet-benchmark")
@_options.quiet
def benchmark(models: Any, sizes: list[float], threads: int | None, out: str, quiet: bool) -> None:
    """Time one force evaluation of each model against size, as in the paper's Fig. 10."""
    from cellsheet.studies import draw_timing

    if threads is not None:
        cs.kernels.set_threads(threads)
    folder = _files.make_folder(out)
    table = cs.studies.timing(models, [round(size) for size in sizes], progress=not quiet)
    times = table.pivot_table("microseconds_per_cell", "model", "n_cells", sort=False)
    _show_table("microseconds per cell", times)
    _store_table(table, folder / "timing.csv", "fig10_timing.png")
    click.echo(f"wrote {draw_timing(table, folder)}")


def _summarise(table: Any, folder: Path) -> None:
    counts = table["status"].value_counts()
    click.echo(
        f"{len(table)} runs: {', '.join(f'{count} {status}' for status, count in counts.items())}"
    )
    click.echo(f"results are in {folder}")
    if len(lost := table[table["status"].isin(["worker died", "error"])]):
        why = next(iter(lost.get("message", lost["status"]).dropna()), "worker died")
        raise SimulationError(
            f"{len(lost)} runs gave no result ({why}). The same command tries them again"
        )


@click.command()
@click.argument("scenario", default="wrinkling")
@click.option(
    "--vary",
    multiple=True,
    required=True,
    callback=_options.assignments,
    metavar="NAME=A,B,...",
    help="Values of a parameter; 0..4 is a range. Repeatable: all combinations are run.",
)
@_options.set_parameters
@click.option(
    "--until", type=float, default=200.0, show_default=True, help="The end time, or time cap."
)
@click.option(
    "--measure",
    metavar="NAME",
    help="onset, final_state or module:function.  [default: onset for wrinkling]",
)
@click.option("--keep-tissues", is_flag=True, help="Store each final tissue as a checkpoint.")
@_options.out_folder("cellsheet-sweep")
@_options.execution
def sweep(
    scenario: str,
    vary: Any,
    parameters: Any,
    out: str,
    scheduler: str | None,
    quiet: bool,
    **options: Any,
) -> None:
    """Run SCENARIO for many parameters. Run it again to do only what is missing.

    \b
    Example: cellsheet sweep wrinkling --vary k_z=0.01,0.1 --vary seed=0..4 --set size=20x20
    """  # noqa: D301
    table = cs.studies.sweep(
        scenario, vary, out, fixed=parameters, client=scheduler, progress=not quiet, **options
    )
    names = ("status", "time", "n_cells", "wavenumber", "u", "z_range", "message")
    labels = {f"final_{name}" if name in vary else name: name for name in names}
    shown = [label for label, name in labels.items() if label in table and name != "message"]
    _show_table("first rows of results.csv", table[[*vary, *shown]].head(20))
    _summarise(table.drop(columns=list(vary)).rename(columns=labels), Path(out))


@click.command(cls=_options.PairCommand, short_help="Run the paper's wrinkling study.")
@click.option(
    "--preset",
    type=click.Choice(["quick", "survey", "full", "extended"]),
    default="quick",
    show_default=True,
    help="quick: 16 runs. survey: 506, with every model and K_Z. full: the paper's 1,080. "
    "extended: survey and full together.",
)
@_options.models
@click.option("--k-z", "--kz", "k_z", type=_options.Listed(float), help="Substrate stiffnesses.")
@click.option("--axes", "--axis", type=_options.Listed(str), help="Division axes.")
@click.option("--seeds", type=_options.Listed(int), help="Seeds; 0..4 is a range.")
@click.option(
    "--imperfections", type=_options.Listed(float), help="Offsets of daughters along the normal."
)
@_options.size
@click.option(
    "--until", type=float, default=200.0, show_default=True, help="The time cap. K_Z = 4 needs 260."
)
@click.option(
    "--patterns/--no-patterns",
    default=True,
    help="Draw the sheets of Fig. 8, which takes eight more runs.",
)
@click.option("--redraw", is_flag=True, help="Only draw the figures, from the tables in --out.")
@_options.out_folder("cellsheet-wrinkles")
@_options.execution
def wrinkles(
    out: str,
    preset: str,
    size: Any,
    redraw: bool,
    scheduler: str | None,
    quiet: bool,
    **options: Any,
) -> None:
    """Run the paper's wrinkling study, Figs. 8 and 9. Run it again to do only what is missing.

    The lists replace those of the preset.
    """
    if redraw:
        _redraw(Path(out))
        return
    table = cs.studies.wrinkles(
        out, preset, size=size or (40, 40), client=scheduler, progress=not quiet, **options
    )
    if "u" in table and table["u"].notna().any():
        cleanest = table[table["imperfection"] == table["imperfection"].min()]
        means = cleanest.pivot_table("u", ["axis", "model"], "k_z", sort=False)
        _show_table("mean u", means.sort_index(axis=1))
    _summarise(table, Path(out))


def _redraw(folder: Path) -> None:
    from cellsheet.studies import redraw

    context = click.get_current_context()
    for option in context.command.params:
        source = context.get_parameter_source(str(option.name))
        if source is ParameterSource.COMMANDLINE and option.name not in ("redraw", "out", "quiet"):
            raise ParameterError(f"--redraw runs nothing, so it cannot go with {option.opts[0]}")
    files = redraw(folder)
    for file in files:
        click.echo(f"wrote {file}")
    if not files:
        click.echo("no run buckled, so there is nothing to draw")
    if (folder / "patterns.csv").exists() and folder / "fig8_patterns.png" not in files:
        click.echo(f"fig8_patterns.png was not drawn: it needs the sheets in {folder / 'patterns'}")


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
        _show_table(f"{case}, about {max(sizes)} cells: error (order)", shown)
    failed = table[table["status"] != "ok"]
    for (model, status), rows in failed.groupby(["model", "status"], sort=False):
        where = ", ".join(rows["case"].unique())
        count = len(rows.drop_duplicates(["mesh", "size", "seed"]))
        click.echo(f"{model} failed {where} on {count} of the meshes: {status}")
    _store_table(table, folder / "response.csv", "response.png", "stiffness.png")
    if len(failed) == len(table):
        raise SimulationError("every row of the study failed")
    for file in cs.studies.draw_response(table, folder):
        click.echo(f"wrote {file}")
