"""Writing the frames of a film to a GIF or, through ffmpeg, to a video."""

import io
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import animation
from PIL import Image

from cellsheet._support import _checks, _files
from cellsheet._support._types import PathLike
from cellsheet.errors import FileAccessError, MissingDependencyError, ParameterError

# Browsers show a frame of under 20 ms for 100 ms.
_SLOWEST_GIF, _FASTEST_GIF = 0.01, 50


class _GifWriter(animation.AbstractMovieWriter):
    """A GIF's delays are whole hundredths of a second, and Matplotlib's writer rounds all down."""

    def setup(self, fig: Any, outfile: Any, dpi: float | None = None) -> None:
        super().setup(fig, outfile, dpi)
        self._pictures: list[Image.Image] = []

    def grab_frame(self, **options: Any) -> None:
        self.fig.savefig(content := io.BytesIO(), **options, format="rgba", dpi=self.dpi)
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
