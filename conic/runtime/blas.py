"""The one BLAS routine that the factorisation needs, and the number of threads that it may use."""

import contextlib
import ctypes
import functools
from collections.abc import Iterator
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.extending import get_cython_function_address, lower_builtin, type_callable
from numpy.lib.stride_tricks import as_strided

from conic.runtime.foreign import by_reference, call
from conic.runtime.lanes import Bare
from conic.runtime.support import USES_INTERNALS

if not USES_INTERNALS:
    # This imports scipy.linalg at once, which Numba's own way to BLAS puts off until it is needed.
    llvm.add_symbol("conic_dgemm", get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))


def subtract_product(
    m: int, n: int, k: int, a: Bare, lda: int, b: Bare, ldb: int, keep: float, c: Bare, ldc: int
) -> None:
    """C = keep·C − AB', for A (m × k), B (n × k) and C (m × n) stored by columns lda, ldb and ldc apart."""
    product = as_strided(a, (m, k), (8, 8 * lda)) @ as_strided(b, (n, k), (8, 8 * ldb)).T
    block = as_strided(c, (m, n), (8, 8 * ldc))
    block[:] = keep * block - product if keep else -product


type_callable(subtract_product)(lambda typing: lambda m, n, k, a, lda, b, ldb, keep, c, ldc: types.none)


@lower_builtin(subtract_product, types.VarArg(types.Any))
def _dgemm(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    m, n, k, a, lda, b, ldb, keep, c, ldc = args
    a, b, c = (builder.extract_value(vector, 0) for vector in (a, b, c))
    minus_one, keep = (by_reference(builder, x) for x in (ir.DoubleType()(-1.0), keep))
    double, plain, transposed = (ir.IntType(8)(ord(letter)) for letter in "dnt")
    if USES_INTERNALS:
        # The C function behind Numba's np.dot, which itself takes only whole arrays.
        values = [double, plain, transposed, m, n, k, minus_one, a, lda, b, ldb, keep, c, ldc]
        call(builder, "numba_xxgemm", ir.IntType(32), values)
    else:
        # As in Fortran, all goes by reference.
        m, n, k, lda, ldb, ldc = (
            by_reference(builder, builder.trunc(size, ir.IntType(32))) for size in (m, n, k, lda, ldb, ldc)
        )
        letters = [by_reference(builder, letter) for letter in (plain, transposed)]
        values = [*letters, m, n, k, minus_one, a, lda, b, ldb, keep, c, ldc]
        call(builder, "conic_dgemm", ir.VoidType(), values)
    return context.get_dummy_value()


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
