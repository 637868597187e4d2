"""Validations of cutting, tearing, closing and fusing: python benchmarks/holes.py SUBCOMMAND.

recoil   the motion after a cut, against the exact solution of linear finite elements
lame     the opening of a round hole under even tension, against Lamé's solution
tube     a strip rolls up and fuses
wound    a purse string closes a wound
tear     a strip tears at its strength, and one with a hole sooner
dome     a pinned dome that is cut again and again gains no handle
cyst     a pumped cyst bursts, heals and refills five times
"""

import argparse
import sys
from collections.abc import Iterable
from itertools import product
from pathlib import Path

import numpy as np

import cellsheet as cs

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from cuts import follow, lame_ratio, recoil_errors, rolling_strip, wounded_sheet
from tears import bursts, cut_dome, cyst, first_break, strip


def report(label: str, tissues: Iterable[cs.Tissue], until: float, wanted: tuple) -> None:
    """Print how many of the tissues end with the wanted pieces, rims and handles."""
    times, crossings, costs = zip(*(follow(item, until, wanted) for item in tissues), strict=True)
    done = [time for time in times if time is not None]
    print(
        f"{label}: {len(done)} of {len(times)} seeds, at t = {min(done, default=np.nan):.3g} to "
        f"{max(done, default=np.nan):.3g}; {max(crossings)} crossings; "
        f"up to {max(costs)} force evaluations",
        flush=True,
    )


def tear_strips(seeds: range) -> None:
    """Print the pull at which strips tear, over their strength. Odd seeds are pulled along y."""
    cases = {"at rest": {}, "with friction": {"at_rest": False}}
    cases |= {f"hole of {r}": {"hole": r, "size": (6 * r + 12,) * 2} for r in (2, 4, 8)}
    for label, options in cases.items():
        pulls = [first_break(strip(seed, seed % 2, **options), seed % 2) for seed in seeds]
        print(f"{label}: {min(pulls):.4f} to {max(pulls):.4f}", flush=True)


def burst_cysts(seeds: range) -> None:
    """Print how many cysts burst and heal five times. A crossing or a handle raises an error."""
    for scenario, at_rest in product(("layer", "epithelium"), (True, False)):
        tissues = [cyst(seed, scenario, at_rest) for seed in seeds]
        cycles = [bursts(tissue, 5) for tissue in tissues]
        periods = np.concatenate([np.diff(times) for times in cycles])
        lost = sum((tissue.lineage().fate != "alive").sum() for tissue in tissues)
        print(
            f"{scenario} {'at rest' if at_rest else 'with friction'}: "
            f"{sum(len(times) == 5 for times in cycles)} of {len(seeds)} seeds, every "
            f"{periods.min():.3g} to {periods.max():.3g}; {lost} cells lost",
            flush=True,
        )


def main() -> None:
    """Run one validation."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=["recoil", "lame", "tube", "wound", "tear", "dome", "cyst"])
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    seeds = range(options.seeds)
    if options.what == "recoil":
        for tolerance in (None, 1e-4, 1e-6):
            errors = (f"{e:.1%} at {t:g}" for t, e in recoil_errors(tolerance).items())
            print(f"tolerance {tolerance or 'as by default'}:", ", ".join(errors))
    elif options.what == "lame":
        for hole in (2, 4, 8):
            print(f"radius {hole} in {4 * hole}: {lame_ratio(hole, 4 * hole):.4f} of Lamé's")
    elif options.what == "tube":
        report("tube", map(rolling_strip, seeds), 100.0, (1, 2, 0))
    elif options.what == "tear":
        tear_strips(seeds)
    elif options.what == "dome":
        print("most handles in each seed:", [max(cut_dome(seed), default=0) for seed in seeds])
    elif options.what == "cyst":
        burst_cysts(seeds)
    else:
        for material in ("springs", "membrane"):
            for events in (["fusion"], ["exchange"], ["fusion", "exchange"]):
                tissues = (wounded_sheet(seed, material, events) for seed in seeds)
                report(f"{material}, {' and '.join(events)}", tissues, 10.0, (1, 1, 0))


if __name__ == "__main__":
    main()
