"""Passing a large named tuple by reference.

Numba passes a tuple as all the words of all its arrays, and converts each array on every call from Python.
The solver's work space has about a hundred. By value, that would cost as much as solving a small problem, and
a large share of the compile time. Under NUMBA_DISABLE_JIT=1 a handle is just the tuple.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.experimental import structref
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, overload, register_model

Handle = Any


def hold(value: Any) -> Handle:
    """A handle that keeps `value` alive, and that Python can pass back to an entry."""
    return value


def borrow(handle: Handle) -> Any:
    """The fields of the tuple, for kernels to read while the caller has the handle."""
    return handle


@structref.register
class _HandleType(types.StructRef):
    pass


class _Proxy(structref.StructRefProxy):
    """What Python sees of a handle."""


structref.define_boxing(_HandleType, _Proxy)


@overload(hold)
def _compiled_hold(value):  # type: ignore[no-untyped-def]
    kind = _HandleType([("held", value)])

    def new_handle(value):  # type: ignore[no-untyped-def]
        handle = structref.new(kind)
        handle.held = value
        return handle

    return new_handle


class _Borrowed(types.Type):
    """A bare pointer to a named tuple."""

    def __init__(self, held: Any) -> None:
        self.held = held
        super().__init__(f"borrowed {held.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.held


register_model(_Borrowed)(models.OpaqueModel)


@overload(borrow)
def _compiled_borrow(handle):  # type: ignore[no-untyped-def]
    return lambda handle: _address(handle)


@intrinsic
def _address(typing, handle):  # type: ignore[no-untyped-def]
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        owner = cgutils.create_struct_proxy(handle)(context, builder, value=args[0])
        return context.nrt.meminfo_data(builder, owner.meminfo)

    return _Borrowed(handle.field_dict["held"])(handle), emit


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Borrowed

    def generic_resolve(self, value: Any, attr: str) -> Any:  # type: ignore[override]
        return dict(zip(value.held.fields, value.held.types, strict=True)).get(attr)


@lower_getattr_generic(_Borrowed)
def _field(context: Any, builder: Any, borrowed: _Borrowed, address: Any, name: str) -> Any:
    whole = builder.bitcast(address, context.get_data_type(borrowed.held).as_pointer())
    index = borrowed.held.fields.index(name)
    return context.unpack_value(builder, borrowed.held[index], cgutils.gep_inbounds(builder, whole, 0, index))
