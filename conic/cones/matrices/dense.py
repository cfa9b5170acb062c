"""Dense matrices: to and from rows, products and decompositions. X* is the conjugate transpose."""

import math
from typing import Any

from conic.cones.matrices.state import Matrices, Numbers
from conic.runtime.jit import Floats, kernel
from conic.runtime.lapack import fortran, letter
from conic.runtime.unsigned import unsigned

PLAIN, ADJOINT = letter("N"), letter("C")
LOWER, _NONE, _VECTORS, _OVERWRITE = letter("L"), letter("N"), letter("V"), letter("O")
_ROOT_HALF = math.sqrt(0.5)
# Up to this order, a call to LAPACK costs more than the work; and up to these products, a call to BLAS.
_TINY, _TINY_PRODUCT = 8, 64
# A product that is known to be Hermitian is formed by blocks of this many columns, down to the diagonal.
_BLOCK = 96


@kernel
def unpack(cones: Matrices, n: int, v: Floats, X: Numbers) -> None:
    imaginary, parts, k = cones.imaginary, cones.parts, 0
    for j in range(n):
        for i in range(j):
            value = _ROOT_HALF * v[k] + imaginary * (_ROOT_HALF * v[k + parts - 1])
            X[i + j * n], X[j + i * n] = value, value.conjugate()
            k += parts
        X[j + j * n] = v[k]
        k += 1


@kernel
def pack(cones: Matrices, n: int, X: Numbers, v: Floats) -> None:
    """The rows of the Hermitian matrix that has X's upper triangle."""
    parts, k = cones.parts, 0
    for j in range(n):
        column = X[j * n :]
        for i in range(j):
            # In a real matrix the second overwrites the first.
            v[k + parts - 1] = 2.0 * _ROOT_HALF * column[i].imag
            v[k] = 2.0 * _ROOT_HALF * column[i].real
            k += parts
        v[k] = column[j].real
        k += 1


@kernel
def add_adjoint(n: int, X: Numbers) -> None:
    """X += X*, in the upper triangle."""
    for j in range(n):
        for i in range(j + 1):
            X[i + j * n] += X[j + i * n].conjugate()


@kernel
def pairwise(cones: Matrices, n: int, d: Floats, as_sum: bool, out: Floats) -> None:
    """dᵢ + dⱼ or dᵢ·dⱼ, for the entry (i, j) of each row."""
    parts, k = cones.parts, 0
    for j in range(n):
        for i in range(j):
            out[k] = out[k + parts - 1] = d[i] + d[j] if as_sum else d[i] * d[j]
            k += parts
        out[k] = d[j] + d[j] if as_sum else d[j] * d[j]
        k += 1


@kernel
def diagonal_row(cones: Matrices, j: int) -> int:
    return j + cones.parts * (j * (j + 1) // 2)


@kernel
def gemm(
    cones: Matrices,
    n: int,
    shape: tuple[int, int, int],
    of_A: int,
    A: Numbers,
    of_B: int,
    B: Numbers,
    C: Numbers,
) -> None:
    """C = AB, each PLAIN or ADJOINT, for C's rows and columns and the inner size. Columns lie n apart."""
    rows, columns, inner = shape
    if rows * columns * inner * cones.parts > _TINY_PRODUCT:
        # A real routine reads the real part of a complex constant.
        fortran(cones.routines.gemm, (of_A, of_B, rows, columns, inner, 1.0 + 0j, A, n, B, n, 0j, C, n))
        return
    for j in range(columns):
        for i in range(rows):
            total = 0.0 * cones.imaginary
            for k in range(inner):
                total += _entry(A, of_A, n, i, k) * _entry(B, of_B, n, k, j)
            C[unsigned(i + j * n)] = total


@kernel
def _entry(X: Numbers, form: int, n: int, i: int, j: int) -> Any:
    return X[unsigned(i + j * n)] if form == PLAIN else X[unsigned(j + i * n)].conjugate()


@kernel
def multiply(cones: Matrices, n: int, of_A: int, A: Numbers, of_B: int, B: Numbers, C: Numbers) -> None:
    gemm(cones, n, (n, n, n), of_A, A, of_B, B, C)


@kernel
def congruence(cones: Matrices, n: int, F: Numbers, inward: bool, v: Floats, out: Floats) -> None:
    """The rows of F*VF if `inward`, or else of FVF*. It uses the work matrices a and b."""
    X, half = cones.a, cones.b
    unpack(cones, n, v, X)
    multiply(cones, n, ADJOINT if inward else PLAIN, F, PLAIN, X, half)
    for first in range(0, n, _BLOCK):
        last, right = min(n, first + _BLOCK), F[first * n if inward else first :]
        gemm(
            cones,
            n,
            (last, last - first, n),
            PLAIN,
            half,
            PLAIN if inward else ADJOINT,
            right,
            X[first * n :],
        )
    pack(cones, n, X, out)


@kernel
def cholesky(cones: Matrices, n: int, X: Numbers) -> bool:
    """Turn the lower triangle into L, with LL* = X. False if X is not positive definite."""
    if n > _TINY:
        fortran(cones.routines.potrf, (LOWER, n, X, n, cones.info))
        return cones.info[0] == 0 and X[n * n - 1].real > 0.0
    for j in range(n):
        for k in range(j):
            weight = X[j + k * n].conjugate()
            for i in range(j, n):
                X[i + j * n] -= weight * X[i + k * n]
        if not X[j + j * n].real > 0.0:
            return False
        root = math.sqrt(X[j + j * n].real)
        X[j + j * n] = root
        for i in range(j + 1, n):
            X[i + j * n] *= 1.0 / root
    return True


@kernel
def _is_finite(n: int, X: Numbers) -> bool:
    total = 0.0
    for k in range(n * n):
        total += X[k].real + X[k].imag
    return math.isfinite(total)


@kernel
def eigen(cones: Matrices, n: int, X: Numbers, with_vectors: bool) -> float:
    """Find `cones.eigenvalues` and return the least, or NaN. X is overwritten, with the vectors if asked."""
    values, work, integers, info = cones.eigenvalues[:n], cones.work, cones.integer_work, cones.info
    given = _VECTORS if with_vectors else _NONE, LOWER, n, X, n, values, work, work.size
    if not _is_finite(n, X):
        info[0] = 1
    elif cones.parts == 1:
        fortran(cones.routines.heevd, given + (integers, integers.size, info))
    else:
        fortran(cones.routines.heevd, given + (cones.real_work, work.size, integers, integers.size, info))
    for j in range(n if info[0] else 0):
        values[j] = math.nan
    return values[0]


@kernel
def left_singular(cones: Matrices, n: int, X: Numbers, values: Floats) -> bool:
    """Overwrite X with its left singular vectors. False if that fails."""
    work, info = cones.work, cones.info
    given = _OVERWRITE, _NONE, n, n, X, n, values, work, 1, work, 1, work, work.size
    if cones.parts == 1:
        fortran(cones.routines.gesvd, given + (info,))
    else:
        fortran(cones.routines.gesvd, given + (cones.real_work, info))
    return info[0] == 0


@kernel
def scale_column(n: int, X: Numbers, j: int, factor: float) -> None:
    column = X[j * n :]
    for i in range(n):
        column[i] *= factor
