"""One run that leaves its checkpoint, table, mesh and picture in a folder."""

import copy
import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cellsheet import analysis, io, observers
from cellsheet._formats import _csv
from cellsheet._runs._shape_measures import measures_for
from cellsheet._support import TRAJECTORY, OutputFolder, _checks, _files, holding
from cellsheet.errors import MeshError, ParameterError, SimulationError
from cellsheet.integrators import Integrator
from cellsheet.io import RunSettings
from cellsheet.observers import ForeignFileError, branch_label, moved_to
from cellsheet.scenarios import can_wrinkle, is_crumpled, onset_height
from cellsheet.tissue import RunResult, Tissue, crossings_left_to_caller, prepare_tissue

CHECKPOINT, UNCROSSED, CROSSED = (
    f"{name}.cellsheet" for name in ("checkpoint", "uncrossed", "crossed")
)
_TABLE, _EVENTS, _FRAMES = "run.csv", "events.csv", "trajectory_frames"
_MESH, _LINEAGE = "final.ply", "lineage.csv"
_CHECKPOINTS = (CHECKPOINT, UNCROSSED, CROSSED)
_SERIES = (_TABLE, _EVENTS, TRAJECTORY, _FRAMES)
_MOST_ROWS = 10_000_000


class FolderTakenError(ParameterError):
    """The folder holds a run that could be resumed."""


class _AtStart(observers.Observer):
    """Calls a function once the run, and the observers before this one, have found no fault."""

    def __init__(self, action: Callable[[], None]) -> None:
        super().__init__()
        self._action = action

    def start(self, tissue: Tissue, until: float) -> None:
        self._action()

    def observe(self, tissue: Tissue) -> None:
        pass


class _OnsetNote(observers.Observer):
    """Notes the onset in the tissue's metadata, so that it survives a resume."""

    def observe(self, tissue: Tissue) -> None:
        surface = tissue.surface
        if "onset" not in tissue.metadata and analysis.z_range(surface) >= onset_height(tissue):
            waves = None if is_crumpled(tissue) else analysis.wavenumber(surface)
            tissue.metadata["onset"] = {"time": tissue.time, "wavenumber": waves}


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
        from cellsheet.plot import writer_for

        writer_for(f"movie.{settings.movie}")
    return every


def _check_color(tissue: Tissue, settings: RunSettings) -> None:
    """Refuse now a field that the picture or the movie would lack once the run is over."""
    from cellsheet.plot import fields_of

    if settings.color is None:
        return
    prepare_tissue(tissue := copy.deepcopy(tissue))  # Processes add their fields.
    name = _checks.choice("color", settings.color, list(fields_of(tissue, tissue.surface)))
    if settings.movie and name not in fields_of(tissue.surface, tissue.surface):
        remedy = ". The process Stress records it" * (name == "pressure")
        raise ParameterError(f"a movie cannot show {name!r}, which its frames do not store{remedy}")


def _names(settings: RunSettings) -> tuple[list[str], list[str]]:
    """Name the series that a run writes as it goes, and what it makes of its last state."""
    series, finals = [_TABLE], [f"sheet.{settings.picture}", _MESH]
    if settings.trajectory:
        series += [TRAJECTORY, _FRAMES]
    if settings.events:
        series.append(_EVENTS)
        finals.append(_LINEAGE)
    return series, finals + [f"movie.{settings.movie}"] * bool(settings.movie)


def _taken(folder: OutputFolder, name: str) -> ParameterError:
    kind = folder.writer_of(name)
    can_go_on = folder.writer_of(CHECKPOINT) == "run" and folder.owns(CHECKPOINT)
    return (FolderTakenError if can_go_on else ParameterError)(
        f"{folder.path} holds {'a fit' if kind == 'fit' else 'another run'} ({name}): "
        "use --overwrite or another --out"
    )


def _replacement(
    folder: OutputFolder, settings: RunSettings, overwrite: bool
) -> Callable[[], None]:
    """Check that a run may replace what the folder holds, and give what then removes that."""
    series, finals = _names(settings)
    folder.refuse_users_files([*series, *finals, *_CHECKPOINTS, TRAJECTORY, _FRAMES])
    if (earlier := folder.earlier_result()) and not overwrite:
        raise _taken(folder, earlier[0])

    def ready() -> None:
        replaced_at_once = {*series, CHECKPOINT}
        folder.remove([name for name in earlier if name not in replaced_at_once], finals)
        folder.remove_pages()
        folder.take(*series, *_CHECKPOINTS)

    return ready


def _continuation(
    folder: OutputFolder, tissue: Tissue, settings: RunSettings, resumed: str, overwrite: bool
) -> Callable[[], None]:
    """Check that a run can go on in its own folder, and give what then readies the folder."""
    series, finals = _names(settings)
    # Recorders know their series by the tissue's receipts, but would overwrite any file.
    needed = [*finals, *_CHECKPOINTS, *(series if overwrite else ())]
    folder.refuse_users_files(name for name in needed if name != resumed)
    others = [name for name in folder.earlier_result() if name not in series]
    is_latest = resumed == CHECKPOINT and folder.writer_of(resumed) == "run"
    is_branch = not (is_latest and folder.owns(resumed))
    if new := [name for name in series if not os.path.lexists(folder.path / name)]:
        folder.take(*new)
    if resumed in _CHECKPOINTS:
        moved_to(tissue, folder.path)

    def ready() -> None:
        outdated = [name for name in others if name not in _CHECKPOINTS]
        if is_branch:
            folder.set_aside(others, branch_label(tissue))
            folder.remove(outdated, finals)
        elif settings.until > tissue.time:
            folder.remove([name for name in outdated if name not in _SERIES], finals)
        folder.remove_pages()
        folder.take(*series, *_CHECKPOINTS)
        if resumed == UNCROSSED and CHECKPOINT in others:
            _copy(folder.path / CHECKPOINT, folder.path / CROSSED)

    return ready


def _recorders(
    path: Path, tissue: Tissue, settings: RunSettings, every: float, overwrite: bool
) -> list[observers.Observer]:
    watching: list[observers.Observer] = [_OnsetNote()] if can_wrinkle(tissue) else []
    watching.append(
        observers.Recorder(
            every, measures_for(tissue), path=path / _TABLE, overwrite=overwrite, read_outs=True
        )
    )
    if cells := settings.trajectory:
        watching.append(
            observers.Trajectory(path / TRAJECTORY, every, cells=cells, overwrite=overwrite)
        )
    if settings.events:
        watching.append(observers.EventLog(path / _EVENTS, overwrite=overwrite))
    return watching


def run_into(
    path: Path,
    tissue: Tissue,
    settings: RunSettings,
    *,
    resumed: Path | None,
    integrator: Integrator | None,
    overwrite: bool,
    progress: bool,
) -> tuple[RunResult, list[Path]]:
    """Run a new tissue, or one `resumed` from a file. Its metadata gets the settings."""
    every = interval(tissue, settings)
    _check_color(tissue, settings)
    tissue.metadata["run"] = vars(settings) | {"every": every, "folder": None}
    watching = _recorders(path, tissue, settings, every, overwrite)
    series, finals = _names(settings)
    with holding(path, "run") as folder, crossings_left_to_caller(tissue):
        if resumed is not None and resumed.parent.samefile(path):
            ready = _continuation(folder, tissue, settings, resumed.name, overwrite)
            watching.append(_AtStart(ready))
        else:
            watching.insert(0, _AtStart(_replacement(folder, settings, overwrite)))
        # Last, so that a checkpoint is never ahead of what the others have written.
        watching.append(saver := _Checkpoints(path, settings.checkpoint_every or 10 * every))
        try:
            result = tissue.run(
                settings.until, integrator=integrator, observers=watching, progress=progress
            )
        except ForeignFileError as error:
            folder.refuse_users_files(series)
            raise ParameterError(*_taken(folder, error.path.name).args) from None
        except SimulationError:
            saver.observe(tissue)  # The last good state.
            raise
        folder.refuse_users_files(finals)  # The user may have put some there in the meantime.
        folder.take(*finals)
        io.write_mesh(tissue.surface, path / _MESH)
        if settings.events:
            _csv.write_table(tissue.lineage(), path / _LINEAGE)
        _draw(tissue, settings, path / finals[0])
        if settings.movie:
            frames = io.read_trajectory(path / TRAJECTORY)
            _portrait(tissue, settings).film(frames, path / finals[-1])
    names = [*finals[:2], series[0], CHECKPOINT, *series[1:], *finals[2:]]
    return result, [path / name for name in names if name != _FRAMES]


def _portrait(tissue: Tissue, settings: RunSettings) -> Any:
    from cellsheet.plot import Portrait  # Matplotlib would slow every command's start.

    return Portrait(tissue, can_wrinkle(tissue), settings.unit, settings.color)


def _draw(tissue: Tissue, settings: RunSettings, path: Path) -> None:
    _portrait(tissue, settings).save(path, settings.picture_width)
