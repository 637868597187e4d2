"""Keeping energy, force and stress in step when a subclass overrides only some methods.

An override may only count or log its calls, so it is judged by its results, at each evaluation.
If those differ from the inherited ones, the other methods follow it or raise.
"""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import lru_cache, partial
from typing import Any

import numpy as np

from cellsheet._parts import Component
from cellsheet._support import Array
from cellsheet.errors import NotDefinedError, ParameterError
from cellsheet.forces._differences import force_by_differences, warn_of_differences
from cellsheet.surface import Surface

_Comparison = Callable[[Any, Any, Surface], bool]
_FORCES = {"force", "add_force"}
_comparing = ContextVar("comparing", default=False)


def follow_overrides(cls: Any, root: Any) -> None:
    """Give a new subclass of `root` the methods that go with those that it or its mixins define."""
    parents = [base for base in cls.__bases__ if issubclass(base, root)]
    inherited = {kind for parent in parents for kind in parent.__mro__}
    added = [set(vars(kind)) for kind in cls.__mro__ if kind not in inherited]
    own = next((names for names in added if names & {"energy", *_FORCES}), set())
    forces = next((names & _FORCES for names in added if names & _FORCES), set())
    with_energy = [parent for parent in parents if parent.energy is not root.energy]
    inherits_both = any(parent.force is not root.force for parent in with_energy)
    changes_energy_alone = bool(with_energy) and "energy" in own and not own & _FORCES
    if changes_energy_alone and inherits_both:
        _follow_energy(cls, by_force=forces == {"force"})
    elif forces:
        for name in forces:  # `Force` pairs the two forms only if they are on the class itself.
            setattr(cls, name, getattr(cls, name))
        is_own_model = "curvature" in own or ("is_gradient" in own and not cls.is_gradient)
        if inherits_both and "energy" not in own and not is_own_model:
            _follow_force(cls)
    tests = [_has_same_energy] * changes_energy_alone + [_has_same_force] * bool(forces)
    if tests and cls.virial is not root.virial and not any("virial" in names for names in added):
        _follow_with_virial(cls, tests)


def refuse_overrides(
    force: Any, formula: str, unused: tuple[str, ...], call: Callable[[str, Any], Any], remedy: str
) -> None:
    """Raise if a subclass changes the result of an `unused` method, but not the method `formula`.

    `call(name, method)` tries one of the unused methods, and gives its result.
    """
    kind: Any = type(force)
    for name, original in _overridden(kind, formula, unused).items():
        methods = getattr(force, name), partial(original, force)
        if not unless_nested(_agree, *(partial(call, name, method) for method in methods)):
            raise ParameterError(
                f"{kind.__name__} changes {name}(), which the force that it inherits does not use. "
                f"{remedy}"
            )


@lru_cache(maxsize=256)
def _overridden(kind: type, formula: str, names: tuple[str, ...]) -> dict[str, Any]:
    """Give the methods that go with the formula, where a subclass has replaced them."""
    order = kind.__mro__
    start = next(at for at, base in enumerate(order) if formula in vars(base))
    originals = {
        name: next(vars(base)[name] for base in order[start:] if name in vars(base))
        for name in names
    }
    return {name: old for name, old in originals.items() if getattr(kind, name) is not old}


def _agree(first: Callable[[], Any], second: Callable[[], Any]) -> bool:
    return np.array_equal(_flat_result(first), _flat_result(second), equal_nan=True)


def _flat_result(function: Callable[[], Any]) -> Array:
    try:
        result = function()
    except NotDefinedError:
        return np.empty(0)
    parts = result if isinstance(result, tuple) else [result]
    return np.concatenate([np.ravel(part) for part in parts if part is not None])


def _follow_energy(cls: Any, by_force: bool) -> None:
    def add_force(self: Any, surface: Surface, out: Array) -> None:
        if not _holds(_has_same_energy, cls, self, surface):
            warn_of_differences(self, surface)
            out += force_by_differences(_seen_from(cls, self), surface)
        elif by_force:
            out += super(cls, self).force(surface)
        else:
            super(cls, self).add_force(surface, out)

    cls.add_force = add_force


def _follow_force(cls: Any) -> None:
    def energy(self: Any, surface: Surface) -> float:
        found = super(cls, self).energy(surface)
        if any(_holds(test, cls, self, surface) for test in (_is_gradient, _has_same_force)):
            return found
        raise NotDefinedError(
            f"{cls.__name__} changes the force that it inherits, so the energy that it inherits is "
            "not its own. Define energy() too, or subclass cs.bending.EnergyModel or "
            "cs.forces.EnergyForce, which derive the force from the energy. To keep that energy, "
            "set is_gradient = False on the class"
        )

    cls.energy = energy


def _follow_with_virial(cls: Any, tests: Sequence[_Comparison]) -> None:
    def virial(self: Any, surface: Surface) -> Array:
        if all(_holds(test, cls, self, surface) for test in tests):
            return super(cls, self).virial(surface)
        raise NotDefinedError(f"{type(self).__name__} defines no virial(surface)")

    cls.virial = virial


def _seen_from(kind: type, force: Any) -> Any:
    """Give a force with the methods of one of its classes, and none of the subclasses'."""
    order = type(force).__mro__
    return force if kind is order[0] else super(order[order.index(kind) - 1], force)


def unless_nested(comparison: Callable[..., object], *arguments: Any) -> bool:
    """Make a comparison, or pass it within another: a force may log the energy, for example."""
    if _comparing.get():
        return True
    token = _comparing.set(True)
    try:
        return bool(comparison(*arguments))
    finally:
        _comparing.reset(token)


def _holds(test: _Comparison, cls: type, force: Any, at: Surface) -> bool:
    """Compare a class with the one whose force it inherits."""
    order = type(force).__mro__
    later = (kind for kind in order[order.index(cls) + 1 :] if issubclass(kind, Component))
    parent = next(kind for kind in later if vars(kind).keys() & {"add_force", "energy"})
    try:
        return unless_nested(test, _seen_from(cls, force), _seen_from(parent, force), at)
    except (NotDefinedError, AttributeError):  # A subclass may not set its parent's attributes.
        return False


def _small_move(surface: Surface) -> Array:
    step = 1e-5 * surface.edge_lengths.min()
    return np.random.default_rng(0).uniform(-step, step, surface.positions.shape)


def _has_same_energy(own: Any, parent: Any, surface: Surface) -> bool:
    """Compare the slopes, since a constant adds no force and a term can be 0 where it pushes."""
    before = np.array([parent.energy(surface), own.energy(surface)])
    with surface.displaced(surface.positions + _small_move(surface)):
        after = np.array([parent.energy(surface), own.energy(surface)])
    return bool(np.ptp(after - before) <= 1e-14 * np.abs([before, after]).max())


def _has_same_force(own: Any, parent: Any, surface: Surface) -> bool:
    """Compare after a small move, since an even tension exerts no force on a flat sheet."""
    with surface.displaced(surface.positions + _small_move(surface)):
        found, wanted = own.force(surface), parent.force(surface)
    return bool(np.abs(found - wanted).max() <= 1e-9 * np.abs(wanted).max())


def _is_gradient(own: Any, _: Any, surface: Surface) -> bool:
    """Compare the work along a short move with the fall of the energy."""
    move, start = _small_move(surface), own.energy(surface)
    with surface.displaced(surface.positions + move):
        works = own.force(surface) * move
    with surface.displaced(surface.positions + 2 * move):
        fall = (start - own.energy(surface)) / 2
    return bool(abs(works.sum() - fall) <= 1e-6 * np.linalg.norm(works))
