"""A running maximum that vectorises."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from conic.runtime.jit import UNCOUNTED


def larger(so_far: float, value: float) -> float:
    """The maximum, for a running `so_far` that is not negative. The absolute value of a NaN wins."""
    return so_far if value <= so_far or so_far != so_far else value


@overload(larger, jit_options=UNCOUNTED)
def _compiled_larger(so_far, value):  # type: ignore[no-untyped-def]
    return lambda so_far, value: _larger_bits(so_far, value)


@intrinsic
def _larger_bits(typing, so_far, value):  # type: ignore[no-untyped-def]
    """Such doubles sort as their bits do, and LLVM vectorises a maximum only of integers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = (builder.bitcast(arg, ir.IntType(64)) for arg in args)
        return builder.bitcast(builder.select(builder.icmp_signed(">", a, b), a, b), ir.DoubleType())

    return types.float64(types.float64, types.float64), emit
