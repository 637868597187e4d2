"""A surface as a VTK grid with no seam across the periodic box, and back again."""

from collections.abc import Collection, Mapping
from itertools import pairwise

import numpy as np

from cellsheet._formats._vtu import Grid
from cellsheet._support import Array, PathLike, _files
from cellsheet.surface import Surface, column_corners, column_shapes, link_forces, polygon_corners

FORMAT_VERSION = 1
STYLES = ("triangles", "polygons", "columns")
_VERSION, _BOX, _FACES, _ROW, _CENTRE, SHAPES = (
    f"cellsheet_{name}" for name in ("format", "box", "faces", "row", "centre", "shapes")
)
# As the name of a field, "height" is the z coordinate.
_SHAPE_OF = {"cell_height": "height"} | {n: n for n in ("volume", "apical_area", "basal_area")}


def named_apart(data: Mapping[str, Array], computed: Collection[str]) -> dict[str, Array]:
    """Give cell data with "data_" before each name that a computed field has too."""
    renamed: dict[str, Array] = {}
    for name, values in data.items():
        if name in computed:
            while name in computed or name in data or name in renamed:
                name = f"data_{name}"
        renamed[name] = values
    return renamed


def computed_columns(surface: Surface) -> set[str]:
    """Give the set, to add to, of cell data that was computed for this very shape, as a frame's."""
    return surface.cached("computed columns", set)


def shape_fields(surface: Surface) -> dict[str, Array]:
    """Give the `column_shapes` as fields, but for those that are in the cell data as a frame's."""
    shapes, stored = column_shapes(surface), computed_columns(surface)
    return {k: shapes[v] for k, v in _SHAPE_OF.items() if v in shapes and k not in stored}


class _StoredShapes:
    """Stands in for the force that gave a frame its thickness, until the frame is changed."""

    def cell_shapes(self, surface: Surface) -> dict[str, Array]:
        stored = computed_columns(surface) & surface.cell_data.keys()
        return {v: surface.cell_data[k] for k, v in _SHAPE_OF.items() if k in stored}

    def sheet_thickness(self, surface: Surface) -> Array | None:
        return self.cell_shapes(surface).get("height")


def use_stored_shapes(surface: Surface) -> None:
    """Have a surface take its thickness and `column_shapes` from its `computed_columns`."""
    link_forces(surface, lambda: [_StoredShapes()])


def all_fields(surface: Surface, extra: Mapping[str, Array]) -> dict[str, Array]:
    data = named_apart(surface.cell_data, extra)
    return {"cell_id": surface.cell_ids, "parent_id": surface.parent_ids, **data, **extra}


def _is_like_ours(name: str) -> bool:
    """Tell whether a field's name is stored with one more "_", to keep it apart from ours."""
    return name.rstrip("_") in (_ROW, _CENTRE)


def _as_named(fields: Mapping[str, Array]) -> dict[str, Array]:
    return {k.removesuffix("_") if _is_like_ours(k) else k: v for k, v in fields.items()}


def to_grid(
    surface: Surface, style: str, extra: dict[str, Array], time: float | None = None
) -> Grid:
    """Give a grid. Columns and frames, which have a `time`, also hold the `shape_fields`."""
    about = {_VERSION: np.array([FORMAT_VERSION])}
    if (time is not None or style == "columns") and (shapes := shape_fields(surface)):
        extra, about[SHAPES] = shapes | extra, np.array(list(shapes))
    fields = {k + "_" * _is_like_ours(k): v for k, v in all_fields(surface, extra).items()}
    if surface.box is not None:
        about[_BOX] = np.array(surface.box)
    if time is not None:
        about["TimeValue"] = np.array([time])
    if style != "triangles":
        grid = _polygons(surface) if style == "polygons" else _polyhedra(surface)
        grid.cell_data = fields | {_CENTRE: surface.positions}
        grid.field_data = about | {_FACES: surface.faces}
        return grid

    # A face that wraps round gets copies of its far corners, placed beside the first.
    faces, points, rows = surface.faces.copy(), surface.positions, np.arange(surface.n_cells)
    if surface.box is not None:
        lengths, inverses = np.reshape(surface.wrapping, (2, 2))
        laps = np.rint((points[faces[:, :1], :2] - points[faces, :2]) * inverses).astype(int)
        wraps = laps.any(axis=2)
        copies, which = np.unique(
            np.column_stack([faces[wraps], laps[wraps]]), axis=0, return_inverse=True
        )
        faces[wraps], rows = surface.n_cells + which.ravel(), np.append(rows, copies[:, 0])
        points = points[rows]
        points[surface.n_cells :, :2] += copies[:, 1:] * lengths
    fields = {name: values[rows] for name, values in fields.items()} | {_ROW: rows}
    return Grid(
        points, faces.ravel(), 3 * np.arange(1, len(faces) + 1), point_data=fields, field_data=about
    )


def _polygons(surface: Surface) -> Grid:
    offsets, corners = polygon_corners(surface)
    points = corners + np.repeat(surface.positions, np.diff(offsets), axis=0)
    return Grid(points, np.arange(len(points)), offsets[1:])


def _polyhedra(surface: Surface) -> Grid:
    """Give each cell's column. An apical corner has an even number, and its basal one the next."""
    offsets, corners, lifts = column_corners(surface)
    middles = corners + np.repeat(surface.positions, np.diff(offsets), axis=0)
    points = np.stack([middles + lifts, middles - lifts], axis=1).reshape(-1, 3)
    faces = []
    for start, stop in pairwise((2 * offsets).tolist()):
        top = list(range(start, stop, 2))
        walls = [[a, a + 1, b + 1, b] for a, b in pairwise([*top, start])]
        faces.append([top, list(range(stop - 1, start, -2)), *walls])
    order = np.arange(len(points))
    return Grid(points, order, 2 * offsets[1:], {"is_apical": order % 2 == 0}, faces=faces)


def from_grid(
    grid: Grid, path: PathLike
) -> tuple[Array, Array, tuple[float, ...] | None, dict[str, Array]]:
    """Give the positions, faces, box and fields that `to_grid` was given."""
    about = grid.field_data
    _files.check_format_version(
        path, about[_VERSION].item() if _VERSION in about else None, FORMAT_VERSION
    )
    box = tuple(about[_BOX].tolist()) if _BOX in about else None
    if _FACES in about:
        return grid.cell_data.pop(_CENTRE), about[_FACES], box, _as_named(grid.cell_data)
    rows = grid.point_data.pop(_ROW)
    count = rows.max() + 1
    fields = {name: values[:count] for name, values in grid.point_data.items()}
    return grid.points[:count], rows[grid.connectivity].reshape(-1, 3), box, _as_named(fields)
