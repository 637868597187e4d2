"""The parameters of a tissue's parts, by names such as "bending.modulus"."""

from collections.abc import Iterable
from typing import Any

from cellsheet._parts import Parameter
from cellsheet._support import _checks
from cellsheet.errors import ParameterError


def parameters_of(parts: dict[str, Any]) -> dict[str, tuple[Any, str]]:
    """Give the part and the attribute for each full name."""
    return {
        f"{label}.{name}": (part, name)
        for label, part in parts.items()
        for name in dir(type(part))
        if isinstance(getattr(type(part), name), Parameter)
    }


def name_of_number(name: str, known: dict[str, tuple[Any, str]], others: Iterable[str]) -> str:
    """Give the full name of a parameter that holds a number. `others` are offered for a slip."""
    matches = [key for key, (_, own) in known.items() if name in (key, own)]
    if len(matches) > 1:
        raise ParameterError(f"several forces have a {name}: name one of {', '.join(matches)}")
    if not matches:
        raise ParameterError(_checks.unknown("cell data or parameter", name, [*others, *known]))
    if not isinstance(value := getattr(*known[matches[0]]), float):
        hint = f": name the cell data {value!r}" if isinstance(value, str) else ""
        raise ParameterError(f"{matches[0]} is {value!r}, and not a number{hint}")
    return matches[0]
