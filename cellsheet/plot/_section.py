"""A cut through a surface."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection

from cellsheet._support import Array, _checks
from cellsheet.analysis import as_surface
from cellsheet.errors import ParameterError
from cellsheet.plot._colours import AUTOMATIC, paint
from cellsheet.plot._fields import in_box, label_of, rows_of
from cellsheet.plot._figure import axes_or_new, line_scale, show_unit
from cellsheet.plot._walls import WALL_COLOUR, cut, plane_axes, slice_triangles, walls_of
from cellsheet.surface import Surface, column_corners, next_corners

_APICAL_COLOUR = "#e8262d"
_THINNEST = 0.015  # Over the sheet's extent. The line is that wide, and shows colours better.


def section(
    source: Any,
    color: Any = "height",
    *,
    normal: str | Sequence[float] = "y",
    through: Sequence[float] | None = None,
    ax: Any = None,
    cmap: Any = AUTOMATIC,
    limits: tuple[float, float] | None = None,
    colorbar: bool = True,
    categorical: bool | None = None,
    walls: bool | Sequence[Any] = True,
    unit: str | None = None,
    columns: bool | None = None,
) -> Any:
    """Draw where a plane cuts the sheet and its obstacles, and return the axes.

    A sheet with a thickness is drawn as columns, with their apical ends in red.

    Args:
        source: A `Tissue`, a `Surface` or a mesh.
        color: A field, as for `cells`.
        normal: The plane's normal: "x", "y", "z" or a vector.
        through: A point of the plane. By default it is the mean of the cells.
        ax: Plain Matplotlib axes. New ones are made by default.
        cmap: The colour map.
        limits: The values at the two ends of the colour map.
        colorbar: Add a colour bar.
        categorical: Give each value a colour of its own, as for `cells`.
        walls: Whether to draw a tissue's obstacles, or a list of obstacles.
        unit: The name of your unit of length, for the axes.
        columns: Whether to draw columns, or else a line through the sheet's middle. By default
            they are drawn if the sheet is thicker than that line: 1.5% of its extent.

    Examples:
        A cut across x shows y and z.

        >>> ax = cs.plot.section(cs.meshes.sphere(50), "area", normal="x", unit="µm")
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('y (µm)', 'z (µm)')
    """
    surface, axes = as_surface(source), plane_axes(normal)
    middle = surface.positions.mean(axis=0)
    origin = middle if through is None else _checks.vector("through", through)
    rows, obstacles = rows_of(source, surface, color), walls_of(source, walls)
    halves, owners = cut_cells(surface, origin, axes[2])
    is_thick = _is_thick(surface) if columns is None else _checks.flag("columns", columns)
    outlines, apices, cells = _cut_columns(surface, origin, axes) if is_thick else ([], [], [])
    if not len(halves) and not outlines:
        low, high = np.percentile(surface.positions @ axes[2], [0, 100])
        raise ParameterError(
            f"the plane at {origin @ axes[2]:.4g} along its normal cuts no cell: "
            f"they lie from {low:.4g} to {high:.4g}"
        )
    ax = axes_or_new(ax)
    if ax.name == "3d":
        raise ParameterError("a section needs plain axes, not 3D ones")
    colours = paint(ax, rows, label_of(color), cmap, limits, colorbar, categorical, unit)
    wires = cut(obstacles, surface.positions, origin, axes) @ axes[:2].T
    lines: list[tuple[Any, list[Any], float]] = [(wires, [WALL_COLOUR], 1.0)]
    if outlines:
        seen = np.concatenate(outlines)
        width = min(0.6, 15 * surface.length_scale / np.ptp(seen, axis=0).max())
        faces: dict[str, Any] = {"facecolors": colours[cells], "edgecolors": "0.15"}
        ax.add_collection(PolyCollection(outlines, **faces, linewidths=width * line_scale(ax)))
        lines.append((apices, [_APICAL_COLOUR], 0.8 + 2 * width))
    else:
        seen = halves @ axes[:2].T
        lines += [(seen, ["0.2"], 3.8), (seen, list(colours[owners]), 2.8)]
    for segments, shades, width in lines:
        style: dict[str, Any] = {"colors": shades, "capstyle": "round"}
        style["linewidths"] = width * line_scale(ax)
        ax.add_collection(LineCollection(list(segments), **style))
    # Leave room round a flat sheet, whose axes would otherwise have no height.
    low, high = np.percentile(seen.reshape(-1, 2), [0, 100], axis=0)
    ax.update_datalim((low + high) / 2 + 0.06 * (high - low).max() * np.array([[-1], [1]]))
    ax.autoscale_view()
    ax.set_aspect("equal")
    names = ["xyz"[way.argmax()] if way.max() == 1 else "distance" for way in axes[:2]]
    ax.set(xlabel=names[0], ylabel=names[1])
    return show_unit(ax, unit)


def cut_cells(surface: Surface, origin: Array, normal: Array) -> tuple[Array, Array]:
    """Give the segments in which a plane cuts the sheet, (n, 2, 3), and the cell of each."""
    first = surface.positions[surface.faces[:, :1]]
    corners = np.concatenate([first, first + surface.face_sides], axis=1)
    corners += _to_images(surface, corners.mean(axis=1), origin, normal)[:, None]
    ends, faces, nearest = slice_triangles(corners, origin, normal)
    middle = np.broadcast_to(ends.mean(axis=1, keepdims=True), ends.shape)
    owners = surface.faces[faces[:, None], nearest]
    return np.stack([ends, middle], axis=2).reshape(-1, 2, 3), owners.ravel()


def _to_images(surface: Surface, points: Array, origin: Array, normal: Array) -> Array:
    """Give the moves to the images nearest the plane along its normal, and in the box across it."""
    offsets = points - (origin @ normal) * normal
    return surface.nearest_image(offsets) - offsets


def _is_thick(surface: Surface) -> bool:
    thickness = surface.thickness
    return thickness is not None and thickness.max() > _THINNEST * np.ptp(in_box(surface), 0).max()


def _cut_columns(surface: Surface, origin: Array, axes: Array) -> tuple[list[Array], Any, Any]:
    """Give the polygons in which a plane cuts columns, their apical sides, and the cell of each."""
    offsets, corners, lifts = column_corners(surface)
    centres = surface.positions + _to_images(surface, surface.positions, origin, axes[2])
    owners, ahead = np.repeat(np.arange(surface.n_cells), np.diff(offsets)), next_corners(offsets)
    top, bottom = ((centres[owners] + corners + side * lifts) @ axes.T for side in (1, -1))
    edges = np.concatenate([[top, top[ahead]], [bottom, bottom[ahead]], [top, bottom]], axis=1)
    # Rounding could put a wall that lies in the plane outside both of its cells.
    one, two = edges[..., 2] - origin @ axes[2] - 1e-7 * surface.length_scale
    met = np.flatnonzero((one > 0) != (two > 0))
    shares = one[met, None] / (one - two)[met, None]
    points = (1 - shares) * edges[0, met, :2] + shares * edges[1, met, :2]
    cells, is_apical = owners[met % len(owners)], met < len(owners)
    outlines = []
    for cell in np.unique(cells):
        own = points[cells == cell]
        outlines.append(own[np.argsort(np.arctan2(*(own - own.mean(axis=0)).T))])
    return outlines, points[is_apical].reshape(-1, 2, 2), np.unique(cells)
