"""The counterparts of the paper's Figs. 5, 6, 7 and 10."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from cellsheet import plot
from cellsheet._support._types import PathLike
from cellsheet.errors import ParameterError
from cellsheet.plot._figure import literal, new_figure, save_figure
from cellsheet.studies._accuracy._study import ERRORS

_SPHERES = [
    f"sphere_{kind}{form}" for form in ("", "_unprojected") for kind in ("isotropic", "anisotropic")
]
# The cases of each figure, and whether it shows the mean over refinements or the finest mesh.
_FIGURES = {
    "fig5_structured": (["wrinkle_x", "wrinkle_y", "wrinkle_xy"], True),
    "fig6_unstructured": (["wrinkle_xy_unstructured", "wrinkle_xy_jittered"], False),
    "fig7_spheres": (_SPHERES, False),
}
ACCURACY_FIGURES = (*(f"{name}.png" for name in _FIGURES), "convergence.png", "cases/*.png")


def successful_rows(table: pd.DataFrame) -> pd.DataFrame:
    rows = table[table["status"] == "ok"] if "status" in table else table
    if rows.empty:
        cause = f"every row failed, the first with {table['status'].iloc[0]}" if len(table) else ""
        raise ParameterError(f"there is nothing to draw: {cause or 'the table is empty'}")
    return rows


def save_with_legend(figure: Any, path: Path) -> Path:
    lines = {line.get_label(): line for ax in figure.axes for line in ax.lines}
    figure.set_figwidth(figure.get_figwidth() + 1.6)
    figure.set_figheight(max(figure.get_figheight(), 0.25 * len(lines) + 0.3))
    figure.legend(lines.values(), lines.keys(), loc="outside right upper")
    return save_figure(figure, path)


def _draw_bars(table: pd.DataFrame, cases: list[str], averaged: bool, file: Path) -> Path:
    figure, axes = new_figure(len(cases), len(ERRORS), (4.4, 3.1))
    for case, row in zip(cases, axes, strict=True):
        rows = table[table["case"] == case]
        finest = rows["refinement"].max()
        shown = rows if averaged else rows[rows["refinement"] == finest]
        for error, ax in zip(ERRORS, row, strict=True):
            if (shown[error] > 0).any():  # A logarithmic axis needs a positive value.
                plot.error_bars(shown, error, ax=ax)
            which = "mean over m" if averaged else f"m = {finest:g}"
            ax.set_title(literal(f"{case}, {which}"), fontsize=10)
    return save_figure(figure, file)


def draw_accuracy(table: pd.DataFrame, directory: PathLike) -> list[Path]:
    """Draw a table from `accuracy`, and give the paths of the figures.

    A case that is in none of the paper's figures gets a bar chart of its own, in `cases/`.
    Rows that failed are left out.
    """
    table = successful_rows(table)
    present, files = list(table["case"].unique()), []
    for name, (cases, averaged) in _FIGURES.items():
        if cases := [case for case in cases if case in present]:
            files.append(_draw_bars(table, cases, averaged, Path(directory, f"{name}.png")))
    others = (case for case in present if not any(case in cases for cases, _ in _FIGURES.values()))
    for number, case in enumerate(others, 1):
        name = "_".join([str(number), *re.findall(r"[A-Za-z0-9]+", str(case))])[:60]
        files.append(_draw_bars(table, [case], False, Path(directory, "cases", f"{name}.png")))

    figure, axes = (
        new_figure(2, len(present), (3.4, 3.4))
        if len(present) < 4
        else new_figure(len(present), 2, (5.0, 2.6))
    )
    for case, pair in zip(present, axes.T if len(present) < 4 else axes, strict=True):
        for error, ax in zip(ERRORS[::2], pair, strict=True):
            if ((rows := table[table["case"] == case])[error] > 0).any():
                plot.convergence(rows, error, ax=ax, legend=False)
            ax.set_title(literal(case), fontsize=10)
    return [*files, save_with_legend(figure, Path(directory, "convergence.png"))]


def draw_timing(table: pd.DataFrame, directory: PathLike) -> Path:
    figure, axes = new_figure(1, 1, (7.5, 5.0))
    plot.timings(table, ax=axes[0, 0])
    return save_figure(figure, Path(directory, "fig10_timing.png"))
