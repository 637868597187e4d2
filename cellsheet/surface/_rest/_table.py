"""Where the rest state is kept: a row for each face, which an edit finds at a fixed cost."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import MeshError
from cellsheet.kernels import LANES, RIM, START, STOP, helper, jit
from cellsheet.surface._cell_data import grown

T = TypeVar("T")
LENGTHS, DIRECTORS, AXIS = "lengths", "directors", "axis "
# What remodelling that keeps some stress remembers. Growth and edits treat it as the rest state.
PERMANENT_LENGTHS, PERMANENT_DIRECTORS = PERMANENT = "permanent lengths", "permanent directors"
EDGE_RATIOS, FACE_RATIOS = "edge ratios", "face ratios"
_NONE = -1


class Contents(NamedTuple):
    """A table's numbers. Only an edit changes them in place, so until then this is a copy.

    Attributes:
        columns: By face: `LENGTHS`, `DIRECTORS` and the axes, as `_triangles` has them, the
            `PERMANENT` pair, and the ratios of `_ratios`. Each is there only once it is needed.
        sources: For each axis from cell data, the cells' vectors as they were when last read.
        derived: What has been worked out from the columns.
    """

    columns: dict[str, Array]
    sources: dict[str, Array]
    derived: dict[Hashable, Any]


class RestTable:
    """Faces in an order that edits keep. Corner 3 f + k is listed under its cell.

    Arrays have spare rows at their ends.
    """

    def __init__(
        self, faces: Array, n_cells: int, columns: dict[str, Array], sources: dict[str, Array]
    ) -> None:
        self._faces, self.count, self._n_cells = np.array(faces, np.int64), len(faces), n_cells
        self.contents = Contents(columns, sources, {})
        self._list_corners()

    def _list_corners(self) -> None:
        self._first = np.full(self._n_cells, _NONE)
        self._next = np.empty_like(self._faces)
        _replace(*self._lists, 0, np.empty(0, np.int64), self.faces)  # Adds them all to none.
        self._forget_places()

    def _forget_places(self) -> None:
        self._places: dict[str, Array] = {}
        self.contents = self.contents._replace(derived={})

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_places": {}, "contents": self.contents._replace(derived={})}

    @property
    def _lists(self) -> tuple[Array, Array, Array]:
        return self._faces, self._first, self._next

    @property
    def faces(self) -> Array:
        return self._faces[: self.count]

    def __contains__(self, name: str) -> bool:
        return name in self.contents.columns

    def __getitem__(self, name: str) -> Array:
        return self.contents.columns[name][: self.count]

    def shapes(self) -> list[tuple[str, str]]:
        """Name the lengths and directors of the rest state, and of the permanent one if any."""
        return [pair for pair in ((LENGTHS, DIRECTORS), PERMANENT) if pair[0] in self]

    def get(self, name: str, otherwise: Array) -> Array:
        return self[name] if name in self.contents.columns else otherwise

    def source(self, name: str) -> Array | None:
        vectors = self.contents.sources.get(name)
        return None if vectors is None else vectors[: self._n_cells]

    def put(self, columns: dict[str, Array], sources: dict[str, Array] | None = None) -> None:
        old = self.contents
        self.contents = Contents(old.columns | columns, old.sources | (sources or {}), {})

    def derive(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Give `compute()`, kept until the rest state or the mesh changes."""
        if key not in self.contents.derived:
            result = compute()
            self.contents.derived[key] = result
        return self.contents.derived[key]

    def state(self) -> dict[str, Any]:
        """Give the arguments that build this table again, but for `n_cells`."""
        return {
            "faces": self.faces,
            "columns": {name: self[name] for name in self.contents.columns},
            "sources": {name: self.source(name) for name in self.contents.sources},
        }

    def corners(self, pairs: Array) -> Array:
        """Give the corner at which each side (from, to) starts; -1 if it has no face."""
        return _find_corners(*self._lists, np.array(pairs[:, :2], np.int64, order="C"))

    def on_sides(self, name: str, cells: Array) -> Array:
        """Read a column on the 3 sides of some faces, or 1 of some edges. A new side gives 1."""
        return _on_sides(*self._lists, self.contents.columns[name], cells.copy())

    def by_corner(self, cells: Array, values: Array) -> Array:
        """Spread a value for each edge or each face, (n, 2 or 3), over the corners, (faces, 3)."""
        result = np.empty(3 * self.count)
        for turn in range(cells.shape[1]):
            corners = self.corners(np.roll(cells, turn, axis=1))
            result[corners[corners >= 0]] = values[corners >= 0]
        return result.reshape(-1, 3)

    def faces_round(self, cells: list[int]) -> Array:
        """Give the rows of the faces that have any of these cells, in order."""
        return np.unique(_corners_round(*self._lists, np.array(cells, np.int64)) // 3)

    def by_slot(
        self, blocks: Array, neighbours: Array, by_corner: Array, out: Array | None = None
    ) -> Array:
        """Lay (faces, 3, k) out for kernels, (slots, k, 4). A slot with no face gets any."""
        if "slots" not in self._places:
            self._places["slots"] = _slot_corners(*self._lists, blocks, neighbours)
        values = by_corner.reshape(3 * self.count, -1)
        out = np.empty((len(neighbours), values.shape[1], LANES)) if out is None else out
        _gather(self._places["slots"], values, out)
        return out

    def replace(self, rows: Array, faces: Array, columns: dict[str, Array]) -> None:
        """Take the faces in `rows` out, and put others in."""
        room = self.count + len(faces)
        self._faces, self._next = grown(self._faces, room), grown(self._next, room)
        stop, own = self.count, self.contents.columns
        self.count, targets, origins = _replace(*self._lists, self.count, np.sort(rows), faces)
        for name, values in own.items():
            own[name] = values = grown(values, room)
            values[stop:room] = columns[name]
            values[targets] = values[origins]
        self._forget_places()

    def append_cell(self, mother: int) -> None:
        self._first = grown(self._first, self._n_cells + 1)
        self._first[self._n_cells] = _NONE
        for name, vectors in self.contents.sources.items():
            self.contents.sources[name] = vectors = grown(vectors, self._n_cells + 1)
            vectors[self._n_cells] = vectors[mother]
        self._n_cells += 1

    def replace_with_last(self, cell: int) -> None:
        """Drop a cell that has no faces left, and move the last cell to its row."""
        self._n_cells = last = self._n_cells - 1
        self._faces.ravel()[_corners_round(*self._lists, np.array([last]))] = cell
        self._first[cell] = self._first[last]
        for vectors in self.contents.sources.values():
            vectors[cell] = vectors[last]
        self._forget_places()

    def reorder(self, order: Array) -> None:
        self._faces[: self.count] = np.argsort(order)[self.faces]
        self.put({}, {name: vectors[order] for name, vectors in self.contents.sources.items()})
        self._list_corners()


def directors_of(table: RestTable, name: str = DIRECTORS) -> Array:
    return table[name] if name in table else np.tile([0.0, 0, 1], (table.count, 3, 1))


def is_ratios(name: str) -> bool:
    return name.startswith((EDGE_RATIOS, FACE_RATIOS))


def _row_shape(name: str) -> tuple[int, ...]:
    return (3, 3) if name.endswith(DIRECTORS) else (2,) if name.startswith(AXIS) else (3,)


def restored_table(state: dict[str, Any], faces: Array, n_cells: int) -> RestTable:
    """Rebuild a stored table, which kernels will trust to fit the mesh."""
    own = np.asarray(state["faces"])
    columns, sources = (
        {name: np.array(values, float, order="C") for name, values in state[part].items()}
        for part in ("columns", "sources")
    )
    if (
        own.shape == faces.shape
        and 0 <= own.min() <= own.max() < n_cells
        and (LENGTHS in columns or all(map(is_ratios, columns)))
        and all(v.shape == (len(own), *_row_shape(name)) for name, v in columns.items())
        and all(vectors.shape == (n_cells, 3) for vectors in sources.values())
    ):
        table = RestTable(own, n_cells, columns, sources)
        if all((table.corners(np.roll(faces, turn, 1)) >= 0).all() for turn in range(3)):
            return table
    raise MeshError("the rest state does not fit the mesh")


@helper
def _link(faces: Array, first: Array, following: Array, row: int) -> None:
    for k in range(3):
        following[row, k], first[faces[row, k]] = first[faces[row, k]], 3 * row + k


@helper
def _unlink(faces: Array, first: Array, following: Array, row: int) -> None:
    for k in range(3):
        at = first[faces[row, k]]
        if at == 3 * row + k:
            first[faces[row, k]] = following[row, k]
            continue
        while following[at // 3, at % 3] != 3 * row + k:
            at = following[at // 3, at % 3]
        following[at // 3, at % 3] = following[row, k]


@helper
def _corner(faces: Array, first: Array, following: Array, cell: int, other: int) -> int:
    at = first[cell] if cell >= 0 else _NONE  # A daughter that is yet to come has no faces.
    while at != _NONE and faces[at // 3, (at + 1) % 3] != other:
        at = following[at // 3, at % 3]
    return at


@jit
def _replace(
    faces: Array, first: Array, following: Array, count: int, rows: Array, added: Array
) -> tuple[int, Array, Array]:
    """Append faces, and fill `rows` from the end. Give the count, and which rows went where."""
    for row in rows:
        _unlink(faces, first, following, row)
    for face in range(len(added)):
        for k in range(3):
            faces[count, k] = added[face, k]
        _link(faces, first, following, count)
        count += 1
    origins, moves, top = np.empty_like(rows), 0, len(rows) - 1
    while moves <= top:
        count -= 1
        if rows[top] == count:
            top -= 1
            continue
        _unlink(faces, first, following, count)
        for k in range(3):
            faces[rows[moves], k] = faces[count, k]
        _link(faces, first, following, rows[moves])
        origins[moves] = count
        moves += 1
    return count, rows[:moves], origins[:moves]


@jit
def _find_corners(faces: Array, first: Array, following: Array, pairs: Array) -> Array:
    result = np.empty(len(pairs), np.int64)
    for at in range(len(pairs)):
        result[at] = _corner(faces, first, following, pairs[at, 0], pairs[at, 1])
    return result


@jit
def _on_sides(faces: Array, first: Array, following: Array, values: Array, cells: Array) -> Array:
    result = np.empty((len(cells), 3 if cells.shape[1] == 3 else 1))
    for row in range(len(cells)):
        for side in range(result.shape[1]):
            tail, head = cells[row, side], cells[row, (side + 1) % cells.shape[1]]
            at = _corner(faces, first, following, tail, head)
            if at == _NONE:
                at = _corner(faces, first, following, head, tail)
            result[row, side] = 1.0 if at == _NONE else values[at // 3, at % 3]
    return result


@jit
def _corners_round(faces: Array, first: Array, following: Array, cells: Array) -> Array:
    result = np.empty(0, np.int64)
    for _ in range(2):  # To count, and to fill.
        count = 0
        for cell in cells:
            at = first[cell]
            while at != _NONE:
                if count < len(result):
                    result[count] = at
                at, count = following[at // 3, at % 3], count + 1
        if count > len(result):
            result = np.empty(count, np.int64)
    return result


@jit
def _slot_corners(
    faces: Array, first: Array, following: Array, blocks: Array, neighbours: Array
) -> Array:
    # Unsigned indices spare the checks for negative ones, which would double the time.
    result, corner_to = np.empty(neighbours.shape, np.uint32), np.empty(len(first), np.uint32)
    cells, links = faces.ravel(), following.ravel()
    for index in range(len(blocks)):
        start, stop = np.uint32(blocks[index, START]), np.uint32(blocks[index, STOP])
        for lane in range(LANES):
            at = np.uint32(first[blocks[index, lane]])
            corner_to[np.uint32(neighbours[stop - 1, lane])] = 0  # On a rim, no face follows it.
            for _ in range(stop - start - np.uint32(blocks[index, RIM])):
                after = np.uint32(at - 2 if at % np.uint32(3) == 2 else at + 1)
                corner_to[np.uint32(cells[after])], at = at, np.uint32(links[at])
            for slot in range(start, stop):
                result[slot, lane] = corner_to[np.uint32(neighbours[slot, lane])]
    return result


@jit
def _gather(corners: Array, values: Array, result: Array) -> None:
    for slot in range(len(corners)):
        for column in range(values.shape[1]):
            for lane in range(LANES):
                result[slot, column, lane] = values[corners[slot, lane], column]
