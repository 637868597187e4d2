"""Compare a wrinkling study with the authors' published wavenumbers.

Usage: python benchmarks/compare_wavenumbers.py published.csv data/wrinkles/wavenumber.csv
"""

import sys

import pandas as pd

KEYS = ["axis", "model", "k_z"]


def main(published_path: str, our_path: str) -> None:
    """Print how far our mean u lies outside the range of the published seeds; - is no result."""
    published = pd.read_csv(published_path).groupby(KEYS)["u"].agg(["min", "mean", "max"])
    for level, rows in pd.read_csv(our_path).groupby("imperfection"):
        both = published.join(rows.groupby(KEYS)["u"].mean(), how="inner")
        print(f"imperfection {level:g}: per cent outside the published range")
        _show(both["u"] / both["u"].clip(both["min"], both["max"]))
        if level == 0:
            print("Hamann's mean against the published mean, per cent")
            _show((both["u"] / both["mean"]).xs("hamann", level="model"))


def _show(ratio: pd.Series) -> None:
    table = (100 * (ratio - 1)).unstack().sort_index(axis=1)
    print(table.to_string(float_format="{:.0f}".format, na_rep="-"), end="\n\n")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
