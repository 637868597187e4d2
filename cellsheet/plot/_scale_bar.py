"""A bar of a round length, under a picture."""

from typing import Any

import numpy as np
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from cellsheet.errors import ParameterError
from cellsheet.plot._figure import literal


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
