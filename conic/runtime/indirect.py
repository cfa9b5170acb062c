"""Calling an entry through its address, so that the caller is compiled once, whatever it will call.

Each such entry takes a handle and a tuple of `ARGUMENTS`, returns a float, and never raises.
"""

import functools
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from conic.runtime.handle import Handle
from conic.runtime.jit import UNCOUNTED, Entry, entry
from conic.runtime.support import CAN_LEND

_VECTOR = types.float64[::1]
ARGUMENTS = (types.intp, _VECTOR, _VECTOR, _VECTOR, _VECTOR, types.uint32[::1], *[types.float64] * 3)
# A row for each callee: the address of its code, and that of its handle.
Callees = NDArray[np.uintp]
_CODE: dict[Any, int] = {}


class _Owner(np.ndarray):
    """The memory of a table. Whatever holds the table holds this, and so keeps the handles alive."""

    pairs: list[tuple[Any, Handle]]


def callees(pairs: list[tuple[Any, Handle]]) -> Callees:
    """The table of these entries, each with its handle. An entry is compiled if it has to be."""
    owner = _Owner((len(pairs), 2), np.uintp)
    owner.pairs = pairs
    for k, (function, handle) in enumerate(pairs):
        if isinstance(function, Entry):
            owner[k] = _code(function, handle), handle._address if CAN_LEND else _counted_address(handle)
    return owner.view(np.ndarray)


def _code(function: Any, handle: Handle) -> int:
    if function not in _CODE:
        dispatcher, signature = (
            getattr(function, "_dispatcher", function),
            (numba.typeof(handle), types.Tuple(ARGUMENTS)),
        )
        dispatcher.compile(signature)
        compiled = dispatcher.overloads[signature]
        if compiled.signature.return_type != types.float64:
            raise TypeError(f"{function.__name__} must return a float")
        _CODE[function] = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    return _CODE[function]


def call(table: Callees, k: int, arguments: tuple[Any, ...]) -> float:
    """Call entry k of the table."""
    function, handle = table.base.pairs[k]  # type: ignore[union-attr]
    return function(handle, arguments)


@overload(call, jit_options=UNCOUNTED)
def _compiled_call(table, k, arguments):  # type: ignore[no-untyped-def]
    return lambda table, k, arguments: _jump(table[k, 0], table[k, 1], arguments)


@intrinsic
def _jump(typing, code, handle, arguments):  # type: ignore[no-untyped-def]
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kinds, convention = (types.voidptr, *ARGUMENTS), context.call_conv
        function = builder.inttoptr(args[0], convention.get_function_type(types.float64, kinds).as_pointer())
        values = [builder.inttoptr(args[1], ir.IntType(8).as_pointer())]
        values += map(functools.partial(builder.extract_value, args[2]), range(len(ARGUMENTS)))
        return convention.call_function(builder, function, types.float64, kinds, values)[1]

    return types.float64(types.uintp, types.uintp, types.Tuple(ARGUMENTS)), emit


@entry(allocates=True)
def _counted_address(handle: Handle) -> int:
    return _pointer_in(handle)  # type: ignore[call-arg]


@intrinsic
def _pointer_in(typing, handle):  # type: ignore[no-untyped-def]
    """A handle that cannot be lent is a structure of one pointer, and is passed as that pointer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ptrtoint(builder.extract_value(args[0], 0), context.get_value_type(types.uintp))

    return types.uintp(handle), emit
