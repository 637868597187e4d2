"""How a run knows its own files: the tissue keeps a checksum of each row and frame that it wrote.

The receipts are an attribute of the tissue, so checkpoints and copies have them too.
"""

import hashlib
import os
import uuid
import warnings
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._formats._csv import to_bytes
from cellsheet.errors import CellsheetWarning, ParameterError
from cellsheet.surface._cell_data import grown

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

# The time of a row or frame, and its checksum.
Entry = tuple[float, int]


class ForeignFileError(ParameterError):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.path = path

    def __str__(self) -> str:
        return f"{self.path} holds an earlier run: give another path, or overwrite=True"


def checksum(content: str | bytes) -> int:
    return zlib.crc32(to_bytes(content) if isinstance(content, str) else content)


def _receipts(tissue: "Tissue") -> dict[str, Any]:
    return vars(tissue).setdefault("_receipts", {"files": {}})


def _place(path: Path) -> str:
    # A digest, since a checkpoint should not tell its readers about the writer's folders.
    return hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:16]


def trust_without_receipts(tissue: "Tissue") -> None:
    """Let a tissue from a checkpoint of version 1 go on with any files that fit its lineage."""
    _receipts(tissue)["trusted_at"] = tissue.time


def moved_to(tissue: "Tissue", folder: Path) -> None:
    """Note that the tissue's files are now in this folder, under the names they had."""
    files = _receipts(tissue)["files"]
    for receipt in reversed(list(files.values())):
        files.setdefault(_place(folder / receipt["name"]), dict(receipt))


def living_ids(tissue: "Tissue", time: float) -> list[set[int]]:
    """Give the cells that lived just before the edits of some time, and just after them."""
    table = tissue.lineage()
    ids, born, ended = (table[name].to_numpy() for name in ("cell_id", "born", "ended"))
    founder = table["generation"].to_numpy() == 0
    before = (founder | (born < time)) & ~(ended < time)
    after = (founder | (born <= time)) & ~(ended <= time)
    return [set(ids[alive].tolist()) for alive in (before, after)]


class Claim:
    """One observer's hold on a series, in a file or in memory."""

    def __init__(self, path: Path | None, overwrite: bool) -> None:
        self._path, self.overwrite = path, overwrite
        self._receipt: dict[str, Any] = {"count": 0, "sums": np.empty(0, np.uint32)}
        self._run: str | None = None

    def refuse_unless_overwriting(self) -> None:
        if self._path is not None and not self.overwrite:
            raise ForeignFileError(self._path)

    def count_own(
        self, tissue: "Tissue", entries: Sequence[Entry], fits: Callable[[int], bool]
    ) -> int:
        """Say how many of the stored entries the run goes on from, or refuse to drop another's.

        Args:
            tissue: The tissue that is about to run.
            entries: What is stored.
            fits: Tells whether so many entries agree with the tissue's lineage.
        """
        now = tissue.time
        passed = next((at for at, (time, _) in enumerate(entries) if time > now), len(entries))
        if not any(time for time, _ in entries) and now == 0:
            return 0
        if entries and not self._owns(tissue, entries, passed, fits):
            self.refuse_unless_overwriting()
            return 0
        return passed if now else 0

    def _owns(
        self, tissue: "Tissue", entries: Sequence[Entry], passed: int, fits: Callable[[int], bool]
    ) -> bool:
        receipts, sums = _receipts(tissue), [value for _, value in entries]
        if tissue.time and passed == len(entries) and sums == _sums(self._receipt):
            return True  # This very observer wrote them, if for an earlier stage's tissue.
        if self._path is None:
            return self._run is not None and self._run == receipts.get("run")
        if tissue.time and receipts.get("trusted_at") == tissue.time and fits(passed):
            return True
        for place, receipt in receipts["files"].items():
            written = _sums(receipt)
            common = min(len(written), len(sums))
            # Runs from one seed begin alike, so elsewhere one entry proves nothing.
            is_telling = place == _place(self._path) or common > 1
            # A checkpoint may have been saved just before the entries of its own time.
            unknown = {time for time, _ in entries[common:passed]} - {tissue.time}
            if (
                is_telling
                and common <= passed
                and sums[:common] == written[:common]
                and not unknown
            ):
                if len(written) > common:
                    message = f"{self._path} has lost its end, so it will have a gap"
                    warnings.warn(message, CellsheetWarning, stacklevel=2)
                return True
        return False

    def begin(self, tissue: "Tissue", entries: Sequence[Entry]) -> None:
        """Give the tissue a receipt for the entries that the run goes on from."""
        sums = np.array([value for _, value in entries], np.uint32)
        self._receipt = {"count": len(sums), "sums": sums}
        if self._path is None:
            self._run = _receipts(tissue).setdefault("run", uuid.uuid4().hex)
        else:
            self._receipt["name"] = self._path.name
            files, place = _receipts(tissue)["files"], _place(self._path)
            files.pop(place, None)  # The latest comes last.
            files[place] = self._receipt

    def note(self, value: int) -> None:
        receipt = self._receipt
        receipt["sums"] = grown(receipt["sums"], receipt["count"] + 1)
        receipt["sums"][receipt["count"]] = value
        receipt["count"] += 1


def _sums(receipt: dict[str, Any]) -> list[int]:
    return receipt["sums"][: receipt["count"]].tolist()
