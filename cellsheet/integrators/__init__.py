"""Time steppers for the overdamped equation of motion."""

from cellsheet.integrators._base import Integrator, Motion
from cellsheet.integrators._chebyshev import Chebyshev
from cellsheet.integrators._euler import Euler

__all__ = ["Chebyshev", "Euler", "Integrator", "Motion"]
