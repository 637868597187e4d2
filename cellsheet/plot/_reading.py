"""A picture of what was read from a file, with its rims and the places of its repairs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from cellsheet._support import Array
from cellsheet.plot._figure import literal, new_figure, save_figure
from cellsheet.plot._sheet import frame_3d, triangles
from cellsheet.surface import Surface, rim_edges, vectors_between

_STYLES = (("X", "#d62728"), ("o", "#ff7f0e"), ("s", "#9467bd"), ("^", "#2ca02c"), ("D", "#e377c2"))
_MOST_POINTS = 50_000


def draw_reading(read: Surface | Array, marks: Mapping[str, Any], title: str, path: Path) -> Path:
    """Draw a surface, or points that made none, from two sides. No mark is hidden behind it."""
    points = read.positions if isinstance(read, Surface) else read
    places = {kind: np.reshape(found, (-1, 3)) for kind, found in marks.items()}
    shown = np.concatenate([points, *places.values()])
    is_flat = np.ptp(shown[:, 2]) == 0
    views = [(90, -90)] if is_flat else [(35, -60), (-25, 120)]
    in_3d = {"projection": "3d", "computed_zorder": False}
    figure, panels = new_figure(1, len(views), (6.5, 6), subplot_kw=in_3d)
    for ax, view in zip(panels[0], views, strict=True):
        if isinstance(read, Surface):
            blank = np.zeros(read.n_cells)
            triangles(read, blank, ax=ax, cmap="Greys", limits=(-1, 9), colorbar=False)
            _draw_rims(ax, read)
        else:
            ax.scatter(*points[:: len(points) // _MOST_POINTS + 1].T, s=6, color="0.4")
        for (kind, at), (marker, colour) in zip(places.items(), _STYLES, strict=False):
            size = 70 if len(at) < 20 else 18
            ax.scatter(*at.T, s=size, marker=marker, color=colour, label=kind, depthshade=False)
        frame_3d(ax, shown.min(axis=0), shown.max(axis=0))
        ax.view_init(*view)
        ax.set_proj_type("ortho")
    handles, labels = panels[0, 0].get_legend_handles_labels()
    if handles:
        figure.legend(
            handles, labels, loc="outside lower center", ncols=len(handles), frameon=False
        )
    figure.suptitle(literal(title))
    return save_figure(figure, path)


def _draw_rims(ax: Any, surface: Surface) -> None:
    if surface.has_rim:
        rim, ahead = rim_edges(surface)
        starts = surface.positions[rim]
        ends = starts + vectors_between(surface, rim, ahead)
        edges = np.stack([starts, ends], axis=1)
        ax.add_collection3d(Line3DCollection(edges, colors="#1f77b4", linewidths=2.5, label="rims"))
