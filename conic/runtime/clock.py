"""A clock that kernels can read."""

import ctypes
import time
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from conic.runtime.foreign import by_reference, call
from conic.runtime.jit import UNCOUNTED


def _from_python(name: str) -> Any:
    return getattr(getattr(ctypes, "pythonapi", None), name, None)


# The C function behind time.perf_counter needs no GIL. It became public in Python 3.13, and has since written
# its result through a pointer. Where neither is exported, the clock calls back into Python, under the GIL.
_PUBLIC = _from_python("PyTime_PerfCounterRaw")
_WRITES_RESULT = _PUBLIC is not None
_FUNCTION = (
    _PUBLIC
    or _from_python("_PyTime_GetPerfCounter")
    or ctypes.CFUNCTYPE(ctypes.c_int64)(time.perf_counter_ns)
)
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
        if not _WRITES_RESULT:
            return call(builder, "conic_clock", count, [])
        result = by_reference(builder, count(0))
        call(builder, "conic_clock", ir.IntType(32), [result])
        return builder.load(result)

    return types.int64(), emit
