"""What a sweep does with each tissue: run it, and give the columns of its row."""

import math
from typing import Any

from cellsheet import analysis
from cellsheet.scenarios import (
    PUBLISHED_U_PER_WAVE,
    can_wrinkle,
    is_crumpled,
    onset_height,
)
from cellsheet.tissue import Tissue

_MOST_EVALUATIONS_PER_TIME = 5000  # What the paper's Euler step costs.


def onset(tissue: Tissue, until: float) -> dict[str, Any]:
    """Run a periodic sheet until its height range reaches √2 initial spacings, and measure it.

    The status is "buckled"; "crumpled" if a face is upside down by then; "not buckled" by
    `until`; or "too stiff" if the run took more force evaluations than the paper's Euler step
    needs to reach `until`.
    """
    threshold, lowest = onset_height(tissue), math.inf
    budget = max(_MOST_EVALUATIONS_PER_TIME * until, 1e5)

    def stop(tissue: Tissue) -> bool:
        nonlocal lowest
        lowest = min(lowest, height := analysis.z_range(tissue.surface))
        return height >= threshold or tissue.force_evaluations > budget

    result = tissue.run(until, stop=stop)
    row = {"status": "not buckled" if result.reason == "until" else "too stiff"}
    waves = math.nan
    if analysis.z_range(tissue.surface) >= threshold:
        if is_crumpled(tissue):
            row["status"] = "crumpled"
        else:
            row["status"], waves = "buckled", analysis.wavenumber(tissue.surface)
    when = math.nan if math.isnan(waves) else tissue.time
    return row | {
        "onset_time": when,
        "wavenumber": waves,
        "u": waves * PUBLISHED_U_PER_WAVE,
        "lowest_z_range": lowest,
    }


def final_state(tissue: Tissue, until: float) -> dict[str, Any]:
    """Run to `until`, and give the height, the energies, and the wavenumber where there is one."""
    tissue.run(until)
    surface = tissue.surface
    row = {"z_range": analysis.z_range(surface), "rms_height": analysis.rms_height(surface)}
    if can_wrinkle(tissue) and row["z_range"] > 0:
        row["wavenumber"] = analysis.wavenumber(surface)
    shares = analysis.neighbour_shares(surface)
    row |= {f"share_{count}": shares.get(count, 0.0) for count in (5, 6, 7)}
    return row | {f"energy_{name}": energy for name, energy in tissue.energies().items()}


BUILT_IN = {"onset": onset, "final_state": final_state}
