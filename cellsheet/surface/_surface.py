"""`Surface`: geometry, the cells' identity, and the edits that change connectivity."""

import copy
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from cellsheet._support._assignments import NoIdleAssignments
from cellsheet._support._types import Array
from cellsheet.errors import EditRefusedError, MeshError, ParameterError
from cellsheet.surface import _edits, _proposal, _validation
from cellsheet.surface._amounts import Contents, hand_on, local_areas
from cellsheet.surface._cell_data import CellData
from cellsheet.surface._connectivity import Connectivity
from cellsheet.surface._geometry import Geometry, read_only, ring_table

if TYPE_CHECKING:
    import trimesh

_IDENTITY = ("cell_id", "parent_id")


class Edit(NamedTuple):
    """One change of connectivity, told in cell ids.

    Attributes:
        kind: "division", "flip" or "removal"; on a rim also "parting" or "meeting".
        before: The mother, the two cells that part, the removed cell, or nothing.
        after: The daughters, the two cells that meet, or nothing.
    """

    kind: str
    before: tuple[int, ...]
    after: tuple[int, ...]


class _CellDataSetter:
    """Takes any mapping as a surface's cell data. With no `__get__`, reading costs nothing."""

    def __set__(self, surface: "Surface", values: Any) -> None:
        data = CellData(surface.n_cells, reserved=_IDENTITY)
        data.update(values)
        vars(surface)["cell_data"] = data


class Surface(Geometry, NoIdleAssignments):
    """An oriented triangle mesh with one vertex for each cell: closed, periodic or open.

    Geometry is computed when first asked for, and again after any change. Methods address
    cells by their row in `positions`; `cell_ids` names them across edits.

    Args:
        vertices: Cell centres, (n_cells, 3).
        faces: Anticlockwise triangles, (n_faces, 3).
        box: (Lx, Ly) for a sheet that is periodic in x and y.

    Attributes:
        cell_data: Named arrays with a row for each cell, inherited by daughters.
    """

    cell_data: CellData = _CellDataSetter()  # type: ignore[assignment]
    _idle_names: ClassVar = {"vertices": "assign to positions"}

    def __init__(self, vertices: Any, faces: Any, box: Any = None) -> None:
        self._build(vertices, faces, box)
        self._check_geometry()

    def _build(self, vertices: Any, faces: Any, box: Any) -> None:
        super().__init__(vertices, faces, box)
        self._own["cell_id"] = np.arange(self.n_cells)
        self._own["parent_id"] = np.int64(-1)
        self._next_id = self.n_cells
        self._journal: list[Edit] | None = None
        self._judges: Callable[[], list[Any]] = list
        self._conserved: list[str] = []
        self.cell_data = CellData(self.n_cells)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_judges": list}

    @classmethod
    def from_mesh(cls, mesh: "trimesh.Trimesh | Surface", box: Any = None) -> "Surface":
        """Copy a mesh, with the box in its `metadata` and its `vertex_attributes` as cell data."""
        if isinstance(mesh, Surface):
            if box is None:
                return mesh.copy()
            mesh = mesh.to_mesh()
        if not (hasattr(mesh, "vertices") and hasattr(mesh, "faces")):
            raise ParameterError(
                f"mesh must be a trimesh.Trimesh, not {type(mesh).__name__}; "
                "cs.io.read_mesh reads one from a file"
            )
        surface = cls(mesh.vertices, mesh.faces, mesh.metadata.get("box") if box is None else box)
        for name, values in mesh.vertex_attributes.items():
            (surface._own if name in _IDENTITY else surface.cell_data)[name] = values
        surface._adopt_ids()
        return surface

    def _adopt_ids(self) -> None:
        for name in _IDENTITY:
            given = self._own[name]
            if given.ndim != 1 or given.dtype.kind not in "iuf" or (given != given // 1).any():
                raise MeshError(f"{name} must be one whole number for each cell; rename that data")
            self._own[name] = given.astype(np.int64)
        ordered = np.sort(self.cell_ids)
        if len(repeats := ordered[1:][ordered[1:] == ordered[:-1]]):
            raise MeshError(f"several cells have the cell_id {repeats[0]}")
        self._next_id = int(max(ordered[-1], self.parent_ids.max())) + 1

    def to_mesh(self) -> "trimesh.Trimesh":
        """Copy the present state into a `trimesh.Trimesh`, with box, ids and cell data."""
        data = {**self.cell_data, "cell_id": self.cell_ids, "parent_id": self.parent_ids}
        return make_mesh(self.positions, self.faces, self.box, data)

    def copy(self) -> "Surface":
        """Give an independent copy."""
        twin = copy.deepcopy(self)
        twin._journal = None
        return twin

    def __repr__(self) -> str:
        kind = "periodic" if self.box else "open" if self.has_rim else "closed"
        return f"<Surface: {self.n_cells} cells, {kind}>"

    @property
    def box(self) -> tuple[float, float] | None:
        """The periodic box (Lx, Ly), or None. A side of `inf` does not wrap.

        Assign another, and all cells stretch with it about the origin.
        """
        return self._box

    @box.setter
    def box(self, sides: Any) -> None:
        old, new = self._box, _validation.checked_box(sides)
        if new == old:
            return
        if old is None or new is None or (np.isinf(old) != np.isinf(new)).any():
            raise ParameterError(
                f"the box can stretch, but not go from {old} to {new}: which sides wrap is fixed"
            )
        with diluting(self):
            self.positions[:, :2] *= [
                a / b if a != b else 1.0 for a, b in zip(new, old, strict=True)
            ]
            self._take_box(new)
            self._by_positions = {}

    @property
    def cell_ids(self) -> Array:
        """Each cell's id for life, (n_cells,). Both daughters get new ones; none is used twice."""
        return read_only(self._own["cell_id"].copy())

    @property
    def parent_ids(self) -> Array:
        """The id of each cell's mother, or -1 for a founder, (n_cells,)."""
        return read_only(self._own["parent_id"].copy())

    def id_of(self, cell: int) -> int:
        """Give the id of the cell in one row."""
        return self._own["cell_id"].item(self._row(cell))

    def index_of(self, cell_id: int) -> int:
        """Give the present row of the cell with this id."""
        rows = np.flatnonzero(self._own["cell_id"] == cell_id)
        if not len(rows):
            raise ParameterError(f"no living cell has the id {cell_id}")
        return int(rows[0])

    def neighbours(self, cell: int) -> list[int]:
        """Give a cell's neighbours, anticlockwise; on a rim, from one rim edge to the other."""
        return self._rings.ring(self._row(cell))

    def is_on_rim(self, cell: int) -> bool:
        """Tell whether one cell lies on an open boundary."""
        return self._rings.on_rim(self._row(cell))

    def opposite_cells(self, i: int, j: int) -> tuple[int | None, int | None]:
        """Give the cells to the left and right of the edge from i to j; None beyond a rim."""
        return _edits.opposite(self._rings, self._row(i), self._row(j))

    def validate(self) -> None:
        """Raise `MeshError` unless this is an oriented manifold with sound faces."""
        rebuilt = Connectivity(_validation.checked_faces(self.faces, self.n_cells), self.n_cells)
        if not all(map(np.array_equal, rebuilt.adjacency(), self.adjacency)):
            raise MeshError("the rings of neighbours disagree with the faces")
        self._check_geometry()

    def _check_geometry(self) -> None:
        _validation.check_finite(self.positions)
        if self.box is not None:
            _validation.check_nearest_image(
                self.positions, self.faces, self._face_sides(), self.box
            )
        else:
            _validation.check_not_periodic(self.positions, self.faces)
        self._measures()

    def can_flip(self, i: int, j: int) -> bool:
        """Tell whether flipping an edge keeps the mesh a manifold, and no force refuses it."""
        return self._flip_error(self._row(i), self._row(j)) is None

    def _flip_error(self, i: int, j: int) -> MeshError | None:
        what = f"flip the edge of cells {i} and {j}"
        if obstacle := _edits.flip_obstacle(self._rings, i, j):
            return MeshError(f"cannot {what}: {obstacle}")
        return self._refusal(what, "flip", lambda: _proposal.flip_faces(self._rings, i, j))

    def flip(self, i: int, j: int) -> tuple[int, int]:
        """Part two neighbours, join the two cells beside their edge, and return those."""
        if error := self._flip_error(self._row(i), self._row(j)):
            raise error
        contents = self._contents(lambda: [i, j, *self.opposite_cells(i, j)])
        joined = _edits.flip(self._rings, int(i), int(j))
        self._hand_on(contents)
        ids = self._own["cell_id"].item
        self._edited(Edit("flip", (ids(i), ids(j)), (ids(joined[0]), ids(joined[1]))))
        return joined

    def split(
        self, cell: int, first: int | None, last: int | None, positions: Any
    ) -> tuple[int, int]:
        """Divide a cell, and return the daughters' rows: the mother's, and a new last one.

        Args:
            cell: The mother.
            first: A neighbour that both daughters keep.
            last: The other such neighbour. The second daughter takes those from `first`
                anticlockwise to `last`. For a rim cell one of the two is None, for the rim.
            positions: The two daughters' centres, (2, 3).

        Raises:
            EditRefusedError: If one of the tissue's forces refuses, as any edit may be.
        """
        cell, centres = self._row(cell), _validation.checked_positions(positions, 2)
        faces = partial(_proposal.split_faces, self._rings, cell, first, last)
        if error := self._refusal(f"divide cell {cell}", "division", faces, centres):
            raise error
        contents = self._contents(lambda: [cell, cell, *self.neighbours(cell)])
        new = _edits.split(self._rings, cell, first, last)
        mother, daughters = self.id_of(cell), (self._next_id, self._next_id + 1)
        self._next_id += 2
        self._own["parent_id"][cell] = mother
        self._own._append_copy(cell)
        self.cell_data._append_copy(cell)
        ids, points = self._own["cell_id"], self._own["positions"]
        ids[cell], ids[new] = daughters
        points[cell], points[new] = centres
        if contents is not None:
            contents.rows[1] = new
            contents.areas[:2] /= 2
        self._hand_on(contents)
        self._edited(Edit("division", (mother,), daughters))
        return cell, new

    def can_collapse(self, cell: int, into: int) -> bool:
        """Tell whether a `collapse` keeps the mesh a manifold, and no force refuses it."""
        return self._collapse_error(self._row(cell), self._row(into)) is None

    def _collapse_error(self, cell: int, into: int) -> MeshError | None:
        what = f"merge cell {cell} into cell {into}"
        if obstacle := _edits.collapse_obstacle(self._rings, cell, into):
            return MeshError(f"cannot {what}: {obstacle}")
        faces = partial(_proposal.collapse_faces, self._rings, cell, into)
        return self._refusal(what, "removal", faces)

    def collapse(self, cell: int, into: int) -> None:
        """Remove a cell and give its neighbours to `into`. The last cell moves to its row."""
        if error := self._collapse_error(self._row(cell), self._row(into)):
            raise error
        removed = self.id_of(cell)
        contents = self._contents(lambda: [cell, *self.neighbours(cell)])
        _edits.collapse(self._rings, int(cell), int(into))
        self._own._replace_with_last(cell)
        self.cell_data._replace_with_last(cell)
        if contents is not None:
            contents.rows[contents.rows == self.n_cells] = cell
            contents.rows[0] = -1
        self._hand_on(contents)
        self._edited(Edit("removal", (removed,), ()))

    def close_rim(self, cell: int) -> tuple[int, int]:
        """Join the two rim cells beside a rim cell, which so leaves the rim, and return those."""
        what = f"close the rim over cell {self._row(cell)}"
        if obstacle := _edits.closing_obstacle(self._rings, cell):
            raise MeshError(f"cannot {what}: {obstacle}")
        faces = partial(_proposal.closing_faces, self._rings, int(cell))
        if error := self._refusal(what, "meeting", faces):
            raise error
        contents = self._contents(lambda: [cell, *self.neighbours(cell)])
        joined = _edits.close_rim(self._rings, int(cell))
        self._hand_on(contents)
        self._edited(Edit("meeting", (), tuple(map(self.id_of, joined))))
        return joined

    def open_rim(self, i: int, j: int) -> int:
        """Part the cells of a rim edge, and return the cell behind it, which so joins the rim."""
        what = f"open the rim between cells {i} and {j}"
        face = _edits.rim_face(self._rings, self._row(i), self._row(j))
        if self.is_on_rim(face[2]):
            raise MeshError(f"cannot {what}: cell {face[2]} behind them is on a rim already")
        if error := self._refusal(what, "parting", lambda: ([face], [])):
            raise error
        contents = self._contents(lambda: list(face))
        _edits.open_rim(self._rings, *face)
        self._hand_on(contents)
        self._edited(Edit("parting", (self.id_of(i), self.id_of(j)), ()))
        return face[2]

    def reorder(self, order: Any = None) -> None:
        """Renumber the cells so that new row i is old row `order[i]`.

        With no order, neighbours are put near each other in memory, which speeds up a large
        mesh whose file lists them at random. Ids and cell data follow.
        """
        if order is None:
            from scipy.sparse import csgraph, csr_array

            offsets, cells = self.adjacency
            graph = csr_array((np.ones(len(cells), bool), cells.copy(), offsets.astype(np.int32)))
            order = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
        order = np.asarray(order)
        if order.dtype.kind not in "iu" or not np.array_equal(np.sort(order), range(self.n_cells)):
            raise ParameterError(f"order must list each of the {self.n_cells} cells once")
        self._rings = Connectivity(np.argsort(order)[self.faces], self.n_cells)
        self._own._reorder(order)
        self.cell_data._reorder(order)
        self._by_positions, self._by_connectivity = {}, {}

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
        if judges := self._judges():
            mesh = self._rings, self.positions, self.wrapping
            edit = _proposal.propose(kind, *mesh, faces(), daughters)
            for force in judges:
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
        self._by_positions, self._by_connectivity = {}, {}
        if self._journal is not None:
            self._journal.append(edit)


# These are for tissues and files. As functions, they stay out of the users' interface.


def set_judges(surface: Surface, judges: Callable[[], list[Any]]) -> None:
    """Put every edit to the forces that `judges()` lists at the time. A copy has no judges."""
    surface._judges = judges


def conserve(surface: Surface, name: str | None) -> None:
    """Treat cell data as a concentration, whose amount edits keep. None forgets all names."""
    surface._conserved = [] if name is None else [*dict.fromkeys([*surface._conserved, name])]


def _concentrations(surface: Surface) -> list[Array]:
    fields = (surface.cell_data[name] for name in surface._conserved if name in surface.cell_data)
    return [values for values in fields if values.ndim == 1 and values.dtype == float]


@contextmanager
def diluting(surface: Surface) -> Iterator[None]:
    """Keep each cell's amounts while the block moves the cells."""
    before = surface.barycentric_areas if surface._conserved else None
    yield
    if before is not None:
        for values in _concentrations(surface):
            values *= before / surface.barycentric_areas


def take_edits(surface: Surface) -> list[Edit]:
    """Give the edits since the last call. A surface keeps none before the first."""
    edits, surface._journal = surface._journal or [], []
    return edits


def pending_edits(surface: Surface) -> list[Edit]:
    """Give the edits that `take_edits` has yet to take."""
    return list(surface._journal or [])


def surface_state(surface: Surface) -> dict[str, Any]:
    """Give all that a surface is, as the arguments of `restore_surface`."""
    return {
        "positions": surface.positions,
        "faces": surface.faces,
        "box": surface.box,
        "cell_ids": surface.cell_ids,
        "parent_ids": surface.parent_ids,
        "next_id": surface._next_id,
        "cell_data": dict(surface.cell_data),
    }


def restore_surface(
    positions: Array,
    faces: Array,
    box: Any,
    cell_ids: Array,
    parent_ids: Array,
    next_id: int,
    cell_data: dict[str, Array],
) -> Surface:
    """Rebuild a stored surface. Its shape is not judged: a failed run's must open too."""
    surface = object.__new__(Surface)
    surface._build(positions, faces, box)
    surface._own.update(cell_id=cell_ids, parent_id=parent_ids)
    surface.cell_data.update(cell_data)
    surface._next_id = next_id
    return surface


def make_mesh(
    vertices: Array, faces: Array, box: Any = None, data: dict[str, Array] | None = None
) -> "trimesh.Trimesh":
    """Build a mesh that keeps its vertex order, carries its box, and shares no arrays."""
    import trimesh

    mesh = trimesh.Trimesh(np.array(vertices), np.array(faces), process=False)
    if box is not None:
        mesh.metadata["box"] = _validation.checked_box(box)
    mesh.vertex_attributes.update({name: np.array(values) for name, values in (data or {}).items()})
    return mesh
