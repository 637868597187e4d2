"""Moving numbers between arrays and lanes. Nothing here checks bounds."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from cellsheet.kernels._formula import INDEX, MASK, REAL, VECTOR, pack
from cellsheet.kernels._symbols import LANES, PACKED

_WORD = ir.IntType(64)
_PAIR = ir.VectorType(ir.DoubleType(), 2)


def _is_array(kind: Any, dtype: Any = types.float64) -> bool:
    return isinstance(kind, types.Array) and kind.layout == "C" and kind.dtype == dtype


def _on_data(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Hand `emit` the data pointer of the first argument in place of the array."""

    def codegen(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        result = emit(builder, array.data, *arguments[1:])
        return context.get_dummy_value() if result is None else result

    return codegen


def _address(builder: Any, data: Any, row: Any, stride: int, column: int = 0) -> Any:
    return builder.gep(data, [builder.add(builder.mul(row, _WORD(stride)), _WORD(column))])


def _load_as(builder: Any, address: Any, kind: Any) -> Any:
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=8)


def _shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        a, b, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    )


def _gather(builder: Any, data: Any, index: Any, stride: int = 1, column: int = 0) -> Any:
    rows = cgutils.unpack_tuple(builder, index, LANES)
    return pack(builder, [builder.load(_address(builder, data, r, stride, column)) for r in rows])


def _gather_vector(builder: Any, data: Any, index: Any) -> Any:
    # x and y are adjacent: loading them as pairs saves a third of the loads.
    rows = cgutils.unpack_tuple(builder, index, LANES)
    xy = [_load_as(builder, _address(builder, data, row, 3), _PAIR) for row in rows]
    even, odd = (_shuffle(builder, xy[k], xy[k + 2], [0, 1, 2, 3]) for k in (0, 1))
    x, y = _shuffle(builder, even, odd, [0, 4, 2, 6]), _shuffle(builder, even, odd, [1, 5, 3, 7])
    return cgutils.pack_array(builder, [x, y, _gather(builder, data, index, 3, 2)])


@intrinsic
def gather(typing_context: Any, array: Any, index: Any) -> Any:
    """Read `array[index]`: numbers from an (n,) array, vectors from an (n, 3) one."""
    if not _is_array(array) or index != INDEX:
        return None
    if array.ndim == 1:
        return REAL(array, index), _on_data(_gather)
    return VECTOR(array, index), _on_data(_gather_vector)


@intrinsic
def put(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Write `array[index] = value`: numbers to an (n,) array, vectors to an (n, 3) one."""
    if not _is_array(array) or index != INDEX or value != (REAL, VECTOR)[array.ndim - 1]:
        return None

    def emit(builder: Any, data: Any, rows: Any, code: Any) -> None:
        parts = cgutils.unpack_tuple(builder, code, 3) if value == VECTOR else [code]
        for lane, row in enumerate(cgutils.unpack_tuple(builder, rows, LANES)):
            for column, part in enumerate(parts):
                scalar = builder.extract_element(part, ir.IntType(32)(lane))
                builder.store(scalar, _address(builder, data, row, len(parts), column))

    return types.none(array, index, value), _on_data(emit)


@intrinsic
def indices_at(typing_context: Any, table: Any, start: Any) -> Any:
    """Read four indices from a flat position in an int32 table."""

    def emit(builder: Any, data: Any, first: Any) -> Any:
        entries = [builder.load(_address(builder, data, first, 1, lane)) for lane in range(LANES)]
        return cgutils.pack_array(builder, [builder.zext(entry, _WORD) for entry in entries])

    return (INDEX(table, types.int64), _on_data(emit)) if _is_array(table, types.int32) else None


@intrinsic
def load_at(typing_context: Any, array: Any, start: Any) -> Any:
    """Read four adjacent numbers from a flat position."""

    def emit(builder: Any, data: Any, first: Any) -> Any:
        return _load_as(builder, builder.gep(data, [first]), PACKED)

    return (REAL(array, types.int64), _on_data(emit)) if _is_array(array) else None


@intrinsic
def store_at(typing_context: Any, array: Any, start: Any, value: Any) -> Any:
    """Write four adjacent numbers at a flat position."""

    def emit(builder: Any, data: Any, first: Any, code: Any) -> None:
        address = builder.bitcast(builder.gep(data, [first]), PACKED.as_pointer())
        builder.store(code, address, align=8)

    return (types.none(array, types.int64, REAL), _on_data(emit)) if _is_array(array) else None


@intrinsic
def gather_slot_vector(typing_context: Any, array: Any, index: Any) -> Any:
    """Read vectors from a (slots, 3, 4) array, given the flat positions of their x."""

    def emit(builder: Any, data: Any, rows: Any) -> Any:
        parts = [_gather(builder, data, rows, 1, LANES * axis) for axis in range(3)]
        return cgutils.pack_array(builder, parts)

    return (VECTOR(array, INDEX), _on_data(emit)) if _is_array(array) else None


@intrinsic
def all_lanes(typing_context: Any, mask: Any) -> Any:
    """Tell whether a condition holds in every lane."""

    def codegen(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], ir.IntType(LANES))
        return builder.icmp_unsigned("==", bits, bits.type(-1))

    return types.boolean(MASK), codegen


@intrinsic
def lane_sum(typing_context: Any, value: Any) -> Any:
    """Add the four lanes into one number."""

    def codegen(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = (builder.extract_element(arguments[0], _WORD(k)) for k in range(LANES))
        return builder.fadd(builder.fadd(a, b), builder.fadd(c, d))

    return types.float64(REAL), codegen


@intrinsic(prefer_literal=True)
def stack_array(typing_context: Any, size: Any) -> Any:
    """Give an uninitialised array of a constant size, which lasts until the kernel returns."""
    kind = types.Array(types.float64, 1, "C")

    def codegen(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = cgutils.alloca_once(builder, ir.DoubleType(), size=size.literal_value)
        data.align = 8 * LANES
        array = context.make_array(kind)(context, builder)
        shape, step = [_WORD(size.literal_value)], _WORD(8)
        context.populate_array(
            array, data=data, shape=shape, strides=[step], itemsize=step, meminfo=None
        )
        return array._getvalue()

    return (kind(size), codegen) if isinstance(size, types.IntegerLiteral) else None


@intrinsic(prefer_literal=True)
def slot_values(typing_context: Any, array: Any, first: Any, count: Any) -> Any:
    """Read a constant number of slots from a (slots, 4) array, as a tuple."""
    if not (_is_array(array) and isinstance(count, types.IntegerLiteral)):
        return None

    def emit(builder: Any, data: Any, row: Any, _: Any) -> Any:
        addresses = [
            _address(builder, data, row, LANES, LANES * n) for n in range(count.literal_value)
        ]
        return cgutils.pack_array(builder, [_load_as(builder, at, PACKED) for at in addresses])

    return types.UniTuple(REAL, count.literal_value)(array, types.int64, count), _on_data(emit)
