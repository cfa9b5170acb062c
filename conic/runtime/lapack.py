"""Any routine of SciPy's BLAS and LAPACK. Kernels hold its address as data, so that they can be cached."""

import ctypes
import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import get_cython_function_address, intrinsic, overload

from conic.runtime.foreign import by_reference
from conic.runtime.jit import UNCOUNTED


@functools.cache
def address(library: str, name: str) -> int:
    """`library` is "blas" or "lapack"."""
    return get_cython_function_address(f"scipy.linalg.cython_{library}", name)


def letter(character: str) -> Any:
    return np.uint8(ord(character))


def fortran(routine: int, arguments: tuple[Any, ...]) -> None:
    """Call a routine, with all by reference. An integer, but for a `letter`, gets 32 bits."""
    held = [np.array(a, np.intc) if np.ndim(a) == 0 and _is_count(a) else np.asarray(a) for a in arguments]
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(held))(int(routine))(*(a.ctypes.data for a in held))


def _is_count(value: Any) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, np.uint8)


@overload(fortran, jit_options=UNCOUNTED)
def _compiled_fortran(routine, arguments):  # type: ignore[no-untyped-def]
    return lambda routine, arguments: _call(routine, arguments)


@intrinsic
def _call(typing, routine, arguments):  # type: ignore[no-untyped-def]
    def pointer_to(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            return context.make_array(kind)(context, builder, value=value).data
        if isinstance(kind, types.Integer) and kind != types.uint8:
            value = context.cast(builder, value, kind, types.intc)
        return by_reference(builder, value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values = [builder.extract_value(args[1], k) for k in range(len(arguments))]
        pointers = [pointer_to(context, builder, *pair) for pair in zip(arguments, values, strict=True)]
        kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), pointers)

    return types.void(types.intp, arguments), emit
