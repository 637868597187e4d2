"""Grow tissues for several cell cycles, and report stalls, crossings and creases.

python benchmarks/folding.py                       four tissues, ten seeds each
python benchmarks/folding.py --model hamann --cases sheet --seeds 0 1 2
python benchmarks/folding.py --files tissues/*.csv  measured tissues, for one cycle
"""

import argparse
import math
import time
from collections.abc import Callable
from pathlib import Path

import cellsheet as cs

CASES: dict[str, tuple[Callable[[str, int], cs.Tissue], float]] = {
    "sheet": (
        lambda model, seed: cs.scenarios.wrinkling(
            model, axis="random", seed=seed, size=(12, 12), imperfection=0.01, safeguards=True
        ),
        400.0,
    ),
    "disc": (lambda model, seed: cs.scenarios.growing_disc(model, seed=seed, rings=7), 400.0),
    "shell": (lambda model, seed: cs.scenarios.growing_shell(model, seed=seed, n_cells=300), 300.0),
    "colony": (
        lambda model, seed: cs.scenarios.growing_disc(model, seed=seed, rings=7, rim="free"),
        300.0,
    ),
}


class Worst(cs.observers.Observer):
    """Keeps the worst that is seen, once in each unit of time and just after that step's events."""

    def __init__(self) -> None:
        super().__init__(every=1.0)
        self.crossings, self.crease, self.quality = 0, 0.0, 1.0

    def observe(self, tissue: cs.Tissue) -> None:
        """Look at the tissue, but not as it was given."""
        if tissue.time > 0:
            surface = tissue.surface
            self.crossings = max(self.crossings, cs.analysis.crossings(surface))
            self.crease = max(self.crease, math.degrees(cs.analysis.hinge_angles(surface).max()))
            self.quality = min(self.quality, cs.analysis.triangle_quality(surface).min())


def grow(label: str, tissue: cs.Tissue, until: float, keep: Path | None) -> bool:
    """Run one tissue, print its row, and tell whether it stayed sound."""
    worst, began, failure = Worst(), time.process_time(), ""
    try:
        tissue.run(until, observers=[worst])
    except cs.errors.SimulationError as error:
        failure = f"  FAILED {error}"
    print(
        f"{label:<22} t {tissue.time:5.1f}  cells {tissue.n_cells:5}  rim "
        f"{tissue.surface.on_rim.sum():3}  crossings {worst.crossings}  crease {worst.crease:3.0f}"
        f"  quality {worst.quality:.2f}  evaluations {tissue.force_evaluations:7}  "
        f"{time.process_time() - began:5.1f} s{failure}",
        flush=True,
    )
    if keep is not None:
        tissue.save(keep / f"{label.replace(' ', '_')}.cellsheet")
    return not failure and not worst.crossings and worst.crease <= 120


def main() -> None:
    """Run the cases that the command line asks for."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--model", default="julicher")
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--seeds", type=int, nargs="+", default=range(10))
    parser.add_argument("--files", nargs="+", type=Path, default=[])
    parser.add_argument("--until", type=float)
    parser.add_argument("--keep", type=Path, help="a folder for the last states")
    given = parser.parse_args()
    sound = []
    for file in given.files:
        try:
            tissue = cs.scenarios.growing_mesh(cs.io.read_mesh(file), given.model, keep_shape=False)
        except cs.CellsheetError as error:
            print(f"{file.stem:<22} REFUSED {error}", flush=True)
            continue
        sound.append(grow(file.stem, tissue, given.until or 100.0, given.keep))
    for seed in [] if given.files else given.seeds:
        for name in given.cases:
            build, until = CASES[name]
            tissue = build(given.model, seed)
            sound.append(grow(f"{name} {seed}", tissue, given.until or until, given.keep))
    print(f"{sum(sound)} of {len(sound)} ran to the end with no crossing and no crease over 120°")


if __name__ == "__main__":
    main()
