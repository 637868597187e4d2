"""What forces, events and integrators share: a name, and parameters that check themselves."""

import inspect
import math
import re
import reprlib
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from cellsheet._support import _checks
from cellsheet._support._assignments import NoIdleAssignments
from cellsheet._support._types import Array
from cellsheet.errors import ParameterError
from cellsheet.surface import Surface
from cellsheet.surface._geometry import read_only

_MOST_MISMATCH = 1.5


@lru_cache(maxsize=256)
def _uniform(value: float) -> Array:
    return read_only(np.array([value]))


class Parameter:
    """A class attribute that checks every value assigned to it, also during a run.

    Args:
        above: Values must be greater than this.
        at_least: Values must not be less than this.
        per_cell: Also take the name of an array in `cell_data`.
        infinite: Also take infinity.
        optional: Also take None, which is then the default unless you give another.
        default: The value while none has been assigned, as in a checkpoint from before the class
            had this parameter.
        dimension: 1 if the default is a length for cells that are 1 apart, and 2 if it is such an
            area. A tissue of another scale then refuses it, and asks for a value.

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
        per_cell: bool = False,
        infinite: bool = False,
        optional: bool = False,
        default: float | None = None,
        dimension: int = 0,
    ) -> None:
        self._dimension = dimension
        self._limits: dict[str, Any] = {"above": above, "at_least": at_least, "infinite": infinite}
        self._floor = max(-math.inf if limit is None else limit for limit in (above, at_least))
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
            return _uniform(value)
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
        if not (self._floor < column.item(least) and column.item(most) < math.inf):
            for cell in (least, most):
                _checks.number(f"{label} ({value!r} of cell {cell})", column[cell], **self._limits)
        return column


class _SnakeCaseName:
    # Unlike a property, this gives way to a name that an instance sets.
    def __get__(self, instance: Any, owner: type) -> str:
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", owner.__name__).lower()


class Component(NoIdleAssignments):
    """Base of forces, events, processes and integrators. A checkpoint stores their attributes.

    Attributes:
        name: The key in reports: the class name in snake case, unless you set another.
    """

    name = _SnakeCaseName()

    def values(self, parameter: str, surface: Surface) -> Array:
        """Give a `Parameter` as an array that broadcasts over cells: length one, or n_cells."""
        if isinstance(value := self.__dict__.get(parameter), float):
            return _uniform(value)
        return getattr(type(self), parameter).values(self, surface)

    @reprlib.recursive_repr()  # Parts may hold each other.
    def __repr__(self) -> str:
        names = inspect.signature(type(self)).parameters
        shown = (f"{name}={getattr(self, name)!r}" for name in names if name in vars(self))
        return f"{type(self).__name__}({', '.join(shown)})"


def check_cell_parameters(part: Component, surface: Surface) -> None:
    """Refuse any parameter that names cell data which is missing or out of range."""
    for name, value in vars(part).items():
        if isinstance(value, str) and isinstance(getattr(type(part), name, None), Parameter):
            part.values(name, surface)


def suits_defaults(spacing: float) -> bool:
    """Tell whether cells are near enough to 1 apart for the default lengths and areas."""
    return 1 / _MOST_MISMATCH <= spacing <= _MOST_MISMATCH


def default_sizes(part: Component) -> dict[str, Parameter]:
    """Give the lengths and areas of a part that were left at their defaults, by name."""
    parameters = inspect.getmembers(type(part), lambda member: isinstance(member, Parameter))
    return {name: p for name, p in parameters if p._dimension and name not in vars(part)}


def check_default_scales(part: Component, spacing: float) -> None:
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


def by_name(parts: Iterable[Any], named: dict[str, Any]) -> dict[str, Any]:
    """Add parts to `named`, each under its name. Repeats get "_2" and so on."""
    for part in parts:
        name, repeat = part.name, 1
        while name in named:
            repeat += 1
            name = f"{part.name}_{repeat}"
        named[name] = part
    return named
