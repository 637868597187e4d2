"""Saving a run as it goes."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from cellsheet._support import UNREADABLE, Array, PathLike, _files, stored_value
from cellsheet.observers._base import Observer
from cellsheet.observers._receipts import ForeignFileError, branch_label, note_save, receipts_of

if TYPE_CHECKING:
    from cellsheet.tissue import RunResult, Tissue


def _state_digest(time: float, seed: int | None, positions: Array) -> str:
    return hashlib.sha256(f"{float(time)} {seed}".encode() + positions.tobytes()).hexdigest()[:16]


def _state_of(tissue: "Tissue") -> str:
    return _state_digest(tissue.time, tissue.seed, tissue.positions)


class Checkpoint(Observer):
    """Saves the tissue to one file at the start, at intervals, at the end and on Ctrl-C.

    List it after any recorders, so that it is never ahead of what they have written. If the run
    goes on from an earlier save, the file's later state is first copied to a subfolder.

    Args:
        path: The file, which each save replaces atomically.
        every: The time between saves.
        overwrite: Replace a file that another run wrote.
    """

    def __init__(self, path: PathLike, every: float | None, overwrite: bool = False) -> None:
        super().__init__(every)
        self._path, self._overwrite = Path(path), overwrite
        self._last: tuple[float, str | None] = 0.0, None

    def start(self, tissue: "Tissue", until: float) -> None:
        """Refuse the file of another run, and keep a state that this one did not come from."""
        path, receipts = self._path, receipts_of(tissue)
        if not path.is_file() or not path.stat().st_size:
            return
        state, is_same_run = None, False
        with suppress(*UNREADABLE):
            stored = stored_value(path, "attributes")
            positions = stored_value(path, "surface", "positions")
            state = _state_digest(stored["time"], stored["seed"], positions)
            is_same_run = stored["_receipts"]["run"] == receipts["run"]
        # At time 0, tissues with different forces may be in one state.
        is_present = state == _state_of(tissue)
        was_saved = is_same_run and state in receipts.get("saves", {}).values()
        if was_saved or (is_present and tissue.time):
            return
        time, last = self._last
        is_next_stage = last is not None and state == last and 0 < time <= tissue.time
        if is_same_run or is_next_stage or (is_present and not self._overwrite):
            _files.set_aside([path], path.parent, branch_label(tissue))
        elif not self._overwrite:
            raise ForeignFileError(path)

    def observe(self, tissue: "Tissue") -> None:
        """Save."""
        self._last = tissue.time, (state := _state_of(tissue))
        with note_save(tissue, self._path, state):
            tissue.save(self._path)

    def finish(self, tissue: "Tissue", result: "RunResult") -> None:
        """Save, unless an error may have cut a step short."""
        if result.reason != "failed":
            self.observe(tissue)
