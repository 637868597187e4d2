"""A parameter that is bounded on both sides."""

from numbers import Real
from typing import Any

from cellsheet._parts._component import Parameter
from cellsheet._support._types import Array
from cellsheet.errors import ParameterError
from cellsheet.surface import Surface


class PoissonsRatio(Parameter):
    """A number or cell data between -1 and 1, where a sheet resists both shear and dilation."""

    def __init__(self) -> None:
        super().__init__(above=-1, per_cell=True)

    def __set__(self, instance: Any, value: Any) -> None:
        if isinstance(value, Real):
            self._check(instance, float(value), "")
        super().__set__(instance, value)

    def values(self, instance: Any, surface: Surface) -> Array:
        """Give the values, as any `Parameter` does."""
        values = super().values(instance, surface)
        self._check(instance, values.max(), f" at cell {values.argmax()}")
        return values

    def _check(self, instance: Any, value: float, where: str) -> None:
        if value >= 1:
            raise ParameterError(
                f"{type(instance).__name__}: {self._name} must be below 1, not {value:g}{where}"
            )
