"""Which earlier row of a table each row comes from. `frames` lists the rows of each frame."""

from collections import defaultdict
from typing import Any

import numpy as np

from cellsheet._support._types import Array
from cellsheet.errors import FileFormatError


def _keys(column: Array) -> list[Any]:
    """Give labels that compare across columns, with None for a gap or a negative number."""
    if column.dtype.kind == "U":
        return [text or None for text in column.tolist()]
    return [value if value >= 0 else None for value in column.tolist()]


def by_earlier_labels(labels: Array, previous: Array, frames: list[Array]) -> Array:
    own, wanted, result = _keys(labels), _keys(previous), np.full(len(labels), -1)
    known: dict[Any, int] = {}
    for number, rows in enumerate(frames):
        result[rows] = [known.get(wanted[row], -1) for row in rows]
        known = {}
        for row in rows:
            if own[row] is not None and known.setdefault(own[row], row) != row:
                raise FileFormatError(f"frame {number} has the label {own[row]} twice")
    return result


def by_tracks(tracks: Array, mothers: Array | None, frames: list[Array], points: Array) -> Array:
    """Link within each track. The cells of one that has split are paired by least distance."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    own, result = _keys(tracks), np.full(len(tracks), -1)
    parents = own if mothers is None else _keys(mothers)
    last: dict[Any, list[int]] = {}
    for rows in frames:
        present = defaultdict(list)
        for row in rows:
            present[own[row]].append(row)
        present.pop(None, None)
        for track, cells in present.items():
            if before := last.get(track) or last.get(parents[cells[0]]):
                now, then = (points[each] - points[each].mean(axis=0) for each in (cells, before))
                costs = cdist(now, then, "sqeuclidean")
                choices, (paired, partners) = costs.argmin(axis=1), linear_sum_assignment(costs)
                choices[paired] = partners
                result[cells] = np.take(before, choices)
        last |= present
    return result


def identities(earlier: Array, frames: list[Array]) -> tuple[Array, dict[int, int]]:
    """Give each row an id that lasts until its cell divides, and each id's mother or -1."""
    heirs, ids = np.bincount(earlier + 1, minlength=len(earlier) + 1)[1:], np.full(len(earlier), -1)
    mothers: dict[int, int] = {}
    for rows in frames:
        sources = earlier[rows]
        inherited = np.where(sources >= 0, ids[sources], -1)
        is_new = (sources < 0) | (heirs[sources] > 1)
        ids[rows] = np.where(is_new, len(mothers) + np.cumsum(is_new) - 1, inherited)
        mothers.update(zip(ids[rows[is_new]].tolist(), inherited[is_new].tolist(), strict=True))
    return ids, mothers
