"""A digest of all that decides a function's machine code, taken from memory and not from files."""

import dis
import enum
import hashlib
import sys
from functools import lru_cache
from pkgutil import get_data
from types import CodeType, FunctionType, GenericAlias, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import llvmlite
import numba
import numpy as np
from numba.core import types
from numba.core.caching import NullCache
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic

# Lanes have operators that no function names, so these two modules count as a library.
_LANE_MODULES = ("_formula", "_symbols")
_LIBRARIES = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}
_LANE_SOURCES = [get_data(__package__, f"{name}.py") or b"" for name in _LANE_MODULES]
_LANE_DIGESTS = [hashlib.sha256(source).digest() for source in _LANE_SOURCES]
_VERSIONS = sys.version, numba.__version__, llvmlite.__version__, np.__version__, *_LANE_DIGESTS
_SETTINGS = (
    *("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX"),
    *("DISABLE_INTEL_SVML", "DEBUGINFO_DEFAULT", "DEBUG_NRT", "JIT_COVERAGE"),
)
GLOBALS = ("LOAD_GLOBAL", "LOAD_NAME")
ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "IMPORT_FROM")
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, slice, range)

# Numba freezes a function's constants when it first compiles it, whatever they become later.
_compiled_as: "WeakKeyDictionary[Any, str]" = WeakKeyDictionary()


class UnknownInputError(Exception):
    """The code depends on something whose changes a digest would miss."""


def fingerprint(dispatcher: Any, *context: Any) -> str:
    """Digest a compiled function, with every function and constant that it reaches."""
    settings = [repr(getattr(numba.config, name, None)) for name in _SETTINGS]
    return _Walk().digest((dispatcher, _VERSIONS, settings, context))


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()


@lru_cache(maxsize=2048)
def names_in(code: CodeType, operations: tuple[str, ...]) -> tuple[str, ...]:
    """Give the names that some code, or code within it, uses in these bytecode operations."""
    names = [step.argval for step in dis.get_instructions(code) if step.opname in operations]
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            names += names_in(inner, operations)
    return tuple(dict.fromkeys(names))


def in_library(module: Any) -> bool:
    package, _, last = str(module).rpartition(".")
    if package == __package__ and last in _LANE_MODULES:
        return True
    top = str(module).partition(".")[0]
    # A file of the user's may have the name of a standard module, such as `code`.
    origin = getattr(sys.modules.get(top), "__file__", None)
    shadowed = top in sys.stdlib_module_names and origin and not origin.startswith(sys.base_prefix)
    return top in _LIBRARIES and not shadowed


class _Walk:
    def __init__(self) -> None:
        self._done: dict[int, str] = {}

    def digest(self, item: Any) -> str:
        kind = type(item)
        if kind in _PLAIN:
            return _hash(item)
        if isinstance(item, tuple | list):
            return _hash(self.digest(kind), *map(self.digest, item))
        if isinstance(item, frozenset | set):
            return _hash("set", sorted(map(self.digest, item)))
        if isinstance(item, dict):
            return _hash("dict", *map(self.digest, item.items()))
        if isinstance(item, enum.Enum):
            return _hash(self.digest(kind), item.name)
        if isinstance(item, np.ndarray | np.generic) and not item.dtype.hasobject:
            content = hashlib.sha256(item.tobytes()).digest()
            return _hash(kind.__name__, item.dtype, item.shape, item.strides, content)
        if isinstance(item, np.dtype | GenericAlias):
            return _hash(item)
        if isinstance(item, types.Type):
            return _hash(kind.__name__, self.digest(item.key))
        if isinstance(item, CodeType):
            layout = item.co_argcount, item.co_kwonlyargcount, item.co_flags
            names = item.co_names, item.co_varnames, item.co_freevars, item.co_cellvars
            steps = item.co_code, item.co_exceptiontable
            return _hash(layout, names, steps, self.digest(item.co_consts))
        if id(item) not in self._done:
            self._done[id(item)] = "itself"  # What a recursive call sees.
            self._done[id(item)] = self._definition(item)
        return self._done[id(item)]

    def _definition(self, item: Any) -> str:
        if isinstance(item, Dispatcher):
            return self._compiled(item)
        if isinstance(item, _Intrinsic):
            return _hash(self.digest(item._defn), item._prefer_literal)
        name, owner = getattr(item, "__name__", ""), getattr(item, "__module__", None)
        if isinstance(item, np.ufunc) and getattr(np, name, None) is item:
            return _hash("numpy", name)
        if isinstance(item, type) and issubclass(item, enum.Enum):
            return _hash(item.__qualname__, self.digest([(m.name, m.value) for m in item]))
        if isinstance(item, type) and issubclass(item, tuple) and hasattr(item, "_fields"):
            defaults = self.digest(item.__new__.__defaults__)
            return _hash(item.__module__, item.__qualname__, item._fields, defaults)
        if type(item).__module__.startswith(("llvmlite.ir.types", "_contextvars")):
            return _hash(getattr(item, "name", None) or str(item))
        if callable(item) and in_library(owner):
            if getattr(sys.modules.get(str(owner)), name, None) is item:
                return _hash(owner, name)
        elif isinstance(item, FunctionType):
            return self._function(item, is_compiled=False)
        raise UnknownInputError(repr(type(item)))

    def _compiled(self, item: Any) -> str:
        if not isinstance(item._cache, NullCache):
            raise UnknownInputError("Numba's own cache may hold older code")
        options = self.digest((item.targetoptions, item.locals))
        digest = _hash(options, self._function(item.py_func, is_compiled=True))
        if not item.overloads:
            _compiled_as[item] = digest
        elif _compiled_as.get(item) != digest:
            raise UnknownInputError("it may have been compiled with other constants")
        return digest

    def _function(self, function: Any, is_compiled: bool) -> str:
        names = list(names_in(function.__code__, ATTRIBUTES))
        used = [function.__globals__.get(name) for name in names_in(function.__code__, GLOBALS)]
        used += [cell.cell_contents for cell in function.__closure__ or ()]
        own = function.__code__, function.__defaults__, function.__kwdefaults__
        reached = [self._used(item, names, is_compiled, ()) for item in used]
        return _hash(function.__module__, function.__qualname__, self.digest(own), reached)

    def _used(self, item: Any, names: list[str], is_compiled: bool, above: tuple[Any, ...]) -> str:
        if isinstance(item, ModuleType):
            if in_library(item.__name__) or item in above:
                return item.__name__
            members = [(name, vars(item)[name]) for name in names if name in vars(item)]
            return _hash(
                [(name, self._used(m, names, is_compiled, (*above, item))) for name, m in members]
            )
        is_plain = isinstance(item, FunctionType) and not hasattr(item, "py_func")
        if is_compiled and is_plain and not in_library(item.__module__):
            raise UnknownInputError("its compiled form is an overload, defined elsewhere")
        return self.digest(item)
