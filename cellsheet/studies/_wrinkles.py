"""The paper's dynamic comparison: the wavenumber against the stiffness of the substrate."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from cellsheet._formats import _csv
from cellsheet._support import PathLike, _checks
from cellsheet.studies._figures import draw_patterns, draw_wavenumbers
from cellsheet.studies._sweeps._sweep import sweep

PAPER_MODELS = (
    *("hamann", "julicher", "kn1", "kn2", "kn3", "watanabe", "gompper_kroll", "meyer"),
    *("farutin", "theisel", "vlachos", "goldfeather"),
)
PAPER_K_Z = (0.001, 0.01, 0.1, 0.2, 0.4, 0.8, 1.0, 2.0, 4.0)
# The models with fewer wrinkles on stiff substrates in the paper's Fig. 9.
_LOWER_GROUP = ("julicher", "kn1", "kn2", "kn3", "gompper_kroll", "meyer", "vlachos")
PATTERN_MODELS = ("kn1", "julicher", "hamann", "vlachos")
AXES = ("x", "random")
_NAMES = ("model", "k_z", "axis", "seed", "imperfection")

# Each preset is a list of grids over `_NAMES`.
PRESETS: dict[str, list[tuple[Sequence[Any], ...]]] = {
    "quick": [(("hamann", "julicher"), (0.001, 0.1, 0.4, 1.0), AXES, [0], [0.0])],
    "survey": [
        (PAPER_MODELS, PAPER_K_Z[:4], AXES, [0], [0.0]),
        (PAPER_MODELS[:2], PAPER_K_Z[:7], AXES, range(5), [0.0]),
        (PAPER_MODELS, PAPER_K_Z[:2], ["x"], range(5), [0.0]),
        (PAPER_MODELS[:2], (0.2, 1.0, 4.0), ["x"], [0], (0.0, 1e-16, 1e-8, 1e-4, 1e-2)),
        (("jet", "belkin"), (0.001, 0.1, 0.2), ["x"], [0], [0.0]),
        (PAPER_MODELS, PAPER_K_Z[4:], AXES, [0], [0.0]),
        (_LOWER_GROUP, PAPER_K_Z[4:], AXES, [0], [1e-8]),
    ],
    "full": [(PAPER_MODELS, PAPER_K_Z, AXES, range(5), [0.0])],
}
PRESETS["extended"] = PRESETS["survey"] + PRESETS["full"]


def wrinkles(
    directory: PathLike,
    preset: str = "quick",
    *,
    models: Sequence[Any] | None = None,
    k_z: Sequence[float] | None = None,
    axes: Sequence[str] | None = None,
    seeds: Sequence[int] | None = None,
    imperfections: Sequence[float] | None = None,
    size: tuple[int, int] = (40, 40),
    until: float = 200.0,
    patterns: bool = True,
    **execution: Any,
) -> pd.DataFrame:
    """Run the wrinkling study, and write `wavenumber.csv` and the figures to `directory`.

    Runs are stored as in `sweep`, so the study can be interrupted, and presets share a folder.

    Args:
        directory: Where results are kept.
        preset: "quick" (16 runs), "survey" (every model and K_Z once, and some with more
            seeds or imperfections), "full" (the paper's 1,080 runs) or "extended" (the survey
            and the full study together).
        models: Replaces the preset's models: names or classes.
        k_z: Replaces its substrate stiffnesses.
        axes: Replaces its division axes.
        seeds: Replaces its seeds.
        imperfections: Replaces its imperfections.
        size: Cells along x and y.
        until: The time cap. With no imperfection, K_Z = 4 needs more than the default: use 260.
        patterns: Also draw the sheets at t = 100 with K_Z = 0.2, as in the paper's Fig. 8.
        **execution: `workers`, `client` and `progress`, as for `sweep`.
    """
    chosen, runs = (models, k_z, axes, seeds, imperfections), {}
    for grid in PRESETS[_checks.choice("preset", preset, PRESETS)]:
        lists: list[Sequence[Any]] = [
            usual if own is None else own for own, usual in zip(chosen, grid, strict=True)
        ]
        # Soft substrates first: they are quick, so an interrupted study has more to show.
        for values in sorted(itertools.product(*lists), key=lambda values: values[1]):
            runs[values] = dict(zip(_NAMES, values, strict=True))
    folder, common = Path(directory), {"fixed": {"size": tuple(size)}, **execution}
    table = sweep(
        "wrinkling", list(runs.values()), folder / "onset", until=until, timings=True, **common
    )
    drawings = ["fig9_wavenumber.png", "imperfection.png"]
    _csv.replace_results(table, folder / "wavenumber.csv", drawings)
    draw_wavenumbers(table, folder)
    if patterns:
        vary = {"axis": axes or AXES, "model": models or PATTERN_MODELS, "k_z": [0.2]}
        # With seed 0, Vlachos diverges on the random axis before t = 100.
        vary["seed"] = [1 if seeds is None else seeds[0]]
        common |= {"until": min(100.0, until), "measure": "final_state", "keep_tissues": True}
        sheets = sweep("wrinkling", vary, folder / "patterns", **common)
        summary = sheets.drop(columns="checkpoint", errors="ignore")
        _csv.replace_results(summary, folder / "patterns.csv", ["fig8_patterns.png"])
        draw_patterns(sheets, folder)
    return table
