"""Colours for values and for categories, and their key."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, hsv_to_rgb

from cellsheet._support._types import Array
from cellsheet.plot._fields import numbers_of
from cellsheet.plot._figure import literal

MOST_NAMED = 20


def _palette() -> Array:
    paired = colormaps["tab20"](np.arange(20))[:, :3]
    steps = np.arange(231)[:, None] * [0.618034, 0.754878, 0.569840] % 1
    more = hsv_to_rgb([0, 0.3, 0.6] + steps * [1, 0.55, 0.4])
    return np.column_stack([np.concatenate([paired[::2], paired[1::2], more]), np.ones(251)])


PALETTE = _palette()


def paint(
    ax: Any,
    rows: Array,
    label: str,
    cmap: Any,
    limits: tuple[float, float] | None,
    colorbar: bool,
    categorical: bool | None,
    beside: Any = None,
) -> Array:
    """Give a colour for each row, and add their key to the axes, or `beside` several."""
    if categorical is None:
        is_named = rows.dtype.kind == "U" or label == "founder id"
        categorical = is_named and limits is None and isinstance(cmap, str) and cmap == "viridis"
    values, names = numbers_of(rows), None
    if categorical:
        names, ranks = np.unique(rows if rows.ndim == 1 else values, return_inverse=True)
        # A whole number keeps its colour from picture to picture, where that confuses no two.
        slots = names.astype(int) % len(PALETTE) if names.dtype.kind in "iub" else np.zeros(0, int)
        if len(set(slots)) < min(len(names), MOST_NAMED):
            slots = np.arange(len(names)) % len(PALETTE)
        scale = ScalarMappable(Normalize(-0.5, len(names) - 0.5), ListedColormap(PALETTE[slots]))
        colours = PALETTE[slots[ranks]]
    else:
        scale = ScalarMappable(Normalize(*(limits or _span(values))), colormaps.get_cmap(cmap))
        colours = scale.to_rgba(values)
    if colorbar and (names is None or len(names) <= MOST_NAMED):
        shrink = 0.6 if ax.name == "3d" else 0.8
        key = ax.figure.colorbar(scale, ax=beside or ax, label=literal(label), shrink=shrink)
        if names is not None:
            key.set_ticks(range(len(names)), labels=[literal(name) for name in names])
    return colours


def _span(values: Array) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
