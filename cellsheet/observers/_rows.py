"""The rows of a log, in memory and, as they come, in a CSV file."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from cellsheet._formats import _csv
from cellsheet._support._types import PathLike
from cellsheet.observers._growing_file import GrowingFile
from cellsheet.observers._receipts import Claim, Entry, checksum

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

Row = dict[str, Any]


class _Log(NamedTuple):
    columns: list[str]
    rows: list[Row]
    lines: list[str]

    def entries(self) -> list[Entry]:
        return [(row["time"], _sum(line)) for row, line in zip(self.rows, self.lines, strict=True)]


def _sum(line: str) -> int:
    return checksum(line.rstrip(","))  # A later column pads the earlier rows.


class Rows:
    """A row is never written anew from its values, so a resumed run changes none of its text.

    Args:
        path: The file, if any.
        overwrite: Whether to replace another run's file.
        fits: Tells whether some rows agree with a tissue's lineage.
    """

    def __init__(
        self, path: PathLike | None, overwrite: bool, fits: Callable[["Tissue", list[Row]], bool]
    ) -> None:
        self._file = None if path is None else GrowingFile(Path(path), self._content)
        self._claim = Claim(None if path is None else Path(path), overwrite)
        self._log, self._fits = _Log([], [], []), fits

    @property
    def rows(self) -> list[Row]:
        return self._log.rows

    def rewind(self, tissue: "Tissue") -> None:
        """Keep only what this tissue has recorded up to now."""
        log, claim = self._log, self._claim
        stored = None if self._file is None else self._file.latest()
        if stored is not None and stored.exists():
            log = self._read(stored)
        elif stored is not None:
            claim = Claim(stored, overwrite=True)  # Only rows in memory are at stake.
        count = claim.count_own(tissue, log.entries(), lambda n: self._fits(tissue, log.rows[:n]))
        if stored is not None and stored.exists():
            claim.keep_dropped(tissue, [stored])
        self._log = _Log(list(log.columns) if count else [], log.rows[:count], log.lines[:count])
        if self._file is not None:
            self._file.rewrite()
        self._claim.begin(tissue, self._log.entries())

    def _read(self, path: Path) -> _Log:
        # A run that was killed may have left half a line.
        text = path.read_bytes().decode("utf-8-sig", "replace")
        try:
            (columns, _), *records = _csv.records(text)
            rows = [dict(zip(columns, values, strict=True)) for values, _ in records]
            if rows and all(isinstance(row.get("time"), int | float) for row in rows):
                return _Log(columns, rows, [line for _, line in records])
        except ValueError:
            pass
        # A header alone, or a part of one, is what a run leaves that is killed at its start.
        if "\n" in text.rstrip("\n") or not "time,".startswith(text[:5]):
            self._claim.refuse_unless_overwriting()
        return _Log([], [], [])

    def _content(self) -> bytes:
        header = [_csv.line_of(self._log.columns)] if self._log.columns else []
        return _joined(header + self._log.lines)

    def add(self, rows: list[Row]) -> None:
        if not rows:
            return
        log = self._log
        if new := [name for name in rows[0] if name not in log.columns]:
            log.columns.extend(new)
            log.lines[:] = [line + "," * len(new) for line in log.lines]
        lines = [_csv.line_of(map(row.get, log.columns)) for row in rows]
        log.rows.extend(rows)
        log.lines.extend(lines)
        for line in lines:
            self._claim.note(_sum(line))
        if self._file is not None:
            self._file.is_behind |= bool(new)
            self._file.append(_joined(lines))

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._claim.end()


def _joined(lines: list[str]) -> bytes:
    return _csv.to_bytes("".join(line + "\n" for line in lines))
