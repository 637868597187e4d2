"""Films of a stored trajectory."""

from typing import Any

import numpy as np
from matplotlib import animation

from cellsheet import io
from cellsheet._support import _checks
from cellsheet._support._types import PathLike
from cellsheet.errors import ParameterError
from cellsheet.plot._colours import AUTOMATIC, categories, ends_of, paint, scale_for, span
from cellsheet.plot._fields import label_of, numbers_of, rows_of
from cellsheet.plot._figure import new_figure
from cellsheet.plot._movie_file import movie_draft, writer_for
from cellsheet.plot._sheet import cells, frame_3d


def animate(
    trajectory: "PathLike | io.StoredTrajectory",
    path: PathLike | None = None,
    color: str = "height",
    *,
    ax: Any = None,
    view: str | None = None,
    cmap: Any = AUTOMATIC,
    fps: float = 10,
    limits: tuple[float, float] | None = None,
    unit: str | None = None,
) -> animation.FuncAnimation:
    """Animate a trajectory's cells, with one colour scale and one framing for all frames.

    Args:
        trajectory: A `.pvd` file, or what `io.read_trajectory` gives.
        path: Where to save the film: `.gif`, or `.mp4` if ffmpeg is installed.
        color: A field name, as for `cells`.
        ax: The axes to draw in.
        view: "top" or "3d".
        cmap: The colour map.
        fps: Frames per second. A GIF can play at most 50.
        limits: The values at the two ends of the colour map. By default it spans all frames.
        unit: The name of your unit of length, as for `cells`.

    Examples:
        >>> from PIL import Image
        >>> cut = cs.events.Ablation(0.5, {"centre": [0, 0, 0], "radius": 0.5})
        >>> tissue = cs.Tissue(cs.meshes.disc(3), events=[cut])
        >>> _ = tissue.run(1, observers=[cs.observers.Trajectory("wound.pvd", every=1)])
        >>> film = cs.plot.animate("wound.pvd", "wound.gif", "neighbours", fps=2)
        >>> with Image.open("wound.gif") as gif:
        ...     print(gif.n_frames, "frames of", gif.info["duration"], "ms")
        2 frames of 500 ms
    """
    frames = (
        trajectory
        if isinstance(trajectory, io.StoredTrajectory)
        else io.read_trajectory(trajectory)
    )
    if not len(frames):
        raise ParameterError("the trajectory has no frames")
    _checks.number("fps", fps, above=0)
    writer = None if path is None else writer_for(path, fps)
    ranges, fields = [], []
    for surface in frames:
        fields.append(rows_of(surface, surface, color))
        ranges += [np.nanmin(surface.positions, axis=0), np.nanmax(surface.positions, axis=0)]
    rows = np.concatenate(fields)
    values, names = numbers_of(rows), categories(rows)
    if limits is None:
        cmap, limits = scale_for(label_of(color), span(values), cmap)
    else:
        limits = ends_of(values, limits)
    low, high = np.min(ranges, axis=0), np.max(ranges, axis=0)
    if ax is None:
        ax = new_figure(0, 0, (6.0, 4.8))[0].add_subplot(projection="3d" if view == "3d" else None)
    style = {"ax": ax, "view": view, "cmap": cmap, "limits": limits, "unit": unit}
    style["categorical"] = names
    cells(frames[-1], color, colorbar=False, **style)
    paint(ax, rows, label_of(color), cmap, limits, True, names, unit)
    framing = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}

    def draw(index: int) -> Any:
        ax.clear()
        cells(frames[index], color, colorbar=False, **style).set_title(
            f"t = {frames.times[index]:g}"
        )
        if ax.name == "3d":
            frame_3d(ax, low, high)
        else:
            ax.set(**framing)

    film = animation.FuncAnimation(ax.figure, draw, len(frames), interval=1000 / fps)
    if path is not None:
        with movie_draft(path) as draft:
            film.save(draft, writer=writer)
    return film
