"""Telling a table's header and its rows of cells from the text above and below them."""

import re
from collections import Counter

from cellsheet._readers._tables import _values
from cellsheet._readers._tables._column_names import is_position_word, names_coordinates, words_of
from cellsheet._readers._tables._values import is_numeric
from cellsheet.errors import FileFormatError

Row = tuple[int, tuple[str, ...]]
NO_ROWS = "no rows of coordinates were found: each needs x, y and z as numbers"
_AXES = set("xyzXYZ")
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|mean|average|median|sd|std|stdev|min|max|count):?", re.IGNORECASE
)


def _is_comment(cells: tuple[str, ...]) -> bool:
    return cells[0].startswith("#") and not _values.SPREADSHEET_ERROR.fullmatch(cells[0])


def _is_data(cells: tuple[str, ...]) -> bool:
    return not _is_comment(cells) and sum(map(is_numeric, cells)) >= 2


def _locate_header(
    rows: list[Row], width: int, wanted: list[str | int] | None
) -> tuple[int | None, int]:
    """Give the header's place among the rows, if there is one, and where the data starts."""
    for at, (_, cells) in enumerate(rows[:100]):
        if names_coordinates(cells) or (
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
    return start - 1 if has_names and not any(map(is_numeric, above)) else None, start


def header_and_body(
    rows: list[Row], wanted: list[str | int] | None, repairs: list[str], is_spaced: bool
) -> tuple[list[str], list[Row]]:
    data = [cells for _, cells in rows[:5000] if _is_data(cells)]
    if not data:
        raise FileFormatError(NO_ROWS)
    width = Counter(map(len, data)).most_common(1)[0][0]
    at, start = _locate_header(rows, width, wanted)
    header = () if at is None else rows[at][1]
    body = [row for row in rows[start:] if not _is_comment(row[1]) and row[1] != header]
    if not body:
        raise FileFormatError(NO_ROWS)
    for number, cells in rows[0 if at is None else at + 1 : start]:
        if len(cells) == width and any(map(is_numeric, cells)) and not _is_comment(cells):
            raise FileFormatError(f"line {number} is neither a header nor coordinates: {cells}")
    if is_spaced and header:
        header, depth = _whole_headings(header, max(map(len, data))), 1
    else:
        header, depth = _stacked([cells for _, cells in rows[:start]], at)
    if skipped := len(rows) - len(body) - depth:
        repairs.append(f"skipped {skipped} lines of text or comment")

    if header[:1] == ("#",) and len(header) > width:
        header = header[1:]
    elif header and len(header) == width - 1 and any(cells[-1] for cells in data):
        if not _has_row_names(data):
            raise FileFormatError(
                f"line {body[0][0]} has {width} columns, and the header {len(header)}. Give each "
                "column a heading, and put numbers such as 1,200.05 in quotes"
            )
        header = ("", *header)
    padded = header + ("",) * (width - len(header))
    names = [name.lstrip("# ") or f"column_{at}" for at, name in enumerate(padded, 1)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise FileFormatError(f"the header has two columns called {repeated[0]!r}")
    return names, _equally_wide(body, len(names))


def _has_row_names(data: list[tuple[str, ...]]) -> bool:
    """Tell whether the first column could be R's names of rows, which have no heading."""
    names = {cells[0] for cells in data}
    has_fractions = any(is_numeric(name) and not name.isdigit() for name in names)
    return len(names) == len(data) and not has_fractions


def _stacked(rows: list[tuple[str, ...]], at: int | None) -> tuple[tuple[str, ...], int]:
    """Join the rows of a header that has several, as Mastodon's, and give their number."""
    if at is None:
        return (), 0
    names, first, last = rows[at], at, at

    def is_part(row: int) -> bool:
        if not 0 <= row < len(rows) or len(rows[row]) != len(names):
            return False
        return sum(map(bool, rows[row])) > 1 and not _is_comment(rows[row])

    def has_twins() -> bool:
        return len(set(filter(None, names))) < sum(map(bool, names))

    def fills_gaps(row: int) -> bool:
        return any(word and not name for word, name in zip(rows[row], names, strict=True))

    def joined(*parts: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(" ".join(filter(None, words)) for words in zip(*parts, strict=True))

    while is_part(first - 1) and (has_twins() or fills_gaps(first - 1)):
        # A heading such as "Nucleus 1" over X, Y and Z must not hide them.
        above = rows[first := first - 1]
        whole = joined(above, names)
        if has_twins() or names_coordinates(whole):
            names = whole
        else:
            names = tuple(name or word for word, name in zip(above, names, strict=True))
    while has_twins() and is_part(last + 1):
        names = joined(names, rows[last := last + 1])
    return names, last - first + 1


def _whole_headings(words: tuple[str, ...], width: int) -> tuple[str, ...]:
    """Join "X (um)" and "Position X" again, where spaces part the columns."""
    mark, names = words[: words[0] == "#"], list(words[words[0] == "#" :])
    first = next((at for at, word in enumerate(names) if word in _AXES), 0)
    leads = first > 0 and is_position_word(names[first - 1])
    for belong in (
        lambda one, two: two.startswith(("(", "[")) or one.count("(") > one.count(")"),
        lambda one, two: one in _AXES and words_of(f"x {two}") == ["x"],
        lambda one, two: (
            is_position_word(one) and two.partition(" ")[0] in _AXES
            if leads
            else one in _AXES and is_position_word(two)
        ),
    ):
        if len(names) > width:
            joined = names[:1]
            for word in names[1:]:
                joined.append(f"{joined.pop()} {word}" if belong(joined[-1], word) else word)
            names = joined
    if len(names) > width:
        raise FileFormatError(
            f"its header has {len(names)} words for {width} columns. Put headings of several words "
            "in quotes, or separate the columns by tabs"
        )
    return (*mark, *names)


def without_summary(body: list[Row], repairs: list[str]) -> list[Row]:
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
