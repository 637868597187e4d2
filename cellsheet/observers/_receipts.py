"""How a run knows its own files: the tissue keeps a checksum of each row and frame that it wrote.

The receipts are an attribute of the tissue, so checkpoints and copies have them too.
"""

import hashlib
import os
import uuid
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._formats import to_bytes
from cellsheet._support import _files
from cellsheet.errors import CellsheetWarning, ParameterError
from cellsheet.surface import grown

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


def receipts_of(tissue: "Tissue") -> dict[str, Any]:
    return vars(tissue).setdefault("_receipts", {"files": {}})


def _place(path: Path) -> str:
    # A digest, since a checkpoint should not tell its readers about the writer's folders.
    return hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:16]


def trust_without_receipts(tissue: "Tissue") -> None:
    """Let a tissue from a checkpoint of version 1 go on with any files that fit its lineage."""
    receipts_of(tissue)["trusted_at"] = tissue.time


def moved_to(tissue: "Tissue", folder: Path) -> None:
    """Note that the tissue's files are now in this folder, under the names they had."""
    files = receipts_of(tissue)["files"]
    for receipt in reversed(list(files.values())):
        files.setdefault(_place(folder / receipt["name"]), dict(receipt))


@contextmanager
def note_save(tissue: "Tissue", path: Path, state: str) -> Iterator[None]:
    """Note the state that the block saves. The note comes first, so that the file has it too."""
    receipts = receipts_of(tissue)
    receipts.setdefault("run", uuid.uuid4().hex)
    before = receipts.get("saves", {})
    receipts["saves"] = before | {_place(path): state}
    try:
        yield
    except BaseException:
        receipts["saves"] = before
        raise


def branch_label(tissue: "Tissue") -> str:
    """Name the subfolder for what was recorded after the state that a run goes on from."""
    return f"branch_from_{tissue.time:g}"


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
        self._dropped: list[int] = []
        self._copies: list[Path] = []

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
        now, self._dropped, self._copies = tissue.time, [], []
        passed = next((at for at, (time, _) in enumerate(entries) if time > now), len(entries))
        is_only_a_start = now == 0 and not any(time for time, _ in entries)
        is_own = bool(entries) and not is_only_a_start and self._owns(tissue, entries, passed, fits)
        if entries and not (is_own or is_only_a_start):
            self.refuse_unless_overwriting()
        count = passed if is_own and now else 0
        if count < len(entries) and (is_own or not self.overwrite):
            self._dropped = [value for _, value in entries]
        return count

    def keep_dropped(self, tissue: "Tissue", files: Sequence[Path]) -> None:
        """Set the files aside if `count_own` left out entries that may not be overwritten."""
        folder = files[0].parent
        if self._dropped and (aside := _files.set_aside(files, folder, branch_label(tissue))):
            self._copies = [aside / file.relative_to(folder) for file in files]

    def _owns(
        self, tissue: "Tissue", entries: Sequence[Entry], passed: int, fits: Callable[[int], bool]
    ) -> bool:
        receipts, sums = receipts_of(tissue), [value for _, value in entries]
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
            agrees = common <= passed and sums[:common] == written[:common]
            if is_telling and agrees and not unknown:
                if len(written) > common:
                    message = f"{self._path} has lost its end, so it may have a gap"
                    warnings.warn(message, CellsheetWarning, stacklevel=2)
                return True
        return False

    def begin(self, tissue: "Tissue", entries: Sequence[Entry]) -> None:
        """Give the tissue a receipt for the entries that the run goes on from."""
        sums = np.array([value for _, value in entries], np.uint32)
        self._receipt = {"count": len(sums), "sums": sums}
        if self._path is None:
            self._run = receipts_of(tissue).setdefault("run", uuid.uuid4().hex)
        else:
            self._receipt["name"] = self._path.name
            files, place = receipts_of(tissue)["files"], _place(self._path)
            files.pop(place, None)  # The latest comes last.
            files[place] = self._receipt

    def note(self, value: int) -> None:
        receipt = self._receipt
        receipt["sums"] = grown(receipt["sums"], receipt["count"] + 1)
        receipt["sums"][receipt["count"]] = value
        receipt["count"] += 1

    def end(self) -> None:
        """Delete what was set aside if the run has written all of it again, as after a crash."""
        if _sums(self._receipt)[: len(self._dropped)] == self._dropped:
            for file in reversed(self._copies):
                with suppress(OSError):
                    file.unlink()
                    file.parent.rmdir()
        self._copies = []


def _sums(receipt: dict[str, Any]) -> list[int]:
    return receipt["sums"][: receipt["count"]].tolist()
