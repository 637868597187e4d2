"""The rows of a log, in memory and, as they come, in a CSV file."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from cellsheet._formats import _csv
from cellsheet._support import _files
from cellsheet._support._types import PathLike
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
        self._path, self._fits = None if path is None else Path(path), fits
        self._claim, self._log = Claim(self._path, overwrite), _Log([], [], [])

    @property
    def rows(self) -> list[Row]:
        return self._log.rows

    def rewind(self, tissue: "Tissue") -> None:
        """Keep only what this tissue has recorded up to now."""
        log, claim = self._log, self._claim
        if self._path is not None and self._path.exists():
            log = self._read(self._path)
        elif self._path is not None:
            claim = Claim(self._path, overwrite=True)  # Only rows in memory are at stake.
        count = claim.count_own(tissue, log.entries(), lambda n: self._fits(tissue, log.rows[:n]))
        self._log = _Log(list(log.columns) if count else [], log.rows[:count], log.lines[:count])
        self._claim.begin(tissue, self._log.entries())
        self._write_all()

    def _read(self, path: Path) -> _Log:
        # A run that was killed may have left half a line.
        text = path.read_bytes().decode("utf-8-sig", "replace")
        try:
            (columns, _), *records = _csv.records(text)
            rows = [dict(zip(columns, values, strict=True)) for values, _ in records]
            if "time" in columns and all(isinstance(row["time"], int | float) for row in rows):
                return _Log(columns, rows, [line for _, line in records])
        except ValueError:
            pass
        if "\n" in text or not "time,".startswith(text[:5]):
            self._claim.refuse_unless_overwriting()
        return _Log([], [], [])

    def _write_all(self) -> None:
        if self._path is not None:
            header = [_csv.line_of(self._log.columns)] if self._log.columns else []
            with _files.atomic(self._path) as draft:
                draft.write_bytes(_joined(header + self._log.lines))

    def add(self, rows: list[Row]) -> None:
        if not rows:
            return
        log = self._log
        if new := [name for name in rows[0] if name not in log.columns]:
            log.columns.extend(new)
            log.lines[:] = [line + "," * len(new) for line in log.lines]
            self._write_all()
        lines = [_csv.line_of(map(row.get, log.columns)) for row in rows]
        if self._path is not None:
            with self._path.open("ab") as file:
                file.write(_joined(lines))
        log.rows.extend(rows)
        log.lines.extend(lines)
        for line in lines:
            self._claim.note(_sum(line))


def _joined(lines: list[str]) -> bytes:
    return _csv.to_bytes("".join(line + "\n" for line in lines))
