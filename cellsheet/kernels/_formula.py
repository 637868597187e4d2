"""Numba types for lanes, and the decorator that makes plain arithmetic callable on them."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from cellsheet.kernels._symbols import (
    LANES,
    PACKED,
    PACKED_MASK,
    MaskSymbol,
    RealSymbol,
    VectorSymbol,
    current_builder,
    packed,
)


class LaneType(types.Type):
    pass


REAL, MASK, VECTOR, INDEX = (LaneType(f"lanes_{n}") for n in ("real", "mask", "vector", "index"))
LLVM_TYPES = {
    REAL: PACKED,
    MASK: PACKED_MASK,
    VECTOR: ir.ArrayType(PACKED, 3),
    INDEX: ir.ArrayType(ir.IntType(64), LANES),
}


@register_model(LaneType)
class _LaneModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LaneType) -> None:
        super().__init__(manager, kind, LLVM_TYPES[kind])


def formula(function: Callable[..., Any]) -> Any:
    """Make straight-line arithmetic on lanes callable from kernels, and from other formulas.

    The function runs once, while compiling: its Python loops unroll, and it costs no call.
    Arguments and results are numbers, vectors, masks and tuples of those.
    """
    _register(function, function, [(types.VarArg(types.Any),)], lambda kinds: True)
    function.py_func = function  # type: ignore[attr-defined]
    return function


def _register(key: Any, function: Any, patterns: list[Any], applies: Callable[..., bool]) -> None:
    class Template(AbstractTemplate):
        prefer_literal = True

        def generic(self, kinds: Any, keywords: Any) -> Any:
            if keywords or not applies(kinds):
                return None
            # A rehearsal into a scrap function shows the result's type.
            scrap = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), []), "rehearsal")
            builder = ir.IRBuilder(scrap.append_basic_block())
            result = _trace(builder, function, lambda: [_stand_in(kind) for kind in kinds])
            return signature(_type_of(result), *kinds)

    def lower(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        def arguments() -> list[Any]:
            return [
                _to_symbol(context, builder, *pair) for pair in zip(sig.args, values, strict=True)
            ]

        return _to_code(context, builder, _trace(builder, function, arguments))

    Template.key = staticmethod(key)
    infer_global(key, types.Function(Template))
    for pattern in patterns:
        lower_builtin(key, *pattern)(lower)


def _trace(builder: Any, function: Any, arguments: Callable[[], list[Any]]) -> Any:
    token = current_builder.set(builder)
    try:
        return function(*arguments())
    finally:
        current_builder.reset(token)


def _stand_in(kind: Any) -> Any:
    if isinstance(kind, types.IntegerLiteral):
        return kind.literal_value
    if isinstance(kind, types.BaseTuple):
        return tuple(_stand_in(item) for item in kind)
    if kind == MASK:
        return MaskSymbol(ir.Constant(PACKED_MASK, ir.Undefined))
    real = RealSymbol(ir.Constant(PACKED, ir.Undefined))
    return VectorSymbol(real, real, real) if kind == VECTOR else real


def _to_symbol(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.IntegerLiteral):
        return kind.literal_value
    if isinstance(kind, types.BaseTuple):
        items = zip(kind, cgutils.unpack_tuple(builder, value, len(kind)), strict=True)
        return tuple(_to_symbol(context, builder, *item) for item in items)
    if kind == VECTOR:
        return VectorSymbol(*map(RealSymbol, cgutils.unpack_tuple(builder, value, 3)))
    if kind in (REAL, MASK):
        return RealSymbol(value) if kind == REAL else MaskSymbol(value)
    return RealSymbol(pack(builder, [context.cast(builder, value, kind, types.float64)] * LANES))


def pack(builder: Any, scalars: list[Any]) -> Any:
    result = ir.Constant(PACKED, ir.Undefined)
    for lane, scalar in enumerate(scalars):
        result = builder.insert_element(result, scalar, ir.IntType(32)(lane))
    return result


def _type_of(symbol: Any) -> Any:
    if isinstance(symbol, tuple):
        return types.BaseTuple.from_types([_type_of(item) for item in symbol])
    return {VectorSymbol: VECTOR, MaskSymbol: MASK}.get(type(symbol), REAL)


def _to_code(context: Any, builder: Any, symbol: Any) -> Any:
    if isinstance(symbol, tuple):
        items = [_to_code(context, builder, item) for item in symbol]
        return context.make_tuple(builder, _type_of(symbol), items)
    if isinstance(symbol, VectorSymbol):
        return cgutils.pack_array(builder, [packed(part) for part in symbol.parts])
    return symbol.code if isinstance(symbol, MaskSymbol) else packed(symbol)


def _has_lanes(kinds: Any) -> bool:
    return any(isinstance(kind, LaneType) for kind in kinds)


_ARITHMETIC = ("add", "sub", "mul", "truediv", "iadd", "isub", "imul", "itruediv")
for _name in (*_ARITHMETIC, "lt", "le", "gt", "ge", "and_", "or_"):
    _operator = getattr(operator, _name)
    _register(_operator, _operator, [(LaneType, types.Any), (types.Number, LaneType)], _has_lanes)
for _operator in (operator.neg, abs):
    _register(_operator, _operator, [(LaneType,)], _has_lanes)
