"""Handles that compiled code sees as a bare pointer, with no reference count.

The invariant: such a pointer never outlives the Python object that owns the tuple. It holds because

1. the only way to get one is as an argument from Python, which keeps its arguments alive until the call
   returns, with or without the GIL. `borrow` refuses a handle made in compiled code, which nothing keeps;
2. it cannot leave that call: it has no conversion to Python, and `hold` refuses it;
3. reading a field adds a reference in code that keeps counts, and such code cannot take an array from a
   kernel that keeps none (`linking.py` refuses that). So no array is released more often than it is acquired.
"""

import functools
from typing import Any

from numba import TypingError, types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic

from conic.runtime.foreign import bare_pointer


@bare_pointer
class _Lent(types.Type):
    """A bare pointer to a named tuple."""

    def __init__(self, held: Any) -> None:
        self.held = held
        # The name goes into that of every kernel, so it is short. The cache tells types apart by `repr`.
        super().__init__(f"lent {held.instance_class.__name__}")

    def __repr__(self) -> str:
        return f"lent {self.held}"

    @property
    def key(self) -> Any:
        return self.held


class Owner:
    """What Python sees of a handle. It has the one reference to the tuple."""

    __slots__ = ("_numba_type_", "_memory", "_address")

    def __init__(self, kind: Any, memory: Any) -> None:
        self._numba_type_, self._memory, self._address = _lent_type(kind), memory, memory.data

    @classmethod
    def _numba_box_(cls, kind: Any, memory: Any) -> "Owner":
        return cls(kind, memory)


@functools.cache
def _lent_type(kind: Any) -> _Lent:
    return _Lent(kind.field_dict["held"])


def check_holdable(value: Any) -> None:
    if isinstance(value, _Lent):
        raise TypingError("a handle from Python lasts for one call, so it cannot be held")
    for part in getattr(value, "types", ()):
        check_holdable(part)


def opened(handle: Any) -> Any:
    """The implementation of `borrow`."""
    if not isinstance(handle, _Lent):
        raise TypingError("only a handle that Python has passed in can be borrowed")
    return lambda handle: handle


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Lent

    def generic_resolve(self, value: Any, attr: str) -> Any:  # type: ignore[override]
        return dict(zip(value.held.fields, value.held.types, strict=True)).get(attr)


@lower_getattr_generic(_Lent)
def _field(context: Any, builder: Any, lent: _Lent, address: Any, name: str) -> Any:
    whole = builder.bitcast(address, context.get_data_type(lent.held).as_pointer())
    index = lent.held.fields.index(name)
    kind, place = lent.held[index], cgutils.gep_inbounds(builder, whole, 0, index)
    # Only a bool is stored in another form than it is used, and converting takes apart every array.
    as_used = context.get_data_type(kind) == context.get_value_type(kind)
    value = builder.load(place) if as_used else context.unpack_value(builder, kind, place)
    return impl_ret_borrowed(context, builder, kind, value)
