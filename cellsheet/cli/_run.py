"""`cellsheet run`."""

import dataclasses
import inspect
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import click

import cellsheet as cs
from cellsheet._runs import UNCROSSED, FolderTakenError, interval, measures_for, run_into
from cellsheet._support import _checks, _files, _lookup
from cellsheet.cli import _options, _resume
from cellsheet.cli._precompile import compiling_ahead
from cellsheet.errors import CellsheetWarning, ParameterError, SimulationError
from cellsheet.io import MOVIES, PICTURES, RunFile, RunSettings
from cellsheet.scenarios import PUBLISHED_U_PER_WAVE, can_wrinkle, swap_model
from cellsheet.tissue import RunResult


class _Start(NamedTuple):
    tissue: cs.Tissue
    settings: RunSettings
    checkpoint: Path | None = None
    integrator: cs.integrators.Integrator | None = None


@click.command(cls=_options.PairCommand, short_help="Run a tissue, and draw it.")
@click.argument("source", required=False)
@click.option(
    "--scenario",
    metavar="NAME",
    help="wrinkling (the default), invagination, growing_shell, growing_disc, ventral_furrow, "
    "morphogen, layer, or module:function.",
)
@click.option(
    "--model",
    metavar="NAME",
    help=f"The bending model: {', '.join(cs.bending.names())}, or module:Class.  [default: "
    "hamann for wrinkling, else plate]",
)
@click.option(
    "--k-z",
    "--kz",
    "k_z",
    type=float,
    help="The substrate's stiffness.  [default: 0.2 for wrinkling]",
)
@click.option(
    "--axis", help="The division axis: x, y, z, random or long.  [default: x for wrinkling]"
)
@click.option("--seed", type=int, help="The random seed.  [default: 0]")
@click.option(
    "--safeguards/--no-safeguards",
    default=None,
    help="Keep triangles from collapsing and the sheet from passing through itself.  [default: "
    "on, but off for wrinkling and run files]",
)
@click.option(
    "--keep-shape/--no-keep-shape",
    default=None,
    help="Take the file's shape for the rest state, so that only growth moves it. Without that, "
    "the paper's forces flatten it.  [default: on]",
)
@click.option(
    "--may-cross",
    is_flag=True,
    help="Go on when the sheet passes through itself.  [default: only for wrinkling]",
)
@_options.size
@_options.set_parameters
@_options.mesh_reading
@_options.cells
@click.option("--until", type=float, help="The end time.  [default: 100]")
@click.option(
    "--out",
    "-o",
    "folder",
    metavar="FOLDER",
    help="Where to write.  [default: cellsheet-run, numbered if it is taken]",
)
@click.option(
    "--every", type=float, help="The time between rows and frames.  [default: until / 100]"
)
@click.option(
    "--checkpoint-every", type=float, help="The time between checkpoints.  [default: 10 × every]"
)
@click.option(
    "--trajectory",
    type=click.Choice(["triangles", "polygons", "columns"]),
    is_flag=False,
    flag_value="triangles",
    help="Write a time series, for `cellsheet view` and ParaView.",
)
@click.option(
    "--movie",
    type=click.Choice(MOVIES),
    is_flag=False,
    flag_value="gif",
    help="Write a movie, and the trajectory that it is made from. An mp4 needs ffmpeg.",
)
@click.option(
    "--picture",
    type=click.Choice(PICTURES),
    help="The format of the final picture.  [default: png]",
)
@click.option(
    "--picture-width",
    type=float,
    metavar="MM",
    help="Lay the picture out for print, this many millimetres wide.",
)
@click.option(
    "--unit", metavar="NAME", help="Name the unit of length, such as µm, in the picture and movie."
)
@click.option(
    "--color",
    metavar="FIELD",
    help="Colour the picture and movie by this, such as area or the name of a signal.",
)
@click.option(
    "--events", is_flag=True, default=None, help="Write the log of events and the lineage."
)
@click.option(
    "--resume",
    is_flag=False,
    flag_value="",
    metavar="[PATH]",
    help="Go on from a checkpoint or a run's folder; by default --out, or the latest run. "
    "--model, --safeguards and --may-cross then change the tissue.",
)
@click.option("--overwrite", is_flag=True, help="Replace a run that the folder holds.")
@_options.trust
@_options.quiet
@compiling_ahead()
def run(
    source: str | None,
    parameters: dict[str, Any],
    resume: str | None,
    overwrite: bool,
    may_cross: bool,
    trust: tuple[str, ...],
    quiet: bool,
    **flags: Any,
) -> None:
    """Run a tissue, and write its picture, final mesh, table over time and checkpoint.

    With no SOURCE this grows the paper's 40 × 40 sheet until it wrinkles. SOURCE may be a mesh,
    a table of cell centres or a label image, which then grows by division; a TOML run file; the
    name of a scenario; or a checkpoint, which goes on in a new folder.
    """
    given = {name: value for name, value in flags.items() if value is not None}
    output = {name: given.pop(name) for name in RunSettings.__annotations__ if name in given}
    if from_checkpoint := resume is None and Path(source or "").suffix.lower() == ".cellsheet":
        source, resume = None, source
    if source is None and resume and _resume.kind_of(resume) == "run file":
        source, resume = resume, ""
    if resume is None:
        tissue, settings, checkpoint, integrator = _begin(source, given | parameters)
    else:
        place = resume or output.get("folder")
        tissue, settings, checkpoint, integrator = _go_on(source, place, given | parameters, trust)
    tissue.may_cross |= may_cross
    settings = dataclasses.replace(settings, **output)
    interval(tissue, settings)
    if settings.folder:
        folder = Path(settings.folder)
    elif checkpoint and not from_checkpoint:
        folder = checkpoint.parent
    else:
        folder = _files.new_folder(Path(_resume.FOLDER))
    run_file = source if _resume.kind_of(source) == "run file" else None
    began = tissue.time
    try:
        result, files = run_into(
            folder,
            tissue,
            settings,
            resumed=checkpoint,
            integrator=integrator,
            overwrite=overwrite,
            progress=not quiet,
        )
    except FolderTakenError as error:
        if checkpoint is None:
            # No --trust is filled in, since that run may be a stranger's.
            error.add_note(f"or go on from that run with: {_resume.command(folder)}")
        raise
    except KeyboardInterrupt:
        if tissue.time > began:
            command = _resume.own_command(folder, run_file)
            click.echo(f"stopped at t = {tissue.time:.6g}. Go on with: {command}", err=True)
        raise
    except SimulationError as error:
        # The remedies that the diagnosis names, and safeguards in any case.
        remedies = ["--model", "julicher"] * ("--model julicher" in str(error))
        remedies += ["--safeguards"] * (not all(_resume.has_safeguards(tissue)))
        error.add_note(
            f"the last good state, at t = {tissue.time:.6g}, is kept. "
            f"Go on with: {_resume.own_command(folder, run_file, *remedies)}"
        )
        raise
    except Exception as error:
        if tissue.time > began:
            command = _resume.own_command(folder, run_file)
            error.add_note(f"the last checkpoint is kept. Go on with: {command}")
        raise
    _report(tissue, result, files)
    _report_crossings(tissue, folder, run_file)


def _begin(source: str | None, parameters: dict[str, Any]) -> _Start:
    name = source or parameters.get("scenario", "wrinkling")
    with _files.noting_inputs() as inputs:
        tissue, settings = _set_up(source, parameters)
    origin = _resume.describe(name, inputs) if source else {"kind": "scenario", "name": name}
    tissue.metadata["origin"] = origin
    return _Start(tissue, settings)


def _go_on(
    source: str | None, place: str | None, parameters: dict[str, Any], trust: tuple[str, ...]
) -> _Start:
    model, safeguards = parameters.pop("model", None), parameters.pop("safeguards", None)
    _refuse(parameters, "a resumed run keeps its own settings")
    described, told = None, RunSettings()
    with _files.noting_inputs() as inputs:
        if source is not None and _resume.kind_of(source) == "run file":
            described, told = RunFile(source).build()
    file = _resume.checkpoint_in(place or told.folder)
    tissue = cs.Tissue.load(file, trust)
    if safeguards:
        tissue, file = _resume.before_crossing(tissue, file, trust)
    edited: set[str] = set()
    if source is not None:
        origin = _resume.describe(source, inputs)
        edited = _resume.edits_since(tissue, file, origin)
        tissue.metadata["origin"] = origin
    changes = {name: value for name, value in vars(told).items() if name in edited}
    settings = RunSettings(**(tissue.metadata.get("run", {}) | changes))
    settings.folder = told.folder if place is None else None
    if model is not None:
        swap_model(tissue, model)
    _guard(tissue, safeguards)
    click.echo(f"resuming {file} at t = {tissue.time:.6g}")
    integrator = described.integrator if described and "integrator" in edited else None
    return _Start(tissue, settings, file, integrator)


def _guard(tissue: cs.Tissue, safeguards: Any) -> None:
    """Give safeguards to a tissue whose set-up has no such parameter."""
    if safeguards is None:
        return
    if _checks.flag("safeguards", safeguards):
        cs.scenarios.add_safeguards(tissue)
    elif any(_resume.has_safeguards(tissue)):
        raise ParameterError("--no-safeguards cannot take away the safeguards that this tissue has")


def _refuse(flags: dict[str, Any], reason: str) -> None:
    if flags:
        raise ParameterError(f"{', '.join(flags)} cannot be set here: {reason}")


def _set_up(source: str | None, parameters: dict[str, Any]) -> tuple[cs.Tissue, RunSettings]:
    if source is not None and _resume.kind_of(source) == "run file":
        safeguards = parameters.pop("safeguards", None)
        _refuse(parameters, "set it in the run file")
        tissue, settings = RunFile(source).build()
        _guard(tissue, safeguards)
        return tissue, settings
    name = parameters.pop("scenario", None)
    if source is None or _resume.kind_of(source) == "scenario":
        if source and name and source != name:
            raise ParameterError(f"two scenarios are given: {source} and {name}")
        name = source or name or "wrinkling"
    else:
        reading = _options.take_reading(parameters)
        name, parameters["mesh"] = name or "growing_mesh", cs.io.read_mesh(source, **reading)
    scenario = cs.scenarios.get(name)
    takes_them = "safeguards" in inspect.signature(scenario).parameters
    safeguards = None if takes_them else parameters.pop("safeguards", None)
    tissue = _lookup.call(scenario, parameters)
    if not isinstance(tissue, cs.Tissue):
        raise ParameterError(f"the scenario {name} must return a Tissue, not {tissue!r}")
    _guard(tissue, safeguards)
    return tissue, RunSettings()


def _report(tissue: cs.Tissue, result: RunResult, files: list[Path]) -> None:
    click.echo(
        f"reached t = {tissue.time:g} with {tissue.n_cells:,} cells, in {result.seconds:.1f} s "
        f"and {result.force_evaluations:,} force evaluations"
    )
    shape = (
        f"{name.replace('_', ' ')} {of(tissue):.4g}" for name, of in measures_for(tissue).items()
    )
    click.echo(", ".join(shape))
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
    for file in files:
        click.echo(f"wrote {file}")


def _report_crossings(tissue: cs.Tissue, folder: Path, run_file: str | None) -> None:
    count = cs.analysis.crossings(tissue.surface)
    click.echo(f"crossings: {count or 'none'}")
    if count:
        remedy = "Start anew with --safeguards, from a mesh that has none"
        if (folder / UNCROSSED).exists():
            command = _resume.own_command(folder, run_file, "--safeguards")
            remedy = f"Go back to before that, and on from there, with: {command}"
        message = f"the sheet passes through itself at {count:,} edges. {remedy}"
        warnings.warn(message, CellsheetWarning, stacklevel=2)
