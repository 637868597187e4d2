"""Choosing one frame from a table that holds several."""

import re
import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np

from cellsheet._readers._raw import counted
from cellsheet._readers._tables._column_names import Columns, numbered_axes, words_of
from cellsheet._readers._tables._values import as_floats
from cellsheet._support import Array, _checks
from cellsheet.errors import FileFormatError

_SUFFIX = "(number|num|no|nr|id|index|idx|name|point|step|stamp|s|sec|min|h|hr|hours?)?"
# The surest first. A frame's number is also easier to give than its time.
_HEADINGS = [
    re.compile(f"(metadata|spot)?({words}){_SUFFIX}")
    for words in ("frame", "image|img", "(position|pos|centroid)?t|time|tp", "slice|file")
]
_TIME_UNITS = "(second|minute|hour|day|week)s?|hrs?|hpf|hapf|dpf"
_TIME_HEADING = re.compile(f"(metadata)?({_TIME_UNITS}){_SUFFIX}")
# These may tell tissues apart, or be something that each cell of one tissue has.
_DOUBTFUL_HEADING = re.compile(
    f"(metadata)?({_TIME_UNITS}|stage|embryo|sample|specimen"
    f"|animal|organoid|replicate|experiment|condition|well|movie|series|scene|fov){_SUFFIX}"
)


class Taken(str):
    """A part of the frame that is chosen already, such as a workbook's sheet. Advice repeats it."""


def _plain(name: str) -> str:
    return re.sub("n°|#", "", "".join(words_of(name)))


def frame_columns(names: Sequence[str]) -> list[str]:
    """Give the columns whose headings speak of frames, times or images."""
    plain = {name: _plain(name) for name in names}
    named = [name for heading in _HEADINGS for name in names if heading.fullmatch(plain[name])]
    return named + numbered_axes(names)[:2:-1]


def is_movie(columns: Columns, steps: str, others: Sequence[str]) -> bool:
    """Tell whether a column that could be a coordinate numbers copies of the same cells."""
    from scipy.spatial import KDTree

    values = as_floats(columns[steps], True)
    points = np.column_stack([as_floats(columns[name], True) for name in others])
    distinct = np.unique(values)
    if len(distinct) < 2 or not np.isfinite(points).all() or (values != np.rint(values)).any():
        return False
    first, second = (points[values == value] for value in distinct[:2])
    if min(len(first), len(second)) < 10:
        return False
    tree, extents = KDTree(first), np.linalg.svd(first - first.mean(axis=0), compute_uv=False)
    spacing = np.median(tree.query(first, 2)[0][:, 1])
    moved = max(np.median(tree.query(second)[0]), distinct[1] - distinct[0])
    return bool(moved < 0.35 * spacing and extents[1] > 0.2 * extents[0])


def rows_of_frame(
    columns: Columns,
    candidates: list[str],
    frame: Any,
    repairs: list[str],
    doubts: list[str],
    axes: Sequence[str] = (),
) -> Array:
    """Give the rows of the chosen frame, and refuse to merge several."""
    rows = np.arange(len(next(iter(columns.values()))))
    if frame == "all":
        return rows
    chosen = dict(frame or {})
    unnamed = chosen.pop(None, None)
    for name, value in chosen.items():
        if isinstance(value, Taken):
            continue
        if name not in columns:
            raise FileFormatError(_checks.unknown("column", name, columns))
        rows = rows[_matching(name, _values(columns[name], rows), value)]
    stacks = [name for name in candidates if _is_stack(_values(columns[name], rows))]
    doubtful = [
        name for name in columns if name not in axes and _DOUBTFUL_HEADING.fullmatch(_plain(name))
    ]
    if unnamed is not None:
        times = [name for name in doubtful if _TIME_HEADING.fullmatch(_plain(name))]
        if not candidates and len(times) == 1:
            stacks = times
        elif not candidates:
            raise FileFormatError(
                f"no column is known to hold frames. Name it, as frame={{NAME: {unnamed!r}}} or "
                f"--frame NAME={unnamed}: the header has {', '.join(columns)}"
            )
        name = (stacks or candidates)[0]
        rows, chosen[name] = rows[_matching(name, _values(columns[name], rows), unnamed)], unnamed
    for name in candidates:
        values = _values(columns[name], rows)
        if _is_stack(values):
            advice = (
                f"it holds several frames: the column {name!r} has {_listed(values)}. Choose one, "
                f"as {_choice(name, values, chosen, not chosen)}. If all rows are one tissue, give "
                'frame="all"'
            )
            if len(axes) == 2 and "slice" in name.lower():
                advice += (
                    f". If {name!r} is z, give columns={[*axes, name]} or --columns "
                    f"{shlex.quote(','.join([*axes, name]))}, and the step between slices as "
                    "the scale of z"
                )
            raise FileFormatError(advice)
        if len(np.unique(values)) > 1:
            repairs.append(
                f"kept {name!r} as cell data: its {_listed(values)} are too many to be frames"
            )
    for name in doubtful:
        values = _values(columns[name], rows)
        if _is_stack(values):
            doubts.append(
                f"the column {name!r} has {_listed(values)}. If they are frames or separate "
                f"tissues, choose one, as {_choice(name, values, chosen)}"
            )
    return rows


def _values(cells: Sequence[str], rows: Array) -> Array:
    texts = [cells[row] for row in rows.tolist()]
    numbers = as_floats(texts, True)
    return numbers if np.isfinite(numbers).all() else np.array(texts)


def _is_stack(values: Array) -> bool:
    """Tell frames from a time that each cell has to itself, such as that of its birth."""
    counts = np.unique(values, return_counts=True)[1]
    return len(counts) > 1 and len(values) >= 3 * len(counts)


def _shown(value: Any) -> str:
    return repr(str(value)) if isinstance(value, str) else f"{value:.12g}"


def _listed(values: Array) -> str:
    distinct = np.unique(values)
    shown = [*map(_shown, distinct[:12])]
    if len(distinct) > 12:
        shown[-2:] = ["...", _shown(distinct[-1])]
    return f"{counted(len(distinct), 'value')} ({', '.join(shown)})"


def _matching(name: str, values: Array, wanted: Any) -> Array:
    if values.dtype.kind == "U":
        matches = values == str(wanted)
    else:
        matches = np.isclose(values, as_floats([str(wanted)], False), rtol=1e-11, atol=0)
    if not matches.any():
        raise FileFormatError(f"it has no frame {wanted}: {name!r} has {_listed(values)}")
    return matches


def _choice(name: str, values: Array, chosen: dict[str, Any], is_bare: bool = False) -> str:
    first = _shown(np.unique(values)[0])
    keyword = flag = first
    if not is_bare:
        pairs = [*((key, _shown(value)) for key, value in chosen.items()), (name, first)]
        keyword = "{" + ", ".join(f"{key!r}: {value}" for key, value in pairs) + "}"
        flag = ",".join(f"{shlex.quote(key)}={value}" for key, value in pairs)
    return f"frame={keyword} or --frame {flag}"
