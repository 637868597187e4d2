"""How low a layer's friction must be, so that drag does not shape it as it grows."""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from cellsheet.errors import CellsheetWarning

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

# A disc of radius R, whose cells have the area a and relax in the time τ, is compressed by about
# τ × rate × R² / a as it spreads. It loses a third of that in area, and buckles at some 60 h² / R².
_MOST_LAG, _MOST_COMPRESSION, _SHARE_OF_BUCKLING = 1e-4, 3e-3, 2.0
_HEADROOM = 20


def harmless_lag(tissue: "Tissue", thickness: float) -> float:
    """Give the largest product of a cell's relaxation time and a growth rate to start with."""
    return min(_MOST_LAG, _lag_for_size(tissue, thickness))


def _lag_for_size(tissue: "Tissue", thickness: float) -> float:
    surface = tissue.surface
    spreads = np.linalg.eigvalsh(np.cov(surface.positions.T, bias=True)).clip(0)
    squared_radius, depth = 2 * spreads.sum(), np.sqrt(12 * spreads[0])
    compression = _MOST_COMPRESSION
    # A sheet that is held is compressed by its growth, far more than by drag.
    if surface.box is None and not tissue.held.any():
        buckling = thickness * (thickness + depth) / squared_radius  # Curvature stiffens it.
        compression = min(compression, _SHARE_OF_BUCKLING * buckling)
    return float(compression * surface.face_areas.mean() * 2 / squared_radius)


def warn_if_outgrown(tissue: "Tissue", lag: float, thickness: float) -> bool:
    """Warn if a layer has become too large, or grows too fast, for its friction; tell if it did."""
    excess = lag / _lag_for_size(tissue, thickness)
    if excess > _HEADROOM:
        warnings.warn(
            f"at t = {tissue.time:.4g} the layer has become too large, or grows too fast, for the "
            "friction that was chosen at its start. Drag now compresses it, and may buckle it. "
            f"Divide tissue.friction by {excess:.0f} or more, or give layer a relaxation_time",
            CellsheetWarning,
            stacklevel=2,
        )
    return excess > _HEADROOM
