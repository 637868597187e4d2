"""Finding a scenario by name, and calling it with checked parameter names."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from cellsheet import _checks, _lookup
from cellsheet.errors import ParameterError
from cellsheet.scenarios._wrinkling import wrinkling
from cellsheet.tissue import Tissue

_BUILT_IN = {"wrinkling": wrinkling}
_GROUP = "cellsheet.scenarios"


def names() -> list[str]:
    """List the scenarios, with those of installed plug-ins."""
    return _lookup.known_names(_BUILT_IN, _GROUP)


def get(name: str) -> Callable[..., Tissue]:
    """Give the function of a scenario, by one of `names()` or as "module:function"."""
    return _lookup.find("scenario", name, _BUILT_IN, _GROUP)


def build(factory: Callable[..., Any], parameters: Mapping[str, Any]) -> Any:
    """Call a scenario or a class, refusing a misspelt or missing parameter by name."""
    signature, label = inspect.signature(factory), getattr(factory, "__name__", "it")
    known = signature.parameters
    if not any(item.kind is item.VAR_KEYWORD for item in known.values()):
        for name in parameters:
            _checks.choice(f"parameter of {label}", name, known)
    try:
        signature.bind(**parameters)
    except TypeError as error:
        raise ParameterError(f"{label}: {error}") from None
    return factory(**parameters)
