"""The picture and the movie of a run: the tissue from outside, and a section through its fold."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from cellsheet._support import Array
from cellsheet.io import StoredTrajectory
from cellsheet.plot._animation import movie_draft, writer_for
from cellsheet.plot._colours import categories, paint, scale_for, span
from cellsheet.plot._fields import CURVATURES, default_field, in_box, label_of, numbers_of, rows_of
from cellsheet.plot._figure import SCREEN_DPI, literal, save_figure, show_unit
from cellsheet.plot._section import cut_cells, section
from cellsheet.plot._sheet import camera, cells
from cellsheet.plot._walls import cage, cut, fixed_walls, plane_axes, walls_of
from cellsheet.surface import Surface
from cellsheet.tissue import Tissue

_OBLIQUE = (35.0, -65.0)
_MOST_FRAMES = 200
_MARK = "#d6219c"
_MM_PER_INCH, _PRINT_DPI = 25.4, 300
_NARROWEST_ROW = 4.5  # Inches. On less, two panels go one above the other.
# Journals ask for small text, and for TrueType fonts in a PDF.
_IN_PRINT: Any = {"font.size": 7, "figure.titlesize": "medium"}
_TRUE_TYPE: Any = {"pdf.fonttype": 42}


class Portrait:
    """Chooses the colours, the cutting plane and the layout that suit a tissue as it is now."""

    def __init__(
        self, tissue: Tissue, from_above: bool, unit: str | None = None, color: str | None = None
    ) -> None:
        self._tissue, self._walls, surface = tissue, walls_of(tissue), tissue.surface
        self._plane, self._unit = _telling_plane(surface), unit or ""
        is_flat = self._plane is None and not self._walls
        self._view: Any = "top" if from_above or is_flat else _OBLIQUE
        self._color = color or ("height" if from_above else default_field(surface))

    def save(self, path: Path, millimetres: float | None = None) -> None:
        """Draw the tissue for a screen, or for print at a width in millimetres."""
        tissue, inches = self._tissue, millimetres and millimetres / _MM_PER_INCH
        values = rows_of(tissue, tissue.surface, self._color)
        with rc_context(_TRUE_TYPE | (_IN_PRINT if inches else {})):
            figure, panels = self._lay_out(in_box(tissue.surface), [values], inches)
            self._draw(panels, tissue, tissue.surface, tissue.time)
            save_figure(figure, path, _PRINT_DPI if inches else SCREEN_DPI)

    def film(self, frames: StoredTrajectory, path: Path) -> None:
        """Write a movie of how it got here, with one framing throughout."""
        chosen = np.linspace(0, len(frames) - 1, min(len(frames), _MOST_FRAMES)).round().astype(int)
        points, fields, self._walls = [], [], fixed_walls(self._tissue)
        for surface in (frames[index] for index in chosen):
            points.append(_outermost(in_box(surface)))
            fields.append(rows_of(surface, surface, self._color))
        figure, panels = self._lay_out(np.concatenate(points), fields)
        writer = writer_for(path)
        with movie_draft(path) as draft, writer.saving(figure, draft, dpi=80):
            for index in chosen:
                surface = frames[index]
                self._draw(panels, surface, surface, frames.times[index])
                writer.grab_frame()
                figure.set_layout_engine("none")

    def _choose_scale(self, fields: list[Array]) -> None:
        """Choose one colour scale that suits the values of every frame."""
        # A few sharp creases would take up the whole scale.
        shares = [2, 98] if self._color in CURVATURES else [0, 100]
        finite = [values[np.isfinite(values)] for values in fields]
        low, high = span(np.ravel([np.percentile(row, shares) for row in finite if len(row)]))
        spare = 0.0 if high > low else abs(high) / 10 or 1.0
        self._cmap, self._limits = scale_for(label_of(self._color), (low - spare, high + spare))

    def _lay_out(
        self, points: Array, fields: list[Array], inches: float | None = None
    ) -> tuple[Figure, list[tuple[Any, Array]]]:
        """Give a figure that fits what is shown, and each panel's axes with their limits."""
        surface = self._tissue.surface
        seen = np.concatenate([points, *cage(self._walls, surface.positions)])
        pad = 0.6 * surface.length_scale
        if self._view == "top":
            half = np.array(surface.box or np.inf) / 2
            windows = [np.where(np.isfinite(half), [-half, half], _window(points[:, :2], pad))]
        else:
            windows = [_window(seen @ camera(self._view)[:2].T, pad)]
        if self._plane is not None:
            axes, origin = plane_axes(self._plane[0]), self._plane[1]
            seen = np.concatenate([points, *cut(self._walls, surface.positions, origin, axes)])
            thickest = 0.0 if (thickness := surface.thickness) is None else thickness.max()
            windows.append(_window(seen @ axes[:2].T, pad + thickest / 2))
            if self._view == "top":
                windows[1][:, 0] = windows[0][:, axes[0].argmax()]
        shapes = np.array([np.divide(*np.ptp(window, axis=0)) for window in windows]).clip(0.3, 9)
        size, grid = _page(shapes, inches)
        figure = Figure(size, layout="constrained")
        panels = list(figure.subplots(squeeze=False, **grid).flat)
        self._choose_scale([numbers_of(rows) for rows in fields])
        label, rows = label_of(self._color), np.concatenate(fields)
        scale, self._names = (self._cmap, self._limits), categories(rows)
        paint(panels[-1], rows, label, *scale, True, self._names, unit=self._unit, beside=panels)
        return figure, list(zip(panels, windows, strict=True))

    def _draw(self, panels: list[Any], source: Any, surface: Surface, time: float) -> None:
        style: dict[str, Any] = {"limits": self._limits, "colorbar": False, "walls": self._walls}
        style |= {"cmap": self._cmap, "categorical": self._names}
        for ax, _ in panels:
            ax.clear()
        cells(source, self._color, ax=panels[0][0], view=self._view, **style)
        if self._plane is not None:
            (normal, origin), ax = self._plane, panels[1][0]
            if len(trace := cut_cells(surface, origin, plane_axes(normal)[2])[0]):
                self._mark_plane(panels[0][0], trace)
                section(source, self._color, normal=normal, through=list(origin), ax=ax, **style)
                show_unit(ax, self._unit)
            title = f"section at {normal} = {origin['xyz'.index(normal)]:.3g} {self._unit}"
            ax.set_title(literal(title.strip()), fontsize="medium", color=_MARK)
        for ax, window in panels:
            # With any other anchor, the layout leaves too little room for the labels on the left.
            ax.set_aspect("equal", adjustable="box", anchor="W")
            ax.set(xlim=window[:, 0], ylim=window[:, 1])
        show_unit(panels[0][0], self._unit)
        panels[0][0].figure.suptitle(f"t = {time:g}, {surface.n_cells:,} cells")

    def _mark_plane(self, ax: Any, trace: Array) -> None:
        """Draw the line of the section on the tissue, its hidden parts too."""
        screen = np.eye(3) if self._view == "top" else camera(self._view)
        ax.add_collection(LineCollection(list(trace @ screen[:2].T), colors=_MARK, linewidths=1))


def still(surface: Surface, color: str, walls: list[Any]) -> Figure:
    """Draw a surface as the viewer first shows it."""
    figure = Figure((7, 4), layout="constrained")
    cells(surface, color, ax=figure.add_subplot(), view=_OBLIQUE, walls=walls)
    return figure


def _page(shapes: Array, inches: float | None) -> tuple[tuple[float, float], dict[str, Any]]:
    """Give a figure's size and grid, from each panel's width over height and any set width."""
    # The room for labels and the colour key, which are smaller in print.
    text = 1.0 if inches is None else 0.75
    beside = 1.7 * text
    if shapes[-1] > 2 or (inches is not None and inches < _NARROWEST_ROW):
        tall = (1 / shapes).sum()
        width = min(6.5, 7 / tall) if inches is None else inches - beside
        height = max(width * tall, 1.3 * text)  # The colour key needs that, beside a strip.
        size = (width + beside, height + text * (0.3 + 0.5 * len(shapes)))
        grid = {"nrows": len(shapes), "height_ratios": 1 / shapes}
    else:
        wide = shapes.sum()
        height = min(4.2, 9 / wide) if inches is None else (inches - beside) / wide
        size = (height * wide + beside, height + 0.8 * text)
        grid = {"ncols": len(shapes), "width_ratios": shapes}
    if inches is not None:
        return (inches, min(size[1], 1.4 * inches)), grid  # No taller than a page of that width.
    # Video codecs want an even number of pixels.
    return tuple(np.ceil(np.multiply(size, 4)) / 4), grid


def _window(points: Array, pad: float) -> Array:
    return np.array([points.min(axis=0) - pad, points.max(axis=0) + pad])


def _outermost(points: Array) -> Array:
    reaches = points @ np.concatenate([np.eye(3), camera(_OBLIQUE)]).T
    return points[np.append(reaches.argmin(axis=0), reaches.argmax(axis=0))]


def _telling_plane(surface: Surface) -> tuple[str, Array] | None:
    """Give the normal and a point of a plane through the deepest fold. A flat sheet has none."""
    points, spacing = in_box(surface), surface.length_scale
    sizes = np.ptp(points, axis=0)
    if sizes[2] < 0.3 * spacing:
        return None
    if surface.box is None and not surface.has_rim:
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        is_long = sizes.max() > 1.5 * np.median(sizes)
        normal, through = "xyz"[sizes.argmax()] if is_long else "y", middle
    else:
        through = points[np.abs(points[:, 2] - np.median(points[:, 2])).argmax()]
        slope_x, slope_y, _ = surface.face_areas @ surface.face_normals**2
        normal = "x" if slope_y > 2 * slope_x else "y"  # Across the ridges.
    return normal, np.round(through / spacing, 1) * spacing + 0.0
