"""The one BLAS routine that the factorisation needs, and the number of threads that it may use."""

import contextlib
import ctypes
import functools
from collections.abc import Iterator
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.extending import get_cython_function_address, intrinsic, overload
from numpy.lib.stride_tricks import as_strided

from conic.runtime.foreign import by_reference, call
from conic.runtime.jit import UNCOUNTED, Floats
from conic.runtime.support import USES_INTERNALS

if not USES_INTERNALS:
    # This imports scipy.linalg at once, which Numba's own way to BLAS puts off until it is needed.
    llvm.add_symbol("conic_dgemm", get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))


def subtract_product(
    m: int, n: int, k: int, a: Floats, lda: int, b: Floats, keep: float, c: Floats, ldc: int
) -> None:
    """C = keep·C − AB', for A (m × k), B (n × k) and C (m × n) stored by columns lda, n and ldc apart."""
    product = as_strided(a, (m, k), (8, 8 * lda)) @ as_strided(b, (n, k), (8, 8 * n)).T
    block = as_strided(c, (m, n), (8, 8 * ldc))
    block[:] = keep * block - product if keep else -product


@overload(subtract_product, jit_options=UNCOUNTED)
def _compiled_subtract_product(m, n, k, a, lda, b, keep, c, ldc):  # type: ignore[no-untyped-def]
    if USES_INTERNALS:
        return lambda m, n, k, a, lda, b, keep, c, ldc: _numba_dgemm(m, n, k, a, lda, b, keep, c, ldc)
    return lambda m, n, k, a, lda, b, keep, c, ldc: _scipy_dgemm(
        m, n, k, a.ctypes.data, lda, b.ctypes.data, keep, c.ctypes.data, ldc
    )


@intrinsic
def _numba_dgemm(typing, m, n, k, a, lda, b, keep, c, ldc):  # type: ignore[no-untyped-def]
    """Call SciPy's dgemm through the C function behind Numba's np.dot, which only takes whole arrays."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        m, n, k, a, lda, b, keep, c, ldc = args
        a, b, c = (context.make_array(vector)(context, builder, value=array).data for array in (a, b, c))
        minus_one, keep = (by_reference(builder, x) for x in (ir.DoubleType()(-1.0), keep))
        letters = [ir.IntType(8)(ord(letter)) for letter in "dnt"]
        values = [*letters, m, n, k, minus_one, a, lda, b, n, keep, c, ldc]
        call(builder, "numba_xxgemm", ir.IntType(32), values)

    size, vector = types.intp, types.float64[::1]
    return types.void(size, size, size, vector, size, vector, types.float64, vector, size), emit


@intrinsic
def _scipy_dgemm(typing, m, n, k, a, lda, b, keep, c, ldc):  # type: ignore[no-untyped-def]
    """Call it directly, on the addresses of the arrays. As in Fortran, all else goes by reference too."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        m, n, k, a, lda, b, keep, c, ldc = args
        a, b, c = (builder.inttoptr(address, ir.DoubleType().as_pointer()) for address in (a, b, c))
        m, n, k, lda, ldc, minus_one, keep = (
            by_reference(builder, x) for x in (m, n, k, lda, ldc, ir.DoubleType()(-1.0), keep)
        )
        letters = [by_reference(builder, ir.IntType(8)(ord(letter))) for letter in "nt"]
        call(
            builder, "conic_dgemm", ir.VoidType(), [*letters, m, n, k, minus_one, a, lda, b, n, keep, c, ldc]
        )

    size, address = types.intc, types.uintp
    return types.void(size, size, size, address, size, address, types.float64, address, size), emit


@functools.cache
def _thread_controls() -> tuple[Any, Any] | None:
    from scipy.linalg import cython_blas

    with contextlib.suppress(OSError):
        library = ctypes.CDLL(cython_blas.__file__)
        for prefix in ("scipy_openblas", "openblas"):
            if hasattr(library, f"{prefix}_set_num_threads"):
                return library[f"{prefix}_get_num_threads"], library[f"{prefix}_set_num_threads"]
    return None


@contextlib.contextmanager
def blas_threads(count: int) -> Iterator[None]:
    """Let BLAS use `count` threads for a while. A BLAS other than OpenBLAS keeps its own setting."""
    controls = _thread_controls()
    if controls is None or (before := controls[0]()) == count:
        yield
        return
    controls[1](count)
    try:
        yield
    finally:
        controls[1](before)
