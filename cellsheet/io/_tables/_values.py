"""The values in a table's columns."""

import re
from collections.abc import Sequence

import numpy as np

from cellsheet._support._types import Array
from cellsheet.io._raw import counted
from cellsheet.io._text import is_number

SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])|#{3,}|Err:\d{3}|#(NV|NAME|N/B|N/D)")
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none"}
_PLACEHOLDER = re.compile(r"[-–—?.]+|n\.[ad]\.?|nd|<na>|missing|undefined", re.IGNORECASE)


def uses_decimal_commas(coordinates: list[Sequence[str]], delimiter: str) -> bool:
    with_comma = [cell for column in coordinates for cell in column if "," in cell]
    # With commas between columns, "1,234" in quotes is as likely to be a thousand and more.
    if delimiter == "," and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in with_comma):
        return False
    return bool(with_comma) and not any("." in cell for column in coordinates for cell in column)


def as_floats(cells: Sequence[str], commas: bool) -> Array:
    """Give the numbers, with NaN for whatever is not one."""
    cells = [cell.replace(",", ".") for cell in cells] if commas else cells
    if (joined := "".join(cells)).isascii() and "_" not in joined:
        try:
            return np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            pass
    return np.array([float(cell) if is_number(cell) else np.nan for cell in cells])


def cell_data(
    name: str, cells: Sequence[str], commas: bool, lines: Array, repairs: list[str]
) -> Array:
    """Give whole numbers, numbers with NaN for gaps, truth values, or else the text."""
    if all(cell.lower() in ("true", "false") for cell in cells):
        return np.array([cell.lower() == "true" for cell in cells])
    if all(map(re.compile(r"[+-]?[0-9]+").fullmatch, cells)):
        # Longer runs of digits are bar codes, which a number would round.
        return np.array(cells).astype(np.int64 if max(map(len, cells)) < 19 else str)
    values = as_floats(cells, commas)
    gaps = np.flatnonzero(np.isnan(values)).tolist()
    odd = [row for row in gaps if cells[row].lower() not in _MISSING]
    words = [
        row
        for row in odd
        if not (SPREADSHEET_ERROR.fullmatch(cells[row]) or _PLACEHOLDER.fullmatch(cells[row]))
    ]
    numeric = np.count_nonzero(~np.isnan(values))
    if words or (odd and not numeric):
        if numeric > len(words):
            repairs.append(
                f"kept {name!r} as text, which mesh exports leave out, because line "
                f"{lines[words[0]]} reads {cells[words[0]][:40]!r}"
            )
        return np.array(cells)
    if odd:
        repairs.append(
            f"read {counted(len(odd), 'value')} of {name!r} as NaN, from {cells[odd[0]]!r} on line "
            f"{lines[odd[0]]}"
        )
    return values
