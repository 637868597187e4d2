"""Pictures of a surface, from above or in 3D."""

import itertools
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from cellsheet._support import _checks
from cellsheet._support._types import Array
from cellsheet.errors import ParameterError
from cellsheet.plot._fields import field_of, surface_of
from cellsheet.plot._figure import axes_or_new, literal
from cellsheet.surface import Surface
from cellsheet.surface._polygons import polygon_corners

_LIGHT = np.array([0.1, -0.5, 0.86])


def cells(
    source: Any,
    color: Any = "height",
    *,
    ax: Any = None,
    view: str | None = None,
    cmap: Any = "viridis",
    limits: tuple[float, float] | None = None,
    colorbar: bool = True,
) -> Any:
    """Draw the cell polygons, and return the axes. A periodic sheet fills its box without seams.

    Args:
        source: A `Tissue`, a `Surface` or a mesh.
        color: "height", "area", "neighbours", "mean_curvature", "gaussian_curvature",
            "cell_id", "parent_id", the name of cell data, or an array with a row for each cell.
        ax: Matplotlib axes, plain or 3D. New ones are made by default.
        view: "top" or "3d". By default it follows the axes, or is "top".
        cmap: The colour map.
        limits: The values at the two ends of the colour map.
        colorbar: Add a colour bar.
    """
    surface = surface_of(source)
    offsets, corners = polygon_corners(surface)
    # Repeating a polygon's last corner gives all the same length, which draws much faster.
    places = np.minimum(
        offsets[:-1, None] + np.arange(np.diff(offsets).max()), offsets[1:, None] - 1
    )
    shapes = surface.positions[:, None] + corners[places]
    values, label = field_of(source, surface, color)
    return _draw(
        surface, shapes, surface.cell_normals, values, label, ax, view, cmap, limits, colorbar
    )


def triangles(
    source: Any,
    color: Any = "height",
    *,
    ax: Any = None,
    view: str | None = None,
    cmap: Any = "viridis",
    limits: tuple[float, float] | None = None,
    colorbar: bool = True,
) -> Any:
    """Draw the triangles, each in the mean colour of its cells. Arguments are as for `cells`."""
    surface = surface_of(source)
    first = surface.positions[surface.faces[:, :1]]
    shapes = np.concatenate([first, first + surface.face_sides], axis=1)
    values, label = field_of(source, surface, color)
    values = values[surface.faces].mean(axis=1)
    return _draw(
        surface, shapes, surface.face_normals, values, label, ax, view, cmap, limits, colorbar
    )


def _draw(
    surface: Surface,
    shapes: Array,
    normals: Array,
    values: Array,
    label: str,
    ax: Any,
    view: str | None,
    cmap: Any,
    limits: tuple[float, float] | None,
    colorbar: bool,
) -> Any:
    if view is not None:
        _checks.choice("view", view, ("top", "3d"))
    ax = axes_or_new(ax, "3d" if view == "3d" else None)
    if view is not None and (view == "3d") != (ax.name == "3d"):
        raise ParameterError('view="3d" needs axes made with projection="3d", and "top" plain ones')
    finite = values[np.isfinite(values)]
    norm = Normalize(*(limits or ((finite.min(), finite.max()) if len(finite) else (0, 1))))
    scale = ScalarMappable(norm, colormaps.get_cmap(cmap))
    if colorbar:
        ax.figure.colorbar(
            scale, ax=ax, label=literal(label), shrink=0.6 if ax.name == "3d" else 0.8
        )
    colours = scale.to_rgba(values)
    lines: dict[str, Any] = {"linewidths": min(0.6, 14 / np.sqrt(len(shapes)))}
    if ax.name == "3d":
        colours[:, :3] *= 0.6 + 0.4 * np.abs(normals @ _LIGHT)[:, None]
        edges, lines["clip_on"] = colours * [0.5, 0.5, 0.5, 1], False
        ax.add_collection3d(Poly3DCollection(shapes, facecolors=colours, edgecolors=edges, **lines))
        frame_3d(ax, shapes.min(axis=(0, 1)), shapes.max(axis=(0, 1)))
        return ax

    lengths, inverses = np.reshape(surface.wrapping, (2, 2))
    shapes[..., :2] -= np.rint(shapes[..., :2].mean(axis=1, keepdims=True) * inverses) * lengths
    shapes, shown = _with_images(shapes, lengths)
    order = np.argsort(shapes[..., 2].mean(axis=1), kind="stable")
    colours = colours[shown[order]]
    edges = colours * [0.5, 0.5, 0.5, 1]
    ax.add_collection(
        PolyCollection(list(shapes[order, :, :2]), facecolors=colours, edgecolors=edges, **lines)
    )
    ax.autoscale_view()
    for length, set_limits in zip(lengths, (ax.set_xlim, ax.set_ylim), strict=True):
        if length:
            set_limits(-length / 2, length / 2)
    ax.set(aspect="equal", xlabel="x", ylabel="y")
    return ax


def frame_3d(ax: Any, low: Array, high: Array) -> None:
    size, centre = np.maximum(high - low, 0.1 * (high - low).max()), (low + high) / 2
    ax.set(
        **{
            f"{name}lim": (c - s / 2, c + s / 2)
            for name, c, s in zip("xyz", centre, size, strict=True)
        }
    )
    ax.set_box_aspect(size, zoom=1.1)
    ax.set_axis_off()


def _with_images(shapes: Array, lengths: Array) -> tuple[Array, Array]:
    """Add the periodic images that reach into the box. Give the shapes, and whose each is."""
    pieces, owners = [], []
    for laps in itertools.product(*([0, -1, 1] if length else [0] for length in lengths)):
        moved = shapes + np.append(laps * lengths, 0)
        outside = (moved[..., :2].min(axis=1) > lengths / 2) | (
            moved[..., :2].max(axis=1) < -lengths / 2
        )
        inside = np.flatnonzero(~(outside & (lengths > 0)).any(axis=1))
        pieces.append(moved[inside])
        owners.append(inside)
    return np.concatenate(pieces), np.concatenate(owners)
