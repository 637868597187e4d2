"""Tables of cell centres, as spreadsheets and segmentation programs save them."""

import csv
import io
import re
from collections import Counter

import numpy as np

from cellsheet.errors import FileFormatError
from cellsheet.io._options import Options
from cellsheet.io._raw import RawMesh, check_counts
from cellsheet.io._tables import _column_names, _frames, _values
from cellsheet.io._tables._column_names import Columns
from cellsheet.io._text import decode, is_number

Row = tuple[int, tuple[str, ...]]
_NO_ROWS = "no rows of coordinates were found: each needs x, y and z as numbers"
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|mean|average|median|sd|std|stdev|min|max|count):?", re.IGNORECASE
)


def read_table(raw: bytes, options: Options) -> RawMesh:
    """Give the points of one frame and their other columns, with no faces yet."""
    repairs: list[str] = []
    delimiter, rows = _best_split(decode(raw, repairs))
    names, rows = _header_and_body(rows, options.columns, repairs)
    rows = _without_summary(rows, repairs)
    check_counts(len(rows), 0)
    lines = np.array([number for number, _ in rows])
    columns = {name: [cells[at] for _, cells in rows] for at, name in enumerate(names)}
    del rows
    axes, frames = _axes_and_frames(columns, options, repairs)
    if len(kept := _frames.rows_of_frame(columns, frames, options.frame, repairs)) < len(lines):
        lines = lines[kept]
        columns = {name: [cells[row] for row in kept.tolist()] for name, cells in columns.items()}

    commas = _values.uses_decimal_commas([columns[name] for name in axes], delimiter)
    if commas:
        repairs.append("read decimal commas")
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
        if options.frame != "all" and (options.frame or _frames.is_movie(columns, first, others)):
            frames = [first]
            del offered[first]
            axes = others if is_numbered else _column_names.coordinate_columns(offered, [])[0]
    if not is_plain and not (axes == names and names[0] == "column_1"):
        repairs.append(f"took {', '.join(map(repr, axes))} as {', '.join('xyz'[: len(axes)])}")
    if len(axes) == 2:
        repairs.append("found no z column, and set z = 0")
    return axes, frames


def _is_numeric(cell: str) -> bool:
    return is_number(cell.replace(",", "."))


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
        delimiter: sum(sum(map(_is_numeric, cells)) >= 2 for _, cells in _split(sample, delimiter))
        for delimiter in "\t;|, "
    }
    # "1,5 2,5 3,5" splits into numbers at its commas too, but not into numbers only.
    if re.search(r"(?m)^ *-?\d+,\d+ +-?\d+,\d+ +-?\d", sample) and not re.search(r"[\t;|]", sample):
        scores[","] = 0
    delimiter = next(key for key, score in scores.items() if score >= 0.9 * max(scores.values()))
    if not scores[delimiter]:
        raise FileFormatError(_NO_ROWS)
    return delimiter, _split(text, delimiter)


def _is_comment(cells: tuple[str, ...]) -> bool:
    return cells[0].startswith("#") and not _values.SPREADSHEET_ERROR.fullmatch(cells[0])


def _is_data(cells: tuple[str, ...]) -> bool:
    return not _is_comment(cells) and sum(map(_is_numeric, cells)) >= 2


def _locate_header(
    rows: list[Row], width: int, wanted: list[str | int] | None
) -> tuple[int | None, int]:
    """Give the header's place among the rows, if there is one, and where the data starts."""
    for at, (_, cells) in enumerate(rows[:100]):
        if _column_names.names_coordinates(cells) or (
            wanted and set(wanted) <= set(cells) and not _is_data(cells)
        ):
            # Rows of units or other text may lie between the names and the numbers.
            below = (row for row in range(at + 1, len(rows)) if _is_data(rows[row][1]))
            return at, next(below, len(rows))
    start = next(
        at for at, (_, cells) in enumerate(rows) if _is_data(cells) and len(cells) == width
    )
    above = rows[start - 1][1] if start else ("",)
    has_names = sum(map(bool, above)) >= max(2, width - 1) and not _is_comment(above)
    return start - 1 if has_names and not any(map(_is_numeric, above)) else None, start


def _header_and_body(
    rows: list[Row], wanted: list[str | int] | None, repairs: list[str]
) -> tuple[list[str], list[Row]]:
    data = [cells for _, cells in rows[:5000] if _is_data(cells)]
    if not data:
        raise FileFormatError(_NO_ROWS)
    width = Counter(map(len, data)).most_common(1)[0][0]
    at, start = _locate_header(rows, width, wanted)
    header = () if at is None else rows[at][1]
    body = [row for row in rows[start:] if not _is_comment(row[1]) and row[1] != header]
    if not body:
        raise FileFormatError(_NO_ROWS)
    for number, cells in rows[0 if at is None else at + 1 : start]:
        if len(cells) == width and any(map(_is_numeric, cells)) and not _is_comment(cells):
            raise FileFormatError(f"line {number} is neither a header nor coordinates: {cells}")
    if skipped := len(rows) - len(body) - bool(header):
        repairs.append(f"skipped {skipped} lines of text or comment")

    if header[:1] == ("#",) and len(header) > width:
        header = header[1:]
    elif header and len(header) == width - 1 and any(cells[-1] for cells in data):
        header = ("", *header)  # R writes row names with no heading.
    padded = header + ("",) * (width - len(header))
    names = [name.lstrip("# ") or f"column_{at}" for at, name in enumerate(padded, 1)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise FileFormatError(f"the header has two columns called {repeated[0]!r}")
    return names, _equally_wide(body, len(names))


def _without_summary(body: list[Row], repairs: list[str]) -> list[Row]:
    """Drop the totals that a spreadsheet, or Fiji's Summarize, puts under the cells."""
    end = len(body)
    while end > 3:
        words = [(at, cell) for at, cell in enumerate(body[end - 1][1]) if _SUMMARY.fullmatch(cell)]
        # A word that the column has further up is a value like any other.
        if not any(all(cells[at] != word for _, cells in body[: end - 1]) for at, word in words):
            break
        end -= 1
    if end < len(body):
        repairs.append(f"skipped the summary from line {body[end][0]} on")
    return body[:end]


def _equally_wide(body: list[Row], width: int) -> list[Row]:
    for number, cells in body:
        if any(cells[width:]):
            raise FileFormatError(f"line {number} has {len(cells)} columns, and the others {width}")
    number, last = body[-1]
    if len(last) < min(len(cells) for _, cells in body[:-1] or body):
        raise FileFormatError(f"it is cut short: line {number} has {len(last)} of {width} columns")
    return [
        row if len(row[1]) >= width else (row[0], row[1] + ("",) * (width - len(row[1])))
        for row in body
    ]
