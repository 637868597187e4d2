"""CSV tables in which text stays text, in a spreadsheet and when read back.

Text that a spreadsheet would run as a formula gets an apostrophe in front. Text that looks like
a number, or like any other value, is put in quotes.
"""

import numbers
import re
from collections.abc import Container, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._support import PathLike, _files
from cellsheet.errors import FileFormatError

if TYPE_CHECKING:
    import pandas as pd

# Apostrophes of its own are skipped, so that taking one off again is never in doubt.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[-=+@＝＋－＠])")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")
_FLOAT = re.compile(r"-?(?:(?:0|[1-9][0-9]*)(?:\.[0-9]+|(?:\.[0-9]+)?e[-+][0-9]+)|inf|0)|nan")
_WORDS = {"": None, "True": True, "False": False}
_FIELD = re.compile(r'(?:"((?:[^"]|"")*+)"|([^,"\r\n]*+))(,|\r?\n)')


def _plain_value(text: str) -> Any:
    if text in _WORDS:
        return _WORDS[text]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else text


def _looks_numeric(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _field(value: Any) -> str:
    if value is None:
        return ""
    text = str(value)
    if isinstance(value, numbers.Number | np.bool_):
        return text
    text = "'" + text if _FORMULA.match(text) else text
    if text in _WORDS or _NEEDS_QUOTES.search(text) or _looks_numeric(text):
        return '"' + text.replace('"', '""') + '"'
    return text


def line_of(values: Iterable[Any]) -> str:
    """Give one record, without its line end."""
    return ",".join(map(_field, values))


def to_bytes(text: str) -> bytes:
    return text.encode("utf-8", "backslashreplace")


def records(text: str) -> Iterator[tuple[list[Any], str]]:
    """Give the values and the text of each record. A last one with no line end is left out."""
    values, start, at = [], 0, 0
    while field := _FIELD.match(text, at):
        quoted, bare, end = field.groups()
        value = _plain_value(bare) if quoted is None else quoted.replace('""', '"')
        is_escaped = isinstance(value, str) and value[:1] == "'" and _FORMULA.match(value)
        values.append(value[1:] if is_escaped else value)
        at = field.end()
        if end != ",":
            yield values, text[start : field.start(3)]
            values, start = [], at
    if "\n" in text[at:] and text[at] != '"':
        raise ValueError(f"line {text.count(chr(10), 0, at) + 1} has a stray quote or line end")


def free_name(name: str, prefix: str, taken: Container[str]) -> str:
    """Give a column's name, with the prefix as often as it takes to clash with no other."""
    while name in taken:
        name = prefix + name
    return name


def table_text(table: "pd.DataFrame", digits: int | None = None) -> str:
    """Give a table as CSV. Missing values are left empty."""

    def shown(value: Any) -> Any:
        return float(f"{value:.{digits}g}") if digits and isinstance(value, float) else value

    rows = table.astype(object).where(table.notna(), None).itertuples(index=False, name=None)
    return "".join(line_of(map(shown, row)) + "\n" for row in [table.columns, *rows])


def write_table(table: "pd.DataFrame", path: PathLike, digits: int | None = None) -> None:
    with _files.atomic(path) as draft:
        draft.write_bytes(to_bytes(table_text(table, digits)))


def replace_results(
    table: "pd.DataFrame", path: Path, figures: Iterable[str], digits: int | None = None
) -> Path | None:
    """Write a study's table. Other rows, and figures that are not of its rows, are set aside."""
    lines, aside = set(to_bytes(table_text(table, digits)).splitlines()), None
    if not (path.is_file() and lines.issuperset(path.read_bytes().splitlines())):
        files = [file for name in (path.name, *figures) for file in sorted(path.parent.glob(name))]
        aside = _files.set_aside(files, path.parent)
        for file in set(files) - {path}:
            file.unlink()
    write_table(table, path, digits)
    return aside


def read_table(path: PathLike) -> "pd.DataFrame":
    """Read a CSV table that cellsheet wrote, with its names and text exactly as they were.

    `pandas.read_csv` reads these tables too, but takes the text 007 for a number, and keeps
    the apostrophe that stops a spreadsheet from running text such as =A1.

    Examples:
        >>> recorder = cs.observers.Recorder(every=0.5, path="run.csv")
        >>> _ = cs.Tissue(cs.meshes.disc(2)).run(1, observers=[recorder])
        >>> cs.io.read_table("run.csv")[["time", "n_cells"]]
           time  n_cells
        0   0.0       19
        1   0.5       19
        2   1.0       19
    """
    import pandas as pd

    text = _files.existing_file(path).read_bytes().decode("utf-8-sig", "replace")
    try:
        header, *rows = (values for values, _ in records(text))
        if any(len(row) != len(header) for row in rows) or not text.endswith("\n"):
            raise ValueError("a row is cut short, or too long")
    except ValueError as error:
        raise FileFormatError(f"{path} is not a whole table: {error}") from None
    return pd.DataFrame(rows, columns=header)
