"""Values that stand for one number in each of four cells, and emit vector instructions.

LLVM does not vectorise a loop over cells that holds a loop over neighbours, so kernels say
it outright. Arithmetic on these objects writes LLVM code; it runs only while compiling.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils

LANES = 4
PACKED = ir.VectorType(ir.DoubleType(), LANES)
PACKED_MASK = ir.VectorType(ir.IntType(1), LANES)

# What kernels annotate with: the compiler, not the type checker, knows these types.
Real: TypeAlias = Any
Vector: TypeAlias = Any

current_builder: ContextVar[Any] = ContextVar("current_builder")


def packed(value: Any) -> Any:
    """Give the LLVM value of a symbol or of a Python number."""
    if isinstance(value, RealSymbol):
        return value.code
    return ir.Constant(PACKED, [float(value)] * LANES)


def call_llvm(name: str, *arguments: Any) -> "RealSymbol":
    builder = current_builder.get()
    kind = ir.FunctionType(PACKED, [PACKED] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return RealSymbol(builder.call(function, [packed(argument) for argument in arguments]))


def _arithmetic(instruction: str, reflected: bool = False) -> Callable[[Any, Any], Any]:
    def method(self: Any, other: Any) -> Any:
        if isinstance(other, VectorSymbol):
            return NotImplemented
        left, right = (other, self) if reflected else (self, other)
        emit = getattr(current_builder.get(), instruction)
        return RealSymbol(emit(packed(left), packed(right), flags=("contract",)))

    return method


def _comparison(relation: str) -> Callable[[Any, Any], Any]:
    def method(self: Any, other: Any) -> Any:
        return MaskSymbol(current_builder.get().fcmp_ordered(relation, self.code, packed(other)))

    return method


class MaskSymbol:
    def __init__(self, code: Any) -> None:
        self.code = code

    def __and__(self, other: "MaskSymbol") -> "MaskSymbol":
        return MaskSymbol(current_builder.get().and_(self.code, other.code))

    def __or__(self, other: "MaskSymbol") -> "MaskSymbol":
        return MaskSymbol(current_builder.get().or_(self.code, other.code))

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch on lanes: use where()")


class RealSymbol:
    def __init__(self, code: Any) -> None:
        self.code = code

    __add__, __radd__ = _arithmetic("fadd"), _arithmetic("fadd", True)
    __sub__, __rsub__ = _arithmetic("fsub"), _arithmetic("fsub", True)
    __mul__, __rmul__ = _arithmetic("fmul"), _arithmetic("fmul", True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv"), _arithmetic("fdiv", True)
    __lt__, __le__ = _comparison("<"), _comparison("<=")
    __gt__, __ge__ = _comparison(">"), _comparison(">=")

    def __neg__(self) -> "RealSymbol":
        return RealSymbol(current_builder.get().fneg(self.code))

    def __abs__(self) -> "RealSymbol":
        return call_llvm("fabs", self)


class VectorSymbol:
    def __init__(self, x: Any, y: Any, z: Any) -> None:
        self.parts = (x, y, z)

    def __add__(self, other: "VectorSymbol") -> "VectorSymbol":
        return VectorSymbol(*(a + b for a, b in zip(self.parts, other.parts, strict=True)))

    def __sub__(self, other: "VectorSymbol") -> "VectorSymbol":
        return VectorSymbol(*(a - b for a, b in zip(self.parts, other.parts, strict=True)))

    def __mul__(self, factor: Any) -> "VectorSymbol":
        return VectorSymbol(*(part * factor for part in self.parts))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "VectorSymbol":
        return self * (1.0 / divisor)

    def __neg__(self) -> "VectorSymbol":
        return VectorSymbol(*(-part for part in self.parts))
