"""Tables of cell centres, as spreadsheets and segmentation programs save them."""

import csv
import io
import re
from collections import Counter

import numpy as np

from cellsheet._support._types import Array
from cellsheet.errors import FileFormatError
from cellsheet.io._column_names import axis_of, coordinate_columns
from cellsheet.io._raw import RawMesh, check_counts
from cellsheet.io._text import decode, is_number

Row = tuple[int, list[str]]
_NO_ROWS = "no rows of coordinates were found: each needs x, y and z as numbers"
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none"}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")


def read_table(raw: bytes) -> RawMesh:
    """Give the points and their other columns, with no faces yet."""
    repairs: list[str] = []
    text = decode(raw, repairs)
    delimiter, rows = _best_split(text)
    names, rows = _header_and_body(rows, repairs)
    check_counts(len(rows), 0)
    lines = np.array([number for number, _ in rows])
    columns = dict(zip(names, zip(*(cells for _, cells in rows), strict=True), strict=True))
    axes = coordinate_columns(names, repairs)
    commas = _uses_decimal_commas([columns[name] for name in axes], delimiter)
    if commas:
        repairs.append("read decimal commas")
    points = np.zeros((len(rows), 3))
    for axis, name in enumerate(axes):
        values = _parsed(cells := columns.pop(name), commas)
        if values.dtype.kind == "U" or np.isnan(values).any():
            row = next(
                row for row, cell in enumerate(cells) if not np.isfinite(_as_float(cell, commas))
            )
            raise FileFormatError(
                f"line {lines[row]}: {name} should be a number, but reads {cells[row]!r}"
            )
        points[:, axis] = values
    # Whole-number coordinates do not show the decimal mark, but semicolons imply a comma.
    commas |= delimiter == ";"
    data = {name: _parsed(cells, commas) for name, cells in columns.items() if any(cells)}
    return RawMesh(points, np.empty(0, int), np.empty(0, int), data, None, repairs, lines)


def _is_numeric(cell: str) -> bool:
    return is_number(cell.replace(",", "."))


def _split(text: str, delimiter: str) -> list[Row]:
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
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


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(cells[0])


def _is_data(cells: list[str]) -> bool:
    return not _is_comment(cells) and sum(map(_is_numeric, cells)) >= 2


def _locate_header(rows: list[Row], width: int) -> tuple[int | None, int]:
    """Give the header's place among the rows, if there is one, and where the data starts."""
    for at, (_, cells) in enumerate(rows[:100]):
        if {"x", "y"} <= set(map(axis_of, cells)):
            # Rows of units or other text may lie between the names and the numbers.
            below = (row for row in range(at + 1, len(rows)) if _is_data(rows[row][1]))
            return at, next(below, len(rows))
    start = next(
        at for at, (_, cells) in enumerate(rows) if _is_data(cells) and len(cells) == width
    )
    above = rows[start - 1][1] if start else [""]
    has_names = sum(map(bool, above)) >= max(2, width - 1) and not _is_comment(above)
    return start - 1 if has_names and not any(map(_is_numeric, above)) else None, start


def _header_and_body(rows: list[Row], repairs: list[str]) -> tuple[list[str], list[Row]]:
    data = [cells for _, cells in rows if _is_data(cells)]
    if not data:
        raise FileFormatError(_NO_ROWS)
    width = Counter(map(len, data)).most_common(1)[0][0]
    at, start = _locate_header(rows, width)
    header = [] if at is None else rows[at][1]
    body = [row for row in rows[start:] if not _is_comment(row[1]) and row[1] != header]
    if not body:
        raise FileFormatError(_NO_ROWS)
    for number, cells in rows[0 if at is None else at + 1 : start]:
        if len(cells) == width and any(map(_is_numeric, cells)) and not _is_comment(cells):
            raise FileFormatError(f"line {number} is neither a header nor coordinates: {cells}")
    if skipped := len(rows) - len(body) - bool(header):
        repairs.append(f"skipped {skipped} lines of text or comment")

    if header[:1] == ["#"] and len(header) > width:
        header = header[1:]
    elif header and len(header) == width - 1 and any(cells[-1] for cells in data):
        header = ["", *header]  # R writes row names with no heading.
    padded = header + [""] * (width - len(header))
    names = [name.lstrip("# ") or f"column_{at}" for at, name in enumerate(padded, 1)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise FileFormatError(f"the header has two columns called {repeated[0]!r}")
    return names, _equally_wide(body, len(names))


def _equally_wide(body: list[Row], width: int) -> list[Row]:
    for number, cells in body:
        if any(cells[width:]):
            raise FileFormatError(f"line {number} has {len(cells)} columns, and the others {width}")
    number, last = body[-1]
    if len(last) < min(len(cells) for _, cells in body[:-1] or body):
        raise FileFormatError(f"it is cut short: line {number} has {len(last)} of {width} columns")
    return [(number, (cells + [""] * width)[:width]) for number, cells in body]


def _uses_decimal_commas(coordinates: list[tuple[str, ...]], delimiter: str) -> bool:
    cells = [cell for column in coordinates for cell in column]
    with_comma = [cell for cell in cells if "," in cell]
    # With commas between columns, "1,234" in quotes is as likely to be a thousand and more.
    if (
        delimiter == ","
        and with_comma
        and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in with_comma)
    ):
        return False
    return bool(with_comma) and not any("." in cell for cell in cells)


def _as_float(cell: str, commas: bool) -> float:
    cell = cell.replace(",", ".") if commas else cell
    return float(cell) if is_number(cell) else np.nan


def _parsed(cells: tuple[str, ...], commas: bool) -> Array:
    """Give whole numbers, numbers with NaN for gaps, truth values, or else the text."""
    if {cell.lower() for cell in cells} <= {"true", "false"}:
        return np.array([cell.lower() == "true" for cell in cells])
    if all(re.fullmatch(r"[+-]?[0-9]{1,18}", cell) for cell in cells):
        return np.array(cells).astype(np.int64)
    values = np.array([_as_float(cell, commas) for cell in cells])
    gaps_only = all(cells[row].lower() in _MISSING for row in np.flatnonzero(np.isnan(values)))
    return values if gaps_only else np.array(cells)
