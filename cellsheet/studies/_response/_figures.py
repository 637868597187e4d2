"""The figures of the response study."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import ticker

from cellsheet import plot
from cellsheet._support._types import PathLike
from cellsheet.plot._figure import literal, new_figure
from cellsheet.studies._accuracy._figures import save_with_legend, successful_rows


def draw_response(table: pd.DataFrame, directory: PathLike) -> list[Path]:
    """Draw the figures that a table from `response` has rows for, and give their paths."""
    table = successful_rows(table)
    files, meshes = [], list(table["mesh"].unique())
    if len(errors := table.dropna(subset="error")):
        cases = list(errors["case"].unique())
        figure, axes = new_figure(len(cases), len(meshes), (3.0, 2.7), sharex=True, sharey="row")
        for case, row in zip(cases, axes, strict=True):
            for mesh, ax in zip(meshes, row, strict=True):
                rows = _rows(table, case, mesh)
                _lines(rows, "size", "error", ax, sorted(table["size"].unique()))
                ax.set(title=literal(f"{case}, {mesh}"), xlabel="cells")
                ax.label_outer()
        files.append(save_with_legend(figure, Path(directory, "response.png")))

    waves = table[table["case"] == "stiffness"]
    if len(waves):
        has_modes = bool((table["case"] == "stiffest_mode").any())
        figure, axes = new_figure(1 + has_modes, len(meshes), (3.2, 3.6), sharey="row")
        for mesh, column in zip(meshes, axes.T, strict=True):
            rows, ax = _rows(waves, "stiffness", mesh), column[0]
            _lines(rows, "wavelength", "value", ax, [1, 2, 4, 8, 16, 32])
            exact = rows.drop_duplicates("wavelength")
            ax.plot(exact["wavelength"], exact["exact"], "k:", label="exact")
            ax.set(title=literal(mesh), xlabel="wavelength / spacing", ylabel="stiffness")
            ax.set_ylim(bottom=0.3 * waves["exact"].min(), top=3 * waves["exact"].max())
            if has_modes:
                modes = _rows(table, "stiffest_mode", mesh).dropna(subset="value")
                plot.error_bars(modes, "value", ax=column[1]).set_ylabel("stiffest mode")
        files.append(save_with_legend(figure, Path(directory, "stiffness.png")))
    return files


def _rows(table: pd.DataFrame, case: str, mesh: str) -> pd.DataFrame:
    return table[(table["case"] == case) & (table["mesh"] == mesh)]


def _lines(rows: pd.DataFrame, x: str, y: str, ax: Any, ticks: list[int]) -> None:
    if (rows[y] > 0).any():
        plot.convergence(rows.assign(refinement=rows[x]), y, ax=ax, legend=False)
        ax.xaxis.set_major_locator(ticker.FixedLocator(ticks))
        ax.xaxis.set_minor_locator(ticker.NullLocator())
