"""The values in a table's columns."""

import re
from collections.abc import Sequence

import numpy as np

from cellsheet._readers._raw import counted
from cellsheet._readers._text import is_number
from cellsheet._support import Array
from cellsheet.errors import FileFormatError

SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])|#{3,}|Err:\d{3}|#(NV|NAME|N/B|N/D)")
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none"}
_PLACEHOLDER = re.compile(r"[-–—?.]+|n\.[ad]\.?|nd|<na>|missing|undefined", re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}([, '’])[0-9]{3}(\1[0-9]{3})*(\.[0-9]+)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}([. '’])[0-9]{3}(\1[0-9]{3})*(,[0-9]+)?"),
}
_UNGROUP = {".": str.maketrans("", "", ", '’"), ",": str.maketrans("", "", ". '’")}
# A thousand and more, or one and a fraction?
_DOUBTFUL = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# Wells and bar codes, such as 007 and 1E3.
_CODE, _PADDED_OR_LETTERED = re.compile(r"[0-9]+([eE][0-9]+)?"), re.compile(r"0[0-9]|[0-9]+[eE]")


def is_numeric(cell: str) -> bool:
    return is_number(cell.replace(",", ".")) or any(p.fullmatch(cell) for p in _GROUPED.values())


def _decimal_marks(cells: Sequence[str]) -> set[str]:
    """Give the marks that these cells show to be decimal ones."""
    sure = [cell for cell in cells if is_numeric(cell) and not _DOUBTFUL.fullmatch(cell)]
    marks = (re.findall("[.,]", cell) for cell in sure)
    return {found[-1] for found in marks if found and found.count(found[-1]) == 1}


def remove_grouping(columns: dict[str, list[str]], repairs: list[str]) -> None:
    """Write 1,200.05, 1.200,05 and 1 200 without the marks between their thousands."""
    everywhere = set().union(*(_decimal_marks(cells[:200]) for cells in columns.values()))
    for name, cells in columns.items():
        text = "\n".join(cells)
        may_be_points = "." not in everywhere and re.search(r"\.[0-9]{3}", text)
        if not (may_be_points or re.search(r"[0-9][, '’][0-9]{3}|\.[0-9]{3}[.,]", text)):
            continue
        marks = _decimal_marks(cells) or everywhere
        # Many whole numbers such as 950 beside 1,200 show that it is no fraction.
        if not marks and sum(len(cell) == 3 and cell.isdigit() for cell in cells) > len(cells) / 10:
            marks = {"." if "," in text else ","}
        if len(marks) != 1 and any(map(_DOUBTFUL.fullmatch, cells)):
            continue
        mark = "," if marks == {","} else "."
        bare = [c.translate(_UNGROUP[mark]) if _GROUPED[mark].fullmatch(c) else c for c in cells]
        if bare != cells and 2 * sum(map(is_numeric, bare)) > sum(map(bool, bare)):
            old, new = next(pair for pair in zip(cells, bare, strict=True) if pair[0] != pair[1])
            repairs.append(f"read the thousands of {name!r}, such as {old!r} as {new}")
            columns[name] = bare


def uses_decimal_commas(
    coordinates: list[Sequence[str]], delimiter: str, repairs: list[str]
) -> bool:
    with_comma = [cell for column in coordinates for cell in column if "," in cell]
    if not with_comma or any("." in cell for column in coordinates for cell in column):
        return False
    note = "read decimal commas"
    if all(map(_DOUBTFUL.fullmatch, with_comma)):
        example = with_comma[0]
        # Where only some numbers of a column have a comma, a wrong guess would change the shape.
        if delimiter == "," and any(len({"," in c for c in cells}) > 1 for cells in coordinates):
            raise FileFormatError(
                f"the comma of {example!r} may mark a fraction or thousands. Save the table with "
                "decimal points, and no marks between thousands"
            )
        note += f", such as {example!r} as {example.replace(',', '.')} and not as thousands"
    repairs.append(note)
    return True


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
    given = [cell for cell in cells if cell.lower() not in _MISSING]
    if all(map(_CODE.fullmatch, given)) and any(map(_PADDED_OR_LETTERED.match, given)):
        return np.array(cells)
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
