"""Colours for values and for categories, and their key."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, hsv_to_rgb

from cellsheet._support import Array
from cellsheet.plot._fields import numbers_of
from cellsheet.plot._figure import literal

MOST_NAMED = 20
NO_VALUE = "0.6"
_DIVERGING = "RdBu_r"
_ZERO_MEANS_NOTHING = ("height", "cell id", "parent id", "founder id")
_UNITS = {"height": "{}", "area": "{}²", "mean curvature": "1/{}", "gaussian curvature": "1/{}²"}
_UNITS |= {"cell height": "{}", "volume": "{}³", "apical area": "{}²", "basal area": "{}²"}


class _Unchosen(str):
    """The default colour map, told apart from the same name given by the user."""


AUTOMATIC = _Unchosen("viridis")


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
    categorical: bool | list[str] | None,
    unit: str | None = None,
    beside: Any = None,
) -> Array:
    """Give a colour for each row, and add their key to the axes, or `beside` several.

    `categorical` may list the `categories` of a whole film, so that all its frames share a key.
    """
    if categorical is None:
        is_named = rows.dtype.kind == "U" or label == "founder id"
        categorical = is_named and limits is None and isinstance(cmap, str) and cmap == "viridis"
    values, names = numbers_of(rows), None
    if categorical:
        kinds = rows if rows.ndim == 1 else values
        names = np.unique(categorical if isinstance(categorical, list) else kinds)
        ranks = np.searchsorted(names, kinds)
        # A whole number keeps its colour from picture to picture, where that confuses no two.
        slots = names.astype(int) % len(PALETTE) if names.dtype.kind in "iub" else np.zeros(0, int)
        if len(set(slots)) < min(len(names), MOST_NAMED):
            slots = np.arange(len(names)) % len(PALETTE)
        scale = ScalarMappable(Normalize(-0.5, len(names) - 0.5), ListedColormap(PALETTE[slots]))
        colours = PALETTE[slots[ranks]]
    else:
        if limits is None:
            cmap, limits = scale_for(label, span(values), cmap)
        elif cmap is AUTOMATIC and _is_centred(limits) and label not in _ZERO_MEANS_NOTHING:
            cmap = _DIVERGING
        shades = colormaps.get_cmap(cmap)
        if not shades.get_bad()[3]:
            shades = shades.with_extremes(bad=NO_VALUE)
        scale = ScalarMappable(Normalize(*limits), shades)
        colours = scale.to_rgba(np.ma.masked_invalid(values))
    if colorbar and (names is None or len(names) <= MOST_NAMED):
        shrink = 0.6 if ax.name == "3d" else 0.8
        extend, note = _left_out(values, limits) if limits and names is None else ("neither", "")
        if unit and label in _UNITS:
            label += f" ({_UNITS[label].format(unit)})"
        label = f"{literal(label)}\n{note}".strip("\n")
        key = ax.figure.colorbar(scale, ax=beside or ax, label=label, shrink=shrink, extend=extend)
        if names is not None:
            key.set_ticks(range(len(names)), labels=[literal(name) for name in names])
    return colours


def categories(rows: Array) -> list[str]:
    """List the texts in a field. A field of numbers has none."""
    return np.unique(rows).tolist() if rows.dtype.kind == "U" and rows.ndim == 1 else []


def scale_for(
    label: str, ends: tuple[float, float], cmap: Any = AUTOMATIC
) -> tuple[Any, tuple[float, float]]:
    """Give a colour map and its limits. A field with both signs is white at zero."""
    low, high = ends
    reach = max(-low, high)
    is_signed = min(-low, high) > 0.02 * reach and label not in _ZERO_MEANS_NOTHING
    return (_DIVERGING, (-reach, reach)) if is_signed and cmap is AUTOMATIC else (cmap, ends)


def _is_centred(limits: tuple[float, float]) -> bool:
    return None not in limits and limits[0] == -limits[1]


def _left_out(values: Array, limits: tuple[float, float]) -> tuple[str, str]:
    """Give the ends of a colour bar that values pass, and words for what it does not show."""
    finite = values[np.isfinite(values)]
    low, high = ends_of(values, limits)
    slack = 1e-9 * abs(high - low)
    below, above = int((finite < low - slack).sum()), int((finite > high + slack).sum())
    counts = {"beyond the scale": below + above, "not finite": len(values) - len(finite)}
    notes = [f"{100 * n / len(values):.2g}% {what}" for what, n in counts.items() if n]
    extend = ("neither", "min", "max", "both")[(below > 0) + 2 * (above > 0)]
    return extend, ", ".join(notes).replace("1e+02", "100")


def ends_of(values: Array, limits: tuple[float, float]) -> tuple[float, float]:
    """Give the limits, with the values' own end for one that is None."""
    low, high = span(values)
    return (low if limits[0] is None else limits[0]), (high if limits[1] is None else limits[1])


def span(values: Array) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
