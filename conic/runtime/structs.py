"""Mutable structures that Python and kernels share, as C code would share a struct.

A subclass of `Struct` declares its fields by annotation: `int`, `float`, `bool`, a one-dimensional array, or
another structure. Kernels get a pointer to it, and see each array as a bare vector: one that has a `size`
and takes one index, which may not be negative. Whole numbers are read as 64 bits. That compiles several times
faster than Numba's own arrays and tuples, which matters for code with hundreds of them.

The Python object owns every array, and is alive for as long as a call that it was passed to. No pointer
can leave the call, since none converts to Python. Python may replace an array, but only between calls.
"""

import inspect
import operator
from typing import Any, get_args

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

from conic.runtime.foreign import bare_pointer

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_WORD = ir.IntType(64)


class Struct:
    """Scalars that are not given start at 0. Each field has two words: a number, or an address and a size."""

    def __init_subclass__(cls) -> None:
        cls._fields = {
            name: (2 * k, kind) for k, (name, kind) in enumerate(inspect.get_annotations(cls).items())
        }
        cls._dtypes = {name: _dtype(kind) for name, (_, kind) in cls._fields.items() if get_args(kind)}
        for name, (place, kind) in cls._fields.items():
            if kind in _SCALARS:
                setattr(cls, name, _scalar(place, kind))
        cls._numba_type_ = _Pointer(cls)

    def __init__(self, **values: Any) -> None:
        memory = np.zeros(2 * len(self._fields), np.int64)
        floats = memory.view(np.float64).data
        vars(self).update(_words=memory.data, _floats=floats, _address=memory.ctypes.data)
        for name, value in values.items():
            setattr(self, name, value)
        if missing := [name for name in self._fields if not hasattr(self, name)]:
            raise TypeError(f"{type(self).__name__} needs {', '.join(missing)}")

    def __setattr__(self, name: str, value: Any) -> None:
        place, kind = self._fields[name]
        if name in self._dtypes:
            if value.dtype != self._dtypes[name] or value.ndim != 1 or not value.flags.c_contiguous:
                raise TypeError(f"{name} must be a contiguous vector of {self._dtypes[name]}")
            self._words[place], self._words[place + 1] = value.__array_interface__["data"][0], value.size
        elif kind not in _SCALARS:
            if type(value) is not kind:
                raise TypeError(f"{name} must be a {kind.__name__}")
            self._words[place] = value._address
        object.__setattr__(self, name, value)

    def __reduce__(self) -> Any:
        raise TypeError("a structure holds addresses, so it cannot be copied")

    def grow(self, size: int, *names: str) -> None:
        """Lengthen these arrays to at least `size`, with zeros."""
        for name in names:
            old = getattr(self, name)
            if old.size < size:
                new = np.zeros(size, old.dtype)
                new[: old.size] = old
                setattr(self, name, new)

    _fields: dict[str, tuple[int, Any]]
    _dtypes: dict[str, np.dtype]
    _numba_type_: Any
    _words: Any
    _floats: Any
    _address: int


def _dtype(array_kind: Any) -> np.dtype:
    scalar = get_args(array_kind)[-1]
    return np.dtype((get_args(scalar) or (scalar,))[0])


def _scalar(place: int, kind: type) -> property:
    view = operator.attrgetter("_floats" if kind is float else "_words")
    return property(
        lambda self: kind(view(self)[place]), lambda self, value: view(self).__setitem__(place, kind(value))
    )


@bare_pointer
class _Pointer(types.Type):
    def __init__(self, struct: type[Struct]) -> None:
        self.struct = struct
        super().__init__(f"{struct.__module__}.{struct.__name__}*")


class _Vector(types.Type):
    def __init__(self, stored: Any) -> None:
        self.stored = stored
        self.element = types.int64 if isinstance(stored, types.Integer) else stored
        super().__init__(f"{stored}*")


@register_model(_Vector)
class _VectorModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, [("data", types.CPointer(kind.stored)), ("size", types.int64)])


def _field_type(struct: type[Struct], name: str) -> Any:
    if name in struct._dtypes:
        return _Vector(numba.from_dtype(struct._dtypes[name]))
    kind = struct._fields[name][1]
    return _SCALARS.get(kind) or kind._numba_type_


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Pointer

    def generic_resolve(self, value: Any, attr: str) -> Any:  # type: ignore[override]
        return _field_type(value.struct, attr) if attr in value.struct._fields else None


@infer_getattr
class _SizeType(AttributeTemplate):
    key = _Vector

    def resolve_size(self, vector: _Vector) -> Any:
        return types.int64


def _word(builder: Any, address: Any, place: int, kind: Any) -> Any:
    words = builder.bitcast(address, _WORD.as_pointer())
    return builder.bitcast(builder.gep(words, [_WORD(place)], inbounds=True), kind.as_pointer())


def _constant_word(builder: Any, address: Any, place: int, kind: Any) -> Any:
    """LLVM may take such a load out of a loop, whatever the loop stores."""
    value = builder.load(_word(builder, address, place, kind))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(_Pointer)
def _get_field(context: Any, builder: Any, pointer: _Pointer, address: Any, name: str) -> Any:
    place, kind = pointer.struct._fields[name][0], _field_type(pointer.struct, name)
    machine = context.get_value_type(kind)
    if isinstance(kind, _Pointer):
        return _constant_word(builder, address, place, machine)
    if isinstance(kind, _Vector):
        parts = [_constant_word(builder, address, place + k, part) for k, part in enumerate(machine.elements)]
        return cgutils.make_anonymous_struct(builder, parts, machine)
    if kind is types.boolean:
        return builder.trunc(builder.load(_word(builder, address, place, _WORD)), machine)
    return builder.load(_word(builder, address, place, machine))


@lower_setattr_generic(_Pointer)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    pointer, given = signature.args
    place, kind = pointer.struct._fields[name]
    if kind not in _SCALARS:
        raise numba.TypingError(f"only Python can replace {name}")
    value = context.cast(builder, args[1], given, types.float64 if kind is float else types.int64)
    builder.store(value, _word(builder, args[0], place, value.type))


@lower_getattr_generic(_Vector)
def _get_size(context: Any, builder: Any, vector: _Vector, value: Any, name: str) -> Any:
    return builder.extract_value(value, 1)


@type_callable(operator.getitem)
def _type_of_item(typing: Any) -> Any:
    def typer(vector: Any, index: Any) -> Any:
        return vector.element if isinstance(vector, _Vector) and isinstance(index, types.Integer) else None

    return typer


@type_callable(operator.setitem)
def _type_of_assignment(typing: Any) -> Any:
    def typer(vector: Any, index: Any, value: Any) -> Any:
        return types.none if isinstance(vector, _Vector) and isinstance(index, types.Integer) else None

    return typer


def _item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    if numba.config.BOUNDSCHECK:  # type: ignore[attr-defined]
        cgutils.do_boundscheck(context, builder, index, builder.extract_value(args[0], 1))
    return builder.gep(builder.extract_value(args[0], 0), [index], inbounds=True)


@lower_builtin(operator.getitem, _Vector, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    vector = signature.args[0]
    value = context.unpack_value(builder, vector.stored, _item(context, builder, signature, args))
    return context.cast(builder, value, vector.stored, vector.element)


@lower_builtin(operator.setitem, _Vector, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    vector, _, given = signature.args
    value = context.cast(builder, args[2], given, vector.stored)
    context.pack_value(builder, vector.stored, value, _item(context, builder, signature, args))
    return context.get_dummy_value()
