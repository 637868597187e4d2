"""One run that leaves its checkpoint, table, mesh and picture in a folder."""

import copy
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cellsheet import analysis, io, observers
from cellsheet._formats import _csv
from cellsheet._runs._run_file import MOVIES, PICTURES, RunSettings
from cellsheet._runs._shape_measures import measures_for
from cellsheet._support import _checks, _files
from cellsheet.errors import CellsheetError, MeshError, ParameterError, SimulationError
from cellsheet.integrators import Integrator
from cellsheet.observers._receipts import ForeignFileError, moved_to
from cellsheet.observers._trajectory import frame_files
from cellsheet.plot._animation import writer_for
from cellsheet.plot._fields import fields_of
from cellsheet.plot._portrait import Portrait
from cellsheet.scenarios._onset import can_wrinkle, is_crumpled, onset_height
from cellsheet.tissue import RunResult, Tissue
from cellsheet.tissue._crossing_warning import crossings_left_to_caller
from cellsheet.tissue._preparation import prepare

CHECKPOINT, UNCROSSED, CROSSED = (
    f"{name}.cellsheet" for name in ("checkpoint", "uncrossed", "crossed")
)
_TABLE, _EVENTS, _TRAJECTORY = "run.csv", "events.csv", "trajectory.pvd"
_MESH, _LINEAGE = "final.ply", "lineage.csv"
_CHECKPOINTS = (CHECKPOINT, UNCROSSED, CROSSED)
_MOVIES = {kind: f"movie.{kind}" for kind in MOVIES}
_PICTURES = {kind: f"sheet.{kind}" for kind in PICTURES}
_DRAWINGS = _MOVIES | _PICTURES
_FILES = (*_CHECKPOINTS, _TABLE, _EVENTS, _TRAJECTORY, _PICTURES["png"], _MESH, _LINEAGE)
_MOST_ROWS = 10_000_000


@dataclass(frozen=True)
class Outcome:
    result: RunResult
    files: list[Path]


class _OnsetNote(observers.Observer):
    """Notes the onset in the tissue's metadata, so that it survives a resume."""

    def observe(self, tissue: Tissue) -> None:
        if "onset" not in tissue.metadata and analysis.z_range(tissue.surface) >= onset_height(
            tissue
        ):
            tissue.metadata["onset"] = {
                "time": tissue.time,
                "wavenumber": None if is_crumpled(tissue) else analysis.wavenumber(tissue.surface),
            }


def is_sound(tissue: Tissue) -> bool:
    """Tell whether safeguards could take over: no faces cross, and none is degenerate."""
    try:
        return not analysis.crossings(tissue.surface)
    except MeshError:
        return False


def _copy(source: Path, target: Path) -> None:
    with _files.atomic(target) as draft:
        shutil.copyfile(source, draft)


class _Checkpoints(observers.Observer):
    """Saves the run, and keeps the last checkpoint from before the sheet crossed itself."""

    def __init__(self, folder: Path, every: float) -> None:
        super().__init__(every)
        self._latest, self._uncrossed = folder / CHECKPOINT, folder / UNCROSSED
        self._was_sound = False

    def observe(self, tissue: Tissue) -> None:
        sound = is_sound(tissue)
        if self._was_sound and not sound:
            _copy(self._latest, self._uncrossed)
        tissue.save(self._latest)
        if sound:
            self._uncrossed.unlink(missing_ok=True)
        self._was_sound = sound

    def finish(self, tissue: Tissue, result: RunResult) -> None:
        if result.reason != "failed":
            self.observe(tissue)


def interval(tissue: Tissue, settings: RunSettings) -> float:
    """Give the time between rows, or refuse a run that cannot be made."""
    every, span = settings.every or (settings.until or 1.0) / 100, settings.until - tissue.time
    if span < 0:
        raise ParameterError(
            f"until is absolute, and {settings.until:g} is before the present {tissue.time:g}"
        )
    if span > _MOST_ROWS * every:
        raise ParameterError(
            f"every = {every:g} up to t = {settings.until:g} makes over {_MOST_ROWS:,} rows, "
            "which is the limit. Give a longer --every"
        )
    if settings.movie:
        writer_for(_MOVIES[settings.movie])
    return every


def _check_color(tissue: Tissue, settings: RunSettings) -> None:
    """Refuse now a field that the picture or the movie would lack once the run is over."""
    if settings.color is None:
        return
    prepare(tissue := copy.deepcopy(tissue))  # Processes add their fields.
    name = _checks.choice("color", settings.color, list(fields_of(tissue, tissue.surface)))
    data = tissue.surface.cell_data
    in_frames = fields_of(tissue.surface, tissue.surface).keys() - {
        label for label, rows in data.items() if rows.dtype.kind == "U"
    }
    if settings.movie and name not in in_frames:
        remedy = ". The process Stress records it" * (name == "pressure")
        raise ParameterError(f"a movie cannot show {name!r}, which its frames do not store{remedy}")


def _taken(folder: Path, file: Path, resuming: bool) -> ParameterError:
    remedies = f"{'' if resuming else '--resume, '}--overwrite or another --out"
    whose = "another run" if resuming else "a run already"
    return ParameterError(f"{folder} holds {whose} ({file.name}): use {remedies}")


def _drawings_in(folder: Path, tissue: Tissue) -> list[Path]:
    """List the drawings that this run would replace or the last one made. Others are the user's."""
    optional = {kind: folder / name for kind, name in _DRAWINGS.items() if name not in _FILES}
    present = {kind: file for kind, file in optional.items() if file.exists()}
    makers = [tissue]
    if present:
        with suppress(CellsheetError):
            makers.append(Tissue.load(folder / CHECKPOINT))
    runs = [maker.metadata.get("run", {}) for maker in makers]
    kinds = {run.get(setting) for run in runs for setting in ("movie", "picture")}
    return [file for kind, file in present.items() if kind in kinds]


def _claim(
    folder: Path, tissue: Tissue, resumed: Path | None, series: list[Path], overwrite: bool
) -> None:
    """Refuse or clear the files of another run. Recorders judge their own `series`."""
    present = [file for name in _FILES if (file := folder / name).exists()]
    present += _drawings_in(folder, tissue)
    if resumed is not None and resumed.parent.samefile(folder):
        if resumed.name == UNCROSSED and folder / CHECKPOINT in present:
            _copy(folder / CHECKPOINT, folder / CROSSED)
        if resumed.name in _CHECKPOINTS:
            moved_to(tissue, folder)
            return
        if folder / _TABLE in present and not overwrite:
            return  # A copy of a checkpoint, which the table will own or disown.
    frames = frame_files(folder / _TRAJECTORY)
    if not overwrite and (present or frames):
        raise _taken(folder, (present or frames)[0], resumed is not None)
    spared = series if resumed else []
    if folder / _TRAJECTORY in spared and folder / _TRAJECTORY in present:
        frames = []
    for file in [*present, *frames]:
        if file not in spared:
            file.unlink()
    for parent in {file.parent for file in frames}:
        with suppress(OSError):
            parent.rmdir()


def run_into(
    folder: Path,
    tissue: Tissue,
    settings: RunSettings,
    *,
    resumed: Path | None,
    integrator: Integrator | None,
    overwrite: bool,
    progress: bool,
) -> Outcome:
    """Run a new tissue, or one `resumed` from a file. Its metadata gets the settings."""
    every = interval(tissue, settings)
    _check_color(tissue, settings)
    tissue.metadata["run"] = vars(settings) | {"every": every, "folder": None}
    series = [folder / _TABLE]
    watching: list[observers.Observer] = [_OnsetNote()] if can_wrinkle(tissue) else []
    watching.append(
        observers.Recorder(
            every, measures_for(tissue), path=series[-1], overwrite=overwrite, read_outs=True
        )
    )
    if settings.trajectory:
        series.append(folder / _TRAJECTORY)
        watching.append(
            observers.Trajectory(series[-1], every, cells=settings.trajectory, overwrite=overwrite)
        )
    if settings.events:
        series.append(folder / _EVENTS)
        watching.append(observers.EventLog(series[-1], overwrite=overwrite))
    # Last, so that a checkpoint is never ahead of what the others have written.
    watching.append(saver := _Checkpoints(folder, settings.checkpoint_every or 10 * every))

    with _files.sole_writer(_files.make_folder(folder)), crossings_left_to_caller(tissue):
        _claim(folder, tissue, resumed, series, overwrite)
        for name in (*_FILES, *_DRAWINGS.values()):
            _files.remove_drafts(folder / name)
        try:
            result = tissue.run(
                settings.until, integrator=integrator, observers=watching, progress=progress
            )
        except ForeignFileError as error:
            raise _taken(folder, error.path, resuming=True) from None
        except SimulationError:
            saver.observe(tissue)  # The last good state.
            raise
        picture = folder / _PICTURES[settings.picture]
        files = [picture, folder / _MESH, series[0], folder / CHECKPOINT, *series[1:]]
        io.write_mesh(tissue.surface, folder / _MESH)
        if settings.events:
            files.append(folder / _LINEAGE)
            _csv.write_table(tissue.lineage(), files[-1])
        _draw(tissue, settings, picture)
        if settings.movie:
            files.append(folder / _MOVIES[settings.movie])
            frames = io.read_trajectory(folder / _TRAJECTORY)
            _portrait(tissue, settings).film(frames, files[-1])
    return Outcome(result, files)


def _portrait(tissue: Tissue, settings: RunSettings) -> Portrait:
    return Portrait(tissue, can_wrinkle(tissue), settings.unit, settings.color)


def _draw(tissue: Tissue, settings: RunSettings, path: Path) -> None:
    _portrait(tissue, settings).save(path, settings.picture_width)
