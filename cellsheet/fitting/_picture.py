"""One picture of a fit."""

from typing import TYPE_CHECKING

import numpy as np

from cellsheet._support._types import Array
from cellsheet.fitting._targets._base import Target
from cellsheet.fitting._unknowns._growth import AXIS
from cellsheet.plot import cells
from cellsheet.plot._figure import literal, new_figure
from cellsheet.plot._sheet import camera
from cellsheet.surface import Surface
from cellsheet.tissue import Tissue

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VIEW, _ABOVE = (35.0, -60.0), (90.0, -90.0)
_MOST_PATTERNS = 4
_FLAT = 0.01  # The least range of heights, in spacings. Or rounding would colour a flat sheet.


def picture(
    target: Target,
    start: Surface,
    tissue: Tissue,
    patterns: dict[str, Array],
    misfits: Array,
    history: Array,
) -> "Figure":
    strokes = None
    if "growth_along" in patterns:
        patterns = dict(patterns)
        strokes = patterns.pop(AXIS)
        patterns["growth along less across"] = patterns.pop("growth_along") - patterns.pop(
            "growth_across"
        )
    shown, has_misfits = list(patterns.items())[:_MOST_PATTERNS], bool(np.isfinite(misfits).any())
    count = 2 + len(shown) + has_misfits + (target.points is not None)
    rows = 1 if count < 4 else 2
    figure, grid = new_figure(rows, -(-count // rows), (4.2, 3.4))
    panels = iter(grid.flat)

    heights = (tissue.positions if target.points is None else target.points)[:, 2]
    margin = max(_FLAT * start.length_scale - np.ptp(heights), 0.0) / 2
    limits = low, high = heights.min() - margin, heights.max() + margin
    if target.surface is not None:
        ax = cells(target.surface, ax=next(panels), view=_VIEW, limits=limits, colorbar=False)
        ax.set_title("target")
    elif target.points is not None:
        x, y, depth = (tissue.surface.nearest_image(target.points) @ camera(_VIEW).T).T
        ax, order = next(panels), np.argsort(depth)
        ax.scatter(x[order], y[order], min(30, 6000 / len(x)), heights[order], vmin=low, vmax=high)
        ax.set(title="target", aspect="equal")
        ax.set_axis_off()
    cells(tissue, ax=next(panels), view=_VIEW, limits=limits, colorbar=False).set_title("result")

    extents = np.ptp(start.positions, axis=0)
    view = _ABOVE if extents[2] < 0.2 * extents.max() else _VIEW
    for name, values in shown:
        axes = strokes if name.startswith("growth along") else None
        cells(start, values, ax=next(panels), view=view, strokes=axes).set_title(literal(name))
    if has_misfits:
        cells(tissue, misfits, ax=next(panels), view=_VIEW, cmap="magma").set_title("misfit")

    ax = next(panels)
    ax.plot(history, "o-")
    ax.set(xlabel="step", ylabel="misfit", yscale="log" if history.all() else "linear")
    ax.xaxis.get_major_locator().set_params(integer=True)
    for ax in panels:
        ax.set_axis_off()
    return figure
