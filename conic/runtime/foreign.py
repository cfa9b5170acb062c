"""Calling C from an intrinsic, and taking in a pointer from Python.

A function goes by its name, because code that holds an address cannot be kept on disk.
"""

from typing import Any

from llvmlite import ir
from numba.extending import NativeValue, models, register_model, unbox


def call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(
        builder.module.globals.get(name) or ir.Function(builder.module, kind, name), arguments
    )


def by_reference(builder: Any, value: Any) -> Any:
    """A pointer to a copy of `value`. Its place is made on entry, so that a loop does not grow the stack."""
    with builder.goto_entry_block():
        place = builder.alloca(value.type)
    builder.store(value, place)
    return place


def bare_pointer(kind: Any) -> Any:
    """Make this class of Numba types a pointer, which a Python object passes in as its `_address`."""
    register_model(kind)(models.OpaqueModel)
    unbox(kind)(_address_of)
    return kind


def _address_of(kind: Any, owner: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(owner, "_address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer, is_error=c.pyapi.c_api_error())
