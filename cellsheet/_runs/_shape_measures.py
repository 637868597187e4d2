"""What a run's table and summary tell of the tissue's shape."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cellsheet.bending import curvature_fields
from cellsheet.tissue import Tissue


def measures_for(tissue: Tissue) -> dict[str, Callable[[Tissue], float]]:
    """Give the columns that apply to a tissue, by name."""
    surface = tissue.surface
    measures: dict[str, Callable[[Tissue], float]] = {"area": _area}
    if surface.box is None and not surface.has_rim:
        measures["volume"] = _volume
    measures["mean_curvature"] = partial(_mean_curvature, 1)
    measures["rms_curvature"] = lambda tissue: _mean_curvature(2, tissue) ** 0.5
    for process in tissue.processes:
        for field in process.diluted_fields():
            measures[f"amount_{field}"] = partial(_amount, field)
        if getattr(process, "target", None) == "box":
            for axis in range(2 if np.isfinite(surface.box or np.inf).all() else 0):
                measures[f"box_{'xy'[axis]}"] = partial(_side, axis)
                measures[f"stress_{'xy'[axis] * 2}"] = partial(_load, axis)
    return measures


def _area(tissue: Tissue) -> float:
    return float(tissue.surface.barycentric_areas.sum())


def _volume(tissue: Tissue) -> float:
    is_thin = tissue.surface.thickness is None  # Such a shell may be inside out, with no lumen.
    return tissue.surface.volume if is_thin else float(np.sum(tissue.lumen_volume()))


def _mean_curvature(power: int, tissue: Tissue) -> float:
    mean = curvature_fields(tissue.bending, tissue.surface)["mean_curvature"]
    return float(np.average(mean**power, weights=tissue.surface.barycentric_areas))


def _amount(field: str, tissue: Tissue) -> float:
    return float(tissue.surface.cell_data[field] @ tissue.surface.barycentric_areas)


def _side(axis: int, tissue: Tissue) -> float:
    return tissue.surface.wrapping[axis]


def _load(axis: int, tissue: Tissue) -> float:
    return float(tissue.box_stress()[axis, axis])
