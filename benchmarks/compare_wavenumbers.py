"""Compare a wrinkling study with the authors' published wavenumbers.

Usage: python benchmarks/compare_wavenumbers.py published.csv wavenumber.csv [picture.png]
"""

import sys

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

KEYS = ["axis", "model", "k_z"]
NOISE = 1e-8
AXIS_COLOURS = {"x": "C0", "random": "C1"}


def main(published_path: str, our_path: str, picture: str | None = None) -> None:
    """Print how far our mean u lies outside the range of the published seeds; - is no result."""
    published = pd.read_csv(published_path).groupby(KEYS)["u"].agg(["min", "mean", "max"])
    ours = pd.read_csv(our_path)
    for level, rows in ours.groupby("imperfection"):
        both = published.join(rows.groupby(KEYS)["u"].mean(), how="inner")
        print(f"imperfection {level:g}: per cent outside the published range")
        _show(both["u"] / both["u"].clip(both["min"], both["max"]))
        if level == 0:
            print("Hamann's mean against the published mean, per cent")
            _show((both["u"] / both["mean"]).xs("hamann", level="model"))
    if picture:
        _draw(published.reset_index(), ours).savefig(picture, dpi=100)


def _show(ratio: pd.Series) -> None:
    table = (100 * (ratio - 1)).unstack().sort_index(axis=1)
    print(table.to_string(float_format="{:.0f}".format, na_rep="-"), end="\n\n")


def _draw(published: pd.DataFrame, ours: pd.DataFrame) -> Figure:
    """Set every run beside the range of the published seeds, with a panel for each model."""
    models = [model for model in ours["model"].unique() if model in set(published["model"])]
    stiffnesses = np.unique(published["k_z"])
    figure = Figure((12, 0.5 + 3 * (rows := -(-len(models) // 3))), layout="constrained")
    axes = figure.subplots(rows, 3, sharex=True, sharey=True, squeeze=False)
    for model, ax in zip(models, axes.flat, strict=False):
        for side, axis in zip((-0.24, 0.24), AXIS_COLOURS, strict=True):
            theirs, runs = (
                table[(table["model"] == model) & (table["axis"] == axis)].assign(
                    x=lambda rows, side=side: np.searchsorted(stiffnesses, rows["k_z"]) + side
                )
                for table in (published, ours[ours["k_z"].isin(stiffnesses)])
            )
            _draw_series(ax, axis, theirs, runs)
        ax.set_xticks(range(len(stiffnesses)), [f"{k_z:g}" for k_z in stiffnesses])
        ax.set(title=model, axisbelow=True)
        ax.tick_params(labelsize=8)
        ax.grid(axis="y", color="0.92")
    figure.supxlabel("stiffness of the substrate, $K_Z$")
    figure.supylabel("wavenumber at onset, u")
    entries = {
        label: handle
        for ax in axes.flat
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    labels = sorted(entries, key=lambda label: (label.endswith("random axis"), label))
    figure.legend([entries[label] for label in labels], labels, loc="outside upper center", ncols=2)
    return figure


def _draw_series(ax: Axes, axis: str, theirs: pd.DataFrame, runs: pd.DataFrame) -> None:
    colour, spans = AXIS_COLOURS[axis], theirs["max"] - theirs["min"]
    shade = {"facecolor": (colour, 0.25), "edgecolor": (colour, 0.6), "linewidth": 0.6}
    ax.bar(theirs["x"], spans, 0.44, theirs["min"], label=f"published range, {axis} axis", **shade)
    for level, marker, label in ((0, ".", "no imperfection"), (NOISE, "x", "imperfection 1e-8")):
        some = runs[runs["imperfection"] == level]
        style = {"color": colour, "markersize": 4, "label": f"run with {label}, {axis} axis"}
        ax.plot(some["x"], some["u"], marker, **style)
    ax.use_sticky_edges = False


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(*sys.argv[1:])
