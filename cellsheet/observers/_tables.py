"""Observers that build a table: measurements over time, and the log of events."""

import contextlib
import csv
import io
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cellsheet import analysis
from cellsheet._support import _files
from cellsheet._support._types import PathLike
from cellsheet.errors import FileFormatError, ParameterError
from cellsheet.observers._base import Observer
from cellsheet.observers._series import TimeSeries, refuse_to_overwrite

if TYPE_CHECKING:
    import pandas as pd

    from cellsheet.tissue import Tissue


def _value_of(text: str) -> Any:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


class _Rows:
    """Rows in memory and, as they come, in a CSV file."""

    def __init__(self, path: PathLike | None, overwrite: bool) -> None:
        self.rows: list[dict[str, Any]] = []
        self._path, self._overwrite = None if path is None else Path(path), overwrite

    def rewind(self, time: float) -> None:
        """Keep only what a run that is now at `time` has already passed."""
        if self._path is not None and self._path.exists():
            self.rows = self._read(self._path, time)
        rows, self.rows = [row for row in self.rows if time > 0 and row["time"] <= time], []
        if self._path is not None:
            with _files.atomic(self._path) as draft:
                draft.touch()
                self.add(rows, draft)
        self.rows = rows

    def _read(self, path: Path, time: float) -> list[dict[str, Any]]:
        # A run that was killed may have left half a line.
        text = path.read_text(encoding="utf-8", errors="replace").rpartition("\n")[0]
        if time == 0:
            refuse_to_overwrite(path, text.count("\n") > 1 and not self._overwrite)
        if time == 0 or not text:
            return []
        reader = csv.DictReader(io.StringIO(text))
        if "time" not in (reader.fieldnames or ()):
            raise FileFormatError(f"{path} is not a table of a run: it has no column 'time'")
        return [{name: _value_of(cell) for name, cell in row.items()} for row in reader]

    def add(self, rows: list[dict[str, Any]], path: Path | None = None) -> None:
        path = path or self._path
        if rows and path is not None:
            columns = list((self.rows or rows)[0])
            if list(rows[0]) != columns:
                raise ParameterError(
                    f"{path} has the columns {columns}, but now they are {list(rows[0])}"
                )
            with path.open("a", encoding="utf-8", newline="") as file:
                writer = csv.DictWriter(file, columns, lineterminator="\n")
                if not self.rows:
                    writer.writeheader()
                writer.writerows(rows)
        self.rows += rows


class Recorder(TimeSeries):
    """Tabulates time, the number of cells, the height, each energy, and your own measurements.

    Args:
        every: The time between rows.
        measures: More columns, each a function of the tissue.
        path: A CSV file that gets each row as it comes. A resumed run continues it.
        overwrite: Let a run from time 0 replace an existing file.
    """

    def __init__(
        self,
        every: float | None,
        measures: Mapping[str, Callable[["Tissue"], Any]] | None = None,
        *,
        path: PathLike | None = None,
        overwrite: bool = False,
    ) -> None:
        super().__init__(every)
        self._measures, self._rows = dict(measures or {}), _Rows(path, overwrite)

    @property
    def table(self) -> "pd.DataFrame":
        """The rows so far."""
        import pandas as pd

        return pd.DataFrame(self._rows.rows)

    def _rewind(self, time: float) -> bool:
        self._rows.rewind(time)
        return bool(self._rows.rows)

    def _last_time(self) -> float | None:
        return self._rows.rows[-1]["time"] if self._rows.rows else None

    def _record(self, tissue: "Tissue") -> None:
        row: dict[str, Any] = {"time": tissue.time, "n_cells": tissue.n_cells}
        row |= {
            "z_range": analysis.z_range(tissue.surface),
            "rms_height": analysis.rms_height(tissue.surface),
        }
        row |= {f"energy_{name}": energy for name, energy in tissue.energies().items()}
        self._rows.add([row | {name: measure(tissue) for name, measure in self._measures.items()}])


class EventLog(Observer):
    """Tabulates every division, flip, removal and change of a rim.

    The columns are time, kind, and the cell ids before_1, before_2, after_1 and after_2, as in
    `Edit`. A place that an event does not use holds -1.

    Args:
        path: A CSV file that gets each row as it comes. A resumed run continues it.
        overwrite: Let a run from time 0 replace an existing file.
    """

    _COLUMNS = ("time", "kind", "before_1", "before_2", "after_1", "after_2")

    def __init__(self, path: PathLike | None = None, *, overwrite: bool = False) -> None:
        super().__init__()
        self._rows = _Rows(path, overwrite)

    @property
    def table(self) -> "pd.DataFrame":
        """The events so far."""
        import pandas as pd

        return pd.DataFrame(self._rows.rows, columns=self._COLUMNS)

    def start(self, tissue: "Tissue", until: float) -> None:
        """Drop what an earlier run logged after the present time."""
        self._rows.rewind(tissue.time)

    def observe(self, tissue: "Tissue") -> None:
        """Log the last step's edits."""
        rows = [
            (tissue.time, kind, *(*before, -1, -1)[:2], *(*after, -1, -1)[:2])
            for kind, before, after in tissue.last_edits
        ]
        self._rows.add([dict(zip(self._COLUMNS, row, strict=True)) for row in rows])
