"""The figures of the studies, among them the counterparts of the paper's Figs. 5 to 10."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import ticker

from cellsheet import plot
from cellsheet._support import PathLike, _files
from cellsheet.errors import FileFormatError, ParameterError
from cellsheet.plot import literal, new_figure, save_figure
from cellsheet.studies._accuracy._study import ERRORS
from cellsheet.tissue import open_to_view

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


def _successful_rows(table: pd.DataFrame) -> pd.DataFrame:
    rows = table[table["status"] == "ok"] if "status" in table else table
    if rows.empty:
        cause = f"every row failed, the first with {table['status'].iloc[0]}" if len(table) else ""
        raise ParameterError(f"there is nothing to draw: {cause or 'the table is empty'}")
    return rows


def _save_with_legend(figure: Any, path: Path) -> Path:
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
    table = _successful_rows(table)
    present, files = list(table["case"].unique()), []
    for name, (cases, averaged) in _FIGURES.items():
        if cases := [case for case in cases if case in present]:
            files.append(_draw_bars(table, cases, averaged, Path(directory, f"{name}.png")))
    others = (case for case in present if not any(case in cases for cases, _ in _FIGURES.values()))
    for number, case in enumerate(others, 1):
        name = "_".join([str(number), *re.findall(r"[A-Za-z0-9]+", str(case))])[:60]
        files.append(_draw_bars(table, [case], False, Path(directory, "cases", f"{name}.png")))

    if len(present) < 4:
        figure, axes = new_figure(2, len(present), (3.4, 3.4))
        axes = axes.T
    else:
        figure, axes = new_figure(len(present), 2, (5.0, 2.6))
    for case, pair in zip(present, axes, strict=True):
        for error, ax in zip(ERRORS[::2], pair, strict=True):
            if ((rows := table[table["case"] == case])[error] > 0).any():
                plot.convergence(rows, error, ax=ax, legend=False)
            ax.set_title(literal(case), fontsize=10)
    return [*files, _save_with_legend(figure, Path(directory, "convergence.png"))]


def draw_timing(table: pd.DataFrame, directory: PathLike) -> Path:
    figure, axes = new_figure(1, 1, (7.5, 5.0))
    plot.timings(table, ax=axes[0, 0])
    return save_figure(figure, Path(directory, "fig10_timing.png"))


def draw_response(table: pd.DataFrame, directory: PathLike) -> list[Path]:
    """Draw the figures that a table from `response` has rows for, and give their paths."""
    table = _successful_rows(table)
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
        files.append(_save_with_legend(figure, Path(directory, "response.png")))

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
        files.append(_save_with_legend(figure, Path(directory, "stiffness.png")))
    return files


def _rows(table: pd.DataFrame, case: str, mesh: str) -> pd.DataFrame:
    return table[(table["case"] == case) & (table["mesh"] == mesh)]


def _lines(rows: pd.DataFrame, x: str, y: str, ax: Any, ticks: list[int]) -> None:
    if (rows[y] > 0).any():
        plot.convergence(rows.assign(refinement=rows[x]), y, ax=ax, legend=False)
        ax.xaxis.set_major_locator(ticker.FixedLocator(ticks))
        ax.xaxis.set_minor_locator(ticker.NullLocator())


def redraw(folder: Path) -> list[Path]:
    """Draw a study's figures from its tables, and the patterns if its sheets are there too."""
    table = _read(folder / "wavenumber.csv", "model", "k_z", "axis", "seed", "imperfection")
    files = draw_wavenumbers(table, folder)
    if (sheets := folder / "patterns" / "results.csv").exists():
        files.append(draw_patterns(_read(sheets, "model", "axis"), folder))
    return files


def _read(file: Path, *columns: str) -> pd.DataFrame:
    _files.existing_file(file)
    try:
        table = pd.read_csv(file)
    except ValueError as error:
        raise FileFormatError(f"{file} is not a table: {error}") from None
    # A study in which every run diverged has no columns of results.
    results = ("u", "onset_time") if "buckled" in list(table.get("status", [])) else ()
    if missing := [name for name in (*columns, "status", *results) if name not in table]:
        raise FileFormatError(f"{file} lacks the columns {', '.join(missing)}")
    return table


def draw_wavenumbers(table: pd.DataFrame, folder: Path) -> list[Path]:
    buckled = table[table["status"] == "buckled"]
    if buckled.empty:
        return []
    cleanest = buckled[buckled["imperfection"] == buckled["imperfection"].min()]
    groups = cleanest.groupby("axis", sort=False)
    figure, axes = new_figure(1, len(groups), (6.0, 4.8), sharey=True)
    for (axis, rows), ax in zip(groups, axes[0], strict=True):
        plot.wavenumbers(rows, ax=ax, legend=False).set_title(literal(f"division axis: {axis}"))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right upper")
    file = save_figure(figure, folder / "fig9_wavenumber.png")

    # Only the series with the most levels, or nearly: a survey has many with just two.
    levels = table.groupby(["model", "k_z", "axis", "seed"])["imperfection"].transform("nunique")
    varied = buckled[levels[buckled.index] > max(1, levels.max() / 2)]
    return [file] if varied.empty else [file, _draw_imperfections(varied, folder)]


def _draw_imperfections(table: pd.DataFrame, folder: Path) -> Path:
    figure, axes = new_figure(1, 2, (5.6, 4.0))
    levels, models, stiffnesses = (
        sorted(table[name].unique()) for name in ("imperfection", "model", "k_z")
    )
    for column, ax in zip(("u", "onset_time"), axes[0], strict=True):
        for (model, k_z), rows in table.groupby(["model", "k_z"]):
            means = rows.groupby("imperfection")[column].mean()
            places = [levels.index(level) for level in means.index]
            line, colour = ("o-", "x--")[models.index(model) % 2], f"C{stiffnesses.index(k_z)}"
            ax.plot(places, means, line, color=colour, label=f"{literal(model)}, $K_Z$ = {k_z:g}")
        ax.set_xticks(range(len(levels)), [f"{level:g}" for level in levels])
        ax.set(xlabel="imperfection", ylabel=column.replace("_", " "))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right upper")
    return save_figure(figure, folder / "imperfection.png")


def draw_patterns(table: pd.DataFrame, folder: Path) -> Path:
    shape = table["axis"].astype(str).nunique(), table["model"].nunique()
    figure, axes = new_figure(*shape, (3.7, 3.0))
    for row, ax in zip(table.to_dict("records"), axes.flat, strict=False):
        note = "" if row["status"] == "finished" else f" ({row['status']})"
        if isinstance(row.get("checkpoint"), str):
            plot.cells(open_to_view(folder / "patterns" / row["checkpoint"])[0], ax=ax)
        ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
        ax.set_title(literal(f"{row['model']}, {row['axis']}{note}"))
    return save_figure(figure, folder / "fig8_patterns.png")
