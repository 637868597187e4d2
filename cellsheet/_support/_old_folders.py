"""What cellsheet wrote in a folder that has no record of it, as those of earlier releases have."""

import json
import re
from contextlib import suppress
from pathlib import Path

from cellsheet._support._stored_state import UNREADABLE, stored_value

_CHECKPOINT = "checkpoint.cellsheet"
_BEGINNINGS = {
    "run.csv": rb"time,n_cells,",
    "events.csv": rb"time,kind,before_1,",
    "lineage.csv": rb"cell_id,parent_id,",
    "cells.csv": rb"cell_id,x,y,z,",
    "history.csv": rb"step,misfit",
    "final.ply": rb"ply.*cellsheet format",
    "sheet.png": rb".PNG.*Matplotlib",
    "fit.png": rb".PNG.*Matplotlib",
}


def writers_in(folder: Path) -> dict[str, str]:
    """Give "run", "fit" or "sweep" for each name that one of those would have written."""
    writers: dict[str, str] = {}
    for kind, names_in in {"run": _of_run, "fit": _of_fit, "sweep": _of_sweep}.items():
        with suppress(*UNREADABLE):
            writers |= dict.fromkeys(names_in(folder), kind)
    return {name: kind for name, kind in writers.items() if _begins_as_ours(folder / name)}


def _begins_as_ours(file: Path) -> bool:
    if file.name not in _BEGINNINGS or not file.is_file():
        return file.exists()
    with file.open("rb") as stream:
        head = stream.read(200)
    return not head or re.match(_BEGINNINGS[file.name], head, re.DOTALL) is not None


def _of_run(folder: Path) -> list[str]:
    run = stored_value(folder / _CHECKPOINT, "attributes", "metadata", "run")
    names = [_CHECKPOINT, "uncrossed.cellsheet", "crossed.cellsheet", "run.csv", "final.ply"]
    names += [f"sheet.{end}" for end in ("png", "pdf", "svg") if run.get("picture", "png") == end]
    names += [f"movie.{end}" for end in ("gif", "mp4") if run.get("movie") == end]
    names += ["trajectory.pvd", "trajectory_frames"] if run["trajectory"] else []
    return names + (["events.csv", "lineage.csv"] if run["events"] else [])


def _of_fit(folder: Path) -> list[str]:
    if not re.match(rb"(NOT )?converged after \d+ step", (folder / "fit.txt").read_bytes()):
        return []
    return [_CHECKPOINT, "fit.txt", "fit.png", "cells.csv", "history.csv"]


def _of_sweep(folder: Path) -> list[str]:
    content = json.loads((folder / "settings.json").read_bytes())
    return ["settings.json", "results.csv"] if "varied" in content["settings"] else []
