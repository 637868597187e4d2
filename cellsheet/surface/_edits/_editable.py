"""The edits of a surface: who is asked first, and what follows the cells through them."""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import EditRefusedError, MeshError
from cellsheet.surface._cell_data import CellData
from cellsheet.surface._edits import _cut, _proposal, _ring_edits
from cellsheet.surface._edits._amounts import Contents, hand_on, local_areas
from cellsheet.surface._geometry import _validation
from cellsheet.surface._geometry._cached import Geometry, ring_table
from cellsheet.surface._rest._table import RestTable
from cellsheet.surface._rest._transfer import carry, spread_widely


class Edit(NamedTuple):
    """One edit of the mesh, told in cell ids.

    Attributes:
        kind: "division", "flip", "slide", "removal", "ablation" or "rupture". On a rim also
            "parting", "meeting", "fusion" where two rims first touch, and "closure" where a hole
            ends.
        before: The mother, the two cells that part, the cell that goes, or nothing.
        after: The daughters, the two cells that meet, the last three round a hole, or nothing.
    """

    kind: str
    before: tuple[int, ...]
    after: tuple[int, ...]


class Editable(Geometry):
    cell_data: CellData
    _next_id: int
    _journal: list[Edit] | None
    _edit_checkers: Callable[[], list[Any]]
    _forces: Callable[[], list[Any]]
    _conserved: list[str]
    _rest_table: RestTable | None = None
    _ids_are_rows = False

    def id_of(self, cell: int) -> int:
        """Give the id of the cell in one row."""
        return self._own["cell_id"].item(self._row(cell))

    def neighbours(self, cell: int) -> list[int]:
        """Give a cell's neighbours, anticlockwise; on a rim, from one rim edge to the other."""
        return self._rings.ring(self._row(cell))

    def is_on_rim(self, cell: int) -> bool:
        """Tell whether one cell lies on an open boundary."""
        return self._rings.on_rim(self._row(cell))

    def opposite_cells(self, i: int, j: int) -> tuple[int | None, int | None]:
        """Give the cells to the left and right of the edge from i to j; None beyond a rim."""
        return _ring_edits.opposite(self._rings, self._row(i), self._row(j))

    def can_flip(self, i: int, j: int) -> bool:
        """Tell whether flipping an edge keeps the mesh valid, and no force refuses it."""
        return self._flip_error(self._row(i), self._row(j)) is None

    def _flip_error(self, i: int, j: int) -> MeshError | None:
        what = f"flip the edge of cells {i} and {j}"
        if obstacle := _ring_edits.flip_obstacle(self._rings, i, j):
            return MeshError(f"cannot {what}: {obstacle}")
        return self._refusal(what, "flip", lambda: _proposal.flip_faces(self._rings, i, j))

    def flip(self, i: int, j: int) -> tuple[int, int]:
        """Part two neighbours, join the two cells beside their edge, and return those."""
        if error := self._flip_error(self._row(i), self._row(j)):
            raise error
        contents = self._contents(lambda: [i, j, *self.opposite_cells(i, j)])
        carry(self, partial(_proposal.flip_faces, self._rings, i, j), "new")
        joined = _ring_edits.flip(self._rings, int(i), int(j))
        self._hand_on(contents)
        ids = self._own["cell_id"].item
        self._edited(Edit("flip", (ids(i), ids(j)), (ids(joined[0]), ids(joined[1]))))
        return joined

    def split(
        self,
        cell: int,
        first: int | None,
        last: int | None,
        positions: Any,
        undisturbed: Any = None,
    ) -> tuple[int, int]:
        """Divide a cell, and return the daughters' rows: the mother's, and a new last one.

        Args:
            cell: The mother.
            first: A neighbour that both daughters keep.
            last: The other such neighbour. The second daughter takes those from `first`
                anticlockwise to `last`. For a rim cell one of the two is None, for the rim.
            positions: The two daughters' centres, (2, 3).
            undisturbed: Where they would be without a disturbance, such as an imperfection, that
                the rest state is not to keep. None is `positions`.

        Raises:
            EditRefusedError: If one of the tissue's forces refuses, or a new edge would span half
                the periodic box. Any edit may be refused so.
        """
        cell, centres = self._row(cell), _validation.checked_positions(positions, 2)
        smooth = centres if undisturbed is None else _validation.checked_positions(undisturbed, 2)
        faces = partial(_proposal.split_faces, self._rings, cell, first, last)
        if error := self._refusal(f"divide cell {cell}", "division", faces, centres):
            raise error
        contents = self._contents(lambda: [cell, cell, *self.neighbours(cell)])
        carry(self, faces, "new", smooth)
        new = _ring_edits.split(self._rings, cell, first, last)
        mother, daughters = self.id_of(cell), (self._next_id, self._next_id + 1)
        self._next_id += 2
        self._own["parent_id"][cell] = mother
        self._own._append_copy(cell)
        if _cut.TORN_AREA in self.cell_data:
            self.cell_data[_cut.TORN_AREA][cell] /= 2
        self.cell_data._append_copy(cell)
        self._own["cell_id"][[cell, new]] = daughters
        self._place([cell, new], centres)
        if contents is not None:
            contents.rows[1] = new
            contents.areas[:2] /= 2
        self._hand_on(contents)
        self._keep_one_corner_held(cell, new)
        self._edited(Edit("division", (mother,), daughters))
        return cell, new

    def _place(self, cells: list[int], centres: Array) -> None:
        for name in {force.point_data(self) for force in self._forces()} & self.cell_data.keys():
            self.cell_data[name][cells] += centres - self._own["positions"][cells]
        self._own["positions"][cells] = centres

    def slide(self, cell: int, position: Any) -> None:
        """Move a cell between its neighbours, and carry the rest state as through any edit."""
        ring, centre = self.neighbours(cell), _validation.checked_positions([position], 1)
        faces = partial(_proposal.slide_faces, self._rings, cell)
        if error := self._refusal(f"slide cell {cell}", "slide", faces, centre):
            raise error
        contents = self._contents(lambda: [cell, *ring])
        carry(self, faces, "around" if self.is_on_rim(cell) else "new", centre)
        self._place([cell], centre)
        for other in (cell, *ring):  # What follows edits by their rings must see this one.
            self._rings.set_ring(other, self._rings.ring(other))
        self._hand_on(contents)
        self._edited(Edit("slide", (self.id_of(cell),), (self.id_of(cell),)))

    def _keep_one_corner_held(self, *daughters: int) -> None:
        """Free the daughter on the free side of a corner, or pins would creep along a wound."""
        if (is_free := self.cell_data.get(_cut.FREE_RIM)) is not None:
            for cell in filter(self._rings.on_rim, daughters):
                ring = self._rings.ring(cell)
                if is_free[ring[0]] or is_free[ring[-1]]:
                    is_free[cell] = True
                    return

    def can_collapse(self, cell: int, into: int) -> bool:
        """Tell whether a `collapse` keeps the mesh valid, and no force refuses it."""
        return self._collapse_error(self._row(cell), self._row(into)) is None

    def _collapse_error(self, cell: int, into: int) -> MeshError | None:
        what = f"merge cell {cell} into cell {into}"
        if obstacle := _ring_edits.collapse_obstacle(self._rings, cell, into):
            return MeshError(f"cannot {what}: {obstacle}")
        faces = partial(_proposal.collapse_faces, self._rings, cell, into)
        return self._refusal(what, "removal", faces)

    def collapse(self, cell: int, into: int) -> None:
        """Remove a cell, with its rest area, and give its neighbours to `into`.

        The last cell moves to its row.
        """
        if error := self._collapse_error(self._row(cell), self._row(into)):
            raise error
        removed = self.id_of(cell)
        contents = self._contents(lambda: [cell, *self.neighbours(cell)])
        faces = partial(_proposal.collapse_faces, self._rings, cell, into)
        carry(self, faces, "around" if self.is_on_rim(cell) else "new", loses_cell=True)
        _ring_edits.collapse(self._rings, int(cell), int(into))
        self._drop_row(cell)
        if contents is not None:
            contents.rows[contents.rows == self.n_cells] = cell
            contents.rows[0] = -1
        self._hand_on(contents)
        self._edited(Edit("removal", (removed,), ()))

    def _drop_row(self, cell: int) -> None:
        if self._rest_table is not None:
            self._rest_table.replace_with_last(cell)
        self._own._replace_with_last(cell)
        self.cell_data._replace_with_last(cell)

    def ablate(self, cells: Any) -> Array:
        """Cut cells out with their faces, and return the ids of all that went.

        The last cells move to the freed rows. For the surface of a tissue use `Tissue.ablate`,
        which first checks that its forces can act on what is left.
        """
        rows = _cut.checked_rows(cells, self.n_cells)
        faces = (face for cell in rows for face in _proposal.faces_at(self._rings, cell))
        cut = _cut.plan_cut(self._rings, faces)
        if not rows:
            return self._own["cell_id"][rows]
        self._open(f"ablate {len(rows)} of the {self.n_cells} cells", "ablation", cut)
        return self._drop_cells("ablation", cut.cells)

    def tear(self, i: int, j: int, may_lose_cells: bool = True) -> Array:
        """Part two neighbours and leave a gap. Return the ids of any cells that are lost.

        The faces beside their edge go. A cell that would then hold two parts together by itself
        lets go of one, and a cell with no face left is removed, or else the tear is refused.
        The cells round the gap are marked in `cell_data["torn"]`. They keep their amounts, and
        keep the faces' rest area in `cell_data["torn_area"]`, for the faces that heal the gap.
        """
        self.opposite_cells(i, j)  # Raises unless they are neighbours.
        beside = [face for face in _proposal.faces_at(self._rings, int(i)) if j in face]
        cut = _cut.plan_tear(self._rings, beside)
        what, bared = f"tear cell {i} from cell {j}", list(cut.rings)
        if cut.cells and not may_lose_cells:
            raise MeshError(f"cannot {what}: cell {cut.cells[0]} would have no face left")
        contents = self._contents(lambda: bared + cut.cells)
        area = self._open(what, "rupture", cut)
        _cut.add_tear_marks(self.cell_data)
        self.cell_data[_cut.TORN][bared] = True
        self.cell_data[_cut.TORN_AREA][bared] += area / len(bared + cut.cells)
        if contents is not None:
            contents.rows[len(bared) :] = -1
        self._hand_on(contents)
        self._edited(Edit("rupture", (self.id_of(i), self.id_of(j)), ()))
        return self._drop_cells("removal", cut.cells)

    def _open(self, what: str, kind: str, cut: _cut.Cut) -> float:
        """Take a cut's faces away, free its new rim, and give the rest area that went."""
        if len(cut.cells) == self.n_cells:
            raise MeshError(f"cannot {what}: no face would be left")
        if error := self._refusal(what, kind, lambda: (cut.faces, [])):
            raise error
        area = carry(self, lambda: (cut.faces, []), None)
        if _cut.FREE_RIM not in self.cell_data:
            self.cell_data[_cut.FREE_RIM] = False
        for cell, ring in cut.rings.items():
            if not self._rings.on_rim(cell):
                self.cell_data[_cut.FREE_RIM][cell] = True
            self._rings.set_ring(cell, ring, on_rim=True)
        return area

    def _drop_cells(self, kind: str, cells: list[int]) -> Array:
        ids = self._own["cell_id"][cells]
        for cell in reversed(cells):
            self._rings.replace_with_last(cell)
            self._drop_row(cell)
        for cell_id in ids.tolist():
            self._edited(Edit(kind, (cell_id,), ()))
        return ids

    def close_rim(self, cell: int) -> tuple[int, int]:
        """Join the two rim cells beside a rim cell, which so leaves the rim, and return those."""
        what = f"close the rim over cell {self._row(cell)}"
        if obstacle := _ring_edits.closing_obstacle(self._rings, cell):
            raise MeshError(f"cannot {what}: {obstacle}")
        with self._adding(what, "meeting", _proposal.closing_faces(self._rings, int(cell))):
            joined = _ring_edits.close_rim(self._rings, int(cell))
        self._edited(Edit("meeting", (), tuple(map(self.id_of, joined))))
        return joined

    def close_hole(self, cell: int) -> None:
        """Fill a hole that has only three cells round it, of which this is one."""
        what = f"close the hole at cell {self._row(cell)}"
        if obstacle := _ring_edits.sealing_obstacle(self._rings, cell):
            raise MeshError(f"cannot {what}: {obstacle}")
        with self._adding(what, "closure", _proposal.closing_faces(self._rings, int(cell))):
            corners = _ring_edits.seal(self._rings, int(cell))
        self._edited(Edit("closure", (), tuple(map(self.id_of, corners))))

    def join_rims(self, i: int, j: int) -> None:
        """Join two rim cells with two faces. Each also meets the other's first neighbour."""
        i, j = self._row(i), self._row(j)
        what = f"join the rims at cells {i} and {j}"
        if obstacle := _ring_edits.joining_obstacle(self._rings, i, j):
            raise MeshError(f"cannot {what}: {obstacle}")
        with self._adding(what, "fusion", _proposal.joining_faces(self._rings, i, j)):
            pairs = _ring_edits.join_rims(self._rings, i, j)
        for kind, pair in zip(("fusion", "meeting", "meeting"), pairs, strict=True):
            self._edited(Edit(kind, (), tuple(map(self.id_of, pair))))

    @contextmanager
    def _adding(self, what: str, kind: str, change: _proposal.Change) -> Iterator[None]:
        """Ask for new faces at a rim, and keep amounts and rest area while the block adds them."""
        if error := self._refusal(what, kind, lambda: change):
            raise error
        cells = sorted({cell for face in change[1] for cell in face})
        contents, kept = self._contents(lambda: cells), self.cell_data.get(_cut.TORN_AREA)
        is_tear = kept is not None and kept[cells].any()
        lost = carry(self, lambda: change, None if is_tear else "around")
        yield
        self._hand_on(contents)
        if is_tear:  # The rim keeps what the new faces have not used, until the tear is closed.
            left, kept[cells] = kept[cells].sum() + lost, 0.0
            if left > 0 and (on_rim := list(filter(self._rings.on_rim, cells))):
                kept[on_rim] = left / len(on_rim)
            else:
                spread_widely(self, cells, left)

    def open_rim(self, i: int, j: int) -> int:
        """Part the cells of a rim edge, and return the cell behind it, which so joins the rim."""
        what = f"open the rim between cells {i} and {j}"
        face = _ring_edits.rim_face(self._rings, self._row(i), self._row(j))
        if self.is_on_rim(face[2]):
            raise MeshError(f"cannot {what}: cell {face[2]} behind them is on a rim already")
        if error := self._refusal(what, "parting", lambda: ([face], [])):
            raise error
        contents = self._contents(lambda: list(face))
        carry(self, lambda: ([face], []), "around")
        _ring_edits.open_rim(self._rings, *face)
        if (is_free := self.cell_data.get(_cut.FREE_RIM)) is not None:
            is_free[face[2]] = is_free[i] or is_free[j]
        self._hand_on(contents)
        self._edited(Edit("parting", (self.id_of(i), self.id_of(j)), ()))
        return face[2]

    def _row(self, cell: int) -> int:
        if not 0 <= operator.index(cell) < self._rings.n_cells:
            raise MeshError(f"there is no cell {cell}: rows run from 0 to {self.n_cells - 1}")
        return int(cell)

    def _refusal(
        self,
        what: str,
        kind: str,
        faces: Callable[[], _proposal.Change],
        daughters: Array | None = None,
    ) -> EditRefusedError | None:
        checkers = self._edit_checkers()
        if not (checkers or self.box):
            return None
        change = faces()
        if self.box and _proposal.widest_span(self, change, daughters) >= _validation.HALF_BOX:
            box = f"{self.box[0]:g} x {self.box[1]:g}"
            return EditRefusedError(f"cannot {what}: a new edge would span half the box, {box}")
        if checkers:
            edit = _proposal.propose(self, kind, change, daughters)
            for force in checkers:
                if reason := force.refuses_edit(self, edit):
                    return EditRefusedError(f"{force.name} refuses to {what}: {reason}")
        return None

    def _contents(self, cells: Callable[[], list[Any]]) -> Contents | None:
        """Note what the cells that an edit will touch hold of each conserved concentration."""
        if not self._conserved:
            return None
        rows = np.array(cells(), np.int64)
        areas = local_areas(self.positions, self.wrapping, *ring_table(self), rows)
        return Contents(rows, areas, [values[rows] for values in _concentrations(self)])

    def _hand_on(self, contents: Contents | None) -> None:
        if contents is not None:
            areas = local_areas(self.positions, self.wrapping, *ring_table(self), contents.rows)
            for old, values in zip(contents.concentrations, _concentrations(self), strict=True):
                hand_on(old, contents.areas, areas, contents.rows, values)

    def _edited(self, edit: Edit) -> None:
        self._by_positions, self._by_connectivity, self._ids_are_rows = {}, {}, False
        if self._journal is not None:
            self._journal.append(edit)


# These are for tissues. As functions, they stay out of the users' interface.


def set_edit_checkers(surface: Editable, checkers: Callable[[], list[Any]]) -> None:
    """Put every edit to the forces that `checkers()` lists at the time. A copy has no checkers."""
    surface._edit_checkers = checkers


def conserve(surface: Editable, names: list[str]) -> None:
    """Treat just this cell data as concentrations, whose amounts edits keep."""
    surface._conserved = list(dict.fromkeys(names))


def _concentrations(surface: Editable) -> list[Array]:
    fields = (surface.cell_data[name] for name in surface._conserved if name in surface.cell_data)
    return [values for values in fields if values.ndim == 1 and values.dtype == float]


@contextmanager
def diluting(surface: Editable) -> Iterator[None]:
    """Keep each cell's amounts while the block moves the cells."""
    before = surface.barycentric_areas if surface._conserved else None
    yield
    if before is not None:
        for values in _concentrations(surface):
            values *= before / surface.barycentric_areas


def ids_are_rows(surface: Editable) -> bool:
    """Tell whether the ids only number the rows of a mesh that brought none, with no edit since."""
    return surface._ids_are_rows


def take_edits(surface: Editable) -> list[Edit]:
    """Give the edits since the last call. A surface keeps none before the first."""
    edits, surface._journal = surface._journal or [], []
    return edits


def pending_edits(surface: Editable) -> list[Edit]:
    """Give the edits that `take_edits` has yet to take."""
    return list(surface._journal or [])
