"""Refusing a part whose attributes hold what it took from another tissue."""

import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from cellsheet._parts import Component, PartRecords, attributes_of, checksums
from cellsheet.errors import ParameterError
from cellsheet.tissue._run._state import snapshot_of

if TYPE_CHECKING:
    from cellsheet.tissue import Tissue

# For each part, across tissues: whether it has been bound; the attributes that `prepare` filled
# in, with whether they were None before; and those that a run changed, with that run's tissue.
_BOUND, _FILLED, _LEFT_BY_RUNS = PartRecords(), PartRecords(), PartRecords()
_REMEMBERED = "_changed_by_runs"  # The tissue's attribute, so that copies and checkpoints have it.


def _checksums(tissue: "Tissue", part: Component) -> dict[str, str]:
    parts = tissue.bending, *tissue.forces, *tissue.processes, *tissue.events
    shared = tissue, tissue.surface, tissue.surface.cell_data, tissue.rng, *parts
    return checksums(part, {id(item): item for item in shared})


def _refusal(part: Component, name: str, origin: str) -> ParameterError:
    return ParameterError(
        f"this {type(part).__name__} has been used in another tissue, and its attribute {name!r} "
        f"holds {origin}. Make a new one for each tissue, or keep that in cell data"
    )


@contextmanager
def binding(tissue: "Tissue", part: Component) -> Iterator[None]:
    """Refuse, and undo, a binding that overwrites what the part measured of another tissue."""
    if not _BOUND[part]:
        yield
        _BOUND[part]["is_bound"] = True
        return
    state, before = snapshot_of(tissue, [part]), _checksums(tissue, part)
    yield
    for name, _ in sorted(before.items() - _checksums(tissue, part).items()):
        state.restore()
        raise _refusal(part, name, "what it measured there")


def prepare_first(tissue: "Tissue", part: Component, prepare: Callable[[], None]) -> None:
    """Prepare a part that is new to a tissue, and refuse it if it has kept another's values."""
    before = attributes_of(part)
    prepare()
    after, filled = attributes_of(part), _FILLED[part]
    new = [name for name, value in after.items() if value is not None and before.get(name) is None]
    if not (filled or new):
        return  # As for most parts, which spares the checksums of their arrays.
    present = _checksums(tissue, part)
    untouched = [name for name in filled if after.get(name) is before.get(name)]
    if kept := [name for name in untouched if present.get(name) == filled[name][1]]:
        state = snapshot_of(tissue, [part])
        try:
            for name in kept:
                vars(part)[name] = None
                if not filled[name][0]:
                    del vars(part)[name]
            prepare()
            fresh = _checksums(tissue, part)
        finally:
            state.restore()
        for name in kept:
            if fresh.get(name) != present[name]:
                raise _refusal(part, name, "what it measured there")
    for name in sorted(vars(part).keys() & new):
        filled[name] = name in before, present.get(name)


@contextmanager
def running(tissue: "Tissue") -> Iterator[None]:
    """Refuse events and processes that are as another tissue's run left them, and note this one."""
    before = [(part, _checksums(tissue, part)) for part in (*tissue.processes, *tissue.events)]
    for part, present in before:
        for name, (owner, value) in _LEFT_BY_RUNS[part].items():
            if owner() is not tissue and present.get(name) == value:
                raise _refusal(part, name, "what a run left there")
    try:
        yield
    finally:
        for part, earlier in before:
            for name, value in _checksums(tissue, part).items() - earlier.items():
                _LEFT_BY_RUNS[part][name] = weakref.ref(tissue), value
                noted = vars(tissue).get(_REMEMBERED, ())
                vars(tissue)[_REMEMBERED] = sorted({*noted, (part.name, name)})


def claim(tissue: "Tissue", parts: list[Any]) -> None:
    """Mark the parts of a copied or loaded tissue as the original's were."""
    for part in parts:
        _BOUND[part]["is_bound"] = True
        for label, name in vars(tissue).get(_REMEMBERED, ()):
            if label == part.name:
                _LEFT_BY_RUNS[part][name] = weakref.ref(tissue), _checksums(tissue, part).get(name)
