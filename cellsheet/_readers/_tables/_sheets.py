"""The rows of a workbook or a DataFrame, as the text that a CSV of it would hold."""

import io
import warnings
from typing import TYPE_CHECKING, Any

from cellsheet._readers._options import Options
from cellsheet._readers._raw import check_counts, decoding, listed
from cellsheet._readers._tables._column_names import names_coordinates
from cellsheet._readers._tables._frames import Taken
from cellsheet._readers._tables._header import Row
from cellsheet._readers._text import plainly
from cellsheet._support import _checks
from cellsheet.errors import FileFormatError

if TYPE_CHECKING:
    import pandas as pd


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
        options.frame["sheet"] = Taken(name)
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
