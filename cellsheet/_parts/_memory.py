"""What a tissue remembers for each part, and the refusal of a part that remembers another."""

import contextlib
import weakref
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

from cellsheet._parts._component import Component
from cellsheet._parts._state import attributes_of, pickled
from cellsheet.errors import ParameterError


class PartRecords:
    """A dictionary for each part, found by identity, and dropped when the part is."""

    def __init__(self) -> None:
        self._entries: dict[int, tuple[weakref.ref[Component], dict[str, Any]]] = {}

    def __getitem__(self, part: Component) -> dict[str, Any]:
        if (entry := self._entries.get(at := id(part))) is None:
            entries = self._entries
            entry = entries[at] = weakref.ref(part, lambda _: entries.pop(at)), {}
        return entry[1]

    def __getstate__(self) -> tuple[list[tuple[Any, dict[str, Any]]]]:
        return ([(part(), record) for part, record in self._entries.copy().values() if record],)

    def __setstate__(self, state: tuple[list[tuple[Any, dict[str, Any]]]]) -> None:
        self._entries = {}
        for part, record in state[0]:
            self[part].update(record)


# For each event and process, the attributes that a run changed: its tissue, and their checksums.
_LEFT_BY_RUNS = PartRecords()


@contextlib.contextmanager
def refusing_reuse(parts: Iterable[Component], owner: Any, shared: Iterable[Any]) -> Iterator[None]:
    """Refuse parts that are as a run of another `owner` left them, and note what this run leaves.

    `shared` objects, such as the tissue, are no state of a part that holds them.
    """
    known = {id(item): item for item in shared}
    before = [(part, checksums(part, known)) for part in parts]
    for part, present in before:
        for name, (last_owner, checksum) in _LEFT_BY_RUNS[part].items():
            if last_owner() is not owner and present.get(name) == checksum:
                raise ParameterError(
                    f"this {type(part).__name__} has run in another tissue, and its attribute "
                    f"{name!r} is as that run left it. Make a new one for each tissue, or give "
                    "this tissue a copy.deepcopy of it to go on from that state"
                )
    try:
        yield
    finally:
        for part, earlier in before:
            for name, checksum in checksums(part, known).items() - earlier.items():
                _LEFT_BY_RUNS[part][name] = weakref.ref(owner), checksum


def checksums(part: Component, known: dict[int, Any]) -> dict[str, Any]:
    """Give something for each attribute that changes when its contents do."""
    result = {}
    for name, value in attributes_of(part).items():
        if isinstance(value, float | int | str | None):
            result[name] = repr(value)
        else:
            with contextlib.suppress(Exception):  # An open file, say, has no contents to compare.
                result[name] = str(zlib.crc32(pickled(value, known)))
    return result
