"""What cellsheet needs of Numba beyond its public interface, checked on import."""

import importlib
from functools import reduce

import numba
from llvmlite import binding

from cellsheet.errors import MissingDependencyError

_USED = {
    "numba.core.bytecode": ["FunctionIdentity._unique_ids"],
    "numba.core.caching": ["NullCache.load_overload", "NullCache.save_overload"],
    "numba.core.cgutils": ["alloca_once", "get_or_insert_function", "pack_array", "unpack_tuple"],
    "numba.core.codegen": ["JITCPUCodegen.magic_tuple"],
    "numba.core.compiler": ["CompileResult._rebuild", "CompileResult._reduce"],
    "numba.core.cpu": ["CPUTargetOptions._nrt", "CPUTargetOptions.forceinline"],
    "numba.core.dispatcher": ["Dispatcher.add_overload"],
    "numba.core.extending": ["_Intrinsic"],
    "numba.core.registry": ["CPUDispatcher"],
    "numba.core.serialize": ["dumps"],
    "numba.core.typing.templates": ["AbstractTemplate", "infer_global", "signature"],
}


def _require(path: str, names: list[str]) -> None:
    for name in names:
        try:
            reduce(getattr, name.split("."), importlib.import_module(path))
        except (ImportError, AttributeError):
            raise _gone(f"{path}.{name}") from None


def _gone(name: str) -> MissingDependencyError:
    return MissingDependencyError(
        f"cellsheet needs {name}, which Numba {numba.__version__} does not have. "
        "Install cellsheet again with pip, which then picks a Numba that it was tested with"
    )


for _path, _names in _USED.items():
    _require(_path, _names)
# An older one compiles a call to a function that it lacks, such as tanh, and then crashes.
if binding.llvm_version_info < (20,):
    raise _gone("LLVM 20")
# Assigning to an attribute that has gone would raise nothing.
if not numba.config.DISABLE_JIT and not hasattr(numba.njit(_require), "_cache"):  # type: ignore[attr-defined]
    raise _gone("Dispatcher._cache")
