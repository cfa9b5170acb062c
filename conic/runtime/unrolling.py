"""Straight code: short loops written out, with their numbers in registers, and choices with no branch."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from conic.runtime.foreign import call
from conic.runtime.jit import kernel
from conic.runtime.structs import _Vector
from conic.runtime.support import USES_INTERNALS

_REGISTERS = 64


def unrolled(count: int) -> range:
    """`range(count)`, written out. The kernel is merged into its callers, where `count` must be a
    constant."""
    return range(count)


def registers() -> Any:
    """Room for 64 floats until the kernel returns. Those with constant indices never touch memory."""
    return np.zeros(_REGISTERS).data


def choose(condition: bool, a: int, b: int) -> int:
    """`a if condition else b` with no branch, for a condition that is hard to predict."""
    return a if condition else b


def for_widths(body: Callable[..., Any]) -> Any:
    """Compile a kernel for each value, 1 to 4, of its first argument. A larger one counts as 4."""

    def chosen(width: int, *others: Any) -> Any:
        if width == 1:
            return body(1, *others)
        if width == 2:
            return body(2, *others)
        if width == 3:
            return body(3, *others)
        return body(4, *others)

    chosen.__name__ = chosen.__qualname__ = f"{body.__name__}_by_width"
    return kernel(chosen)


type_callable(unrolled)(lambda typing: lambda count: types.range_state64_type)
type_callable(choose)(lambda typing: lambda condition, a, b: types.int64)
type_callable(registers)(lambda typing: lambda: _Vector(types.float64))


@lower_builtin(unrolled, types.Integer)
def _unrolled(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    # The fallback optimises each kernel alone, where the count is still unknown.
    if USES_INTERNALS:
        builder.function.attributes.add("alwaysinline")
        _mark_next_loop(builder)
    count = context.cast(builder, args[0], signature.args[0], types.int64)
    return context.get_function(range, signature.return_type(types.int64))(builder, [count])


def _mark_next_loop(builder: Any) -> None:
    """The next jump enters the loop. LLVM takes the hint from the later ones to the same place."""
    module, branch, entered = builder.module, builder.branch, list[Any]()
    hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.full")])
    loop = _Loop(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, hint)

    def marking(target: Any) -> Any:
        if entered and target is entered[0]:
            # This makes no code. It keeps an empty block from being dropped, and the hint with it.
            call(builder, "llvm.sideeffect", ir.VoidType(), [])
            branch(target).set_metadata("llvm.loop", loop)
            return builder.block.terminator
        # The blocks that Numba makes within a statement have a dot in their names.
        if "." not in target.name:
            entered.append(target)
        return branch(target)

    builder.branch = marking


class _Loop(ir.MDValue):
    """A loop's description starts with itself, so it cannot be compared by value."""

    __hash__, __eq__ = object.__hash__, object.__eq__


@lower_builtin(choose, types.Boolean, types.Integer, types.Integer)
def _choose(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    a, b = (context.cast(builder, args[k], signature.args[k], types.int64) for k in (1, 2))
    chosen = builder.select(args[0], a, b)
    chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
    return chosen


@lower_builtin(registers)
def _registers(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    with builder.goto_entry_block():
        room = builder.alloca(ir.DoubleType(), _REGISTERS)
    empty = context.get_value_type(signature.return_type)(ir.Undefined)
    return builder.insert_value(builder.insert_value(empty, room, 0), ir.IntType(64)(_REGISTERS), 1)
