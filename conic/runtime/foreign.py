"""Calling C from an intrinsic. By name, because code that holds an address cannot be kept on disk."""

from typing import Any

from llvmlite import ir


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
