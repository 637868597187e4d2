"""`RestState`, which is what users see of the rest state, and when a surface first gets one."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from cellsheet._support import Array, NoIdleAssignments
from cellsheet.errors import ParameterError
from cellsheet.kernels import LANES, START, STOP
from cellsheet.surface._geometry._cached import read_only, ring_blocks
from cellsheet.surface._rest import _changes, _slots
from cellsheet.surface._rest._axes import present_axes
from cellsheet.surface._rest._table import (
    DIRECTORS,
    LENGTHS,
    PERMANENT,
    PERMANENT_DIRECTORS,
    PERMANENT_LENGTHS,
    RestTable,
    directors_of,
)

if TYPE_CHECKING:
    from cellsheet.surface import Surface

NO_DIRECTORS, NO_AXES = np.empty((0, 3, 3)), np.empty((0, 2))
# A new rest edge is at least this much longer than would leave one of its faces flat, as a share
# of that face's shorter other side.
_CLEAR_OF_FLAT = 0.5


class RestState(NoIdleAssignments):
    """The shape that each small piece of a sheet would take if cut out. It is `surface.rest`.

    It starts with the lengths that the surface has when a part that needs it is added, or when you
    first change it, and with no curvature. Until then it reads as the present lengths. It turns
    with the tissue, and follows every edit, which keeps its area. Arrays that you read are copies:
    assign a whole one to change it. The shape that `Remodelling(keep=)` remembers changes alike.

    Examples:
        Doubling the rest lengths along x doubles the rest area. No cell moves until a run.

        >>> surface = cs.Surface.from_mesh(cs.meshes.disc(2))
        >>> surface.rest.grow(2.0, axis="x")
        >>> print(f"{surface.rest.face_areas.sum() / surface.face_areas.sum():.2f}")
        2.00
    """

    def __init__(self, surface: "Surface") -> None:
        self._surface = surface

    def __repr__(self) -> str:
        return f"<RestState of {self._surface.n_cells} cells>"

    def _read(self) -> RestTable:
        # Only forces see trial positions, and one that reads the rest state needs it to stay.
        return (_with_lengths if self._surface._trial is None else rest_table)(self._surface)

    @contextmanager
    def _changing(self) -> Iterator[RestTable]:
        """Give the table. A change that is refused leaves a surface that had none without one."""
        yield (table := _with_lengths(self._surface))
        self._surface._rest_table = table

    def _corners(self, table: RestTable) -> Array:
        """Give the table's corner for each corner of `surface.faces`."""
        first = table.corners(self._surface.faces)[:, None]
        return first // 3 * 3 + (first + np.arange(3)) % 3

    @property
    def lengths(self) -> Array:
        """The sides of each of `surface.faces`, anticlockwise from its first cell, (n_faces, 3).

        Two faces may want different lengths of the edge that they share. You may also assign one
        length for each of `surface.edges`, or one for all.
        """
        table = self._read()
        return read_only(table[LENGTHS].ravel()[self._corners(table)])

    @lengths.setter
    def lengths(self, values: Any) -> None:
        surface = self._surface
        values = _floats("rest lengths", values, (), surface.faces.shape, (len(surface.edges),))
        with self._changing() as table:
            if values.ndim == 1:
                lengths = table.by_corner(surface.edges, values)
            else:
                lengths = np.empty((table.count, 3))
                lengths.ravel()[self._corners(table)] = values
            _check_triangles(table, lengths)
            if PERMANENT_LENGTHS in table:
                _put_lengths(table, table[PERMANENT_LENGTHS] * lengths / table[LENGTHS], *PERMANENT)
            _put_lengths(table, lengths, LENGTHS, DIRECTORS)

    @property
    def face_areas(self) -> Array:
        """The rest area of each of `surface.faces`, (n_faces,)."""
        table = self._read()
        return read_only(_double_areas(table[LENGTHS])[self._corners(table)[:, 0] // 3] / 2)

    @property
    def cell_areas(self) -> Array:
        """A third of the rest area of each cell's faces, (n_cells,)."""
        table = self._read()
        return table.derive(
            "cell areas", lambda: read_only(_to_cells(table, _double_areas(table[LENGTHS]) / 6))
        )

    @property
    def angles(self) -> Array:
        """The rest angle between the faces of each of `surface.edges`, (n_edges,).

        It is positive where convex, and 0 on a rim. It follows from the rest curvature.
        """
        surface = self._surface
        if DIRECTORS not in self._read():
            return read_only(np.zeros(len(surface.edges)))
        blocks, neighbours = ring_blocks(surface)
        counts = blocks[:, STOP] - blocks[:, START]
        places = np.arange(len(neighbours)) - np.repeat(blocks[:, START], counts)
        entries = surface.adjacency[0][np.repeat(blocks[:, :LANES], counts, 0)] + places[:, None]
        angles = np.empty(len(surface.directed_edges))
        angles[entries] = rest_by_slot(surface, "angle")
        tails, heads = surface.directed_edges.T
        backwards = np.empty_like(angles)
        backwards[np.lexsort([heads, tails])] = angles[np.lexsort([tails, heads])]
        return read_only(((angles + backwards) / 2)[tails < heads])

    @property
    def curvature(self) -> Array:
        """The rest curvature at each cell, as a tensor in space, (n_cells, 3, 3).

        Along a unit tangent t it is t·S t, which is -1/R on a sphere with outward normals. What
        you read is a mean over the cell's faces. You may also assign one tensor for all cells, or
        a number that holds in every direction: one for all cells, or one for each. That replaces
        the whole rest shape, with any roughness that it had between cells.
        """
        table = self._read()
        if DIRECTORS not in table:
            return read_only(np.zeros((self._surface.n_cells, 3, 3)))
        means, skews = _changes.face_curvatures(table[LENGTHS], table[DIRECTORS])
        frames = self._frames(table)
        parts = means[:, None] * frames.conj() + skews.conj()[:, None] * frames
        tensors = (frames[:, :, None] * parts[:, None, :]).real.reshape(-1, 9)
        sums = np.column_stack([_to_cells(table, column) for column in tensors.T])
        return read_only((sums / (6 * self.cell_areas[:, None])).reshape(-1, 3, 3))

    @curvature.setter
    def curvature(self, values: Any) -> None:
        n = self._surface.n_cells
        values = _floats("the rest curvature", values, (), (n,), (3, 3), (n, 3, 3))
        tensors = values if values.ndim > 1 else values[..., None, None] * np.eye(3)
        table = rest_table(self._surface)
        tensors = np.broadcast_to(tensors, (n, 3, 3))[table.faces]
        for name, directors in table.shapes():
            frames = self._frames(table, name)
            means = np.einsum("fi,fkij,fj->fk", frames.conj(), tensors, frames).real / 2
            skews = np.einsum("fi,fkij,fj->fk", frames, tensors, frames) / 2
            table.put({directors: _changes.curved(table[name], NO_DIRECTORS, means, skews)})

    def _frames(self, table: RestTable, name: str = LENGTHS) -> Array:
        mesh = table.faces, self._surface.positions, self._surface.wrapping
        return _changes.rest_frames(mesh, table[name])

    def grow(self, along: Any, across: Any = None, axis: Any = None) -> None:
        """Multiply the rest lengths at once. Rest angles stay, so a shell grows into a larger one.

        Args:
            along: The factor along the axis: a number, one for each cell, or the name of cell
                data. A face takes the geometric mean of its three cells'.
            across: The factor across it. None is 1 if there is an axis, and else `along`.
            axis: A direction in space as the tissue lies now: "x", "y", "z", a vector, one for
                each cell, or the name of such cell data.
        """
        if across is not None and axis is None:
            raise ParameterError("grow: a factor across the axis needs an axis")
        one = np.log(self._per_cell("grow: along", along))
        if across is None:
            across = along if axis is None else 1.0
        two = np.log(self._per_cell("grow: across", across))
        with self._changing() as table:
            axes = (
                NO_AXES if axis is None else present_axes("grow: axis", self._surface, table, axis)
            )
            grow(table, one, two, axes)

    def remodel(
        self, lengths: Any = 1.0, curvature: Any = 1.0, *, area: Any = None, keep: Any = None
    ) -> None:
        """Move the rest state towards the present shape. By default that then is at rest.

        Args:
            lengths: The share of the way that the rest lengths go, from 0 to 1: a number, one for
                each cell, or the name of cell data.
            curvature: The same for the rest curvature.
            area: The same for the rest area, so that `lengths` is for shear. None is `lengths`.
            keep: The way ends where this share is left of the stress in the permanent state, which
                is the rest state as it was when `keep` rose above 0. With None that moves too.
        """
        lengths = self._per_cell("remodel: lengths", lengths, is_share=True)
        area = lengths if area is None else self._per_cell("remodel: area", area, is_share=True)
        curvature = self._per_cell("remodel: curvature", curvature, is_share=True)
        keeps = self._per_cell("remodel: keep", 0.0 if keep is None else keep, is_share=True)
        surface, normals = self._surface, self._surface.cell_normals
        table = rest_table(surface)
        mesh = table.faces, surface.positions, surface.wrapping
        if keep is not None and (keeps.any() or PERMANENT_LENGTHS in table):
            _remember(table, keeps)
        permanent = table.get(PERMANENT_LENGTHS, table[LENGTHS])
        for name, directors in table.shapes()[: None if keep is None else 1]:
            if lengths.any() or area.any():
                new = _changes.relaxed_lengths(mesh, table[name], lengths, area, permanent, keeps)
                _put_lengths(table, new, name, directors)
            if curvature.any():
                old, onward = directors_of(table, directors), curvature * (1 - keeps)
                if keeps.any():  # Of what does not go to the present normals, a share goes back.
                    kept = _changes.reframed(table[PERMANENT_DIRECTORS], permanent, table[name])
                    back = curvature * keeps / np.where(onward < 1, 1 - onward, 1.0)
                    old = old + _at_corners(table, back)[..., None] * (kept - old)
                new = _changes.relaxed_directors(mesh, normals, table[name], old, onward)
                table.put({directors: new})

    def _per_cell(self, label: str, values: Any, is_share: bool = False) -> Array:
        values = self._surface.cell_data[values] if isinstance(values, str) else values
        values = np.atleast_1d(_floats(label, values, (), (1,), (self._surface.n_cells,)))
        if (bad := (values < 0) | (values > 1) if is_share else values <= 0).any():
            wanted = "from 0 to 1" if is_share else "above 0"
            where = f" at cell {bad.argmax()}" if len(values) > 1 else ""
            raise ParameterError(f"{label} must be {wanted}, not {values[bad][0]:g}{where}")
        return values


def rest_table(surface: "Surface") -> RestTable:
    """Give a surface's rest state. If it has no rest lengths yet, the present ones become those."""
    if (table := existing_table(surface)) is None:
        table = surface._rest_table = _with_lengths(surface)
    return table


def existing_table(surface: "Surface") -> RestTable | None:
    """Give the rest state if it has lengths. Springs alone give it none."""
    table = surface._rest_table
    return table if table is not None and LENGTHS in table else None


def _with_lengths(surface: "Surface") -> RestTable:
    """Give the rest state, or else a new one with the present lengths, which is not kept."""
    if (table := existing_table(surface)) is not None:
        return table
    state = surface._rest_table.state() if surface._rest_table else {}
    faces = state.get("faces", surface.faces)
    points = surface._own["positions"][faces]
    lengths = np.linalg.norm(surface.nearest_image(points[:, (1, 2, 0)] - points), axis=2)
    columns = state.get("columns", {}) | {LENGTHS: np.ascontiguousarray(lengths)}
    return RestTable(faces, surface.n_cells, columns, {})


def grow(table: RestTable, along: Array, across: Array, axes: Array) -> None:
    """Stretch the rest lengths by the exponentials of one number, or of one for each cell."""
    for name, directors in table.shapes():
        old = table[name], table.get(directors, NO_DIRECTORS)
        lengths, turned = _changes.grown(table.faces, *old, axes, along, across)
        _check_triangles(table, lengths)
        table.put({name: lengths} | ({directors: turned} if len(turned) else {}))


def flip_and_pull(surface: "Surface", i: int, j: int) -> tuple[int, int]:
    """Flip an edge, and give the new one the old one's rest length, at the same rest area.

    A flip by itself keeps the strain, so a `Membrane` would not feel it. This makes the cells that
    meet as near at rest as those that part were, as springs of one length do.
    """
    if (table := existing_table(surface)) is None:
        return surface.flip(i, j)
    corners = table.corners(np.array([[i, j], [j, i]]))
    parting = [table[name].ravel()[corners].mean() for name, _ in table.shapes()]
    joined = surface.flip(i, j)
    faces, sides = np.divmod(table.corners(np.array([joined, joined[::-1]])), 3)
    columns = {name: table[name][faces] for name in table.contents.columns}
    for (name, directors), wanted in zip(table.shapes(), parting, strict=True):
        old, own = columns[name], np.arange(3) == sides[:, None]
        pair = old.copy()
        short, long = np.sort(pair[~own].reshape(2, 2)).T
        least = (long - (1 - _CLEAR_OF_FLAT) * short).max()
        pair[own] = np.minimum(pair[own], max(wanted, least))
        columns[name] = pair * np.sqrt(_changes.total_area(old) / _changes.total_area(pair))
        if directors in columns:
            columns[directors] = _changes.reframed(columns[directors], old, columns[name])
    table.replace(faces, table.faces[faces], columns)
    return joined


def rest_by_slot(surface: "Surface", name: str) -> Array:
    """Give (slots, 4): a slot's rest "angle", or its face's "area" or side "0", "1" or "2"."""
    table = rest_table(surface)

    def compute() -> Array:
        if name == "angle":
            return _slots.bends_with(surface, table, directors_of(table))[:, _slots.ANGLE].copy()
        if name == "area":
            return _slots.metric_slots(surface, table)[:, _slots.DOUBLE_AREA] / 2
        return table.by_slot(*ring_blocks(surface), np.roll(table[LENGTHS], -int(name), 1))[:, 0]

    return table.derive(("by slot", name), compute)


def hinge_bias(surface: "Surface") -> Array:
    """Give the error of H = -Σ l θ / 4A that this mesh would have in a smooth rest shape."""
    if (table := existing_table(surface)) is None or DIRECTORS not in table:
        return np.zeros(surface.n_cells)
    backwards = table.faces[:, (1, 0, 2, 1, 0, 2)].reshape(-1, 2)
    is_hinge = table.corners(backwards).reshape(-1, 3) >= 0
    errors = _changes.hinge_errors(table[LENGTHS], table[DIRECTORS], is_hinge)
    # A stretch keeps the angles, and so lowers the curvature.
    areas = np.sqrt(surface.rest.cell_areas * surface.barycentric_areas)
    return np.bincount(table.faces.ravel(), errors.ravel()) / (2 * areas)


def _put_lengths(table: RestTable, lengths: Array, name: str, directors: str) -> None:
    _check_triangles(table, lengths)
    if directors in table:
        table.put({directors: _changes.reframed(table[directors], table[name], lengths)})
    table.put({name: lengths})


def _remember(table: RestTable, keeps: Array) -> None:
    """Start the permanent state, and let it follow the rest state where nothing is kept."""
    is_kept = _at_corners(table, keeps).any(axis=1)
    for name, values in zip(PERMANENT, (table[LENGTHS], directors_of(table)), strict=True):
        values = values.copy()
        values[is_kept] = table.get(name, values)[is_kept]
        table.put({name: values})


def _check_triangles(table: RestTable, lengths: Array) -> None:
    if (face := _changes.first_flat_face(lengths)) >= 0:
        cells, sides = table.faces[face].tolist(), ", ".join(f"{x:.6g}" for x in lengths[face])
        raise ParameterError(
            f"the rest lengths {sides} of the face of cells {cells} make no triangle"
        )


def _double_areas(lengths: Array) -> Array:
    return lengths[:, 0] * _changes.third_corners(lengths).imag


def _at_corners(table: RestTable, of_cells: Array) -> Array:
    return of_cells.take(table.faces, mode="clip")  # There may be one value for all cells.


def _to_cells(table: RestTable, of_faces: Array) -> Array:
    return np.bincount(table.faces.ravel(), np.repeat(of_faces, 3))


def _floats(label: str, values: Any, *shapes: tuple[int, ...]) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf" or array.shape not in shapes:
        wanted = " or ".join(str(shape) for shape in shapes if shape not in ((), (1,)))
        raise ParameterError(
            f"{label} must be a number, or numbers of shape {wanted}, "
            f"not {array.dtype} of shape {array.shape}"
        )
    if not (finite := np.atleast_1d(np.isfinite(array))).all():
        raise ParameterError(f"{label} must be finite, and row {np.nonzero(~finite)[0][0]} is not")
    return np.array(array, float)
