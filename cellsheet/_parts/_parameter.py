"""Parameters that check themselves."""

import inspect
import math
from functools import lru_cache
from typing import Any

import numpy as np

from cellsheet._support import NAMED_AXES, Array, _checks
from cellsheet.errors import ParameterError
from cellsheet.surface import Surface, read_only

_MOST_MISMATCH = 1.5


@lru_cache(maxsize=256)
def uniform(value: float) -> Array:
    return read_only(np.array([value]))


class Parameter:
    """A class attribute that checks every value assigned to it, also during a run.

    Args:
        above: Values must be greater than this.
        at_least: Values must not be less than this.
        below: Values must be less than this.
        at_most: Values must not be greater than this.
        per_cell: Also take the name of an array in `cell_data`.
        infinite: Also take infinity.
        optional: Also take None, which is then the default unless you give another.
        default: The value while none has been assigned, as in a checkpoint from before the class
            had this parameter.
        dimension: 1 if the default is a length for cells that are 1 apart, and 2 if it is such an
            area. A tissue of another scale then refuses it, and asks for a value.

    Attributes:
        bounds: The lowest and highest of those limits. A fit stays between them.

    Examples:
        >>> class Pull(cs.Force):
        ...     strength = cs.Parameter(at_least=0)
        >>> pull = Pull()
        >>> pull.strength = -1
        Traceback (most recent call last):
        cellsheet.errors.ParameterError: Pull: strength must be at least 0, not -1
    """

    def __init__(
        self,
        *,
        above: float | None = None,
        at_least: float | None = None,
        below: float | None = None,
        at_most: float | None = None,
        per_cell: bool = False,
        infinite: bool = False,
        optional: bool = False,
        default: float | None = None,
        dimension: int = 0,
    ) -> None:
        self._dimension = dimension
        self._limits: dict[str, Any] = {"above": above, "at_least": at_least, "infinite": infinite}
        self._limits |= {"below": below, "at_most": at_most}
        self.bounds = (
            max(-math.inf if limit is None else limit for limit in (above, at_least)),
            min(math.inf if limit is None else limit for limit in (below, at_most)),
        )
        self._per_cell, self._optional, self._default = per_cell, optional, default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        try:
            return instance.__dict__[self._name]
        except KeyError:
            if self._default is not None or self._optional:
                return self._default
            raise AttributeError(
                f"{type(instance).__name__}.{self._name} was never set; "
                "does its __init__ call super().__init__()?"
            ) from None

    def __set__(self, instance: Any, value: Any) -> None:
        label = f"{type(instance).__name__}: {self._name}"
        if self._per_cell and isinstance(value, np.ndarray | list):
            raise ParameterError(
                f"{label} cannot be an array, since cells come and go. Store it in "
                "surface.cell_data, or mesh.vertex_attributes, and give its name"
            )
        if not ((self._per_cell and isinstance(value, str)) or (self._optional and value is None)):
            value = _checks.number(label, value, **self._limits)
        instance.__dict__[self._name] = value

    def values(self, instance: Any, surface: Surface) -> Array:
        """Give a float array of length one, or of length n_cells if the value names cell data."""
        value = self.__get__(instance)
        if not isinstance(value, str):
            return uniform(value)
        label = f"{type(instance).__name__}: {self._name}"
        if value not in surface.cell_data:
            raise ParameterError(
                f"{label}: {_checks.unknown('cell data', value, surface.cell_data)}"
            )
        column = surface.cell_data[value]
        if column.ndim != 1 or column.dtype.kind == "U":
            raise ParameterError(f"{label}: cell data {value!r} must be one number for each cell")
        column = read_only(column.astype(float, copy=False))
        least, most = column.argmin(), column.argmax()
        if not (self.bounds[0] < column.item(least) and column.item(most) < self.bounds[1]):
            for cell in (least, most):
                _checks.number(f"{label} ({value!r} of cell {cell})", column[cell], **self._limits)
        return column


def check_cell_parameters(part: Any, surface: Surface) -> None:
    """Refuse any parameter that names cell data which is missing or out of range."""
    for name, value in vars(part).items():
        if isinstance(value, str) and isinstance(getattr(type(part), name, None), Parameter):
            part.values(name, surface)


def suits_defaults(spacing: float) -> bool:
    """Tell whether cells are near enough to 1 apart for the default lengths and areas."""
    return 1 / _MOST_MISMATCH <= spacing <= _MOST_MISMATCH


def default_sizes(part: Any) -> dict[str, Parameter]:
    """Give the lengths and areas of a part that were left at their defaults, by name."""
    parameters = inspect.getmembers(type(part), lambda member: isinstance(member, Parameter))
    return {name: p for name, p in parameters if p._dimension and name not in vars(part)}


def check_default_scales(part: Any, spacing: float) -> None:
    """Refuse a length or an area that was left at a default which does not suit the cells."""
    if suits_defaults(spacing):
        return
    for name, parameter in default_sizes(part).items():
        raise ParameterError(
            f"{type(part).__name__}: the default {name}, {getattr(part, name):.3g}, suits cells "
            f"that are 1 apart, and these are {spacing:.3g} apart. Give one, such as "
            f"{name}={getattr(part, name) * spacing**parameter._dimension:.3g}"
        )


def names_taking_infinity(part: object) -> set[str]:
    """List the cell data that a part's parameters name and allow to be infinite."""
    return {
        value
        for name, value in vars(part).items()
        if isinstance(value, str)
        and isinstance(parameter := getattr(type(part), name, None), Parameter)
        and parameter._limits["infinite"]
    }


def directions(part: str, argument: str, given: Any, surface: Surface) -> Array:
    """Give "x", "y", "z" or a vector as (1, 3), or the cell data that it names, (n_cells, 3)."""
    if isinstance(given, str):
        name = _checks.choice(f"{argument} of {part}", given, [*NAMED_AXES, *surface.cell_data])
        vectors = np.array([NAMED_AXES[name]]) if name in NAMED_AXES else surface.cell_data[name]
    else:
        vectors = np.array([given])
    if vectors.shape[1:] != (3,) or vectors.dtype.kind == "U" or not np.isfinite(vectors).all():
        raise ParameterError(f"{part}: {argument} {given!r} must be three finite numbers")
    return np.ascontiguousarray(vectors, dtype=float)
