"""`cellsheet fit`."""

import re
from pathlib import Path
from typing import Any

import click

import cellsheet as cs
from cellsheet._support import _files, holding
from cellsheet.cli import _options
from cellsheet.errors import ParameterError


def _bounds(context: Any, option: Any, texts: tuple[str, ...]) -> dict[str, Any]:
    result = {}
    for text in texts:
        if not (match := re.fullmatch(r"([^=]+)=([^,]*),([^,]*)", text)):
            raise click.BadParameter(f"{text!r} is not of the form NAME=LOW,HIGH")
        result[match[1]] = [
            _options.parse_value(end) if end else None for end in match.groups()[1:]
        ]
    return result


@click.command(cls=_options.PairCommand, short_help="Find the pattern that makes a shape.")
@click.argument("model")
@click.argument("target")
@click.option(
    "--vary",
    "names",
    required=True,
    multiple=True,
    type=_options.Listed(str),
    help="Cell data or parameters. Also growth, and growth_axis for its direction.",
)
@click.option(
    "--bounds",
    multiple=True,
    callback=_bounds,
    metavar="NAME=LOW,HIGH",
    help="Keep values within limits. Either may be left out. Repeatable.",
)
@click.option(
    "--tie",
    "ties",
    multiple=True,
    metavar="NAME=LABELS",
    help="Give one value to all cells that are alike in the cell data LABELS. Repeatable.",
)
@click.option(
    "--smoothing",
    type=float,
    help="Smooth away detail below this wavelength.  [default: chosen from the noise]",
)
@click.option("--noise", type=float, help="The error of one measurement.  [default: estimated]")
@click.option("--tolerance", type=float, help="Stop at this misfit.")
@click.option("--max-steps", type=int, default=50, show_default=True, help="Give up after these.")
@click.option("--tracked", is_flag=True, help="TARGET has the same cells as MODEL, in order.")
@click.option("--align/--no-align", default=True, help="Lay a free tissue over the target.")
@click.option(
    "--ramp", is_flag=True, help="Then raise the pattern slowly, to see if it gets there."
)
@_options.mesh_reading
@_options.cells
@click.option(
    "--out",
    "-o",
    metavar="FOLDER",
    help="Where to write.  [default: cellsheet-fit, numbered if it is taken]",
)
@click.option("--overwrite", is_flag=True, help="Replace a fit or a run that the folder holds.")
@_options.trust
@_options.quiet
def fit(
    model: str,
    target: str,
    names: tuple[list[str], ...],
    ties: tuple[str, ...],
    tracked: bool,
    ramp: bool,
    out: str | None,
    overwrite: bool,
    trust: tuple[str, ...],
    quiet: bool,
    **flags: Any,
) -> None:
    """Fit a tissue to a shape, and write a picture, a table by cell and a checkpoint.

    MODEL is a TOML run file or a checkpoint. TARGET is any file that `view` reads. The exit status
    is 1 if the fit did not converge, and the best result is written all the same.
    """
    from cellsheet.fitting import INTERRUPTED, earlier_result, read_shape, save_into

    is_saved = Path(model).suffix.lower() == ".cellsheet"
    tissue = cs.Tissue.load(model, trust) if is_saved else cs.io.read_run_file(model, trust)[0]
    goal: Any = read_shape(target, **_options.take_reading(flags))
    if tracked:
        goal = cs.fitting.Tracked(getattr(goal, "positions", goal))
    tied = dict(tie.partition("=")[::2] for tie in ties)
    vary = [name for listed in names for name in listed]
    settings = {name: value for name, value in flags.items() if value is not None}
    with holding(out or _files.new_folder(Path("cellsheet-fit")), "fit") as folder:
        if (earlier := earlier_result(folder)) and not overwrite:
            raise ParameterError(
                f"{out} holds a {folder.writer_of(earlier[0])}: use --overwrite or another --out"
            )
        try:
            result = cs.fit(tissue, goal, vary, tied=tied, progress=not quiet, **settings)
        except BaseException:
            if not out:
                folder.path.rmdir()
            raise
        click.echo(str(result))
        for file in save_into(folder, result, overwrite):
            click.echo(f"wrote {file}")
    if result.reason == INTERRUPTED:
        raise click.Abort
    if ramp:
        click.echo(str(result.ramp()))
    if not result.converged:
        raise click.ClickException(f"the fit did not converge: {result.reason}")
