"""Bringing a checkpoint of versions 1 to 3 to the present format."""

import ast
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._parts import Component, Key, PartRecords
from cellsheet._support import Array, _lookup
from cellsheet.observers import trust_without_receipts
from cellsheet.surface import EDGE_RATIOS, FACE_RATIOS, Surface, put_ratios
from cellsheet.tissue._preparation import PART_LISTS

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

_ADDED_SINCE_1 = {
    "class": "cellsheet.tissue:Tissue",
    "views": {},
    "postponed": [],
    "step_control": {"dict": []},
    "unshown_edits": [],
    "memories": [],
    "postponed_memories": [],
}
# By the stored name of a class, the attributes that are now in the tissue's memory of the part.
_NOW_IN_MEMORY = {
    "cellsheet.events:Ablation": ["_is_done", "_has_tried"],
    "cellsheet.events:Division": ["_running", "_drew_ages"],
    "cellsheet.events:Fusion": ["_ids", "_places", "_speed"],
    "cellsheet.events:Intercalation": ["flipped_at", "_opening"],
    "cellsheet.events:Removal": ["_births"],
    "cellsheet.processes:Growth": ["_started", "_chosen"],
    "cellsheet.processes:Noise": ["_resolving", "_steps_left", "_usual_step"],
    "cellsheet.processes:Response": ["_started"],
    "cellsheet.processes:Schedule": ["_started", "_known"],
}
_RENAMED = {"ways": "total_changes", "stirred": "edit_transient", "forced": "forced_steps"}


def upgraded_document(document: dict[str, Any]) -> dict[str, Any]:
    """Add the missing sections, and mark the tissue's lists of parts as such."""
    attributes = dict(document["attributes"]["dict"])
    for name in PART_LISTS:
        if isinstance(parts := attributes.get(name, []), list):
            attributes[name] = {"parts": parts}
    return _ADDED_SINCE_1 | document | {"attributes": {"dict": list(attributes.items())}}


def upgrade_parts(
    version: int, tissue: "Tissue", parts: Iterable[Component], memories: PartRecords
) -> None:
    """Move what parts kept of the tissue into the tissue."""
    if version == 1:
        trust_without_receipts(tissue)
    _move_rest_state(tissue.surface, parts)
    for part in parts:
        stored, memory = vars(part), memories[part]
        for path in map(_lookup.path_of, type(part).__mro__):
            for name in stored.keys() & _NOW_IN_MEMORY.get(path, ()):
                memory[name.lstrip("_")] = stored.pop(name)
            if path.endswith(".events:Ablation") and memory.pop("is_done", False):
                memory.update(made=(stored["time"], repr(stored["region"])), has_tried=False)
            if path.endswith(".events:Division") and isinstance(stored["cycle"], float):
                memory["running"] = memory.get("running") or (np.array([stored["cycle"]]), None)


def upgraded_step_control(stored: dict[str, Any]) -> dict[str, Any]:
    """Give its fields their present names, and its quantities keys in place of descriptions."""
    return {
        _RENAMED.get(name, name): {_key(text): item for text, item in value.items()}
        if isinstance(value, dict)
        else value
        for name, value in stored.items()
    }


def _key(text: str) -> Key:
    if text.startswith("cell data "):
        return "surface", "cell_data", ast.literal_eval(text.removeprefix("cell data "))
    if text.startswith("the rest ") or text == "box":
        return "surface", *text.removeprefix("the ").split()
    return tuple(int(word) if word.isdecimal() else word for word in text.split("."))


def _move_rest_state(surface: Surface, parts: Iterable[Any]) -> None:
    """Move what springs measured, a ratio for each element by its cells' ids, into the surface."""
    for number, part in enumerate(parts):
        old = vars(part).get("measured")
        if isinstance(old, dict) and old.keys() == {"ids", "ratios"}:
            is_edges = old["ids"].shape[1] == 2
            cells, kind = (surface.edges, EDGE_RATIOS) if is_edges else (surface.faces, FACE_RATIOS)
            known = dict(zip(_sorted_ids(old["ids"]), old["ratios"].tolist(), strict=True))
            ratios = np.array([known.get(key, 1.0) for key in _sorted_ids(surface.cell_ids[cells])])
            # Two springs of one kind may have measured at different times, so each gets a name.
            part.measured = f"{kind} {number}"
            put_ratios(surface, part.measured, cells, ratios)


def _sorted_ids(ids: Array) -> Iterator[tuple[int, ...]]:
    return map(tuple, np.sort(ids, axis=1).tolist())
