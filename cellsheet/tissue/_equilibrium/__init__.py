"""Finding where the forces balance."""

from cellsheet.tissue._equilibrium._modes import Modes, modes
from cellsheet.tissue._equilibrium._relax import RelaxResult, follow_motion, relax
