"""Refusing an override that a model's energy and force would ignore."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from cellsheet._support._types import Array
from cellsheet.bending._base import Curvature
from cellsheet.errors import NotDefinedError, ParameterError
from cellsheet.forces._overrides import unless_nested
from cellsheet.surface import Surface


def refuse_overrides(model: Any, surface: Surface, formula: str, *unused: str) -> None:
    """Raise if a subclass changes the result of an `unused` method, but not the `formula`."""
    kind: Any = type(model)
    for name, original in _overridden(kind, formula, unused).items():
        if not unless_nested(_agree, getattr(model, name), partial(original, model), name, surface):
            raise ParameterError(
                f"{kind.__name__} changes {name}(), which the force that it inherits does "
                "not use. Subclass cs.bending.Meyer instead, whose energy and force follow from "
                "curvature() and laplacian(). There you can also start from another model's "
                "estimate, such as cs.bending.Julicher().curvature(surface). Or write the energy "
                "as cell_energy() in a subclass of cs.bending.EnergyModel"
            )


@lru_cache(maxsize=256)
def _overridden(kind: type, formula: str, names: tuple[str, ...]) -> dict[str, Any]:
    """Give the methods that go with the formula, where a later class has replaced them."""
    order = kind.__mro__
    start = next(at for at, base in enumerate(order) if formula in vars(base))
    originals = {
        name: next(vars(base)[name] for base in order[start:] if name in vars(base))
        for name in names
    }
    return {name: old for name, old in originals.items() if getattr(kind, name) is not old}


def _agree(own: Any, inherited: Any, name: str, surface: Surface) -> bool:
    first, second = (_result(method, name, surface) for method in (own, inherited))
    return np.array_equal(first, second, equal_nan=True)


def _result(method: Any, name: str, surface: Surface) -> Array:
    """Call a method, and give all that it returns as one array."""
    values = np.sin(np.arange(surface.n_cells))
    arguments = (values, Curvature(values, values)) if name == "laplacian" else ()
    try:
        result = method(surface, *arguments)
    except NotDefinedError:
        return np.empty(0)
    parts = result if isinstance(result, tuple) else [result]
    return np.concatenate([np.ravel(part) for part in parts if part is not None])
