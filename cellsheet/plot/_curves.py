"""Graphs of one run."""

from typing import Any

import numpy as np

from cellsheet import analysis
from cellsheet.analysis._source import as_surface
from cellsheet.errors import ParameterError
from cellsheet.plot._figure import axes_or_new, literal


def spectrum(source: Any, *, ax: Any = None) -> Any:
    """Draw a periodic sheet's height spectrum and its mean wavenumber, and return the axes.

    Examples:
        >>> sheet = cs.meshes.hexagonal_sheet(24, 4)
        >>> ridges = cs.meshes.lift(sheet, lambda x, y: 0.2 * np.cos(2 * np.pi * x / 8))
        >>> (mean,) = cs.plot.spectrum(ridges).lines
        >>> print(f"{mean.get_xdata()[0]:.1f} waves")
        3.0 waves
    """
    waves, shares = analysis.height_spectrum(as_surface(source))
    binned, mean = np.bincount(np.rint(waves).astype(int), shares), waves @ shares
    ax = axes_or_new(ax)
    ax.bar(range(len(binned)), binned)
    ax.axvline(mean, color="C1", label=f"mean {mean:.2f}")
    ax.set(
        xlim=(0, max(8, 3 * mean)),
        xlabel="waves per box length in x",
        ylabel="share of height variance",
    )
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
        ax.plot(
            table["time"],
            table[name],
            label=literal(name.removeprefix("energy_").replace("_", " ")),
        )
    ax.set(xlabel="time", ylabel="energy")
    ax.legend()
    return ax
