"""Observers that build a table: measurements over time, and the log of events."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from cellsheet import analysis
from cellsheet._formats import _csv
from cellsheet._support import PathLike
from cellsheet.errors import NotDefinedError
from cellsheet.observers._base import Observer, TimeSeries
from cellsheet.observers._growing_file import GrowingFile
from cellsheet.observers._receipts import Claim, Entry, checksum, living_ids

if TYPE_CHECKING:
    import pandas as pd

    from cellsheet.tissue import RunResult, Tissue

Row = dict[str, Any]


def _counts_fit(tissue: "Tissue", rows: list[Row]) -> bool:
    if not rows:
        return False
    return rows[-1].get("n_cells") in [len(ids) for ids in living_ids(tissue, rows[-1]["time"])]


def _endings_fit(tissue: "Tissue", rows: list[Row]) -> bool:
    lineage = tissue.lineage()
    ended = dict(zip(lineage["cell_id"], lineage["ended"], strict=True))
    endings = (row for row in rows if row.get("kind") in ("division", "removal", "ablation"))
    return all(ended.get(row["before_1"]) == row["time"] for row in endings)


def _read_outs(tissue: "Tissue") -> Row:
    row: Row = {}
    for name, force in tissue.support_forces().items():
        if name != "held" or tissue.held.any():
            row |= {f"force_{name}_{axis}": float(force[at]) for at, axis in enumerate("xyz")}
    with suppress(NotDefinedError):
        if isinstance(pressure := tissue.lumen_pressure(), float):
            row["lumen_pressure"] = pressure
        else:
            row |= {f"lumen_pressure_{at}": value for at, value in enumerate(pressure.tolist())}
    return row


class Recorder(TimeSeries):
    """Tabulates time, the number of cells, the height, each energy, and your own measurements.

    Args:
        every: The time between rows.
        measures: More columns, each a function of the tissue.
        path: A CSV file that gets each row as it comes. A resumed run continues it.
        overwrite: Replace a file that another run wrote.
        read_outs: Add the `support_forces`, as `force_held_x` and so on, and `lumen_pressure`,
            where the tissue has them. Several lumens give `lumen_pressure_0` and so on.

    Examples:
        A free layer whose lengths grow at the rate 0.1 gains area as exp(0.2 t):

        >>> tissue = cs.scenarios.layer(cs.meshes.disc(2), young=1.0, thickness=0.5, growth=0.1)
        >>> start = tissue.surface.face_areas.sum()
        >>> measures = {"gain": lambda tissue: tissue.surface.face_areas.sum() / start}
        >>> recorder = cs.observers.Recorder(every=0.1, measures=measures)
        >>> result = tissue.run(until=0.2, observers=[recorder])
        >>> print(recorder.table[["time", "gain"]].round(2))
           time  gain
        0   0.0  1.00
        1   0.1  1.02
        2   0.2  1.04
    """

    def __init__(
        self,
        every: float | None,
        measures: Mapping[str, Callable[["Tissue"], Any]] | None = None,
        *,
        path: PathLike | None = None,
        overwrite: bool = False,
        read_outs: bool = False,
    ) -> None:
        super().__init__(every)
        self._has_read_outs = read_outs
        self._measures, self._rows = dict(measures or {}), _Rows(path, overwrite, _counts_fit)

    @property
    def table(self) -> "pd.DataFrame":
        """The rows so far."""
        import pandas as pd

        return pd.DataFrame(self._rows.rows)

    def _rewind(self, tissue: "Tissue") -> float | None:
        self._rows.rewind(tissue)
        return self._rows.rows[-1]["time"] if self._rows.rows else None

    def _close(self) -> None:
        self._rows.close()

    def _record(self, tissue: "Tissue") -> None:
        row: dict[str, Any] = {"time": tissue.time, "n_cells": tissue.n_cells}
        row["z_range"] = analysis.z_range(tissue.surface)
        row["rms_height"] = analysis.rms_height(tissue.surface)
        row |= {f"energy_{name}": energy for name, energy in tissue.energies().items()}
        row |= _read_outs(tissue) if self._has_read_outs else {}
        self._rows.add([row | {name: measure(tissue) for name, measure in self._measures.items()}])


class EventLog(Observer):
    """Tabulates every division, flip, removal, ablated cell and change of a rim.

    The columns are time, kind, and the cell ids before_1, before_2, after_1 and after_2, as in
    `Edit`. A place that an event does not use holds -1.

    Args:
        path: A CSV file that gets each row as it comes. A resumed run continues it.
        overwrite: Replace a file that another run wrote.

    Examples:
        In one cycle, each of 36 cells divides once:

        >>> tissue = cs.Tissue(
        ...     cs.meshes.hexagonal_sheet(6, 6),
        ...     forces=[cs.forces.EdgeElasticity(1.0, rest_length=0.0)],
        ...     events=[cs.events.Division(cycle=5.0)],
        ... )
        >>> log = cs.observers.EventLog()
        >>> result = tissue.run(until=5.0, observers=[log])
        >>> print((log.table["kind"] == "division").sum())
        36
    """

    needs_rest = False
    _COLUMNS = ("time", "kind", "before_1", "before_2", "after_1", "after_2")
    _logged: Collection[tuple[Any, ...]] = ()

    def __init__(self, path: PathLike | None = None, *, overwrite: bool = False) -> None:
        super().__init__()
        self._rows = _Rows(path, overwrite, _endings_fit)

    @property
    def table(self) -> "pd.DataFrame":
        """The events so far."""
        import pandas as pd

        return pd.DataFrame(self._rows.rows, columns=self._COLUMNS)

    def start(self, tissue: "Tissue", until: float) -> None:
        """Set aside what this run logged after the present time."""
        self._rows.rewind(tissue)
        # A checkpoint keeps a cut made between runs, which the run that went on has logged too.
        now = (row for row in self._rows.rows if row["time"] == tissue.time)
        self._logged = {tuple(row.get(name) for name in self._COLUMNS) for row in now}

    def observe(self, tissue: "Tissue") -> None:
        """Log the last step's edits."""
        rows = [
            (tissue.time, kind, *(*before, -1, -1)[:2], *(*after, -1, -1)[:2])
            for kind, before, after in tissue.last_edits
        ]
        rows = [row for row in rows if row not in self._logged]
        self._rows.add([dict(zip(self._COLUMNS, row, strict=True)) for row in rows])

    def finish(self, tissue: "Tissue", result: "RunResult") -> None:
        """Write any rows that could not be written when they came."""
        self._rows.close()


class _Log(NamedTuple):
    columns: list[str]
    rows: list[Row]
    lines: list[str]

    def entries(self) -> list[Entry]:
        return [(row["time"], _sum(line)) for row, line in zip(self.rows, self.lines, strict=True)]


def _sum(line: str) -> int:
    return checksum(line.rstrip(","))  # A later column pads the earlier rows.


class _Rows:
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
