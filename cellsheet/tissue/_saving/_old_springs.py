"""Springs that were saved with a rest state of their own, up to version 3 of checkpoints."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue


def move_rest_state(tissue: "Tissue") -> None:
    """Move what they measured into the surface."""
