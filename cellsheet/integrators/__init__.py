"""Time steppers for the overdamped equation of motion."""

from cellsheet.integrators._base import Integrator, Motion
from cellsheet.integrators._chebyshev import DEFAULT_TOLERANCE, Chebyshev
from cellsheet.integrators._euler import Euler
from cellsheet.integrators._memory import Memory
from cellsheet.integrators._quasi_static import QuasiStatic
from cellsheet.integrators._stages import mean_and_deviation

__all__ = ["Chebyshev", "Euler", "Integrator", "Motion", "QuasiStatic"]
