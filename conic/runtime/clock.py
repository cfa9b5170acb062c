"""A clock that kernels can read."""

import ctypes
import sys
import time
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from conic.runtime.jit import UNCOUNTED

# The C function behind time.perf_counter, which needs no GIL. It became public in Python 3.13.
_IS_PUBLIC = sys.version_info >= (3, 13)
_FUNCTION = ctypes.pythonapi["PyTime_PerfCounterRaw" if _IS_PUBLIC else "_PyTime_GetPerfCounter"]
llvm.add_symbol("conic_clock", ctypes.cast(_FUNCTION, ctypes.c_void_p).value)


def now() -> float:
    """Seconds, as `time.perf_counter` counts them."""
    return time.perf_counter()


@overload(now, jit_options=UNCOUNTED)
def _compiled_now():  # type: ignore[no-untyped-def]
    return lambda: 1e-9 * _nanoseconds()


@intrinsic
def _nanoseconds(typing):  # type: ignore[no-untyped-def]
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        count = ir.IntType(64)
        kind = (
            ir.FunctionType(ir.IntType(32), [count.as_pointer()])
            if _IS_PUBLIC
            else ir.FunctionType(count, [])
        )
        function = cgutils.get_or_insert_function(builder.module, kind, "conic_clock")
        if not _IS_PUBLIC:
            return builder.call(function, [])
        result = cgutils.alloca_once(builder, count)
        builder.call(function, [result])
        return builder.load(result)

    return types.int64(), emit
