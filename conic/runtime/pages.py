"""Huge pages for large arrays. NumPy asks for them, and Numba does not."""

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from conic.runtime.foreign import call

_HUGE_PAGE = 2**21
_MADV_HUGEPAGE = 14


def on_huge_pages(array: Any) -> None:
    """Call this before an array is first written. On Linux it then costs far fewer faults and TLB misses."""


type_callable(on_huge_pages)(lambda typing: lambda array: types.none)


@lower_builtin(on_huge_pages, types.Array)
def _advise(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    if sys.platform == "linux":
        array, word = context.make_array(signature.args[0])(context, builder, value=args[0]), ir.IntType(64)
        start = builder.ptrtoint(array.data, word)
        end = builder.add(start, builder.mul(array.nitems, array.itemsize))
        first, last = (
            builder.and_(at, word(-_HUGE_PAGE)) for at in (builder.add(start, word(_HUGE_PAGE)), end)
        )
        with builder.if_then(builder.icmp_unsigned("<", first, last)):
            arguments = [first, builder.sub(last, first), ir.IntType(32)(_MADV_HUGEPAGE)]
            call(builder, "madvise", ir.IntType(32), arguments)
    return context.get_dummy_value()
