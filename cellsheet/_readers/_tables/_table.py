"""Tables of cell centres, as spreadsheets and segmentation programs save them."""

import csv
import io
import re

import numpy as np

from cellsheet._readers._options import Options
from cellsheet._readers._raw import RawMesh, check_counts
from cellsheet._readers._tables import _column_names, _frames, _values
from cellsheet._readers._tables._column_names import Columns
from cellsheet._readers._tables._header import NO_ROWS, Row, header_and_body, without_summary
from cellsheet._readers._text import decode
from cellsheet.errors import FileFormatError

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
    mesh = RawMesh.of_points(np.zeros((len(lines), 3)))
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
    mesh.repairs, mesh.vertex_lines, mesh.columns = repairs, lines, axes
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
