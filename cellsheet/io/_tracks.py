"""Frames of a tissue in which cells keep their identity, from a tracker's table or a trajectory."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cellsheet._formats import read_table as read_csv
from cellsheet._readers import Options, frame_columns, read_mesh, read_table, words_of
from cellsheet._support import Array, PathLike, _checks, _files
from cellsheet.analysis import ANCESTORS
from cellsheet.errors import CellsheetWarning, FileFormatError, MeshError, ParameterError
from cellsheet.io._trajectory import read_trajectory
from cellsheet.surface import IDENTITY, Surface

_LABEL = "(cell|spot|object)?(label|id|number)"
_HEADINGS = {
    "times": "(position|pos)?t|time.*|hours?|minutes?|seconds?|days?|hpf",
    "labels": _LABEL,
    "previous": f"(previous|prev|earlier)({_LABEL})?",
    "tracks": "track(id|number|label)?|cellid|particle",
    "mothers": rf"(trackobjects)?(parent|mother)(track)?({_LABEL})?\d*",
}
_FEWEST_LINKED = 0.1


class Tracks:
    """What `read_tracks` gives."""

    def __init__(self, times: Array, read: Callable[[int], Surface], mothers: dict) -> None:
        self.times, self._read, self._mothers = times, read, mothers

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, frame: int) -> Surface:
        surface = self._read(range(len(self))[frame])
        lines = [surface.parent_ids.tolist()]
        while max(line := [self._mothers.get(cell, -1) for cell in lines[-1]]) >= 0:
            lines.append(line)
        surface.cell_data[ANCESTORS] = np.transpose(lines)
        return surface

    def __iter__(self) -> Iterator[Surface]:
        return (self[frame] for frame in range(len(self)))

    def at(self, time: float) -> Surface:
        """Give the frame of this time."""
        matches = np.isclose(self.times, _checks.number("time", time), rtol=1e-9, atol=0)
        if not matches.any():
            times = np.array2string(self.times, threshold=20, separator=", ")
            raise ParameterError(f"there is no frame at {time:g}: the times are {times}")
        return self[int(matches.argmax())]

    def __repr__(self) -> str:
        return f"<Tracks: {len(self)} frames from t = {self.times[0]:g} to {self.times[-1]:g}>"


def read_tracks(
    path: PathLike,
    *,
    frames: str | None = None,
    labels: str | None = None,
    previous: str | None = None,
    tracks: str | None = None,
    **reading: Any,
) -> Tracks:
    """Read the frames of a table of tracked cells, a `.pvd` trajectory, or a run's folder.

    A table is a text file, such as a CSV, with a row for each cell in each frame. Its columns are
    found by their headings, unless you name them. Each frame is joined into a surface when it is
    asked for, without its strays.

    Args:
        path: The file or folder.
        frames: The column of frames or times.
        labels: The column of each cell's label within its frame.
        previous: The column of the label that the cell, or its mother, had in the frame before.
        tracks: In place of those two, the column of tracks, as TrackMate's TRACK_ID. Where a track
            has split, each cell is linked to the nearest. A column of parent tracks is used too.
        **reading: `columns`, `scale`, `shape`, `box` and `strays`, as for `read_mesh`.

    Returns:
        The frames. Index or iterate over them, or call `at(time)`, to get each as a `Surface`;
            `times` has their times. A cell keeps its id until it divides. Its cell data
            "ancestor_ids" lists its mother, her mother and so on, by which
            `cs.analysis.deformation` links any two frames.

    Examples:
        A tissue that gets 40% longer in a day:

        >>> import pandas as pd
        >>> start = pd.DataFrame(cs.meshes.disc(3).vertices, columns=["x", "y", "z"])
        >>> start = start.assign(track_id=start.index, hours=0)
        >>> end = start.assign(x=1.4 * start["x"], hours=24)
        >>> pd.concat([start, end]).to_csv("tracked.csv", index=False)
        >>> tracks = cs.io.read_tracks("tracked.csv")
        >>> tracks.times.tolist()
        [0.0, 24.0]
        >>> grown = cs.analysis.deformation(tracks.at(0), tracks.at(24))
        >>> print(f"{grown.area.mean():.2f}")
        1.40
    """
    named = {"frames": frames, "labels": labels, "previous": previous, "tracks": tracks}
    file = _files.existing_file(Path(path, "trajectory.pvd") if Path(path).is_dir() else path)
    if file.suffix.lower() == ".pvd":
        if given := [*reading, *(name for name, column in named.items() if column)]:
            raise ParameterError(f"{', '.join(given)}: only for a table, which {file} is not")
        return _of_trajectory(file)
    for name in reading:
        _checks.choice("option", name, ("columns", "scale", "shape", "box", "strays"))
    try:
        return _of_table(file, named, {"strays": "drop"} | reading)
    except FileFormatError as error:
        raise FileFormatError(f"{file}: {error}") from None


def _of_trajectory(file: Path) -> Tracks:
    stored, mothers = read_trajectory(file), dict[int, int]()
    if not len(stored):
        raise FileFormatError(f"{file} has no frames")
    for frame in stored:
        mothers.update(zip(frame.cell_ids.tolist(), frame.parent_ids.tolist(), strict=True))
    # A cell that is born and divides between two frames is in neither.
    if (lineage := file.with_name("lineage.csv")).exists():
        table = read_csv(lineage)
        mothers = dict(zip(table["cell_id"], table["parent_id"], strict=True)) | mothers
    if unseen := set(mothers.values()) - set(mothers) - {-1, *stored[0].parent_ids.tolist()}:
        message = (
            f"{file}: {len(unseen):,} cells were born and divided between two frames, so their "
            "descendants are not linked. Write frames more often, or a lineage.csv (--events)"
        )
        warnings.warn(message, CellsheetWarning, stacklevel=3)
    # A daughter's id is above her mother's. Links that came with a mesh may run in a circle.
    mothers = {
        cell: mother for cell, mother in mothers.items() if mother < cell or mother not in mothers
    }
    return Tracks(stored.times, stored.__getitem__, mothers)


def _column(data: dict[str, Array], role: str, named: str | None = None) -> str | None:
    if named is not None:
        return _checks.choice("column", named, data)
    return next((n for n in data if re.fullmatch(_HEADINGS[role], "".join(words_of(n)))), None)


def _of_table(file: Path, named: dict[str, str | None], reading: dict[str, Any]) -> Tracks:
    from scipy.spatial import KDTree

    options = Options(
        frame="all", columns=reading.pop("columns", None), scale=reading.pop("scale", None)
    )
    raw = read_table(file.read_bytes(), options)
    data, points = raw.data, raw.vertices * options.factors
    numbers = {name: values for name, values in data.items() if values.dtype.kind in "iuf"}
    clock = _column(numbers, "times", named["frames"])
    counter = named["frames"] or next(iter(frame_columns(list(numbers))), clock)
    if counter is None or not np.isfinite(data[counter]).all():
        raise FileFormatError(
            f"no column gives every row a frame. Name it, with frames=: there are {', '.join(data)}"
        )
    _, firsts, frames = np.unique(data[counter], return_index=True, return_inverse=True)
    times = data[clock or counter][firsts].astype(float)
    times = times if (np.diff(times) > 0).all() else data[counter][firsts].astype(float)
    rows = np.split(np.argsort(frames, kind="stable"), np.cumsum(np.bincount(frames))[:-1])
    ids, mothers = _identities(_earlier_rows(data, named, rows, points), rows)
    if raw.repairs:
        warnings.warn(f"{file}: {'; '.join(raw.repairs)}", CellsheetWarning, stacklevel=3)

    def read(frame: int) -> Surface:
        try:
            mesh = read_mesh(points[rows[frame]], **reading)
        except MeshError as error:
            raise MeshError(f"{file}, at {times[frame]:g}: {error}") from None
        kept = rows[frame][KDTree(points[rows[frame]]).query(mesh.vertices)[1]]
        for name, values in data.items():
            mesh.vertex_attributes["source_" * (name in IDENTITY) + name] = values[kept]
        parents = [mothers[cell] for cell in ids[kept].tolist()]
        mesh.vertex_attributes.update(cell_id=ids[kept], parent_id=np.array(parents))
        return Surface.from_mesh(mesh)

    return Tracks(times, read, mothers)


def _earlier_rows(
    data: dict[str, Array], named: dict[str, str | None], rows: list[Array], points: Array
) -> Array:
    """Give the earlier row that each row comes from, or -1. `rows` lists those of each frame."""
    labels, previous, tracks = (
        _column(data, r, named[r]) for r in ("labels", "previous", "tracks")
    )
    mothers = _column(data, "mothers")
    advice = f"Name the links, with tracks=, or labels= and previous=: there are {', '.join(data)}"
    if tracks and (named["tracks"] or not previous):
        used = [tracks]
        earlier = _by_tracks(data[tracks], data[mothers] if mothers else None, rows, points)
    elif labels and (previous := previous or mothers):
        used, earlier = [labels, previous], _by_earlier_labels(data[labels], data[previous], rows)
    else:
        raise FileFormatError(f"no column is known to link its frames. {advice}")
    if len(rows) < 2:
        raise FileFormatError("it has only one frame")
    if (linked := np.count_nonzero(earlier >= 0)) < _FEWEST_LINKED * (len(points) - len(rows[0])):
        raise FileFormatError(f"by {' and '.join(used)}, only {linked} rows are linked. {advice}")
    return earlier


def _keys(column: Array) -> list[Any]:
    """Give labels that compare across columns, with None for a gap or a negative number."""
    if column.dtype.kind == "U":
        return [text or None for text in column.tolist()]
    return [value if value >= 0 else None for value in column.tolist()]


def _by_earlier_labels(labels: Array, previous: Array, frames: list[Array]) -> Array:
    own, wanted, result = _keys(labels), _keys(previous), np.full(len(labels), -1)
    known: dict[Any, int] = {}
    for number, rows in enumerate(frames):
        result[rows] = [known.get(wanted[row], -1) for row in rows]
        known = {}
        for row in rows:
            if own[row] is not None and known.setdefault(own[row], row) != row:
                raise FileFormatError(f"frame {number} has the label {own[row]} twice")
    return result


def _by_tracks(tracks: Array, mothers: Array | None, frames: list[Array], points: Array) -> Array:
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


def _identities(earlier: Array, frames: list[Array]) -> tuple[Array, dict[int, int]]:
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
