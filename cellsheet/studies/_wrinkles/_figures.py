"""The counterparts of the paper's Figs. 8 and 9, and the effect of imperfections."""

from pathlib import Path

import pandas as pd

from cellsheet import plot
from cellsheet._support import _files
from cellsheet.errors import FileFormatError
from cellsheet.plot._figure import literal, new_figure, save_figure
from cellsheet.tissue._saving._viewing import open_to_view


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
    for (column, label), ax in zip(
        {"u": "u", "onset_time": "onset time"}.items(), axes[0], strict=True
    ):
        for (model, k_z), rows in table.groupby(["model", "k_z"]):
            means, which = rows.groupby("imperfection")[column].mean(), models.index(model) % 2
            style = {
                "color": f"C{stiffnesses.index(k_z)}",
                "label": f"{literal(model)}, $K_Z$ = {k_z:g}",
            }
            ax.plot(
                [levels.index(level) for level in means.index], means, ("o-", "x--")[which], **style
            )
        ax.set_xticks(range(len(levels)), [f"{level:g}" for level in levels])
        ax.set(xlabel="imperfection", ylabel=label)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right upper")
    return save_figure(figure, folder / "imperfection.png")


def draw_patterns(table: pd.DataFrame, folder: Path) -> Path:
    figure, axes = new_figure(
        table["axis"].astype(str).nunique(), table["model"].nunique(), (3.7, 3.0)
    )
    for row, ax in zip(table.to_dict("records"), axes.flat, strict=False):
        note = "" if row["status"] == "finished" else f" ({row['status']})"
        if isinstance(row.get("checkpoint"), str):
            plot.cells(open_to_view(folder / "patterns" / row["checkpoint"])[0], ax=ax)
        ax.set(
            xticks=[],
            yticks=[],
            xlabel="",
            ylabel="",
            title=literal(f"{row['model']}, {row['axis']}{note}"),
        )
    return save_figure(figure, folder / "fig8_patterns.png")
