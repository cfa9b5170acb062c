"""Passing a large named tuple by reference.

Numba passes a tuple as all the words of all its arrays, and converts each array on every call from Python.
The solver's work space has about a hundred. By value, that would cost as much as solving a small problem, and
a large share of the compile time. Under NUMBA_DISABLE_JIT=1 a handle is just the tuple.

Kernels get a pointer; `lending.py` says why that is safe. On a Numba that lacks what it needs, `borrow` gives
a counted copy of the tuple, which is far slower to compile.
"""

from typing import Any

from numba import types
from numba.experimental import structref
from numba.extending import overload

from conic.runtime.support import CAN_LEND

if CAN_LEND:
    from conic.runtime import lending

Handle = Any


def hold(value: Any) -> Handle:
    """A handle that keeps `value` alive, and that Python can pass back to an entry."""
    return value


def borrow(handle: Handle) -> Any:
    """The fields of the tuple, for kernels to read. Only an entry that allocates may open a handle."""
    return handle


@structref.register
class _HandleType(types.StructRef):
    pass


class _Proxy(structref.StructRefProxy):
    """What Python sees of a handle, where it cannot be lent."""


structref.define_boxing(_HandleType, lending.Owner if CAN_LEND else _Proxy)


# As a function of its own it would be optimised twice, which for a large tuple takes over a second.
@overload(hold, inline="always")
def _compiled_hold(value):  # type: ignore[no-untyped-def]
    if CAN_LEND:
        lending.check_holdable(value)
    kind = _HandleType([("held", value)])

    def new_handle(value):  # type: ignore[no-untyped-def]
        handle = structref.new(kind)
        handle.held = value
        return handle

    return new_handle


@overload(borrow)
def _compiled_borrow(handle):  # type: ignore[no-untyped-def]
    return lending.opened(handle) if CAN_LEND else lambda handle: handle.held
