"""A surface as a VTK grid with no seam across the periodic box, and back again."""

from collections.abc import Collection, Mapping

import numpy as np

from cellsheet._formats._vtu import Grid
from cellsheet._support import Array, PathLike, _files
from cellsheet.surface import Surface, polygon_corners

FORMAT_VERSION = 1
STYLES = ("triangles", "polygons")
_VERSION, _BOX, _FACES, _ROW, _CENTRE = (
    f"cellsheet_{name}" for name in ("format", "box", "faces", "row", "centre")
)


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
    fields = {k + "_" * _is_like_ours(k): v for k, v in all_fields(surface, extra).items()}
    about = {_VERSION: np.array([FORMAT_VERSION])}
    if surface.box is not None:
        about[_BOX] = np.array(surface.box)
    if time is not None:
        about["TimeValue"] = np.array([time])
    if style == "polygons":
        offsets, corners = polygon_corners(surface)
        points = corners + np.repeat(surface.positions, np.diff(offsets), axis=0)
        fields[_CENTRE], about[_FACES] = surface.positions, surface.faces
        return Grid(points, np.arange(len(points)), offsets[1:], cell_data=fields, field_data=about)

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
