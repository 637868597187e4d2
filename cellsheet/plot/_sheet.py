"""Pictures of a surface, from above, from any side or in 3D."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import PolyCollection
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from cellsheet._support import Array, _checks
from cellsheet.analysis import as_surface
from cellsheet.errors import ParameterError
from cellsheet.plot._colours import AUTOMATIC, paint
from cellsheet.plot._fields import directions_of, label_of, numbers_of, rows_of
from cellsheet.plot._figure import axes_or_new, line_scale, show_unit
from cellsheet.plot._walls import WALL_COLOUR, cage, walls_of
from cellsheet.surface import Surface, polygon_corners

View = str | tuple[float, float] | None
_LIGHT = np.array([0.1, -0.5, 0.86])


class _Patches(NamedTuple):
    """Polygons, (n, corners, 3), and their colours. All are sorted together, to hide each other."""

    shapes: Array
    faces: Array
    edges: Array


def cells(
    source: Any,
    color: Any = "height",
    *,
    ax: Any = None,
    view: View = None,
    cmap: Any = AUTOMATIC,
    limits: tuple[float, float] | None = None,
    colorbar: bool = True,
    categorical: bool | None = None,
    strokes: Any = None,
    walls: bool | Sequence[Any] = True,
    unit: str | None = None,
) -> Any:
    """Draw the cell polygons, and return the axes. A periodic sheet fills its box without seams.

    Args:
        source: A `Tissue`, a `Surface` or a mesh.
        color: "height", "area", "neighbours", "mean_curvature", "gaussian_curvature",
            "cell_id", "parent_id", the name of cell data, or an array with a row for each cell.
            A tissue also has "pressure" and "founder_id", which names each cell's clone.
            "height" is z. A sheet with a thickness has "cell_height", and one of `Columns` also
            "volume", "apical_area" and "basal_area".
            Cell data with one of these names gets "data_" before it, as in "data_area".
        ax: Matplotlib axes, plain or 3D. New ones are made by default.
        view: "top", "3d", or (elevation, azimuth) in degrees, which draws on plain axes with no
            margin. By default it follows the axes, or is "top".
        cmap: The colour map. By default a field with both signs, other than height, goes from
            blue through white at zero to red. With `limits` it does if they are centred on zero.
        limits: The values at the two ends of the colour map.
        colorbar: Add a colour bar.
        categorical: Give each value a colour of its own. By default text and clones get them,
            unless `cmap` or `limits` is set.
        strokes: Directions to draw on the cells: an (n_cells, 3) array, the name of such cell
            data, or a tissue's "tension_axis" or "division_axis". The longest spans a cell.
            Cell data named "polarity" is drawn as arrowheads.
        walls: Whether to draw a tissue's obstacles as wire frames, or a list of obstacles.
        unit: The name of your unit of length, such as "µm". It labels the axes, or a scale bar
            in a view from an angle, and the key of a height, an area or a curvature.

    Examples:
        The colour key says how many cells are beyond its limits.

        >>> disc = cs.meshes.disc(2)
        >>> disc.vertex_attributes["myosin"] = np.arange(19)
        >>> ax = cs.plot.cells(disc, "myosin", limits=(0, 14), unit="µm")
        >>> ax.figure.savefig("myosin.svg")
        >>> print(ax.figure.axes[1].get_ylabel())
        myosin
        21% beyond the scale
    """
    surface = as_surface(source)
    offsets, corners = polygon_corners(surface)
    # Repeating a polygon's last corner gives all the same length, which draws much faster.
    longest = np.diff(offsets).max()
    places = np.minimum(offsets[:-1, None] + np.arange(longest), offsets[1:, None] - 1)
    shapes = surface.positions[:, None] + corners[places]
    rows = rows_of(source, surface, color)
    marks = [] if strokes is None else [_strokes(source, surface, strokes)]
    ax = _axes(ax, view)
    colours = paint(ax, rows, label_of(color), cmap, limits, colorbar, categorical, unit)
    sheet = _shaded(shapes, colours, surface.cell_normals, ax, view)
    return show_unit(_draw(ax, view, surface, [sheet, *marks], walls_of(source, walls)), unit)


def triangles(
    source: Any,
    color: Any = "height",
    *,
    ax: Any = None,
    view: View = None,
    cmap: Any = AUTOMATIC,
    limits: tuple[float, float] | None = None,
    colorbar: bool = True,
    walls: bool | Sequence[Any] = True,
    unit: str | None = None,
) -> Any:
    """Draw the triangles, each in the mean colour of its cells. Arguments are as for `cells`."""
    surface = as_surface(source)
    first = surface.positions[surface.faces[:, :1]]
    shapes = np.concatenate([first, first + surface.face_sides], axis=1)
    values = numbers_of(rows_of(source, surface, color))[surface.faces].mean(axis=1)
    ax = _axes(ax, view)
    colours = paint(ax, values, label_of(color), cmap, limits, colorbar, False, unit)
    sheet = _shaded(shapes, colours, surface.face_normals, ax, view)
    return show_unit(_draw(ax, view, surface, [sheet], walls_of(source, walls)), unit)


def _axes(ax: Any, view: View) -> Any:
    if isinstance(view, tuple | list) and len(view) == 2:
        for angle in view:
            _checks.number("an angle of the view", angle)
    elif view is not None:
        _checks.choice("view", view, ("top", "3d"))
    ax = axes_or_new(ax, "3d" if view == "3d" else None)
    if view is not None and (view == "3d") != (ax.name == "3d"):
        raise ParameterError(
            'view="3d" needs axes made with projection="3d". '
            'On plain ones, use "top" or two angles, as in view=(35, -60)'
        )
    return ax


def _is_from_above(ax: Any, view: View) -> bool:
    return ax.name != "3d" and view in (None, "top")


def camera(view: Any) -> Array:
    """Give the directions to the right, up and to the eye, as rows."""
    elevation, azimuth = np.radians(view)
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    eye = np.append(np.cos(elevation) * np.array([right[1], -right[0]]), np.sin(elevation))
    return np.array([right, np.cross(eye, right), eye])


def _shaded(shapes: Array, colours: Array, normals: Array, ax: Any, view: View) -> _Patches:
    if ax.name == "3d":
        colours[:, :3] *= 0.6 + 0.4 * np.abs(normals @ _LIGHT)[:, None]
    elif not _is_from_above(ax, view):
        light = np.array([-0.35, 0.45, 0.82]) @ camera(view)
        colours[:, :3] *= 0.5 + 0.5 * np.abs(normals @ light)[:, None].clip(max=1)
    return _Patches(shapes, colours, colours * [0.5, 0.5, 0.5, 1])


def _plain(shapes: Array, face: Any, edge: Any) -> _Patches:
    return _Patches(shapes, np.tile(face, (len(shapes), 1)), np.tile(edge, (len(shapes), 1)))


def _strokes(source: Any, surface: Surface, strokes: Any) -> _Patches:
    along, normals = directions_of(source, surface, strokes), surface.cell_normals
    is_signed = isinstance(strokes, str) and strokes == "polarity"
    tail, head = (0.16, 0.0) if is_signed else (0.06, 0.06)
    outline = np.array([[-0.38, -tail], [0.38, -head], [0.38, head], [-0.38, tail]])
    sizes = np.sqrt(surface.barycentric_areas)[:, None, None]
    frames = np.stack([along, np.cross(normals, along)], axis=1)
    shapes = surface.positions[:, None] + sizes * (outline @ frames)
    # One on either side of its cell, since the sheet may be seen from either.
    lift, shown = 0.1 * sizes * normals[:, None], along.any(axis=1)
    both = np.concatenate([(shapes + lift)[shown], (shapes - lift)[shown]])
    return _plain(both, (1.0, 1.0, 1.0, 1.0), (0.0, 0.0, 0.0, 1.0))


def _joined(parts: list[_Patches]) -> _Patches:
    most = max(part.shapes.shape[1] for part in parts)
    padded = [
        part._replace(shapes=part.shapes[:, np.arange(most).clip(max=part.shapes.shape[1] - 1)])
        for part in parts
    ]
    return _Patches(*(np.concatenate(column) for column in zip(*padded, strict=True)))


def _draw(ax: Any, view: View, surface: Surface, parts: list[_Patches], walls: list[Any]) -> Any:
    width = line_scale(ax) * min(0.6, 14 / np.sqrt(len(parts[0].shapes)))
    lines: dict[str, Any] = {"linewidths": width}
    from_above = _is_from_above(ax, view)
    wires = _plain(cage(walls, surface.positions, level_only=from_above), WALL_COLOUR, WALL_COLOUR)
    shapes, faces, edges = _joined([*parts, wires])
    if ax.name == "3d":
        lines["clip_on"] = False
        ax.add_collection3d(Poly3DCollection(shapes, facecolors=faces, edgecolors=edges, **lines))
        frame_3d(ax, shapes.min(axis=(0, 1)), shapes.max(axis=(0, 1)))
        return ax

    lengths, inverses = np.reshape(surface.wrapping, (2, 2))
    shapes[..., :2] -= np.rint(shapes[..., :2].mean(axis=1, keepdims=True) * inverses) * lengths
    if from_above:
        shapes, shown = _with_images(shapes, lengths)
    else:
        shapes, shown = shapes @ camera(view).T, np.arange(len(shapes))
    order = np.argsort(shapes[..., 2].mean(axis=1), kind="stable")
    lines |= {"facecolors": faces[shown[order]], "edgecolors": edges[shown[order]]}
    ax.add_collection(PolyCollection(list(shapes[order, :, :2]), **lines))
    ax.autoscale_view()
    ax.set_aspect("equal")
    if not from_above:
        ax.margins(0.01)
        ax.set_axis_off()
        return ax
    for length, set_limits in zip(lengths, (ax.set_xlim, ax.set_ylim), strict=True):
        if length:
            set_limits(-length / 2, length / 2)
    ax.set(xlabel="x", ylabel="y")
    return ax


def frame_3d(ax: Any, low: Array, high: Array) -> None:
    size, centre = np.maximum(high - low, 0.1 * (high - low).max()), (low + high) / 2
    x, y, z = zip(centre - size / 2, centre + size / 2, strict=True)
    ax.set(xlim=x, ylim=y, zlim=z)
    ax.set_box_aspect(size, zoom=1.1)
    ax.set_axis_off()


def _with_images(shapes: Array, lengths: Array) -> tuple[Array, Array]:
    """Add the periodic images that reach into the box. Give the shapes, and whose each is."""
    pieces, owners = [], []
    for laps in itertools.product(*([0, -1, 1] if length else [0] for length in lengths)):
        moved = shapes + np.append(laps * lengths, 0)
        low, high = moved[..., :2].min(axis=1), moved[..., :2].max(axis=1)
        outside = (low > lengths / 2) | (high < -lengths / 2)
        inside = np.flatnonzero(~(outside & (lengths > 0)).any(axis=1))
        pieces.append(moved[inside])
        owners.append(inside)
    return np.concatenate(pieces), np.concatenate(owners)
