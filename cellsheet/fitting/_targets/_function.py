"""A target that is a function of the user's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cellsheet._problem._linear._jacobian import DirectionalDerivative, jacobian
from cellsheet._support import Array
from cellsheet.errors import ParameterError
from cellsheet.fitting._targets._base import Target
from cellsheet.surface import Surface


class FunctionTarget(Target):
    """The function sees the surface as it was given, with nothing changed but its positions."""

    def __init__(self, function: Callable[[Surface], Any], surface: Surface) -> None:
        self._function, self._surface = function, surface.copy()
        self._shape: tuple[int, ...] | None = None

    def _at(self, positions: Array) -> Array:
        with self._surface.displaced(positions):
            given = self._function(self._surface)
            if (values := np.array(given, ndmin=1)).dtype.kind not in "iuf" or not values.size:
                raise ParameterError(f"the target function must return numbers, not {given!r}")
        if self._shape not in (None, values.shape):
            raise ParameterError(
                f"the target function gave shape {self._shape}, and then {values.shape}"
            )
        self._shape = values.shape
        if not np.isfinite(values).all():
            raise ParameterError("the target function gave a residual that is not finite")
        return values.reshape(len(values), -1).astype(float)

    def residuals(self, surface: Surface) -> Array:
        return self._at(surface.positions.copy()).ravel()

    def jacobian(self, surface: Surface) -> Any:
        steps = np.array([1e-6, 1e-4]) * surface.length_scale
        along = DirectionalDerivative(self._at, surface.positions.copy(), steps, central=True)
        return jacobian(along, surface)

    def by_cell(self, surface: Surface) -> Array:
        values = self._at(surface.positions.copy())
        if len(values) == surface.n_cells:
            return np.linalg.norm(values, axis=1)
        return np.full(surface.n_cells, np.nan)
