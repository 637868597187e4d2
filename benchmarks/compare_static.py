"""Compare the bending models with the authors' published static results.

Usage: python benchmarks/compare_static.py static.csv [--sphere sphere_anisotropic_m4.off]
                                                      [--ours data/accuracy/accuracy.csv]

The exit status is 1 if a structured row, or an energy on the sphere, is out of tolerance.
"""

import argparse
import sys

import pandas as pd

import cellsheet as cs

STRUCTURED = ["wrinkle_x", "wrinkle_y", "wrinkle_xy"]
REMESHED = {
    "wrinkle_xy_unstructured": "wrinkle_xy_unstructured",
    "sphere_isotropic": "sphere_isotropic_unprojected",
    "sphere_anisotropic": "sphere_anisotropic_unprojected",
}
KEYS = ["case", "refinement", "model"]


def worst_differences(ours: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """Give each model's largest relative difference in energy and in force error."""
    both = ours.merge(published, on=KEYS, suffixes=("", "_published"))
    for column in ("energy", "force_error"):
        both[column] = (both[column] / both[f"{column}_published"] - 1).abs().fillna(float("inf"))
    worst = both.groupby("model", sort=False)[["energy", "force_error"]].max()
    print(f"{len(both)} rows, largest relative differences:")
    print(worst.to_string(float_format="{:.1e}".format), end="\n\n")
    return worst


def compare_rankings(ours: pd.DataFrame, published: pd.DataFrame) -> None:
    """Print how the models rank on our remeshed cases and on the authors', at m = 4."""
    published = published.assign(energy_error=(published.energy / published.exact_energy - 1).abs())
    for theirs, mine in REMESHED.items():
        a, b = (
            table.query("case == @name and refinement == 4", local_dict={"name": name}).set_index(
                "model"
            )
            for table, name in ((ours, mine), (published, theirs))
        )
        for error in ("energy_error", "force_error"):
            pair = pd.DataFrame({"ours": a[error], "published": b[error]}).dropna()
            rank = pair.corr("spearman").iloc[0, 1]
            ratio = (pair.ours / pair.published).median()
            print(f"{theirs}, {error}: rank correlation {rank:.2f}, median ratio {ratio:.2f}")


def main() -> int:
    """Run the comparisons that the arguments have files for."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("published", help="the authors' static.csv")
    parser.add_argument("--sphere", help="the authors' anisotropic sphere at m = 4")
    parser.add_argument("--ours", help="a table from `cellsheet accuracy`, to compare rankings")
    arguments = parser.parse_args()
    published = pd.read_csv(arguments.published).rename(columns={"m": "refinement"})
    models = list(published["model"].unique())

    refinements = published.loc[published["case"].isin(STRUCTURED), "refinement"].unique()
    worst = worst_differences(
        cs.studies.accuracy(models, STRUCTURED, refinements, digits=6), published
    )
    passed = (worst["energy"] < 1e-4).all() and (worst["force_error"] < 1e-3).all()
    if arguments.sphere:
        mesh, exact = cs.io.read_mesh(arguments.sphere), cs.analysis.ExactSurface.sphere(14.3)
        case = cs.studies.Case("sphere_anisotropic", lambda m: mesh, exact)
        named = {name: name for name in models}
        named["goldfeather"] = cs.bending.Goldfeather(reference_length=1)
        worst = worst_differences(cs.studies.accuracy(named, [case], [4]), published)
        passed &= (worst["energy"].drop("gompper_kroll") < 5e-4).all()
    if arguments.ours:
        compare_rankings(pd.read_csv(arguments.ours), published)
    print("all within tolerance" if passed else "OUT OF TOLERANCE")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
