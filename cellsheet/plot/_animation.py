"""Films of a stored trajectory, written to a GIF or, through ffmpeg, to a video."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import animation
from matplotlib.figure import Figure
from PIL import Image

from cellsheet import io
from cellsheet._support import PathLike, _checks, _files
from cellsheet.errors import FileAccessError, MissingDependencyError, ParameterError
from cellsheet.plot._colours import AUTOMATIC, categories, ends_of, paint, scale_for, span
from cellsheet.plot._fields import label_of, numbers_of, rows_of
from cellsheet.plot._sheet import cells, frame_3d

# Browsers show a frame of under 20 ms for 100 ms.
_SLOWEST_GIF, _FASTEST_GIF = 0.01, 50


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
    frames = trajectory
    if not isinstance(frames, io.StoredTrajectory):
        frames = io.read_trajectory(frames)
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
        figure = Figure((6.0, 4.8), layout="constrained")
        ax = figure.add_subplot(projection="3d" if view == "3d" else None)
    style = {"ax": ax, "view": view, "cmap": cmap, "limits": limits, "unit": unit}
    style["categorical"] = names
    cells(frames[-1], color, colorbar=False, **style)
    paint(ax, rows, label_of(color), cmap, limits, True, names, unit)
    framing = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}

    def draw(index: int) -> Any:
        ax.clear()
        cells(frames[index], color, colorbar=False, **style)
        ax.set_title(f"t = {frames.times[index]:g}")
        if ax.name == "3d":
            frame_3d(ax, low, high)
        else:
            ax.set(**framing)

    film = animation.FuncAnimation(ax.figure, draw, len(frames), interval=1000 / fps)
    if path is not None:
        with movie_draft(path) as draft:
            film.save(draft, writer=writer)
    return film


class _GifWriter(animation.AbstractMovieWriter):
    """A GIF's delays are whole hundredths of a second, and Matplotlib's writer rounds all down."""

    def setup(self, fig: Any, outfile: Any, dpi: float | None = None) -> None:
        super().setup(fig, outfile, dpi)
        self._pictures: list[Image.Image] = []

    def grab_frame(self, **options: Any) -> None:
        self.fig.savefig(content := BytesIO(), **options, format="rgba", dpi=self.dpi)
        self._pictures.append(Image.frombytes("RGBA", self.frame_size, content.getvalue()))

    def finish(self) -> None:
        if self._pictures:  # There are none if drawing failed, and that error is the one to see.
            first, *others = (picture.convert("RGB") for picture in self._pictures)
            starts = 10 * np.rint(100 * np.arange(len(others) + 2) / self.fps).astype(int)
            delays = np.diff(starts).tolist()
            first.save(self.outfile, save_all=True, append_images=others, duration=delays, loop=0)


def writer_for(path: PathLike, fps: Any = 10) -> animation.AbstractMovieWriter:
    if Path(path).suffix.lower() == ".gif":
        if not _SLOWEST_GIF <= _checks.number("fps", fps) <= _FASTEST_GIF:
            raise ParameterError(
                f"a GIF plays at {_SLOWEST_GIF} to {_FASTEST_GIF} frames a second, not {fps:g}. "
                "Give another fps, or save an .mp4"
            )
        return _GifWriter(fps)
    if not animation.writers.is_available("ffmpeg"):
        raise MissingDependencyError(f"saving {path} needs the program ffmpeg; a .gif does not")
    return animation.FFMpegWriter(fps)


@contextmanager
def movie_draft(path: PathLike) -> Iterator[Path]:
    """Give a path for a writer, as `_files.atomic` does."""
    try:
        with _files.atomic(path) as draft:
            yield draft.absolute()  # In a relative path, ffmpeg takes "12:30" for a protocol.
    except subprocess.CalledProcessError as error:
        raise FileAccessError(f"ffmpeg could not write {path}: {error.stderr or error}") from error
