"""A tissue or a whole run as one web page, which needs no network and no Python."""

import html
import json
import re
from importlib import resources
from pathlib import Path
from typing import Any

from matplotlib import colormaps

from cellsheet._support import PathLike, _files
from cellsheet.errors import ParameterError
from cellsheet.plot._colours import MOST_NAMED, PALETTE
from cellsheet.plot._fields import chosen_field, default_field
from cellsheet.plot._figure import png_of
from cellsheet.plot._portrait import still
from cellsheet.plot._viewer._packing import pack
from cellsheet.plot._viewer._sources import Film, film_of

_SCRIPTS = ("scene.js", "pointing.js", "saving.js", "controls.js")


class Page:
    """What `view` gives. A notebook shows it, with a still picture for where no script runs.

    Attributes:
        html: The whole page.
        notes: What it leaves out, as it also tells its reader.
    """

    def __init__(self, film: Film, color: str | None) -> None:
        from plotly.offline import get_plotlyjs

        about, frames = pack(film)
        self._film, self._last = film, film.read(len(film.times) - 1)
        names = [field["name"] for field in about["fields"]]
        self._color = chosen_field(color or default_field(self._last), names)
        self.notes: list[str] = about["notes"]
        about |= {
            "color": names.index(self._color),
            "ramps": {
                name: colormaps[name](range(256), bytes=True)[:, :3].tolist()
                for name in {field["ramp"]: None for field in about["fields"]}
            },
            "palette": (255 * PALETTE[:, :3]).round().astype(int).tolist(),
            "mostNamed": MOST_NAMED,
        }
        files = resources.files(__name__)
        parts = {
            # With no "<" left in it, no name can end the element that holds it.
            "ABOUT": json.dumps(about, allow_nan=False).replace("<", r"\u003c"),
            "FRAMES": "\n".join(
                f'<script type="text/plain" class="frame">{frame}</script>' for frame in frames
            ),
            "PLOTLY": get_plotlyjs(),
            "SCRIPT": "\n".join((files / name).read_text("utf-8") for name in _SCRIPTS),
        }
        template = (files / "page.html").read_text("utf-8")
        self.html: str = re.sub(r"@(\w+)@", lambda match: parts[match[1]], template)

    def save(self, path: PathLike) -> Path:
        """Write the page to a `.html` file, and return its path."""
        _files.write_text(page_path(path), self.html)
        return Path(path)

    def __repr__(self) -> str:
        return f"<Page of {self._film.title}>"

    def _repr_html_(self) -> str:
        return (
            '<iframe sandbox="allow-scripts allow-downloads" '
            'style="width: 100%; height: 560px; border: 0" '
            f'srcdoc="{html.escape(self.html)}"></iframe>'
        )

    def _repr_png_(self) -> bytes:
        return png_of(still(self._last, self._color, self._film.walls))


def page_path(path: PathLike) -> Path:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise ParameterError(f"a page's name must end in .html, not {Path(path).name!r}")
    return Path(path)


def view(source: Any, color: str | None = None) -> Page:
    """Make a page on which to turn, play, colour, cut and point at a tissue.

    A notebook shows the result. Its `save(path)` writes a `.html` file, and its `notes` say what
    was thinned or left out.

    Args:
        source: A `Tissue`, a `Surface`, a mesh or a stored trajectory; or the path of a run's
            folder, a `.pvd` trajectory, a checkpoint, or any file that `io.read_mesh` reads.
        color: The field to colour by at first, named as for `cells`.

    Examples:
        >>> page = cs.plot.view(cs.meshes.sphere(50), "area")
        >>> page.notes  # Nothing was left out.
        []
        >>> print(page.save("shell.html"))
        shell.html
    """
    return Page(film_of(source), color)
