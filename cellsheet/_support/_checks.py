"""Checks of single arguments, with the messages that users see."""

import difflib
import importlib
import math
import numbers
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from types import MethodType, ModuleType
from typing import Any
from weakref import WeakSet

import numpy as np

from cellsheet._support._types import Array
from cellsheet.errors import MissingDependencyError, ParameterError

_MOST_CELLS = 50_000_000
WRAPPERS: "WeakSet[Any]" = WeakSet()  # Functions that only check the arguments of a method.


def unchecked(method: Any) -> Callable[..., Any]:
    """Give a bound method without its checks, for an inner loop."""
    if isinstance(method, MethodType) and method.__func__ in WRAPPERS:
        return MethodType(method.__func__.__wrapped__, method.__self__)  # type: ignore[attr-defined]
    return method


def number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    infinite: bool = False,
) -> float:
    """Return `value` as a float, or refuse it by name."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ParameterError(f"{name} must be a number, not {value!r}")
    try:
        result = float(value)
    except OverflowError:
        result = -math.inf if value < 0 else math.inf
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise ParameterError(f"{name} must be finite, not {result}")
    if above is not None and result <= above:
        raise ParameterError(f"{name} must be greater than {above:g}, not {result:g}")
    if at_least is not None and result < at_least:
        raise ParameterError(f"{name} must be at least {at_least:g}, not {result:g}")
    if below is not None and result >= below:
        raise ParameterError(f"{name} must be below {below:g}, not {result:g}")
    if at_most is not None and result > at_most:
        raise ParameterError(f"{name} must be at most {at_most:g}, not {result:g}")
    return result


def integer(name: str, value: Any, *, at_least: int, at_most: int | None = None) -> int:
    """Return `value` as an int, or refuse it by name."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise ParameterError(f"{name} must be a whole number, not {value!r}")
    result = int(value)
    if result < at_least:
        raise ParameterError(f"{name} must be at least {at_least}, not {result}")
    if at_most is not None and result > at_most:
        raise ParameterError(f"{name} must be at most {at_most}, not {result}")
    return result


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool, or refuse it by name."""
    if getattr(value, "ndim", 0) or value not in (True, False):
        raise ParameterError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def vector(name: str, value: Any, *, above: float | None = None, infinite: bool = False) -> Array:
    """Return `value` as three floats, or refuse it by name."""
    if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != 3:
        raise ParameterError(f"{name} must be three numbers, not {value!r}")
    return np.array([number(name, part, above=above, infinite=infinite) for part in value])


def cell_count(count: float) -> None:
    """Refuse a mesh that is too large, before anything is allocated for it."""
    if count > _MOST_CELLS:
        raise ParameterError(f"that mesh would have over {_MOST_CELLS:,} cells, which is the limit")


def floats(name: str, values: Any, shape: tuple[int, ...]) -> Array:
    """Return `values` as a kernel needs them: contiguous floats of just this shape."""
    try:
        array = np.ascontiguousarray(values, dtype=float)
    except (TypeError, ValueError):
        raise ParameterError(f"{name} must be an array of numbers, of shape {shape}") from None
    if array.shape != shape:
        raise ParameterError(f"{name} must have shape {shape}, not {np.shape(values)}")
    return array


def summand(name: str, out: Any, shape: tuple[int, ...]) -> AbstractContextManager[Array]:
    """Give an array that a kernel can add to, for a `with` block. The sum ends up in `out`."""
    if not (isinstance(out, np.ndarray) and out.dtype.kind == "f" and out.flags.writeable):
        raise ParameterError(f"{name} must be a writable array of floats, of shape {shape}")
    array = floats(name, out, shape)
    return nullcontext(out) if array is out else _copying_back(array, out)


@contextmanager
def _copying_back(array: Array, out: Array) -> Iterator[Array]:
    yield array
    out[...] = array


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Word the message for a name that is not among `known`."""
    known = list(known)
    close = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return f"unknown {kind} {name!r}.{hint} Known: {', '.join(known) or 'none'}"


def choice(kind: str, name: Any, known: Iterable[str]) -> str:
    """Return `name` if it is one of `known`."""
    known = list(known)
    if not isinstance(name, str) or name not in known:
        raise ParameterError(unknown(kind, name, known))
    return name


def optional_module(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module that comes with an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"{purpose} needs {module} ({error}). Install it with `pip install {module}`, "
            f'or with `pip install ".[{extra}]"` in a clone of cellsheet'
        ) from error
