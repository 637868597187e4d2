"""Parameters and state as JSON plus arrays. No pickle: reading builds only known kinds."""

import math
from pathlib import Path, PurePath
from types import FunctionType
from typing import Any

import numpy as np

from cellsheet._parts import Component
from cellsheet._support import _lookup
from cellsheet._support._types import Array
from cellsheet.errors import FileFormatError, ParameterError

_SEQUENCES = {"tuple": tuple, "set": set, "frozenset": frozenset}


def encode(value: Any, arrays: dict[str, Array], where: str) -> Any:
    """Give plain JSON data. Every JSON object in it is {kind: content}; arrays go to `arrays`."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays[name := f"array_{len(arrays)}"] = value
        return {"array": name}
    if type(value) in (list, *_SEQUENCES.values()):
        items = [encode(item, arrays, where) for item in value]
        return items if isinstance(value, list) else {type(value).__name__: items}
    if isinstance(value, dict):
        pairs = value.items()
        return {
            "dict": [
                [encode(k, arrays, where), encode(v, arrays, f"{where}.{k}")] for k, v in pairs
            ]
        }
    if isinstance(value, PurePath):
        return {"path": str(value)}
    if isinstance(value, Component):
        kind = type(value)
        return {"object": [_importable(kind, where), encode(vars(value), arrays, kind.__name__)]}
    if isinstance(value, FunctionType | type):
        return {"import": _importable(value, where)}
    raise ParameterError(
        f"cannot store {where}, a {type(value).__name__}: keep only numbers, text, arrays, "
        "containers of those, and named functions in attributes"
    )


def _importable(item: Any, where: str) -> str:
    path = _lookup.path_of(item)
    if "<" in path:
        raise ParameterError(
            f"cannot store {where}: {item.__qualname__} cannot be imported by name. "
            "Define it with def or class at the top level of a module"
        )
    return path


def decode(data: Any, arrays: Any) -> Any:
    if isinstance(data, list):
        return [decode(item, arrays) for item in data]
    if not isinstance(data, dict):
        return data
    ((kind, content),) = data.items()
    if kind in _SEQUENCES:
        return _SEQUENCES[kind](decode(content, arrays))
    if kind == "object":
        return _rebuild(content[0], decode(content[1], arrays))
    builders = {
        "float": float,
        "path": Path,
        "array": arrays.__getitem__,
        "dict": lambda pairs: dict(decode(pairs, arrays)),
        "import": _lookup.import_object,
    }
    return builders[kind](content)


def _rebuild(path: str, attributes: dict[str, Any]) -> Component:
    kind = _lookup.import_object(path)
    if not (isinstance(kind, type) and issubclass(kind, Component)):
        raise FileFormatError(f"{path} is not a force, model, event or integrator")
    component = object.__new__(kind)
    for name, value in attributes.items():
        object.__setattr__(component, name, value)  # Also serves frozen dataclasses.
    return component
