"""Moving lanes, or plain numbers, to and from C-contiguous arrays. Nothing checks bounds."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from quietzone.kernels.lanes import WIDTH, Lanes, Real, Typed, convert, intrinsic

# Numba tests a signed index for being negative at every access, but not an unsigned one.
index: Callable[[Any], Any] = np.uint64

_I32, _I64 = ir.IntType(32), ir.IntType(64)


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def _row_type(array: Any) -> types.Type:
    if array.layout != "C":
        raise TypeError("kernels need C-contiguous arrays")
    return array.dtype if array.ndim == 1 else Lanes(array.dtype)


def _row_pointer(context: Any, builder: Any, kind: Any, array: Any, number: Any) -> Any:
    pointer = context.get_value_type(_row_type(kind)).as_pointer()
    return builder.gep(builder.bitcast(_data(context, builder, kind, array), pointer), [number])


@intrinsic
def row(_typing: Any, array: Any, number: int) -> Typed:
    """A number from a 1-D array, or lanes from an array whose last axis is WIDTH long."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, array, *values), align=4)

    return _row_type(array)(array, types.intp), emit


@intrinsic
def set_row(_typing: Any, array: Any, number: int, value: Real) -> Typed:
    """The reverse of `row`."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        converted = convert(context, builder, values[2], value, _row_type(array))
        builder.store(converted, _row_pointer(context, builder, array, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, value), emit


def _gather(builder: Any, addresses: Any, element: ir.IntType) -> Any:
    vector = ir.VectorType(element, WIDTH)
    pointers = builder.inttoptr(addresses, ir.VectorType(element.as_pointer(), WIDTH))
    everywhere = ir.VectorType(ir.IntType(1), WIDTH)([1] * WIDTH)
    arguments = [pointers, _I32(1), everywhere, vector(None)]
    shape = ir.FunctionType(vector, [each.type for each in arguments])
    name = f"llvm.masked.gather.v{WIDTH}i{element.width}.v{WIDTH}p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Where array[rows, columns] lie, for indices held as whole floats or plain integers."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    base, stride = builder.ptrtoint(array.data, _I64), builder.extract_value(array.strides, 0)
    size = _I64(kind.dtype.bitwidth // 8)
    pairs = zip(values[1:], signature.args[1:], strict=True)
    if not isinstance(signature.args[1], Lanes):
        rows, columns = (context.cast(builder, v, k, types.int64) for v, k in pairs)
    else:
        wide = ir.VectorType(_I64, WIDTH)
        # Widening from 32 bits lets x86 use its quick 32 × 32 → 64 multiplication.
        narrow = (convert(context, builder, v, k, Lanes(types.int32)) for v, k in pairs)
        rows, columns = (builder.zext(each, wide) for each in narrow)
        stride = builder.and_(stride, _I64(0xFFFFFFFF))
        base, stride, size = (
            convert(context, builder, each, types.int64, Lanes(types.int64))
            for each in (base, stride, size)
        )
    return builder.add(base, builder.add(builder.mul(rows, stride), builder.mul(columns, size)))


@intrinsic
def pick(_typing: Any, array: Any, rows: Real, columns: Real) -> Typed:
    """array[rows, columns] of a 2-D float32 or uint8 array, in the type of `rows`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values)
        element = context.get_value_type(array.dtype)
        if not isinstance(rows, Lanes):
            value = builder.load(builder.inttoptr(addresses, element.as_pointer()))
            return context.cast(builder, value, array.dtype, rows)
        if array.dtype == types.float32:
            return builder.bitcast(_gather(builder, addresses, _I32), context.get_value_type(rows))
        # CPUs gather no bytes. The aligned word that holds one never crosses a page.
        wide, narrow = addresses.type, ir.VectorType(_I32, WIDTH)
        words = _gather(builder, builder.and_(addresses, wide([-4] * WIDTH)), _I32)
        byte = builder.and_(builder.trunc(addresses, narrow), narrow([3] * WIDTH))
        shifted = builder.lshr(words, builder.shl(byte, narrow([3] * WIDTH)))
        value = builder.and_(shifted, narrow([255] * WIDTH))
        return convert(context, builder, value, Lanes(types.int32), rows)

    return rows(array, rows, columns), emit


@intrinsic
def pick_pair(_typing: Any, array: Any, rows: Real, columns: Real) -> Typed:
    """array[rows, columns] and array[rows, columns + 1] of a float32 array, in one access."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values)
        if isinstance(rows, Lanes):
            floats = ir.VectorType(ir.FloatType(), 2 * WIDTH)
            both = builder.bitcast(_gather(builder, addresses, _I64), floats)
            orders = (ir.VectorType(_I32, WIDTH)(list(range(i, 2 * WIDTH, 2))) for i in (0, 1))
            pair = [builder.shuffle_vector(both, both, order) for order in orders]
        else:
            first = builder.inttoptr(addresses, ir.FloatType().as_pointer())
            loaded = (builder.load(builder.gep(first, [_I64(i)])) for i in (0, 1))
            pair = [context.cast(builder, each, types.float32, rows) for each in loaded]
        return context.make_tuple(builder, signature.return_type, pair)

    return types.UniTuple(rows, 2)(array, rows, columns), emit


@intrinsic
def prefetch(_typing: Any, array: Any, rows: Real, columns: Real) -> Typed:
    """A hint that array[rows, columns] will be read. Any place is safe, also outside the array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.inttoptr(
            _addresses(context, builder, signature, values), cgutils.voidptr_t
        )
        shape = ir.FunctionType(ir.VoidType(), [pointer.type, _I32, _I32, _I32])
        llvm = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(llvm, [pointer, _I32(0), _I32(3), _I32(1)])  # to read, to keep, as data
        return context.get_dummy_value()

    return types.none(array, rows, columns), emit
