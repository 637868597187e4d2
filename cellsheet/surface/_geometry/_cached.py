"""A surface without its edits: positions, and quantities that are cached until they change."""

import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cellsheet._support import Array
from cellsheet.errors import MeshError
from cellsheet.kernels import LANES, SPOKE_ROWS, START, STOP, jit
from cellsheet.kernels._points import Mesh
from cellsheet.surface._cell_data import CellData
from cellsheet.surface._connectivity._layout import pack_blocks
from cellsheet.surface._connectivity._rings import DEGREE, ON_RIM, Connectivity
from cellsheet.surface._geometry import _validation
from cellsheet.surface._geometry._ring_pass import measure_rings, sum_area_vectors

T = TypeVar("T")


class Rings(NamedTuple):
    """Every cell's ring, laid out for `cellsheet.kernels`. Valid until the surface changes."""

    blocks: Array
    neighbours: Array
    spokes: Array

    def corners(self) -> Array:
        """Give each slot's cell, its neighbour and the next neighbour round, (slots, 4, 3)."""
        starts, stops = self.blocks[:, START], self.blocks[:, STOP]
        following = np.arange(1, len(self.neighbours) + 1)
        following[stops - 1] = starts
        owners = np.repeat(self.blocks[:, :LANES], stops - starts, axis=0)
        return np.stack([owners, self.neighbours, self.neighbours[following]], axis=-1)


class _Measures(NamedTuple):
    rings: Rings
    normals: Array
    barycentric: Array
    mixed: Array
    projected: Array


def read_only(array: Array) -> Array:
    array.setflags(write=False)
    return array


class Geometry:
    def __init__(self, vertices: Any, faces: Any, box: Any) -> None:
        positions = _validation.checked_positions(vertices)
        faces = _validation.checked_faces(faces, len(positions))
        self._take_box(_validation.checked_box(box))
        self._rings = Connectivity(faces, len(positions))
        self._own = CellData(len(positions))
        self._own["positions"] = positions
        self._trial: Array | None = None
        self._measured_at = np.empty((0, 3))
        self._by_positions: dict[Hashable, Any] = {}
        self._by_connectivity: dict[Hashable, Any] = {"faces": read_only(faces)}
        self._workspaces: dict[Hashable, Any] = {}

    def _take_box(self, box: tuple[float, float] | None) -> None:
        sides = [side if math.isfinite(side) else 0.0 for side in box or (0.0, 0.0)]
        self._box, self._wrapping = box, (*sides, *(1 / side if side else 0.0 for side in sides))

    def __getstate__(self) -> dict[str, Any]:
        caches = {"_by_positions": {}, "_workspaces": {}, "_by_connectivity": {"faces": self.faces}}
        return vars(self) | caches

    @property
    def n_cells(self) -> int:
        """The number of cells."""
        return self._rings.n_cells

    @property
    def box(self) -> tuple[float, float] | None:
        """The periodic box (Lx, Ly), or None. A side of `inf` does not wrap."""
        return self._box

    @property
    def wrapping(self) -> tuple[float, ...]:
        """The box as `kernels.nearest_image` takes it: (Lx, Ly, 1/Lx, 1/Ly), zero if open."""
        return self._wrapping

    @property
    def positions(self) -> Array:
        """Cell centres, (n_cells, 3). Assign or edit in place; they are not folded into the box."""
        return self._own["positions"] if self._trial is None else self._trial

    @positions.setter
    def positions(self, values: Any) -> None:
        self.positions[:] = _validation.checked_positions(values, self.n_cells)
        self._by_positions = {}

    def displaced(self, positions: Array) -> "_Displacement":
        """Show other positions for the length of a `with` block, without copying or checking."""
        return _Displacement(self, positions)

    def cached(self, key: Hashable, compute: Callable[[], T], *, moves: bool = True) -> T:
        """Give `compute()`, kept until positions change, or with `moves=False` connectivity."""
        if moves and self._trial is None and not _equal(self.positions, self._measured_at):
            # In-place edits cannot be intercepted, so they are found by comparing.
            self._measured_at, self._by_positions = self.positions.copy(), {}
        store = self._by_positions if moves else self._by_connectivity
        if key not in store:
            store[key] = compute()
        return store[key]

    def workspace(self, key: Hashable, shape: tuple[int, ...]) -> Array:
        """Give an uninitialised array that is reused by the next call with the same key."""
        buffer, view = self._workspaces.get(key, (None, None))
        if view is None or view.shape != shape:
            size = math.prod(shape)
            if buffer is None or len(buffer) < size:
                # It starts on a cache line, so that no vector load straddles two lines.
                raw = np.empty(size + size // 8 + 8)
                buffer = raw[-raw.ctypes.data % 64 // 8 :]
            view = buffer[:size].reshape(shape)
            self._workspaces[key] = buffer, view
        return view

    def nearest_image(self, offsets: Any) -> Array:
        """Wrap differences of positions, (..., 3), to their shortest form in the periodic box."""
        result = np.array(offsets, dtype=float)
        if self._box is not None:
            planar = result[..., :2]
            planar -= np.rint(planar * self._wrapping[2:]) * self._wrapping[:2]
        return result

    def _keep(self, key: str, compute: Callable[[], Array], moves: bool = True) -> Array:
        return self.cached(key, lambda: read_only(compute()), moves=moves)

    @property
    def faces(self) -> Array:
        """Anticlockwise triangles, (n_faces, 3). Any edit renumbers them."""
        return self._keep("faces", self._rings.faces, False)

    @property
    def adjacency(self) -> tuple[Array, Array]:
        """(offsets, cells): the ring of cell i is `cells[offsets[i]:offsets[i + 1]]`."""

        def compute() -> tuple[Array, Array]:
            offsets, cells = self._rings.adjacency()
            return read_only(offsets), read_only(cells)

        return self.cached("adjacency", compute, moves=False)

    @property
    def directed_edges(self) -> Array:
        """Each (cell, neighbour) pair in ring order, (2 n_edges, 2)."""

        def compute() -> Array:
            owners = np.repeat(np.arange(self.n_cells), self.neighbour_counts)
            return np.column_stack([owners, self.adjacency[1]])

        return self._keep("directed_edges", compute, False)

    @property
    def edges(self) -> Array:
        """Each pair of neighbours once, lower index first, (n_edges, 2)."""
        pairs = self.directed_edges
        return self._keep("edges", lambda: pairs[pairs[:, 0] < pairs[:, 1]], False)

    @property
    def neighbour_counts(self) -> Array:
        """The number of neighbours of each cell, (n_cells,)."""
        column = self._rings.table[: self.n_cells, DEGREE]
        return self._keep("neighbour_counts", lambda: column.astype(np.int64), False)

    @property
    def on_rim(self) -> Array:
        """Whether each cell lies on an open boundary, (n_cells,)."""
        return self._keep("on_rim", lambda: self._rings.table[: self.n_cells, ON_RIM] == 1, False)

    @property
    def has_rim(self) -> bool:
        """Whether the surface has an open boundary."""
        return self.cached("has_rim", lambda: bool(self.on_rim.any()), moves=False)

    @property
    def euler_characteristic(self) -> int:
        """Cells less edges plus faces: 2 for a shell, 1 for a disc, 0 for a periodic sheet."""
        return self.n_cells - int(self.neighbour_counts.sum()) // 2 + len(self.faces)

    @property
    def edge_vectors(self) -> Array:
        """The vector from the first cell of each of `edges` to the second, (n_edges, 3)."""
        return self._keep("edge_vectors", lambda: vectors_between(self, *self.edges.T))

    @property
    def edge_lengths(self) -> Array:
        """The length of each of `edges`, (n_edges,)."""
        return self._keep("edge_lengths", lambda: np.linalg.norm(self.edge_vectors, axis=1))

    @property
    def face_sides(self) -> Array:
        """The vectors from each face's first cell to its other two, (n_faces, 2, 3)."""
        return self._keep("face_sides", self._face_sides)

    def _face_sides(self) -> Array:
        sides = self.positions[self.faces[:, 1:]]
        sides -= self.positions[self.faces[:, :1]]
        return sides if self._box is None else self.nearest_image(sides)

    def _area_vectors(self) -> Array:
        return self._keep("area_vectors", lambda: np.cross(*self.face_sides.swapaxes(0, 1)) / 2)

    @property
    def face_areas(self) -> Array:
        """The area of each face, (n_faces,)."""
        return self._keep("face_areas", lambda: np.linalg.norm(self._area_vectors(), axis=1))

    @property
    def face_normals(self) -> Array:
        """The unit normal of each face, (n_faces, 3)."""
        self._measures()  # Refuses a degenerate face by name.
        return self._keep("face_normals", lambda: self._area_vectors() / self.face_areas[:, None])

    @property
    def rings(self) -> Rings:
        """The arrays that a `cellsheet.kernels.kernel` loops over."""
        return self._measures().rings

    @property
    def cell_normals(self) -> Array:
        """Unit normals with Max's weights, which are exact on a sphere, (n_cells, 3)."""
        return self._measures().normals

    @property
    def barycentric_areas(self) -> Array:
        """A third of the area of each cell's faces, (n_cells,). The paper's A^J."""
        return self._measures().barycentric

    @property
    def mixed_areas(self) -> Array:
        """Meyer's mixed Voronoi area of each cell, (n_cells,). The paper's A^M."""
        return self._measures().mixed

    @property
    def projected_areas(self) -> Array:
        """The barycentric area seen along each cell's normal, (n_cells,). The paper's A_i."""
        return self._measures().projected

    @property
    def volume_gradient(self) -> Array:
        """How the volume of a closed shell changes with each position, (n_cells, 3)."""
        if self.has_rim or self._box is not None:
            kind = "is periodic" if self._box else f"has a rim at cell {self.on_rim.argmax()}"
            raise MeshError(f"only a closed shell has a volume, and this surface {kind}")
        return area_vectors(self)

    @property
    def volume(self) -> float:
        """The volume inside a closed shell; negative if its normals point inwards."""
        return _moment(self.positions, self.volume_gradient) / 3

    @property
    def length_scale(self) -> float:
        """The side of an equilateral triangle with the mean face area."""
        corners = self.cached(
            "corners", lambda: int(self.neighbour_counts.sum() - self.on_rim.sum()), moves=False
        )
        return math.sqrt(4 * math.sqrt(3) * self.barycentric_areas.sum() / corners)

    def _measures(self) -> _Measures:
        # Every force comes through here several times, so the common case is kept short.
        if self._trial is not None and "measures" in self._by_positions:
            return self._by_positions["measures"]
        return self.cached("measures", self._measure)

    def _measure(self) -> _Measures:
        blocks, neighbours = ring_blocks(self)
        spokes = self.workspace("spokes", (len(neighbours), SPOKE_ROWS, LANES))
        n = self.n_cells
        results = np.empty((n, 3)), np.empty(n), np.empty(n), np.empty(n)
        if measure_rings(blocks, neighbours, self.positions, self._wrapping, spokes, *results):
            raise _validation.explain_unsound(
                self.positions, self.faces, self.face_sides, results[0]
            )
        return _Measures(Rings(blocks, neighbours, spokes), *map(read_only, results))


def area_vectors(geometry: Geometry) -> Array:
    """Give each cell a third of the area times the normal of each of its faces, (n_cells, 3)."""

    def compute() -> Array:
        result = np.empty((geometry.n_cells, 3))
        sum_area_vectors(geometry.rings.blocks, geometry.rings.spokes, result)
        return result

    return geometry._keep("cell_area_vectors", compute)


def vectors_between(geometry: Geometry, tails: Any, heads: Any) -> Array:
    """Give the vectors from some cells to the nearest images of others."""
    return geometry.nearest_image(geometry.positions[heads] - geometry.positions[tails])


def kept(geometry: Geometry, name: str, settings: Hashable, make: Callable[[], T]) -> T:
    """Give `make()`, kept through moves and edits: a list that brings itself up to date."""
    store = geometry._workspaces.setdefault(name, {})
    if settings not in store:
        if len(store) >= 8:
            store.clear()  # Settings that change during a run must not pile lists up.
        store[settings] = make()
    return store[settings]


def ring_blocks(geometry: Geometry) -> tuple[Array, Array]:
    """Give the blocks and neighbours of `rings`, without measuring anything."""
    return geometry.cached(
        "blocks", lambda: pack_blocks(*geometry.adjacency, geometry.on_rim), moves=False
    )


def ring_mesh(geometry: Geometry) -> Mesh:
    """Give what a compiled loop over single cells and their neighbours takes."""
    return geometry.positions, geometry.wrapping, *geometry.adjacency, geometry.on_rim


def connectivity(geometry: Geometry) -> Connectivity:
    """Give the rings, for an `EditWatch`."""
    return geometry._rings


def ring_table(geometry: Geometry) -> tuple[Array, Array]:
    """Give each cell's (first, degree, on rim, ...) and the pool of rings, at no cost."""
    return geometry._rings.table, geometry._rings.pool


class _Displacement:
    def __init__(self, geometry: Geometry, positions: Array) -> None:
        self._geometry = geometry
        if positions.shape != (geometry.n_cells, 3):
            _validation.checked_positions(positions, geometry.n_cells)
        self._positions: Array | None = np.ascontiguousarray(positions, dtype=float)

    def _swap(self, *exception: object) -> None:
        state = vars(self._geometry)  # Quicker than the surface's checked assignments.
        state["_trial"], self._positions = self._positions, state["_trial"]
        state["_by_positions"] = {}

    __enter__ = __exit__ = _swap


@jit
def _moment(positions: Array, vectors: Array) -> float:
    x = y = z = 0.0
    for cell in range(len(positions)):
        x += (positions[cell, 0] - positions[0, 0]) * vectors[cell, 0]
        y += (positions[cell, 1] - positions[0, 1]) * vectors[cell, 1]
        z += (positions[cell, 2] - positions[0, 2]) * vectors[cell, 2]
    return x + y + z


@jit
def _equal(a: Array, b: Array) -> bool:
    if a.shape != b.shape:
        return False
    left, right = a.ravel(), b.ravel()
    differences = 0
    for at in range(len(left)):
        differences += left[at] != right[at]
    return differences == 0
