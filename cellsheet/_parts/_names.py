"""Parts and their parameters by name, for schedules, fits and run files."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from cellsheet._parts._parameter import Parameter
from cellsheet._support import _checks
from cellsheet.errors import ParameterError


class Setting(NamedTuple):
    """An attribute of a part, with its full name, such as "bending.modulus"."""

    name: str
    part: Any
    attribute: str

    @property
    def value(self) -> Any:
        return getattr(self.part, self.attribute)

    def put(self, value: Any) -> None:
        setattr(self.part, self.attribute, value)

    @property
    def bounds(self) -> tuple[float, float]:
        """The limits that its `Parameter` declares. A plain attribute has none."""
        declared = getattr(type(self.part), self.attribute, None)
        return declared.bounds if isinstance(declared, Parameter) else (-math.inf, math.inf)


def by_name(parts: Iterable[Any], named: dict[str, Any]) -> dict[str, Any]:
    """Add parts to `named`, each under its name. Repeats get "_2" and so on."""
    for part in parts:
        name, repeat = part.name, 1
        while name in named:
            repeat += 1
            name = f"{part.name}_{repeat}"
        named[name] = part
    return named


def settings_of(parts: Mapping[str, Any]) -> list[Setting]:
    """List the `Parameter`s of named parts, and their other public attributes."""
    return [
        Setting(f"{label}.{name}", part, name)
        for label, part in parts.items()
        for name in dir(part)
        if isinstance(getattr(type(part), name, None), Parameter)
        or (name in getattr(part, "__dict__", ()) and name[0] != "_")
    ]


def find_setting(parts: Mapping[str, Any], name: str, others: Iterable[str] = ()) -> Setting:
    """Find "PART.PARAMETER", or "PARAMETER" if only one part has it.

    `others` are further names that the caller takes, to be suggested for a misspelt one.
    """
    label, _, attribute = name.rpartition(".")
    if label in parts and hasattr(parts[label], attribute):
        return Setting(name, parts[label], attribute)
    known = settings_of({label: parts[label]} if label in parts else parts)
    matches = [setting for setting in known if setting.attribute == name]
    declared = [setting for setting in matches if hasattr(type(setting.part), name)]
    if len(matches := declared or matches) > 1:
        choices = ", ".join(setting.name for setting in matches)
        raise ParameterError(f"several parts have a {name}: name one of {choices}")
    if not matches:
        names = [*(() if label in parts else others), *(setting.name for setting in known)]
        raise ParameterError(_checks.unknown("parameter", name, names))
    return matches[0]


def volume_names(tissue: Any) -> set[str]:
    """Name the cell data in which a tissue's forces keep the cells' volumes."""
    return {name for force in tissue.forces if (name := force.volume_data(tissue.surface))}
