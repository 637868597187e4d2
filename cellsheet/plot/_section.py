"""A cut through a surface."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from cellsheet._support import Array, _checks
from cellsheet.analysis import as_surface
from cellsheet.errors import ParameterError
from cellsheet.plot._colours import AUTOMATIC, paint
from cellsheet.plot._fields import label_of, rows_of
from cellsheet.plot._figure import axes_or_new, line_scale, show_unit
from cellsheet.plot._walls import WALL_COLOUR, cut, plane_axes, slice_triangles, walls_of
from cellsheet.surface import Surface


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
) -> Any:
    """Draw the line in which a plane cuts the sheet and its obstacles, and return the axes.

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
    if not len(halves):
        low, high = np.percentile(surface.positions @ axes[2], [0, 100])
        raise ParameterError(
            f"the plane at {origin @ axes[2]:.4g} along its normal cuts no cell: "
            f"they lie from {low:.4g} to {high:.4g}"
        )
    ax = axes_or_new(ax)
    if ax.name == "3d":
        raise ParameterError("a section needs plain axes, not 3D ones")
    colours = paint(ax, rows, label_of(color), cmap, limits, colorbar, categorical, unit)
    for segments, shades, width in (
        (cut(obstacles, surface.positions, origin, axes), [WALL_COLOUR], 1.0),
        (halves, ["0.2"], 3.8),
        (halves, list(colours[owners]), 2.8),
    ):
        style: dict[str, Any] = {"colors": shades, "capstyle": "round"}
        style["linewidths"] = width * line_scale(ax)
        ax.add_collection(LineCollection(list(segments @ axes[:2].T), **style))
    # Leave room round a flat sheet, whose axes would otherwise have no height.
    low, high = np.percentile(halves.reshape(-1, 3) @ axes[:2].T, [0, 100], axis=0)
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
    if surface.box is not None:
        # Along the normal, take the images nearest the plane; across it, those in the box.
        anchor, middles = (origin @ normal) * normal, corners.mean(axis=1)
        corners += (anchor + surface.nearest_image(middles - anchor) - middles)[:, None]
    ends, faces, nearest = slice_triangles(corners, origin, normal)
    middle = np.broadcast_to(ends.mean(axis=1, keepdims=True), ends.shape)
    owners = surface.faces[faces[:, None], nearest]
    return np.stack([ends, middle], axis=2).reshape(-1, 2, 3), owners.ravel()
