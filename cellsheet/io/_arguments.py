"""Which kinds of value a class's annotations let a run file give it."""

import re
from collections.abc import Callable, Iterable, Mapping
from itertools import cycle
from numbers import Real
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import numpy as np

from cellsheet._parts import Parameter
from cellsheet.errors import ParameterError

# A bool is also a number, and text and tables are also iterable, so the order matters.
_KINDS: dict[Any, str] = {
    bool: "true or false",
    Real: "a number",
    str: "text",
    Mapping: "a table",
    Iterable: "a list",
    Callable: 'a function, as "module:function"',
}


def takes_text(factory: Any, key: str) -> bool:
    """Tell whether text is meant as it stands, as the name of cell data is."""
    return isinstance(getattr(factory, key, None), Parameter) or any(
        hint is str or (isinstance(hint, str) and "str" in re.split(r"[| ]", hint))
        for hint in _choices(_annotation(factory, key))
    )


def check_kinds(factory: Any, arguments: Mapping[str, Any]) -> None:
    """Refuse a value of the wrong kind by its key. An argument with no annotation takes any."""
    for key, value in arguments.items():
        if not (isinstance(value, str) and takes_text(factory, key)):
            _check(key, value, _annotation(factory, key))


def _check(label: str, value: Any, hint: Any) -> None:
    kinds, kind = dict.fromkeys(map(_kind, _choices(hint))), _kind(type(value))
    if None in kinds or (bool in kinds and value in (0, 1)):
        return
    if kind not in kinds:
        words = " or ".join(_KINDS[kind] for kind in kinds)
        raise ParameterError(f"{label} must be {words}, not {value!r}")
    lists = [choice for choice in _choices(hint) if _kind(choice) is Iterable]
    if kind is Iterable and len(lists) == 1 and get_origin(lists[0]) is not np.ndarray:
        hints = cycle(item for item in get_args(lists[0]) if item is not ...)
        for number, (item, own) in enumerate(zip(value, hints, strict=False), 1):
            _check(f"item {number} of {label}", item, own)


def _annotation(factory: Any, key: str) -> Any:
    """Give an argument's annotation. A subclass that gives it none has that of its base."""
    owners = [cls.__init__ for cls in getattr(factory, "__mro__", ())] or [factory]
    found = (getattr(owner, "__annotations__", {}) for owner in owners)
    return next((hints[key] for hints in found if key in hints), Any)


def _choices(hint: Any) -> list[Any]:
    hints = get_args(hint) if get_origin(hint) in (Union, UnionType) else [hint]
    return [hint for hint in hints if hint is not NoneType]


def _kind(hint: Any) -> Any:
    if isinstance(origin := get_origin(hint) or hint, type):
        return next((kind for kind in _KINDS if issubclass(origin, kind)), None)
    return None
