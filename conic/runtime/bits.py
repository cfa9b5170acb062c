"""The place of a word's lowest or highest set bit, in one instruction. The word must be positive."""

from typing import Any

from numba import types
from numba.extending import lower_builtin, type_callable


def lowest_bit(word: int) -> int:
    return int(word & -word).bit_length() - 1


def highest_bit(word: int) -> int:
    return int(word).bit_length() - 1


for _function in (lowest_bit, highest_bit):
    type_callable(_function)(lambda typing: lambda word: types.int64)


@lower_builtin(lowest_bit, types.int64)
def _lowest(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.cttz(args[0], context.get_constant(types.boolean, True))


@lower_builtin(highest_bit, types.int64)
def _highest(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    zeros = builder.ctlz(args[0], context.get_constant(types.boolean, True))
    return builder.xor(zeros, zeros.type(63))
