"""Graphs of a run, and of the studies' tables with one colour for each model throughout."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker

from cellsheet import analysis
from cellsheet._support import _checks
from cellsheet.bending import BUILT_IN
from cellsheet.errors import ParameterError
from cellsheet.plot._fields import label_of
from cellsheet.plot._figure import axes_or_new, literal

_PAIRED = [colormaps["tab20"](index) for index in range(20)]
_COLOURS = [*_PAIRED[::2], *_PAIRED[1:7:2], (0, 0, 0, 1), *_PAIRED[7::2]]
_MARKERS = "osD^v<>"


def spectrum(source: Any, *, ax: Any = None) -> Any:
    """Draw a periodic sheet's height spectrum and its mean wavenumber, and return the axes.

    Examples:
        >>> sheet = cs.meshes.hexagonal_sheet(24, 4)
        >>> ridges = cs.meshes.lift(sheet, lambda x, y: 0.2 * np.cos(2 * np.pi * x / 8))
        >>> (mean,) = cs.plot.spectrum(ridges).lines
        >>> print(f"{mean.get_xdata()[0]:.1f} waves")
        3.0 waves
    """
    waves, shares = analysis.height_spectrum(source)
    binned, mean = np.bincount(np.rint(waves).astype(int), shares), waves @ shares
    ax = axes_or_new(ax)
    ax.bar(range(len(binned)), binned)
    ax.axvline(mean, color="C1", label=f"mean {mean:.2f}")
    ax.set_xlim(0, max(8, 3 * mean))
    ax.set(xlabel="waves per box length in x", ylabel="share of height variance")
    ax.legend()
    return ax


def energies(table: Any, *, ax: Any = None) -> Any:
    """Draw each energy over time, from a `Recorder` or its table, and return the axes."""
    import pandas as pd

    table = table if isinstance(table, pd.DataFrame) else table.table
    columns = [name for name in table if str(name).startswith("energy_")]
    if not columns:
        raise ParameterError("the table has no energies: give a Recorder that has watched a run")
    ax = axes_or_new(ax)
    for name in columns:
        ax.plot(table["time"], table[name], label=literal(label_of(name.removeprefix("energy_"))))
    ax.set(xlabel="time", ylabel="energy")
    ax.legend()
    return ax


def _by_model(table: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    names = list(dict.fromkeys([*BUILT_IN, *table["model"]]))
    for index, name in enumerate(names):
        if len(rows := table[table["model"] == name]):
            colour, marker = _COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]
            yield rows, {"label": literal(name), "color": colour, "marker": marker, "markersize": 4}


def _finish(ax: Any, legend: bool, plain_axes: list[Any], **labels: Any) -> Any:
    ax.set(xscale="log", yscale="log", **labels)
    for axis in plain_axes:
        axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
        axis.set_minor_formatter(ticker.FormatStrFormatter("%g"))
    if legend:
        ax.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def error_bars(table: Any, error: str = "vector_force_error", *, ax: Any = None) -> Any:
    """Draw each model's mean error over the rows of an accuracy table, and return the axes."""
    _checks.choice("column", error, table.columns)
    ax = axes_or_new(ax)
    for rows, style in _by_model(table):
        ax.bar(style["label"], rows[error].mean(), color=style["color"], log=True)
    ax.tick_params("x", labelrotation=90, labelsize=8)
    ax.set_ylabel(literal(label_of(error)))
    return ax


def convergence(
    table: Any, error: str = "vector_force_error", *, ax: Any = None, legend: bool = True
) -> Any:
    """Draw error against refinement, from one case of an accuracy table, and return the axes."""
    _checks.choice("column", error, table.columns)
    ax = axes_or_new(ax)
    for rows, style in _by_model(table):
        means = rows.groupby("refinement")[error].mean()
        ax.plot(means.index, means, linewidth=1, **style)
    return _finish(ax, legend, [ax.xaxis], xlabel="refinement", ylabel=literal(label_of(error)))


def timings(table: Any, *, ax: Any = None, legend: bool = True) -> Any:
    """Draw time against the number of cells, from a timing table, and return the axes."""
    ax = axes_or_new(ax)
    for rows, style in _by_model(table):
        ax.plot(rows["n_cells"], rows["seconds"], linewidth=1, **style)
    ends = np.array([table["n_cells"].min(), table["n_cells"].max()])
    ax.plot(ends, 0.6 * ends * (table["seconds"] / table["n_cells"]).min(), "k:", label="O(N)")
    return _finish(ax, legend, [], xlabel="cells", ylabel="seconds for one force evaluation")


def wavenumbers(table: Any, *, ax: Any = None, legend: bool = True) -> Any:
    """Draw u against K_Z with the range over seeds, from a wrinkle table, and return the axes."""
    ax, table = axes_or_new(ax), table.dropna(subset="u")
    for rows, style in _by_model(table):
        mean, low, high = (rows.groupby("k_z")["u"].agg(how) for how in ("mean", "min", "max"))
        spread = np.maximum([mean - low, high - mean], 0)
        ax.errorbar(mean.index, mean, spread, linewidth=1, capsize=2, **style)
    if len(stiff := table[table["k_z"] >= 0.1]):
        ends = np.array([0.03, stiff["k_z"].max()])
        level = (stiff["u"] / stiff["k_z"] ** 0.25).median()
        ax.plot(ends, level * ends**0.25, "k:", label=r"$\propto K_Z^{0.25}$")
    return _finish(ax, legend, [ax.yaxis], xlabel="$K_Z$", ylabel="wavenumber u")
