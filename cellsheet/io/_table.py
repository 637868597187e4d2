"""Tables of cell centres, as spreadsheets and segmentation programs save them."""

import csv
import io
import re
from collections import Counter

import numpy as np

from cellsheet._types import Array
from cellsheet.errors import FileFormatError
from cellsheet.io._raw import RawMesh, check_counts
from cellsheet.io._text import decode, is_number

Row = tuple[int, list[str]]
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none"}
_POSITION_WORDS = {
    "pos",
    "position",
    "centroid",
    "center",
    "centre",
    "coord",
    "coordinate",
    "location",
    "nucleus",
    "cell",
}
_UNITS = re.compile(r"\s*[(\[].*[)\]]$|[_ ](?:[nuµμmc]?m|px|pixels?|microns?)$")


def read_table(raw: bytes) -> RawMesh:
    """Give the points and their other columns, with no faces yet."""
    repairs: list[str] = []
    text = decode(raw, repairs)
    delimiter, rows = _best_split(text)
    names, rows = _header_and_body(rows, repairs)
    check_counts(len(rows), 0)
    lines = np.array([number for number, _ in rows])
    columns = dict(zip(names, zip(*(cells for _, cells in rows), strict=True), strict=True))
    axes = _axes(names, repairs)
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
        raise FileFormatError("no rows of coordinates were found: each needs x, y and z as numbers")
    return delimiter, _split(text, delimiter)


def _header_and_body(rows: list[Row], repairs: list[str]) -> tuple[list[str], list[Row]]:
    def is_data(cells: list[str]) -> bool:
        return not cells[0].startswith("#") and sum(map(_is_numeric, cells)) >= 2

    data = [cells for _, cells in rows if is_data(cells)]
    if not data:
        raise FileFormatError("no rows of coordinates were found: each needs x, y and z as numbers")
    width = Counter(map(len, data)).most_common(1)[0][0]
    # Data starts below the last line that names the axes, or else at the first full row.
    named = [
        at for at, (_, cells) in enumerate(rows[:100]) if {"x", "y"} <= set(map(_axis_of, cells))
    ]
    top = named[0] + 1 if named else 0
    start = next(
        (
            at
            for at in range(top, len(rows))
            if is_data(rows[at][1]) and (named or len(rows[at][1]) == width)
        ),
        None,
    )
    if start is None:
        raise FileFormatError("it has a header but no rows of coordinates")
    header = rows[named[0]][1] if named else []
    if (
        not named
        and start
        and sum(map(bool, rows[start - 1][1])) >= max(2, width - 1)
        and not rows[start - 1][1][0].startswith("#")
    ):
        header = rows[start - 1][1]
    for number, cells in rows[top:start] if named else rows[:start]:
        if (
            any(map(_is_numeric, cells))
            and len(cells) == width
            and not cells[0].startswith("#")
            and cells is not header
        ):
            raise FileFormatError(
                f"line {number} is neither a header nor a row of coordinates: {cells}"
            )
    if start > bool(header):
        repairs.append(f"skipped {start - bool(header)} lines of text above line {rows[start][0]}")
    if header[:1] == ["#"] and len(header) > width:
        header = header[1:]
    elif header and len(header) == width - 1 and any(cells[-1] for cells in data):
        header = ["", *header]  # R writes row names with no heading.

    width = max(width, len(header))
    names = [
        name.lstrip("# ") or f"column_{at + 1}"
        for at, name in enumerate(header + [""] * (width - len(header)))
    ]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise FileFormatError(f"the header has two columns called {repeated[0]!r}")
    body = [row for row in rows[start:] if not row[1][0].startswith("#") and row[1] != header]
    for number, cells in body:
        if any(cells[width:]):
            raise FileFormatError(f"line {number} has {len(cells)} columns, and the others {width}")
    if len((last := body[-1])[1]) < min(len(cells) for _, cells in body[:-1] or body):
        raise FileFormatError(
            f"it is cut short: line {last[0]} has {len(last[1])} of {width} columns"
        )
    return names, [(number, (cells + [""] * width)[:width]) for number, cells in body]


def _axis_of(name: str) -> str | None:
    plain = _UNITS.sub("", re.sub(r"(?<=[a-z])(?=[XYZ]\b)", " ", name.lstrip("# ")).lower())
    words = [
        word for word in re.split(r"[\s_.\-:]+", plain) if word and word not in _POSITION_WORDS
    ]
    return words[0] if words in (["x"], ["y"], ["z"]) else None


def _axes(names: list[str], repairs: list[str]) -> list[str]:
    found = {axis: [name for name in names if _axis_of(name) == axis] for axis in "xyz"}
    for axis, candidates in found.items():
        if len(candidates) > 1:
            raise FileFormatError(
                f"both {candidates[0]!r} and {candidates[1]!r} could be {axis}: rename one"
            )
    if found["x"] and found["y"]:
        axes = [name for candidates in found.values() for name in candidates]
    elif len(names) <= 3 or all(name.startswith("column_") for name in names):
        axes = names[:3]
        if len(names) > 3 or not names[0].startswith("column_"):
            repairs.append(f"took the first {len(axes)} columns as the coordinates")
    else:
        raise FileFormatError(
            f"name the coordinate columns x, y and z: the header has {', '.join(names)}"
        )
    if len(axes) == 2:
        repairs.append("found no z column, and set z = 0")
    return axes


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
