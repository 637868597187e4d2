"""When a periodic sheet counts as wrinkled, for single runs and for sweeps alike."""

import math

from cellsheet.tissue import Tissue

PUBLISHED_U_PER_WAVE = 4 / 3


def can_wrinkle(tissue: Tissue) -> bool:
    return tissue.surface.box is not None and math.isfinite(sum(tissue.surface.box))


def onset_height(tissue: Tissue) -> float:
    return math.sqrt(2) * tissue.metadata.get("spacing", 1.0)


def is_crumpled(tissue: Tissue) -> bool:
    """Say whether faces point both up and down, so that the sheet is no height field."""
    upward = tissue.surface.face_normals[:, 2] > 0
    return bool(upward.any() and not upward.all())
