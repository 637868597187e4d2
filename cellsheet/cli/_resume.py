"""Which checkpoint `cellsheet run --resume` goes on from, and the command that says so."""

import os
import re
import shlex
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import click

import cellsheet as cs
from cellsheet._runs._run_folder import CHECKPOINT, UNCROSSED, is_sound
from cellsheet.errors import CellsheetError, MeshError
from cellsheet.tissue._saving._viewing import open_to_view

FOLDER = "cellsheet-run"


def checkpoint_in(place: str | None) -> Path:
    """Give a checkpoint, or a folder's, or by default the one that was written last."""
    if place:
        path = Path(place)
        is_file = path.is_file() or (path.suffix and not path.is_dir())
        return path if is_file else path / CHECKPOINT
    files = Path().glob(f"{FOLDER}*/{CHECKPOINT}")
    return max(
        (file for file in files if re.fullmatch(rf"{FOLDER}(-\d+)?", file.parent.name)),
        key=lambda file: (file.stat().st_mtime_ns, len(str(file)), file),
        default=Path(FOLDER, CHECKPOINT),
    )


def before_crossing(tissue: cs.Tissue, file: Path, trust: Sequence[str]) -> tuple[cs.Tissue, Path]:
    """Give the tissue, or if safeguards come too late for it, its last state that they can take."""
    if is_sound(tissue):
        return tissue, file
    harm = f"{file} has crossed or collapsed faces at t = {tissue.time:.6g}"
    earlier = file.with_name(UNCROSSED)
    if file.name != CHECKPOINT or not earlier.exists():
        raise MeshError(
            f"{harm}, which safeguards cannot part, and no checkpoint from before that is kept. "
            "Start anew with --safeguards"
        )
    click.echo(f"{harm}, so the run goes back to its last checkpoint without")
    return cs.Tissue.load(earlier, trust), earlier


def has_safeguards(tissue: cs.Tissue) -> list[bool]:
    return [
        any(force.prevents_collapse for force in tissue.forces),
        any(force.contact_thickness() is not None for force in tissue.forces),
    ]


def command(folder: Path, run_file: str | None = None, *flags: str) -> str:
    """Word the command that resumes a run. A run file is named, for the modules beside it."""
    place = _as_argument(str(folder))
    source = [_as_argument(run_file)] if run_file else []
    words = ["cellsheet", "run", *source, "--resume", place, *flags]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _as_argument(path: str) -> str:
    return f".{os.sep}{path}" if path.startswith("-") else path


def own_command(folder: Path, run_file: str | None, *flags: str) -> str:
    """Word it for the run that this process has made, with trust in the code that it has run."""
    names: list[str] = []
    with suppress(CellsheetError):
        names = open_to_view(folder / CHECKPOINT)[1]
    modules = sorted({name.partition(":")[0] for name in names})
    return command(folder, run_file, *flags, *(w for name in modules for w in ("--trust", name)))
