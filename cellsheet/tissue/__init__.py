"""`Tissue` and its machinery: the step, mechanics, relaxation, lineage and checkpoints."""

from cellsheet.tissue._relax import RelaxResult
from cellsheet.tissue._run import RunResult
from cellsheet.tissue._tissue import Tissue

__all__ = ["RelaxResult", "RunResult", "Tissue"]
