"""What a run was started from, so that `--resume` can tell whether it is given the same."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cellsheet._support import _files
from cellsheet.errors import ParameterError
from cellsheet.io._run_file import read_document
from cellsheet.tissue import Tissue

# The parts of a run file that may be edited between a run and its resume.
_EDITABLE = ("format_version", "until", "output", "integrator")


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


def edits_since(tissue: Tissue, checkpoint: Path, new: dict[str, Any]) -> set[str]:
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
