"""From a shape back to its cause. `cs.fit` is this package's `fit`."""

from cellsheet.fitting._fit import INTERRUPTED, fit, read_shape
from cellsheet.fitting._ramp import Ramp
from cellsheet.fitting._result import FitResult, earlier_result, save_into
from cellsheet.fitting._targets._tracked import Tracked

__all__ = ["FitResult", "Ramp", "Tracked", "fit"]
