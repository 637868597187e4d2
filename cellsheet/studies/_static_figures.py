"""The counterparts of the paper's Figs. 5, 6, 7 and 10."""

from pathlib import Path

import pandas as pd

from cellsheet import plot
from cellsheet._support._types import PathLike
from cellsheet.plot._figure import new_figure, save_figure
from cellsheet.studies._accuracy import ERRORS

_SPHERES = [
    f"sphere_{kind}{form}" for form in ("", "_unprojected") for kind in ("isotropic", "anisotropic")
]
# The cases of each figure, and whether it shows the mean over refinements or the finest mesh.
_FIGURES = {
    "fig5_structured": (["wrinkle_x", "wrinkle_y", "wrinkle_xy"], True),
    "fig6_unstructured": (["wrinkle_xy", "wrinkle_xy_unstructured"], False),
    "fig7_spheres": (_SPHERES, False),
}


def draw_accuracy(table: pd.DataFrame, directory: PathLike) -> list[Path]:
    """Draw the figures that a table from `accuracy` has cases for, and give their paths."""
    present, files = list(table["case"].unique()), []
    for name, (cases, averaged) in _FIGURES.items():
        if not (cases := [case for case in cases if case in present]):
            continue
        figure, axes = new_figure(len(cases), len(ERRORS), (4.4, 3.1))
        for case, row in zip(cases, axes, strict=True):
            rows = table[table["case"] == case]
            finest = rows["refinement"].max()
            for error, ax in zip(ERRORS, row, strict=True):
                plot.error_bars(
                    rows if averaged else rows[rows["refinement"] == finest], error, ax=ax
                )
                ax.set_title(
                    f"{case}, " + ("mean over m" if averaged else f"m = {finest:g}"), fontsize=10
                )
        files.append(save_figure(figure, Path(directory, f"{name}.png")))

    figure, axes = (
        new_figure(2, len(present), (3.4, 3.4))
        if len(present) < 4
        else new_figure(len(present), 2, (5.0, 2.6))
    )
    for case, pair in zip(present, axes.T if len(present) < 4 else axes, strict=True):
        for error, ax in zip(ERRORS[::2], pair, strict=True):
            plot.convergence(table[table["case"] == case], error, ax=ax, legend=False)
            ax.set_title(case, fontsize=10)
    figure.set_figwidth(figure.get_figwidth() + 1.6)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right upper")
    return [*files, save_figure(figure, Path(directory, "convergence.png"))]


def draw_timing(table: pd.DataFrame, directory: PathLike) -> Path:
    figure, axes = new_figure(1, 1, (7.5, 5.0))
    plot.timings(table, ax=axes[0, 0])
    return save_figure(figure, Path(directory, "fig10_timing.png"))
