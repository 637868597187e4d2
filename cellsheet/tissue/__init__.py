"""`Tissue` and its machinery: the step, mechanics, relaxation, lineage and checkpoints."""

from cellsheet.tissue._crossings import crossings_left_to_caller
from cellsheet.tissue._diagnosis import prevents_collapse, prevents_crossing
from cellsheet.tissue._equilibrium import Modes, RelaxResult
from cellsheet.tissue._first_draws import roughen
from cellsheet.tissue._mechanics import problem_of
from cellsheet.tissue._preparation import bind_force
from cellsheet.tissue._run._loop import RunResult
from cellsheet.tissue._run._state import snapshot_of
from cellsheet.tissue._saving._viewing import open_to_view
from cellsheet.tissue._shifts import held_moves, shift_unchecked
from cellsheet.tissue._tissue import UNSET_FRICTION, Tissue, prepare_tissue

__all__ = ["Modes", "RelaxResult", "RunResult", "Tissue"]
