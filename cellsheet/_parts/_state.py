"""What counts as a part's state, for repeated steps, copies and checkpoints alike.

It is what Python's `__getstate__` gives: every attribute, unless the class leaves one out.
"""

import dataclasses
import enum
import functools
import io
import operator
import pickle
import types
import weakref
import zlib
from collections import deque
from collections.abc import Callable, Container, Iterable
from contextlib import suppress
from itertools import chain, compress
from typing import Any

import numpy as np

from cellsheet._parts._component import Component, PartList
from cellsheet._support import Array
from cellsheet.errors import ParameterError

# The attribute names, indices and keys that lead to a value, such as ("forces", 0, "stiffness").
Key = tuple[str | int, ...]

_CODE = type | types.FunctionType | types.ModuleType | np.ufunc
_ROLES: dict[str, Any] = {
    "constant": _CODE | types.NoneType | bool | enum.Enum | str | bytes | weakref.ref,
    "number": float | int | np.floating | np.integer,
    "array": np.ndarray,
    "generator": np.random.Generator,
    "container": tuple | list | dict | set | frozenset | deque,
    "method": types.MethodType | types.BuiltinMethodType | functools.partial,
    "object": Component | types.SimpleNamespace,
}
_REPEATED = "put back when a step is taken again"
_WRITTEN_IN_C = 1 << 8  # Py_TPFLAGS_IMMUTABLETYPE. Such a class keeps data outside its attributes.
_PLAIN_PLACES = {str, int}
_LONG = 64  # The numbers in a longer container are one quantity, which is quicker to compare.


def attributes_of(item: Any) -> dict[str, Any]:
    """Give an object's attributes, but for those that its `__getstate__` drops or sets to None."""
    attributes = as_attributes(object.__getstate__(item))
    if type(item).__getstate__ is object.__getstate__:
        return attributes
    kept = item.__getstate__()
    if not (isinstance(kept, dict) and kept.keys() <= attributes.keys()):
        return attributes
    return {k: v for k, v in attributes.items() if k in kept and (kept[k] is not None or v is None)}


def as_attributes(state: Any) -> dict[str, Any]:
    """Merge the dictionary and the slots that `__getstate__` gives."""
    own, slots = state if isinstance(state, tuple) else (state, None)
    return {**(own or {}), **(slots or {})}


class Snapshot:
    """All that an object holds, at any depth, to be put back into the same objects.

    Args:
        root: The object.
        leave_out: The names of its attributes that are not to be kept.
        shared: Objects that it may hold, but which are kept elsewhere.
        memory_of: Gives what a tissue keeps for a part, which counts as that part's "memory".
        ignored: Classes whose instances are no state.

    Attributes:
        quantities: The numbers and arrays of floats that the parts declare, by key.
        random_states: The state of each random generator.
    """

    def __init__(
        self,
        root: Any,
        leave_out: Container[str],
        shared: Iterable[Any],
        memory_of: Callable[[Component], dict[str, Any]],
        ignored: tuple[type, ...],
    ) -> None:
        self.quantities: dict[Key, Any] = {}
        self.random_states: list[Any] = []
        self._holders: dict[Key, tuple[Any, Any, Any]] = {}
        self._restorers: list[tuple[Key, Callable[..., None], Any, Any]] = []
        self._unkept: list[tuple[Key, Any]] = []
        self._memory_of, self._ignored = memory_of, ignored
        self._seen = {id(item): item for item in (root, *shared)}
        self._opaque: list[tuple[Key, Any]] = []
        own = {name: value for name, value in attributes_of(root).items() if name not in leave_out}
        self._restorers.append(((), functools.partial(_put_attributes, keep=leave_out), root, own))
        # Breadth first, so that what is held twice gets the shorter key.
        self._pending: deque[tuple[Any, ...]] = deque([((), root, own.items(), None)])
        while self._pending:
            self._visit(*self._pending.popleft())
        for key, item in self._opaque:
            self._pickle(key, item)

    def _visit(self, path: Key, holder: Any, items: Iterable[Any], declared: Any) -> None:
        for place, value in items:
            if (role := _role(type(value))) == "constant" or id(value) in self._seen:
                continue
            key = (*path, place if type(place) in _PLAIN_PLACES else str(place))
            is_declared = declared is None or place in declared
            numbers = value if role == "number" else self._keep(key, value, role, is_declared)
            if is_declared and numbers is not None:
                self.quantities[key], self._holders[key] = numbers, (holder, place, value)

    def _keep(self, key: Key, item: Any, role: str, is_declared: bool) -> Array | None:
        """Note how to restore an item, and queue what it holds. Give it as floats, if it is so."""
        declared: Any = None if is_declared else ()
        if not isinstance(item, tuple):  # Equal tuples are often one object.
            self._seen[id(item)] = item
        if role == "container":
            return self._keep_container(key, item, declared)
        if role == "array":
            if (values := item).flags.writeable:
                self._restorers.append((key, _put_array, item, values := item.copy()))
            if item.dtype.hasobject:
                self._pending.append((key, None, enumerate(item.flat), declared))
            return values if item.dtype.kind == "f" else _as_floats(values)
        if role == "generator":
            self.random_states.append(state := item.bit_generator.state)
            self._restorers.append((key, _put_random_state, item, state))
        elif role == "method":
            held = (getattr(item, name, None) for name in ("__self__", "func", "args", "keywords"))
            self._pending.append((key, None, enumerate(held), declared))
        elif isinstance(item, self._ignored):
            return None
        elif role == "object":
            self._keep_object(key, item, declared)
        elif not hasattr(item, "__wrapped__"):  # A compiled or cached function is code.
            self._opaque.append((key, item))
            return _as_floats(item)
        return None

    def _keep_object(self, key: Key, item: Any, declared: Any) -> None:
        if _is_its_dictionary(type(item)):  # type: ignore[arg-type]
            self._restorers.append((key, _put_items, vars(item), attributes := vars(item).copy()))
        else:
            self._restorers.append((key, _put_attributes, item, attributes := attributes_of(item)))
        if isinstance(item, Component):
            declared = item.quantity_names() if declared is None else declared
            memory = self._memory_of(item)
            self._restorers.append((key, _put_items, memory, memory.copy()))
            if memory:
                self._pending.append(((*key, "memory"), memory, memory.items(), declared))
        self._pending.append((key, item, attributes.items(), declared))

    def _keep_container(self, key: Key, item: Any, declared: Any) -> Array | None:
        is_dict = isinstance(item, dict)
        if not isinstance(item, (tuple, frozenset)):
            self._restorers.append((key, _put_items, item, dict(item) if is_dict else list(item)))
        if type(item) not in (tuple, list, dict, PartList):  # A subclass may have attributes too.
            self._keep_object(key, item, declared)
        if declared is None and isinstance(item, list) and item and isinstance(item[-1], float):
            self.quantities[*key, "last"] = item[-1]  # The list may be a growing history.
        if len(item) > _LONG:
            floats = self._keep_rows(key, list(item.values() if is_dict else item))
            if floats is not None:
                return floats
        elif _is_vector(item):
            return np.array(item, float)
        self._pending.append((key, item, item.items() if is_dict else enumerate(item), declared))
        return None

    def _keep_rows(self, key: Key, rows: list[Any]) -> Array | None:
        """Keep a log all at once, and give its floats, if its rows hold only plain values."""
        values = rows
        kinds: set[Any] = set(map(type, rows))
        if kinds in ({tuple}, {list}, {dict}):
            values = list(chain.from_iterable(map(dict.values, rows) if dict in kinds else rows))
        if any(_role(kind) not in ("constant", "number") for kind in set(map(type, values))):
            return None
        if kinds in ({list}, {dict}):
            self._restorers.append((key, _put_rows, rows, list(map(kinds.pop().copy, rows))))
        return np.array([value for value in values if isinstance(value, float)])

    def _pickle(self, key: Key, item: Any) -> None:
        """Keep an object whose attributes do not tell all, such as a table of pandas."""
        known = {at: other for at, other in self._seen.items() if other is not item}
        try:
            saved = pickled(item, known)
        except (TypeError, ValueError, AttributeError, RuntimeError, pickle.PicklingError):
            self._unkept.append((key, item))
        else:
            self._restorers.append((key, _put_pickled, item, (saved, known, key)))

    def check_complete(self, purpose: str = _REPEATED) -> None:
        """Refuse if something could not be kept, such as an open file."""
        for key, item in self._unkept:
            raise _refusal(key, item, purpose)

    def restore(self, but: str | None = None) -> None:
        """Put everything back, except what lies within the root's attribute `but`."""
        for key, put, item, saved in self._restorers:
            if not key or key[0] != but:
                put(item, saved)

    def put(self, key: Key, values: Any) -> None:
        """Set a quantity where it is held. One in a tuple, table or long list stays as it is."""
        holder, place, present = self._holders.get(key, (None, None, None))
        if _is_vector(present):
            values = tuple(np.asarray(values).tolist())
        elif _role(type(present)) not in ("number", "array") or not _is_real(present):
            return
        if isinstance(holder, dict | list | deque):
            holder[place] = values
        elif holder is not None and not isinstance(holder, tuple | set | frozenset):
            _put_attribute(holder, place, values)


class _Pickler(pickle.Pickler):
    known: dict[int, Any]

    def persistent_id(self, item: Any) -> int | None:
        if isinstance(item, _CODE):
            self.known[id(item)] = item
        return id(item) if id(item) in self.known else None


def pickled(item: Any, known: dict[int, Any]) -> bytes:
    """Give an object's contents as bytes. Code and `known` objects stand in it by their ids."""
    pickler = _Pickler(file := io.BytesIO())
    pickler.known = known
    pickler.dump(item)
    return file.getvalue()


def checksums(part: Component, known: dict[int, Any]) -> dict[str, Any]:
    """Give something for each attribute that changes when its contents do."""
    result = {}
    for name, value in attributes_of(part).items():
        if isinstance(value, float | int | str | None):
            result[name] = repr(value)
        else:
            with suppress(Exception):  # An open file, say, has no contents to compare.
                result[name] = str(zlib.crc32(pickled(value, known)))
    return result


def _put_pickled(item: Any, saved: tuple[bytes, dict[int, Any], Key]) -> None:
    content, known, key = saved
    if pickled(item, known) == content:
        return

    class Unpickler(pickle.Unpickler):
        persistent_load = known.__getitem__

    reduced = Unpickler(io.BytesIO(content)).load().__reduce_ex__(4)
    if (state := reduced[2] if len(reduced) > 2 else None) is None:
        raise _refusal(key, item, _REPEATED)
    if hasattr(item, "__setstate__"):
        item.__setstate__(state)
    else:
        _put_attributes(item, as_attributes(state))


def _refusal(key: Key, item: Any, purpose: str) -> ParameterError:
    return ParameterError(
        f"{'.'.join(map(str, key))}, a {type(item).__name__}, cannot be {purpose}. Keep numbers, "
        "arrays and containers in its place, or leave it out in the class's __getstate__"
    )


def _put_attribute(item: Any, name: str, value: Any) -> None:
    if isinstance(getattr(type(item), name, None), types.MemberDescriptorType):
        object.__setattr__(item, name, value)
    else:
        vars(item)[name] = value


def _put_attributes(item: Any, saved: dict[str, Any], keep: Container[str] = ()) -> None:
    present = attributes_of(item)
    for name, value in saved.items():
        if present.pop(name, saved) is not value:
            _put_attribute(item, name, value)
    for name in (name for name in present if name not in keep):
        if getattr(item, "__dict__", {}).pop(name, saved) is saved:
            object.__delattr__(item, name)


def _put_items(item: Any, saved: Any) -> None:
    if isinstance(item, list):
        list.__setitem__(item, slice(None), saved)  # Not a subclass's, which may bind parts.
    else:
        item.clear()
        (item.extend if isinstance(item, deque) else item.update)(saved)


def _put_array(item: Array, saved: Array) -> None:
    item[...] = saved


def _put_random_state(generator: np.random.Generator, state: Any) -> None:
    generator.bit_generator.state = state


def _put_rows(rows: list[Any], saved: list[Any]) -> None:
    for row, old in compress(zip(rows, saved, strict=True), map(operator.ne, rows, saved)):
        _put_items(row, old)


def _is_real(item: Any) -> bool:
    return np.asarray(item).dtype.kind in "fi"


def _is_vector(item: Any) -> bool:
    is_short = type(item) is tuple and 0 < len(item) <= 3
    return is_short and set(map(_role, map(type, item))) == {"number"}


def _as_floats(item: Any) -> Array | None:
    """Give the floats in a table of pandas, a structured array or complex numbers."""
    if hasattr(item, "select_dtypes"):
        item = item.select_dtypes("floating")
    if not (hasattr(item, "to_numpy") or isinstance(item, np.ndarray | complex)):
        return None
    values = np.array(item, ndmin=1)
    columns = [values[name] for name in values.dtype.names or ()] or [values]
    columns = [column.ravel() for column in columns if column.dtype.kind in "fc"]
    return np.concatenate([c.view(c.real.dtype) for c in columns]) if columns else None


@functools.cache
def _is_its_dictionary(kind: Any) -> bool:
    """Tell whether `vars` gives all of an instance's state, which is quicker."""
    has_slots = any(vars(base).get("__slots__") for base in kind.__mro__)
    return kind.__getstate__ is object.__getstate__ and bool(kind.__dictoffset__) and not has_slots


def _find_role(kind: type) -> str:
    for role, bases in _ROLES.items():
        if issubclass(kind, bases):
            return role
    hooks = ("__new__", "__reduce__", "__reduce_ex__", "__getstate__")
    is_plain = all(getattr(kind, name) is getattr(object, name) for name in hooks)
    is_plain &= not any(base.__flags__ & _WRITTEN_IN_C for base in kind.__mro__[:-1])
    return "object" if is_plain or dataclasses.is_dataclass(kind) else "opaque"


_role: Callable[[type], str] = functools.cache(_find_role)
