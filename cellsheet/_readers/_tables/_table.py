"""Tables of cell centres. A workbook or a DataFrame is read as the text that its CSV would hold."""

import csv
import io
import re
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._readers._options import Options
from cellsheet._readers._raw import RawMesh, check_counts, decoding, listed
from cellsheet._readers._tables import _column_names, _frames, _values
from cellsheet._readers._tables._column_names import Columns, names_coordinates
from cellsheet._readers._tables._header import NO_ROWS, Row, header_and_body, without_summary
from cellsheet._readers._text import decode, plainly
from cellsheet._support import _checks
from cellsheet.errors import FileFormatError

if TYPE_CHECKING:
    import pandas as pd

_SPACED = r"(?m)^ *(?:[-+]?\d[\d,]*+(?:\.\d+)?(?<!,) +)+[-+]?\d[\d,]*+(?:\.\d+)? *$"


def read_table(raw: bytes, options: Options) -> RawMesh:
    """Give the points of one frame and their other columns, with no faces yet."""
    repairs: list[str] = []
    delimiter, rows = _best_split(decode(raw, repairs))
    return read_rows(rows, options, repairs, delimiter)


def read_rows(
    rows: list[Row], options: Options, repairs: list[str], delimiter: str = ""
) -> RawMesh:
    """Do the same for rows of text, whose list is emptied to save memory."""
    names, rows[:] = header_and_body(rows, options.columns, repairs, delimiter == " ")
    rows[:] = without_summary(rows, repairs)
    check_counts(len(rows), 0)
    lines = np.array([number for number, _ in rows])
    columns = {name: [cells[at] for _, cells in rows] for at, name in enumerate(names)}
    rows.clear()
    _values.remove_grouping(columns, repairs)
    axes, frames = _axes_and_frames(columns, options, repairs)
    doubts: list[str] = []
    kept = _frames.rows_of_frame(columns, frames, options.frame, repairs, doubts, axes)
    if len(kept) < len(lines):
        lines = lines[kept]
        columns = {name: [cells[row] for row in kept.tolist()] for name, cells in columns.items()}

    commas = _values.uses_decimal_commas([columns[name] for name in axes], delimiter, repairs)
    mesh = RawMesh(np.zeros((len(lines), 3)), repairs=repairs, vertex_lines=lines, columns=axes)
    for axis, name in enumerate(axes):
        mesh.vertices[:, axis] = values = _values.as_floats(cells := columns.pop(name), commas)
        if np.isnan(values).any():
            row = np.isnan(values).argmax()
            raise FileFormatError(
                f"line {lines[row]}: {name} should be a number, but reads {cells[row]!r}"
            )
    # Whole-number coordinates do not show the decimal mark, but semicolons imply a comma.
    commas |= delimiter == ";"
    mesh.data = {
        name: _values.cell_data(name, cells, commas, lines, repairs)
        for name, cells in columns.items()
        if any(cells)
    }
    mesh.doubts = doubts
    return mesh


def _axes_and_frames(
    columns: Columns, options: Options, repairs: list[str]
) -> tuple[list[str], list[str]]:
    """Give the columns of the coordinates, and those that may tell frames apart."""
    names = list(columns)
    frames = _frames.frame_columns(names)
    if options.columns:
        axes = _column_names.chosen_columns(names, options.columns)
        frames += _column_names.numbered_axes(names)[2:3]
        return axes, [name for name in frames if name not in axes]
    named = [name for name in options.frame or () if name in columns and options.frame != "all"]
    offered = {name: cells for name, cells in columns.items() if name not in named}
    axes, is_plain = _column_names.coordinate_columns(offered, frames)
    # napari's first axis, or a first column with no heading, may be z or time.
    is_numbered = bool(_column_names.numbered_axes(axes))
    if len(axes) == 3 and (is_numbered or axes[0].startswith("column_")) and not (frames or named):
        first = axes[2 if is_numbered else 0]
        others = [name for name in axes if name != first]
        if options.frame != "all" and (
            None in (options.frame or ()) or _frames.is_movie(columns, first, others)
        ):
            frames = [first]
            del offered[first]
            axes = others if is_numbered else _column_names.coordinate_columns(offered, [])[0]
    if not is_plain and not (axes == names and names[0] == "column_1"):
        repairs.append(f"took {', '.join(map(repr, axes))} as {', '.join('xyz'[: len(axes)])}")
    if len(axes) == 2:
        repairs.append("found no z column, and set z = 0")
    return axes, frames


def _split(text: str, delimiter: str) -> list[Row]:
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, tuple(map(str.strip, cells))) for cells in reader]
    except csv.Error as error:
        raise FileFormatError(f"line {reader.line_num}: {error}") from None
    return [row for row in rows if any(row[1])]


def _best_split(text: str) -> tuple[str, list[Row]]:
    """Find the delimiter under which most rows hold two numbers or more."""
    sample = "\n".join(text[:200_000].split("\n")[:300])
    scores = {
        delimiter: sum(
            sum(map(_values.is_numeric, cells)) >= 2 for _, cells in _split(sample, delimiter)
        )
        for delimiter in "\t;|, "
    }
    # "1,5 2,5 3,5" splits into numbers at its commas too, but not into numbers only.
    if re.search(r"(?m)^ *-?\d+,\d+ +-?\d+,\d+ +-?\d", sample) and not re.search(r"[\t;|]", sample):
        scores[","] = 0
    # So does "1,200.05 7.5 1,300.25".
    if len(re.findall(_SPACED, sample)) > 0.5 * scores[","]:
        scores[","] = 0
    delimiter = next(key for key, score in scores.items() if score >= 0.9 * max(scores.values()))
    if not scores[delimiter]:
        raise FileFormatError(NO_ROWS)
    return delimiter, _split(text, delimiter)


def _texts(values: Any) -> tuple[str, ...]:
    return tuple("" if value is None else plainly(str(value)).strip() for value in values)


def rows_of_dataframe(table: "pd.DataFrame") -> list[Row]:
    """Number the rows from 0, as `iloc` does. An index that has a name is a column too."""
    if named := [name for name in table.index.names if name is not None and name not in table]:
        table = table.reset_index(named)
    values = table.astype(object).where(table.notna(), None).itertuples(index=False, name=None)
    rows = [(at, cells) for at, cells in enumerate(map(_texts, values)) if any(cells)]
    names = [" ".join(_texts(n if isinstance(n, tuple) else [n])).strip() for n in table.columns]
    is_unnamed = all(name.isdigit() for name in names)
    return rows if is_unnamed else [(-1, tuple(names)), *rows]


def rows_of_workbook(content: bytes, options: Options, repairs: list[str]) -> list[Row]:
    """Give the sheet that the frame names, or the only one with coordinates."""
    openpyxl = _checks.optional_module("openpyxl", "excel", "Reading .xlsx files")
    with decoding(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles and charts.
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # Some programs state them wrongly.
        name = _chosen_sheet(sheets, options)
        if len(sheets) > 1:
            repairs.append(f"took the sheet {name!r}")
        rows = []
        for number, values in enumerate(sheets[name].iter_rows(values_only=True), 1):
            check_counts(number, 0)
            if any(cells := _texts(values)):
                rows.append((number, cells))
    width = max((len(cells) for _, cells in rows), default=0)
    return [(number, cells + ("",) * (width - len(cells))) for number, cells in rows]


def _chosen_sheet(sheets: dict[str, Any], options: Options) -> str:
    if isinstance(options.frame, dict) and "sheet" in options.frame:
        if (name := str(options.frame["sheet"])) not in sheets:
            raise FileFormatError(_checks.unknown("sheet", name, sheets))
        options.frame["sheet"] = _frames.Taken(name)
        return name
    tops = {
        name: [*map(_texts, sheet.iter_rows(max_row=100, values_only=True))]
        for name, sheet in sheets.items()
    }
    names = [name for name, rows in tops.items() if any(map(names_coordinates, rows))]
    names = names or [name for name, rows in tops.items() if any(map(any, rows))] or [*sheets][:1]
    if len(names) > 1:
        raise FileFormatError(
            f"it holds several sheets: {listed([*map(repr, names)])}. Choose one, as "
            f"frame={{'sheet': {names[0]!r}}} or --frame sheet={names[0]!r}"
        )
    return names[0]
