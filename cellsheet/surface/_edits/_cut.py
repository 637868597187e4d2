"""What is left of a mesh when cells are cut out of it, or it tears."""

import heapq
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import MeshError, ParameterError
from cellsheet.surface._cell_data import CellData
from cellsheet.surface._connectivity._rings import Connectivity
from cellsheet.surface._edits._proposal import Face, faces_at, fan

# The cell data that marks the rim cells which `Tissue.rim` does not hold, as round a wound.
FREE_RIM = "free_rim"
# The cells that a tear has laid bare, and the rest area that each keeps until the tear heals.
TORN, TORN_AREA = "torn", "torn_area"
_LOOK_AHEAD = 3  # How many choices of a fan a tear weighs.


class Cut(NamedTuple):
    """The faces that go, the cells that are left with none, and the new rings of the others."""

    faces: list[Face]
    cells: list[int]
    rings: dict[int, list[int]]


def free_marks(cell_data: CellData) -> Array | np.bool_:
    """Tell whether each cell is marked in `FREE_RIM`; one False if there is no such cell data."""
    if FREE_RIM not in cell_data:
        return np.False_
    if (marks := cell_data[FREE_RIM]).ndim != 1 or marks.dtype.kind == "U":
        raise ParameterError(f"cell data {FREE_RIM!r} must be True or False for each cell")
    return marks != 0


def add_tear_marks(cell_data: CellData) -> None:
    """Add the cell data that a tear writes, where it is missing."""
    for name, blank in ((FREE_RIM, False), (TORN, False), (TORN_AREA, 0.0)):
        if name not in cell_data:
            cell_data[name] = blank


def checked_rows(cells: Any, n_cells: int) -> list[int]:
    """Take one row, several, or a mark for each cell."""
    wanted = "the cells to ablate must be rows, or True or False for each cell"
    try:
        given = np.atleast_1d(list(cells) if isinstance(cells, set | frozenset) else cells)
    except ValueError:
        raise MeshError(f"{wanted}, not lists of unequal lengths") from None
    if given.dtype == bool and given.shape == (n_cells,):
        return np.flatnonzero(given).tolist()
    if given.size and (given.dtype.kind not in "iu" or given.size != max(given.shape)):
        raise MeshError(f"{wanted}, not {given.dtype} of shape {given.shape}")
    if given.size == n_cells > 2 and np.isin(given, (0, 1)).all():
        raise MeshError(f"{wanted}, not 0 or 1 for each cell. For such marks, give marks == 1")
    if (outside := (given < 0) | (given >= n_cells)).any():
        raise MeshError(f"there is no cell {given[outside][0]}: rows run from 0 to {n_cells - 1}")
    return np.unique(given).tolist()


def plan_cut(rings: Connectivity, faces: Iterable[Face]) -> Cut:
    """Drop some faces. A cell that this leaves with several fans keeps only its largest."""
    gone: set[Face] = set()
    waiting: list[int] = []

    def drop(faces: Iterable[Face]) -> None:
        for face in set(map(_lowest_first, faces)) - gone:
            gone.add(face)
            for corner in face:
                heapq.heappush(waiting, corner)

    drop(faces)
    left: dict[int, list[int]] = {}
    while waiting:
        cell = heapq.heappop(waiting)
        if waiting and waiting[0] == cell:
            continue
        left[cell], *smaller = sorted(_fans(rings, cell, gone), key=len, reverse=True) or [[]]
        for ring in smaller:
            drop(fan(cell, ring))
    lost = sorted(cell for cell, ring in left.items() if not ring)
    return Cut(sorted(gone), lost, {cell: ring for cell, ring in left.items() if ring})


def plan_tear(rings: Connectivity, faces: list[Face], choices: int = _LOOK_AHEAD) -> Cut:
    """Drop some faces. A cell with several fans keeps that which loses fewest cells and faces."""
    gone = set(map(_lowest_first, faces))
    for cell in sorted({cell for face in faces for cell in face}) if choices else ():
        if len(fans := _fans(rings, cell, gone)) > 1:
            others = ([f for run in fans if run != kept for f in fan(cell, run)] for kept in fans)
            plans = (plan_tear(rings, faces + more, choices - 1) for more in others)
            return min(plans, key=lambda cut: (len(cut.cells), len(cut.faces)))
    return plan_cut(rings, faces)


def _lowest_first(face: Face) -> Face:
    a, b, c = face
    return min((a, b, c), (b, c, a), (c, a, b))


def _fans(rings: Connectivity, cell: int, gone: set[Face]) -> list[list[int]]:
    """Give the unbroken runs of neighbours of a cell that has lost a face."""
    runs: list[list[int]] = []
    for face in faces_at(rings, cell):
        if _lowest_first(face) in gone:
            continue
        if not runs or runs[-1][-1] != face[1]:
            runs.append([face[1]])
        runs[-1].append(face[2])
    if len(runs) > 1 and runs[-1][-1] == runs[0][0]:
        runs[0] = runs.pop()[:-1] + runs[0]
    return runs
