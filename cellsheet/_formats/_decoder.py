"""Reading what `_encoder` wrote. It builds only what its `Trust` allows."""

import functools
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from cellsheet._formats._encoder import holds_plain_state
from cellsheet._formats._trust import Trust, Unbuilt
from cellsheet._parts import Component, PartList
from cellsheet._support import Array
from cellsheet.errors import FileFormatError
from cellsheet.surface import restore_surface


def generator_from(state: dict[str, Any]) -> np.random.Generator:
    kind = getattr(np.random, state["bit_generator"])
    if not issubclass(kind, np.random.BitGenerator):
        raise TypeError("unknown random generator")
    generator = np.random.Generator(kind())
    generator.bit_generator.state = state
    return generator


class Decoder:
    """The counterpart of `Encoder`, to be given its data in the order in which it was made."""

    def __init__(
        self, arrays: Mapping[str, Array], trust: Trust, known: Mapping[str, Any] | None = None
    ) -> None:
        self._trust = trust
        self._numbered: list[Any] = []
        self._waiting: deque[Any] = deque()
        self._builders: dict[str, Callable[[Any], Any]] = {
            "array": arrays.__getitem__,
            "dict": lambda pairs: self._fill(self._number({}), pairs),
            "float": float,
            "frozenset": lambda items: frozenset(map(self.decode, items)),
            "generator": lambda state: self._built_by(generator_from, state),
            "import": trust.find,
            "mapping": self._mapping,
            "masked": lambda parts: np.ma.MaskedArray(*self.decode(parts)),
            "method": lambda parts: self._method(*self.decode(parts)),
            "object": self._instance,
            "own": (known or {}).__getitem__,
            "partial": lambda parts: _partial(*self.decode(parts)),
            "parts": lambda items: self._list(items, PartList()),
            "path": Path,
            "same": self._numbered.__getitem__,
            "scalar": lambda parts: np.frombuffer(bytes.fromhex(parts[1]), parts[0])[0],
            "set": self._set,
            "surface": lambda state: self._built_by(lambda s: restore_surface(**s), state),
            "tuple": lambda items: tuple(map(self.decode, items)),
        }

    def decode(self, data: Any) -> Any:
        if isinstance(data, list):
            return self._list(data, [])
        if not isinstance(data, dict):
            return data
        ((kind, content),) = data.items()
        return self._builders[kind](content)

    def complete(self, postponed: list[Any]) -> None:
        """Take what `Encoder.postponed` gave."""
        for data in postponed:
            self._set_attributes(self._waiting.popleft(), data)
        if self._waiting:
            raise ValueError("an object has no attributes")

    @property
    def parts(self) -> list[Component]:
        """The parts that it has built."""
        return [item for item in self._numbered if isinstance(item, Component)]

    def _list(self, data: list[Any], items: list[Any]) -> list[Any]:
        self._number(items).extend(map(self.decode, data))
        return items

    def _number(self, item: Any) -> Any:
        self._numbered.append(item)
        return item

    def _built_by(self, build: Callable[[Any], Any], state: Any) -> Any:
        place = len(self._numbered)
        self._number(None)
        self._numbered[place] = build(self.decode(state))
        return self._numbered[place]

    def _set(self, data: list[Any]) -> set[Any]:
        items = self._number(set())
        items.update(map(self.decode, data))
        return items

    def _fill(self, mapping: dict[Any, Any], pairs: list[Any]) -> dict[Any, Any]:
        for pair in pairs:
            key, value = map(self.decode, pair)
            mapping[key] = value
        return mapping

    def _mapping(self, content: list[Any]) -> Any:
        path, attributes, pairs = content
        if isinstance(kind := self._trust.find(path), Unbuilt):
            self._set_attributes(self._number(kind), attributes)
            self._fill({}, pairs)
            return kind
        if not issubclass(kind, dict):
            raise FileFormatError(f"{path} is not a kind of dictionary")
        mapping = self._number(kind.__new__(kind))
        self._set_attributes(mapping, attributes)
        return self._fill(mapping, pairs)

    def _instance(self, content: list[Any]) -> Any:
        path, attributes = content
        if isinstance(kind := self._trust.find(path), Unbuilt):
            item = self._number(kind)
        elif holds_plain_state(kind):
            base: Any = SimpleNamespace if issubclass(kind, SimpleNamespace) else object
            item = self._number(base.__new__(kind))
        else:
            raise FileFormatError(f"{path} is not a force, model, event, integrator or dataclass")
        if attributes is None:
            self._waiting.append(item)
        else:
            self._set_attributes(item, attributes)
        return item

    def _set_attributes(self, item: Any, data: Any) -> None:
        # Those of an Unbuilt are read too: they may name more code, or be shared with other parts.
        state = self.decode(data)
        if isinstance(item, Unbuilt):
            return
        if isinstance(state, tuple):
            item.__setstate__(*state)
        else:
            for name, value in state.items():
                object.__setattr__(item, name, value)  # Also serves frozen dataclasses.

    def _method(self, owner: Any, name: str) -> Any:
        return owner if isinstance(owner, Unbuilt) else self._trust.method(owner, name)


def _partial(function: Any, arguments: Any, keywords: Any) -> Any:
    if isinstance(function, Unbuilt):
        return function
    return functools.partial(function, *arguments, **keywords)
