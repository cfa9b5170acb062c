"""Bare vectors, and arithmetic on four floats at once.

A bare vector is what a `Struct` shows of an array: a length, and one index that may not be negative. Whole
numbers are read as 64 bits. LLVM maps the four lanes to whatever vector registers the machine has.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from conic.runtime.structs import _item, _Vector
from conic.runtime.support import USES_INTERNALS

LANES = 4
Bare = Any
Lanes = Any

_PACKED = ir.VectorType(ir.DoubleType(), LANES)
_LANE = ir.IntType(32)
_FUSED = ("contract",) if USES_INTERNALS else ()


class _LanesType(types.Type):
    pass


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PACKED))


def bare(array: Any, start: int) -> Bare:
    """`array[start:]`. It does not keep the array alive, so take it only in a kernel that does not
    allocate."""
    return memoryview(array)[start:]


def load(vector: Bare, at: int) -> Lanes:
    return np.array([vector[at + lane] for lane in range(LANES)])


def store(vector: Bare, at: int, value: Lanes | float) -> None:
    vector[at : at + LANES] = np.full(LANES, value).data


def gather(vector: Bare, indices: Bare, at: int) -> Lanes:
    return np.array([vector[indices[at + lane]] for lane in range(LANES)])


def times(a: Lanes, b: Lanes | float) -> Lanes:
    return a * b


def less_product(value: Lanes, a: Lanes, b: Lanes | float) -> Lanes:
    return value - a * b


def total(value: Lanes) -> float:
    return float((value[0] + value[2]) + (value[1] + value[3]))


def _compiles(function: Callable[..., Any], typer: Callable[..., Any]) -> Any:
    type_callable(function)(lambda typing: typer)
    return lower_builtin(function, types.VarArg(types.Any))


@_compiles(bare, lambda array, start: array if isinstance(array, _Vector) else _Vector(array.dtype))
def _bare(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, start = signature.args[0], context.cast(builder, args[1], signature.args[1], types.int64)
    if isinstance(kind, _Vector):
        data, size = builder.extract_value(args[0], 0), builder.extract_value(args[0], 1)
    else:
        array = context.make_array(kind)(context, builder, value=args[0])
        data, size = array.data, array.nitems
    vector = context.get_value_type(signature.return_type)(ir.Undefined)
    vector = builder.insert_value(vector, builder.gep(data, [start], inbounds=True), 0)
    return builder.insert_value(vector, builder.sub(size, start), 1)


def _element(context: Any, builder: Any, kind: Any, vector: Any, index: Any) -> Any:
    return _item(context, builder, types.none(kind, types.int64), (vector, index))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """It goes by the last lane, for the sake of NUMBA_BOUNDSCHECK."""
    at = context.cast(builder, args[1], signature.args[1], types.int64)
    last = _element(context, builder, signature.args[0], args[0], builder.add(at, at.type(LANES - 1)))
    return builder.bitcast(builder.gep(last, [at.type(1 - LANES)]), _PACKED.as_pointer())


def _packed(builder: Any, floats: list[Any]) -> Any:
    value = _PACKED(ir.Undefined)
    for lane, each in enumerate(floats):
        value = builder.insert_element(value, each, _LANE(lane))
    return value


def _spread(builder: Any, value: Any) -> Any:
    return value if value.type == _PACKED else _packed(builder, [value] * LANES)


@_compiles(load, lambda vector, at: _LANES)
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(context, builder, signature, args), align=8)


@_compiles(store, lambda vector, at, value: types.none)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(_spread(builder, args[2]), _address(context, builder, signature, args), align=8)
    return context.get_dummy_value()


@_compiles(gather, lambda vector, indices, at: _LANES)
def _gather(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    at, floats = context.cast(builder, args[2], signature.args[2], types.int64), []
    for lane in range(LANES):
        index = _element(context, builder, signature.args[1], args[1], builder.add(at, at.type(lane)))
        index = builder.zext(builder.load(index), at.type)
        floats.append(builder.load(_element(context, builder, signature.args[0], args[0], index)))
    return _packed(builder, floats)


@_compiles(times, lambda a, b: _LANES)
def _times(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.fmul(args[0], _spread(builder, args[1]))


@_compiles(less_product, lambda value, a, b: _LANES)
def _less_product(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.fsub(args[0], builder.fmul(args[1], _spread(builder, args[2]), flags=_FUSED), flags=_FUSED)


@_compiles(total, lambda value: types.float64)
def _total(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    a, b, c, d = (builder.extract_element(args[0], _LANE(lane)) for lane in range(LANES))
    return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))


type_callable(len)(lambda typing: lambda vector: types.int64 if isinstance(vector, _Vector) else None)
lower_builtin(len, _Vector)(lambda context, builder, signature, args: builder.extract_value(args[0], 1))
