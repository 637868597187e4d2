"""Tables of rows [key, value], as schedules and responses take them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cellsheet._support._types import Array
from cellsheet.errors import ParameterError

Table = Sequence[Sequence[Any]]


def checked_table(owner: str, rows: Any) -> Array:
    try:
        table = np.array([np.hstack(row) for row in rows], dtype=float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] < 2 or np.isnan(table).any():
        raise ParameterError(
            f"{owner}: value must be a function, or rows of numbers such as [[0, 1.0], [5, 2.0]], "
            f"not {rows!r}"
        )
    if not np.isfinite(table[:, 0]).all() or (np.diff(table[:, 0]) < 0).any():
        raise ParameterError(f"{owner}: the table's first column must rise: {table[:, 0].tolist()}")
    return table


def look_up(table: Array, keys: Array) -> Array:
    after = np.searchsorted(table[:, 0], keys, side="right")
    low, high = table[np.maximum(after - 1, 0)], table[np.minimum(after, len(table) - 1)]
    with np.errstate(all="ignore"):
        share = np.clip((keys - low[:, 0]) / (high[:, 0] - low[:, 0]), 0, 1)[:, None]
        low, high = low[:, 1:], high[:, 1:]
        linear, harmonic = low + share * (high - low), 1 / ((1 - share) / low + share / high)
    return np.where(low == high, low, np.where(np.isinf(low + high), harmonic, linear))
