"""`Surface`: a mesh whose cells have an identity, and how it is built, copied and stored."""

import copy
from collections.abc import Callable
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from cellsheet._support import Array, NoIdleAssignments, _graphs
from cellsheet.errors import MeshError, ParameterError
from cellsheet.surface._cell_data import CellData
from cellsheet.surface._connectivity._rings import Connectivity
from cellsheet.surface._edits._editable import Edit, Editable, diluting
from cellsheet.surface._geometry import _validation
from cellsheet.surface._geometry._cached import read_only
from cellsheet.surface._geometry._validation import Box
from cellsheet.surface._rest._state import RestState
from cellsheet.surface._rest._table import restored_table

if TYPE_CHECKING:
    import trimesh

IDENTITY = ("cell_id", "parent_id")


class _CellDataSetter:
    """Takes any mapping as a surface's cell data. With no `__get__`, reading costs nothing."""

    def __set__(self, surface: "Surface", values: Any) -> None:
        data = CellData(surface.n_cells, reserved=IDENTITY)
        data.update(values)
        vars(surface)["cell_data"] = data


class Surface(Editable, NoIdleAssignments):
    """An oriented triangle mesh with one vertex for each cell: closed, periodic or open.

    Geometry is computed when first asked for, and again after any change. Methods address
    cells by their row in `positions`; `cell_ids` names them across edits.

    Args:
        vertices: Cell centres, (n_cells, 3).
        faces: Anticlockwise triangles, (n_faces, 3).
        box: (Lx, Ly) for a sheet that is periodic in x and y.

    Attributes:
        cell_data: Named arrays with a row for each cell, inherited by daughters.

    Examples:
        In a regular sheet each cell has six neighbours, and the area √3/2.

        >>> surface = cs.Surface.from_mesh(cs.meshes.hexagonal_sheet(6, 4))
        >>> surface
        <Surface: 24 cells, periodic>
        >>> print(len(surface.neighbours(0)), f"{surface.barycentric_areas[0]:.3f}")
        6 0.866
    """

    cell_data: CellData = _CellDataSetter()  # type: ignore[assignment]
    _idle_names: ClassVar = {"vertices": "assign to positions"}

    def __init__(self, vertices: Any, faces: Any, box: Any = None) -> None:
        self._build(vertices, faces, box)
        self._check_geometry()
        self._ids_are_rows = True

    def _build(self, vertices: Any, faces: Any, box: Any) -> None:
        super().__init__(vertices, faces, box)
        self._own["cell_id"] = np.arange(self.n_cells)
        self._own["parent_id"] = np.int64(-1)
        self._next_id = self.n_cells
        self._journal: list[Edit] | None = None
        self._edit_checkers: Callable[[], list[Any]] = list
        self._forces: Callable[[], list[Any]] = list
        self._held: Callable[[], Array] | None = None
        self._conserved: list[str] = []
        self.cell_data = CellData(self.n_cells)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_edit_checkers": list, "_forces": list, "_held": None}

    @classmethod
    def from_mesh(cls, mesh: "trimesh.Trimesh | Surface", box: Any = None) -> "Surface":
        """Copy a mesh, with the box in its `metadata` and its `vertex_attributes` as cell data."""
        if isinstance(mesh, Surface):
            if box is None or _validation.checked_box(box) == mesh.box:
                return mesh.copy()
            mesh = mesh.to_mesh()
        if not (hasattr(mesh, "vertices") and hasattr(mesh, "faces")):
            raise ParameterError(
                f"mesh must be a trimesh.Trimesh, not {type(mesh).__name__}; "
                "cs.io.read_mesh reads one from a file"
            )
        surface = cls(mesh.vertices, mesh.faces, mesh.metadata.get("box") if box is None else box)
        for name, values in mesh.vertex_attributes.items():
            (surface._own if name in IDENTITY else surface.cell_data)[name] = values
        surface._adopt_ids()
        surface._ids_are_rows = "cell_id" not in mesh.vertex_attributes
        return surface

    def _adopt_ids(self) -> None:
        for name in IDENTITY:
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
        with diluting(self) if self._trial is None else nullcontext():
            self.positions[:, :2] *= stretch_between(old, new)[:2]
            put_box(self, new)

    @property
    def rest(self) -> RestState:
        """The rest lengths and the rest curvature, which `Membrane` and `Plate` pull towards."""
        return RestState(self)

    @property
    def thickness(self) -> Array | None:
        """The sheet's thickness, (1,) or (n_cells,), or None. The cells lie half way through it.

        It is that of the last of its tissue's forces to have a `sheet_thickness`.
        """
        return thick_force(self)[1]

    @property
    def cell_ids(self) -> Array:
        """Each cell's id for life, (n_cells,). Both daughters get new ones; none is used twice."""
        return read_only(self._own["cell_id"].copy())

    @property
    def parent_ids(self) -> Array:
        """The id of each cell's mother, or -1 for a founder, (n_cells,)."""
        return read_only(self._own["parent_id"].copy())

    def index_of(self, cell_id: int) -> int:
        """Give the present row of the cell with this id."""
        rows = np.flatnonzero(self._own["cell_id"] == cell_id)
        if not len(rows):
            raise ParameterError(f"no living cell has the id {cell_id}")
        return int(rows[0])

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

    def reorder(self, order: Any = None) -> None:
        """Renumber the cells so that new row i is old row `order[i]`.

        With no order, neighbours are put near each other in memory, which speeds up a large
        mesh whose file lists them at random. Ids, cell data and the rest state follow.
        """
        if order is None:
            from scipy.sparse import csgraph

            graph = _graphs.links(*self.adjacency)
            order = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
        order = np.asarray(order)
        if order.dtype.kind not in "iu" or not np.array_equal(np.sort(order), range(self.n_cells)):
            raise ParameterError(f"order must list each of the {self.n_cells} cells once")
        self._rings = Connectivity(np.argsort(order)[self.faces], self.n_cells)
        self._own._reorder(order)
        self.cell_data._reorder(order)
        if self._rest_table is not None:
            self._rest_table.reorder(order)
        self._by_positions, self._by_connectivity = {}, {}


def link_forces(surface: Surface, forces: Callable[[], list[Any]], held: Any = None) -> None:
    """Say how to list the forces of the surface's tissue, and to mark the cells that it holds."""
    surface._forces, surface._held = forces, held


def held_cells(surface: Surface) -> Array | np.bool_:
    """Mark the cells that the surface's tissue holds; one False if it has no tissue."""
    return np.False_ if surface._held is None else surface._held()


def linked_forces(surface: Surface) -> list[Any]:
    """List the forces of the surface's tissue. A copy has none."""
    return surface._forces()


def thick_force(surface: Surface) -> tuple[Any, Array | None]:
    """Give the force that sets the sheet's thickness, and that thickness; or None for both."""
    for force in reversed(surface._forces()):
        if (thickness := force.sheet_thickness(surface)) is not None:
            return force, thickness
    return None, None


def put_box(surface: Surface, box: Box | None) -> None:
    """Change the box, and leave the cells where they are."""
    if box != surface.box:
        surface._take_box(box)
        surface._by_positions = {}


def stretch_between(old: Box | None, new: Box | None) -> Array:
    """Give the factors, (3,), by which positions go from one box to another."""
    factors = [b / a if a != b else 1.0 for a, b in zip(old or (), new or (), strict=True)]
    return np.array([*(factors or (1.0, 1.0)), 1.0])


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
    } | ({} if surface._rest_table is None else {"rest": surface._rest_table.state()})


def restore_surface(
    positions: Array,
    faces: Array,
    box: Any,
    cell_ids: Array,
    parent_ids: Array,
    next_id: int,
    cell_data: dict[str, Array],
    rest: dict[str, Any] | None = None,
) -> Surface:
    """Rebuild a stored surface. Its shape is not judged: a failed run's must open too."""
    surface = object.__new__(Surface)
    surface._build(positions, faces, box)
    surface._own.update(cell_id=cell_ids, parent_id=parent_ids)
    surface.cell_data.update(cell_data)
    surface._next_id = next_id
    if rest is not None:
        surface._rest_table = restored_table(rest, surface.faces, surface.n_cells)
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
