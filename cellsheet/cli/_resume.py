"""`cellsheet run --resume`: which checkpoint, whether its source has changed, and the command."""

import json
import os
import re
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

import cellsheet as cs
from cellsheet._runs import CHECKPOINT, UNCROSSED, is_sound
from cellsheet._support import _files
from cellsheet.errors import CellsheetError, MeshError, ParameterError
from cellsheet.io import read_document
from cellsheet.tissue import open_to_view, prevents_collapse, prevents_crossing

FOLDER = "cellsheet-run"
# The parts of a run file that may be edited between a run and its resume.
_EDITABLE = ("format_version", "until", "output", "integrator")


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
    return [prevents_collapse(tissue), prevents_crossing(tissue)]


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


def kind_of(source: str | None) -> str:
    if source is None:
        return "scenario"
    if source.lower().endswith(".toml"):
        return "run file"
    is_name = not Path(source).exists() and (":" in source[2:] or not Path(source).suffix)
    return "scenario" if is_name else "mesh"


def describe(source: str, inputs: Mapping[str, str]) -> dict[str, Any]:
    """Describe a source, given the digests of the files that it was set up from."""
    kind = kind_of(source)
    origin: dict[str, Any] = {"kind": kind, "name": Path(source).name}
    if kind == "run file":
        origin["document"] = json.loads(json.dumps(read_document(source), default=str))
        others = (name for name in inputs if Path(name) != Path(source))
        origin["inputs"] = [[Path(name).name, inputs[name]] for name in others]
    elif kind == "mesh":
        origin["inputs"] = [[origin["name"], _files.digest_of(source)]]
    return origin


def edits_since(tissue: cs.Tissue, checkpoint: Path, new: dict[str, Any]) -> set[str]:
    """Name the settings that were edited since a run began. Refuse any other difference."""
    old = tissue.metadata.get("origin", {})
    difference = _difference(old, new) if old else "does not say what it was started from"
    if difference:
        raise ParameterError(
            f"{checkpoint} {difference}. A resumed run keeps its own tissue: leave out "
            f"{new['name']} and give --resume that checkpoint to go on with it, or leave out "
            "--resume and give another --out to start anew"
        )
    before, after = old.get("document", {}), new.get("document", {})
    outputs = before.get("output", {}), after.get("output", {})
    return {*_changed(before, after), *_changed(*outputs)} - {"output", "folder"}


def _changed(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    return [key for key in {**before, **after} if before.get(key) != after.get(key)]


def _difference(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    if old["kind"] != new["kind"] or (old["kind"] == "scenario" and old["name"] != new["name"]):
        return f"is a run of the {old['kind']} {old['name']}, not of {new['name']}"
    changed = _changed(old.get("document", {}), new.get("document", {}))
    if tables := [f"[{key}]" for key in changed if key not in _EDITABLE]:
        return f"was started with another {' and '.join(tables)} than {new['name']} has"
    known = {digest for _, digest in old.get("inputs", ())}
    if files := [name for name, digest in new.get("inputs", ()) if digest not in known]:
        return f"was not started from {files[0]} as it is now"
    return None
