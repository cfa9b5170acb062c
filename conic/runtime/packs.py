"""Arithmetic on the same number of several problems at once, written as if there were one.

A *pack* is `WIDTH` floats, one in each *lane*. It takes + − * / with another pack or with a number, and LLVM
maps it to whatever vector registers the machine has. No lane can affect another. In a vector of packs, `v[i]`
is a pack and `v[i, lane]` a float; it knows no length. Without compilation all this is NumPy on rows.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

WIDTH = 8
Pack = Any
Packs = Any
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Rows(np.ndarray):
    """A vector of packs, without compilation."""

    def __getitem__(self, index: Any) -> Any:
        """A pack is a value, as in compiled code, and not a view."""
        found = super().__getitem__(index)
        return np.array(found) if isinstance(index, (int, np.integer)) else found

    def __setitem__(self, index: Any, value: Any) -> None:
        self.view(np.ndarray)[index] = value  # NumPy would write to what `__getitem__` returns


def packs_in(memory: Any, first: int) -> Packs:
    """Those from the `first` on, in a vector of floats with `WIDTH` to spare. They do not keep it alive.

    The spare ones let them start where no pack straddles two cache lines.
    """
    return memory[first * WIDTH :].reshape(-1, WIDTH).view(_Rows)


def sqrt(a: Pack) -> Pack:
    return np.sqrt(a)


def if_positive(test: Pack, then: Pack, otherwise: Pack) -> Pack:
    return np.where(test > 0.0, then, otherwise)


def maximum(a: Pack, b: Pack) -> Pack:
    """b, if either is NaN."""
    return np.where(a > b, a, b)


def minimum(a: Pack, b: Pack) -> Pack:
    return np.where(a < b, a, b)


class _PackType(types.Type):
    def can_convert_from(self, typing: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float) else None


class _PacksType(types.Type):
    pass


_PACK, _PACKS = _PackType("pack"), _PacksType("packs")
register_model(_PackType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_PacksType)(models.OpaqueModel)
type_callable(packs_in)(lambda typing: lambda memory, first: _PACKS(memory, types.intp))


@lower_builtin(packs_in, types.Array, types.intp)
def _packs_in(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    word, size = args[1].type, 8 * WIDTH
    data = context.make_array(signature.args[0])(context, builder, value=args[0]).data
    skipped = builder.and_(builder.neg(builder.ptrtoint(data, word)), word(size - 1))
    offset = builder.add(skipped, builder.mul(args[1], word(size)))
    return builder.gep(builder.bitcast(data, cgutils.voidptr_t), [offset])


@lower_cast(types.Float, _PackType)
def _spread(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    pack = _VECTOR(ir.Undefined)
    for lane in range(WIDTH):
        pack = builder.insert_element(pack, value, ir.IntType(32)(lane))
    return pack


def _define(function: Any, arity: int, emit: Callable[..., Any]) -> None:
    """A function of packs, of which all but one may be floats."""

    def typed(*kinds: Any) -> Any:
        return _PACK(*[_PACK] * arity) if _PACK in kinds else None

    typers = (lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c))
    type_callable(function)(lambda typing: typers[arity - 1])
    lower_builtin(function, *[_PackType] * arity)(lambda context, builder, _, args: emit(builder, *args))


def _root(builder: Any, a: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64"), [a])


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), 2, getattr(ir.IRBuilder, _instruction))
_define(operator.neg, 1, ir.IRBuilder.fneg)
_define(sqrt, 1, _root)
_define(maximum, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(minimum, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define(
    if_positive, 3, lambda builder, t, a, b: builder.select(builder.fcmp_ordered(">", t, _VECTOR(None)), a, b)
)


def _item(index: Any) -> tuple[Any, Any]:
    """The type that an index is cast to, and that of what it selects."""
    return (
        (types.intp, _PACK)
        if isinstance(index, types.Integer)
        else (types.UniTuple(types.intp, 2), types.float64)
    )


@type_callable(operator.getitem)
def _type_of_get(typing: Any) -> Any:
    return lambda v, index: _item(index)[1](v, _item(index)[0]) if v == _PACKS else None


@type_callable(operator.setitem)
def _type_of_set(typing: Any) -> Any:
    return lambda v, index, value: types.none(v, *_item(index)) if v == _PACKS else None


def _pointer(builder: Any, vector: Any, index: Any) -> Any:
    packs = builder.bitcast(vector, _VECTOR.as_pointer())
    if isinstance(index.type, ir.IntType):
        return builder.gep(packs, [index], inbounds=True)
    i, lane = cgutils.unpack_tuple(builder, index)
    return builder.gep(builder.bitcast(builder.gep(packs, [i]), ir.DoubleType().as_pointer()), [lane])


@lower_builtin(operator.getitem, _PacksType, types.Any)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_pointer(builder, *args), align=8)


@lower_builtin(operator.setitem, _PacksType, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[2], _pointer(builder, *args[:2]), align=8)
    return context.get_dummy_value()
