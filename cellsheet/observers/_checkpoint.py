"""Saving a run as it goes."""

from typing import TYPE_CHECKING

from cellsheet._support._types import PathLike
from cellsheet.observers._base import Observer

if TYPE_CHECKING:
    from cellsheet.tissue import RunResult, Tissue


class Checkpoint(Observer):
    """Saves the tissue to one file at the start, at intervals, at the end and on Ctrl-C.

    List it after any recorders, so that it is never ahead of what they have written.

    Args:
        path: The file, which each save replaces atomically.
        every: The time between saves.
    """

    def __init__(self, path: PathLike, every: float | None) -> None:
        super().__init__(every)
        self._path = path

    def observe(self, tissue: "Tissue") -> None:
        """Save."""
        tissue.save(self._path)

    def finish(self, tissue: "Tissue", result: "RunResult") -> None:
        """Save, unless an error may have cut a step short."""
        if result.reason != "failed":
            tissue.save(self._path)
