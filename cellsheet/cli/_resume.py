"""Which checkpoint `cellsheet run --resume` goes on from, and the command that says so."""

import os
import re
import shlex
import subprocess
from pathlib import Path

import click

import cellsheet as cs
from cellsheet._runs._run_folder import CHECKPOINT, UNCROSSED, is_sound
from cellsheet.errors import MeshError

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


def before_crossing(tissue: cs.Tissue, file: Path) -> tuple[cs.Tissue, Path]:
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
    return cs.Tissue.load(earlier), earlier


def has_safeguards(tissue: cs.Tissue) -> list[bool]:
    kinds = cs.forces.ShapeBarrier, cs.forces.SelfContact
    return [any(isinstance(force, kind) for force in tissue.forces) for kind in kinds]


def command(folder: Path, run_file: str | None, *flags: str) -> str:
    """Word the command that resumes a run. A run file is named, for the modules beside it."""
    place = f".{os.sep}{folder}" if str(folder).startswith("-") else str(folder)
    words = ["cellsheet", "run", *filter(None, [run_file]), "--resume", place, *flags]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
