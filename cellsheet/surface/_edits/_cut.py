"""What is left of a mesh when cells are cut out of it."""

import heapq
from typing import Any, NamedTuple

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import MeshError, ParameterError
from cellsheet.surface._cell_data import CellData
from cellsheet.surface._connectivity._rings import Connectivity
from cellsheet.surface._edits._proposal import Face, fan

# The cell data that marks the rim cells which `Tissue.rim` does not hold, as round a wound.
FREE_RIM = "free_rim"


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


def plan_cut(rings: Connectivity, cells: list[int]) -> Cut:
    """Drop the cells' faces. A cell that this leaves with several fans keeps only its largest."""
    gone: set[Face] = set()
    waiting: list[int] = []

    def drop(cell: int, ring: list[int], closed: bool = False) -> None:
        for face in map(_lowest_first, fan(cell, ring, closed)):
            if face not in gone:
                gone.add(face)
                for corner in face:
                    heapq.heappush(waiting, corner)

    for cell in cells:
        drop(cell, rings.ring(cell), not rings.on_rim(cell))
    left: dict[int, list[int]] = {}
    while waiting:
        cell = heapq.heappop(waiting)
        if waiting and waiting[0] == cell:
            continue
        left[cell], *smaller = sorted(_fans(rings, cell, gone), key=len, reverse=True) or [[]]
        for ring in smaller:
            drop(cell, ring)
    lost = sorted(cell for cell, ring in left.items() if not ring)
    if len(lost) == rings.n_cells:
        raise MeshError(
            f"cannot ablate {len(cells)} of the {rings.n_cells} cells: no face would be left"
        )
    return Cut(sorted(gone), lost, {cell: ring for cell, ring in left.items() if ring})


def _lowest_first(face: Face) -> Face:
    a, b, c = face
    return min((a, b, c), (b, c, a), (c, a, b))


def _fans(rings: Connectivity, cell: int, gone: set[Face]) -> list[list[int]]:
    """Give the unbroken runs of neighbours of a cell that has lost a face."""
    runs: list[list[int]] = []
    for face in fan(cell, rings.ring(cell), not rings.on_rim(cell)):
        if _lowest_first(face) in gone:
            continue
        if not runs or runs[-1][-1] != face[1]:
            runs.append([face[1]])
        runs[-1].append(face[2])
    if len(runs) > 1 and runs[-1][-1] == runs[0][0]:
        runs[0] = runs.pop()[:-1] + runs[0]
    return runs
