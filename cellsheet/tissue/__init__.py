"""`Tissue` and its machinery: the step, mechanics, relaxation, lineage and checkpoints."""

from cellsheet.tissue._equilibrium import Modes, RelaxResult
from cellsheet.tissue._run._loop import RunResult
from cellsheet.tissue._tissue import Tissue

__all__ = ["Modes", "RelaxResult", "RunResult", "Tissue"]
