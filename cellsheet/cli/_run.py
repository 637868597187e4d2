"""`cellsheet run`."""

import dataclasses
import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import cellsheet as cs
from cellsheet._support import _lookup
from cellsheet.cli import _options
from cellsheet.errors import ParameterError
from cellsheet.scenarios._onset import PUBLISHED_U_PER_WAVE, can_wrinkle

if TYPE_CHECKING:
    from cellsheet.io import RunSettings

_FOLDER = "cellsheet-run"


@click.command(cls=_options.PairCommand, short_help="Run a tissue, and draw it.")
@click.argument("source", required=False)
@click.option(
    "--scenario",
    metavar="NAME",
    help="wrinkling (the default), invagination, growing_shell, growing_disc, or module:function.",
)
@click.option(
    "--model",
    metavar="NAME",
    help=f"The bending model: {', '.join(cs.bending.names())}, or module:Class.  [default: "
    "hamann for wrinkling, else julicher]",
)
@click.option(
    "--k-z",
    "--kz",
    "k_z",
    type=float,
    help="The substrate's stiffness.  [default: 0.2 for wrinkling]",
)
@click.option("--axis", help="The division axis: x, y, z or random.  [default: x for wrinkling]")
@click.option("--seed", type=int, help="The random seed.  [default: 0]")
@_options.size
@_options.set_parameters
@_options.mesh_reading
@click.option("--until", type=float, help="The end time.  [default: 100]")
@click.option(
    "--out",
    "-o",
    "folder",
    metavar="FOLDER",
    help=f"Where to write.  [default: {_FOLDER}, numbered if it is taken]",
)
@click.option(
    "--every", type=float, help="The time between rows and frames.  [default: until / 100]"
)
@click.option(
    "--checkpoint-every", type=float, help="The time between checkpoints.  [default: 10 × every]"
)
@click.option(
    "--trajectory",
    type=click.Choice(["triangles", "polygons"]),
    is_flag=False,
    flag_value="triangles",
    help="Write a time series for ParaView.",
)
@click.option(
    "--events", is_flag=True, default=None, help="Write the log of events and the lineage."
)
@click.option(
    "--resume",
    is_flag=False,
    flag_value="",
    metavar="[PATH]",
    help="Go on from a checkpoint or a run's folder; by default --out, or the latest run.",
)
@click.option("--overwrite", is_flag=True, help="Replace a run that the folder holds.")
@_options.quiet
def run(
    source: str | None,
    parameters: dict[str, Any],
    resume: str | None,
    overwrite: bool,
    quiet: bool,
    **flags: Any,
) -> None:
    """Run a tissue, and write its picture, final mesh, table over time and checkpoint.

    With no SOURCE this grows the paper's 40 × 40 sheet until it wrinkles. SOURCE may be a mesh
    file or a table of cell centres, which then grows by division; a TOML run file; or the name
    of a scenario.
    """
    from cellsheet.scenarios._run_folder import CHECKPOINT, run_into

    given = {name: value for name, value in flags.items() if value is not None}
    output = {name: given.pop(name) for name in cs.io.RunSettings.__annotations__ if name in given}
    if resume is None:
        tissue, settings = _set_up(source, given | parameters)
        settings = dataclasses.replace(settings, **output)
        folder = Path(settings.folder or _numbered_folders()[-1])
    else:
        _refuse(given | parameters, "a resumed run keeps its own settings")
        if source is not None and source.lower().endswith(".toml"):
            output.setdefault("folder", cs.io.read_run_file(source)[1].folder)
        taken = [path for path in _numbered_folders() if path.exists()] or [Path(_FOLDER)]
        file = Path(resume or output.get("folder") or taken[-1])
        file = file / CHECKPOINT if file.is_dir() or not file.suffix else file
        tissue = cs.Tissue.load(file)
        settings = cs.io.RunSettings(**(tissue.metadata.get("run", {}) | output))
        folder = Path(settings.folder or file.parent)
        overwrite = overwrite or (folder / CHECKPOINT).resolve() == file.resolve()
        click.echo(f"resuming {file} at t = {tissue.time:.6g}")
    try:
        outcome = run_into(folder, tissue, settings, overwrite=overwrite, progress=not quiet)
    except KeyboardInterrupt:
        click.echo(
            f"stopped at t = {tissue.time:.6g}. Go on with: cellsheet run --resume {folder}",
            err=True,
        )
        raise
    _report(tissue, outcome)


def _numbered_folders() -> list[Path]:
    """List the default folders that are taken, and then the first free one."""
    names = (
        Path(_FOLDER if number == 1 else f"{_FOLDER}-{number}") for number in itertools.count(1)
    )
    folders = [next(names)]
    while folders[-1].exists():
        folders.append(next(names))
    return folders


def _refuse(flags: dict[str, Any], reason: str) -> None:
    if flags:
        raise ParameterError(f"{', '.join(flags)} cannot be set here: {reason}")


def _set_up(source: str | None, parameters: dict[str, Any]) -> tuple[cs.Tissue, "RunSettings"]:
    if source is not None and source.lower().endswith(".toml"):
        _refuse(parameters, "set it in the run file")
        return cs.io.read_run_file(source)
    name = parameters.pop("scenario", None)
    is_name = (
        source is not None
        and not Path(source).exists()
        and (":" in source[2:] or not Path(source).suffix)
    )
    if source is None or is_name:
        name = source or name or "wrinkling"
    else:
        reading = {key: parameters.pop(key) for key in ("box", "shape") if key in parameters}
        name, parameters["mesh"] = name or "growing_mesh", cs.io.read_mesh(source, **reading)
    return _lookup.call(cs.scenarios.get(name), parameters), cs.io.RunSettings()


def _report(tissue: cs.Tissue, outcome: Any) -> None:
    result = outcome.result
    click.echo(
        f"reached t = {tissue.time:g} with {tissue.n_cells:,} cells, in {result.seconds:.1f} s "
        f"and {result.force_evaluations:,} force evaluations"
    )
    if onset := tissue.metadata.get("onset"):
        waves = onset["wavenumber"]
        click.echo(f"onset time: {onset['time']:.1f}")
        if waves is None:
            click.echo("crumpled: a face was upside down at onset, so there is no wavenumber")
        else:
            click.echo(
                f"wavenumber: {waves:.2f} waves per box length (the paper's u = "
                f"{waves * PUBLISHED_U_PER_WAVE:.2f})"
            )
    elif can_wrinkle(tissue):
        click.echo(
            f"no onset yet: the height range is {cs.analysis.z_range(tissue.surface):.2g}. "
            "Go on with --resume and a later --until"
        )
    for file in outcome.files:
        click.echo(f"wrote {file}")
