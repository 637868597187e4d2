"""Compare a wrinkling study with the authors' published wavenumbers.

Usage: python benchmarks/compare_wavenumbers.py published.csv data/wrinkles/wavenumber.csv
"""

import sys

import pandas as pd

KEYS = ["axis", "model", "k_z"]


def main(published_path: str, our_path: str) -> None:
    """Print how far our mean u lies outside the range of the published seeds."""
    published = pd.read_csv(published_path).groupby(KEYS)["u"].agg(["min", "mean", "max"])
    ours = pd.read_csv(our_path).query("imperfection == 0").groupby(KEYS)["u"].mean()
    both = published.join(ours, how="inner")
    outside = both["u"] / both["u"].clip(both["min"], both["max"]) - 1
    print("per cent outside the published range (- where our run did not buckle):")
    print((100 * outside).unstack().to_string(float_format="{:.0f}".format, na_rep="-"))
    print("\nHamann's mean against the published mean, per cent:")
    ratio = (both["u"] / both["mean"] - 1).xs("hamann", level="model")
    print((100 * ratio).unstack().to_string(float_format="{:.1f}".format, na_rep="-"))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
