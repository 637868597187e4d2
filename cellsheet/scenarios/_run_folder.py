"""One run that leaves its checkpoint, table, mesh and picture in a folder."""

from dataclasses import dataclass
from pathlib import Path

from cellsheet import analysis, io, observers, plot
from cellsheet._support import _files
from cellsheet.errors import ParameterError, SimulationError
from cellsheet.plot._figure import new_figure, save_figure
from cellsheet.scenarios._onset import can_wrinkle, is_crumpled, onset_height
from cellsheet.scenarios._run_file import RunSettings
from cellsheet.tissue import RunResult, Tissue

CHECKPOINT = "checkpoint.cellsheet"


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


def run_into(
    folder: Path, tissue: Tissue, settings: RunSettings, *, overwrite: bool, progress: bool
) -> Outcome:
    """Run a new or resumed tissue. The settings go into its metadata for the next resume."""
    if (folder / CHECKPOINT).exists() and tissue.time == 0 and not overwrite:
        raise ParameterError(
            f"{folder} holds a run already: use --resume, --overwrite or another --out"
        )
    every = settings.every or (settings.until or 1.0) / 100
    tissue.metadata["run"] = vars(settings) | {"every": every, "folder": None}
    files = [
        _files.make_folder(folder) / name
        for name in ("sheet.png", "final.ply", "run.csv", CHECKPOINT)
    ]
    watching: list[observers.Observer] = [_OnsetNote()] if can_wrinkle(tissue) else []
    watching.append(observers.Recorder(every, path=files[2], overwrite=True))
    if settings.trajectory:
        files.append(folder / "trajectory.pvd")
        watching.append(
            observers.Trajectory(files[-1], every, cells=settings.trajectory, overwrite=True)
        )
    if settings.events:
        files.append(folder / "events.csv")
        watching.append(observers.EventLog(files[-1], overwrite=True))
    # Last, so that a checkpoint is never ahead of what the others have written.
    watching.append(observers.Checkpoint(files[3], settings.checkpoint_every or 10 * every))
    try:
        result = tissue.run(settings.until, observers=watching, progress=progress)
    except SimulationError:
        tissue.save(files[3])  # The last good state.
        raise

    io.write_mesh(tissue.surface, files[1])
    if settings.events:
        files.append(folder / "lineage.csv")
        _files.write_text(files[-1], tissue.lineage().to_csv(index=False))
    figure, _ = new_figure(0, 0, (7.5, 6.0))
    ax = figure.add_subplot(projection=None if can_wrinkle(tissue) else "3d")
    plot.cells(
        tissue,
        "height" if tissue.surface.has_rim or can_wrinkle(tissue) else "mean_curvature",
        ax=ax,
    )
    ax.set_title(f"t = {tissue.time:g}, {tissue.n_cells:,} cells")
    save_figure(figure, files[0])
    return Outcome(result, files)
