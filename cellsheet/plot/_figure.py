"""Making, labelling and saving figures."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from cellsheet._support import _files
from cellsheet.errors import ParameterError

SCREEN_DPI = 110
_FULL_LINES_FROM = 3.0  # The width of a panel, in inches.


def literal(text: Any) -> str:
    """Give a name as Matplotlib must have it to show it as it is, and not as mathematics."""
    shown = "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in str(text))
    # A legend leaves out a label that begins with an underscore.
    return (" " if shown.startswith("_") else "") + shown.replace("$", r"\$")


def new_figure(
    rows: int, columns: int, panel: tuple[float, float], **options: Any
) -> tuple[Figure, Any]:
    """Make a figure that pyplot does not track, so that it needs no display and no closing."""
    figure = Figure((panel[0] * columns, panel[1] * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def save_figure(figure: Figure, path: Path, dpi: float = SCREEN_DPI) -> Path:
    with _files.atomic(path) as draft:
        figure.savefig(draft, dpi=dpi)
    return path


def png_of(figure: Figure) -> bytes:
    figure.savefig(content := io.BytesIO(), format="png", dpi=80, bbox_inches="tight")
    return content.getvalue()


def axes_or_new(ax: Any, projection: str | None = None) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot(projection=projection)


def line_scale(ax: Any) -> float:
    """Give the factor that thins lines in a small panel, where they would hide the cells."""
    return float(min(1.0, ax.bbox.width / ax.figure.dpi / _FULL_LINES_FROM))


def _add_scale_bar(ax: Any, unit: str) -> None:
    most = np.ptp(ax.get_xlim()) / 4
    decade = 10 ** np.floor(np.log10(most))
    length = decade * max(step for step in (1, 2, 5) if step == 1 or step * decade <= most)
    place = {"bbox_to_anchor": (0, 0), "bbox_transform": ax.transAxes, "borderpad": 0}
    text = literal(f"{length:g} {unit}".strip())
    ax.add_artist(AnchoredSizeBar(ax.transData, length, text, "upper left", frameon=False, **place))


def show_unit(ax: Any, unit: str | None) -> Any:
    """Name the unit of length on the axes, or on a scale bar where they are hidden."""
    if unit is None:
        return ax
    if not isinstance(unit, str):
        raise ParameterError(f'unit must be a name such as "µm", not {unit!r}')
    if ax.name == "3d":
        raise ParameterError("3D axes have no one scale: use view=(elevation, azimuth) with unit")
    if not ax.axison:
        _add_scale_bar(ax, unit)
    elif unit:
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_label_text(f"{axis.get_label_text()} ({literal(unit)})".strip())
    return ax
