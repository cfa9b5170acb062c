"""The Nesterov-Todd scaling (Todd, Toh and Tütüncü 1998), and the algebra of U∘V = (UV + VU)/2 about λ.

R*ZR = R⁻¹SR⁻* = Λ is diagonal, so that dividing by λ, and measuring a step from it, go entry by entry.
"""

import math

from conic.cones.interface import SCALE_PRIMAL, SLACK, SLACK_SHARE, UNSCALE_PRIMAL
from conic.cones.kind import LEAST_INVERSE_STEP
from conic.cones.matrices.dense import (
    ADJOINT,
    PLAIN,
    add_adjoint,
    cholesky,
    congruence,
    diagonal_row,
    eigen,
    multiply,
    pack,
    pairwise,
    scale_column,
    unpack,
)
from conic.cones.matrices.state import Matrices, Numbers
from conic.cones.nonnegative import pull
from conic.linalg.vectors import assign, fill, norm
from conic.runtime.jit import Floats, kernel


@kernel
def rows_of(cones: Matrices, c: int) -> slice:
    return slice(cones.row[c], cones.row[c + 1])


@kernel
def smallest_eigenvalue(cones: Matrices, u: Floats, dual: bool, smallest: float) -> float:
    for c in range(cones.order.size):
        unpack(cones, cones.order[c], u[rows_of(cones, c)], cones.a)
        smallest = min(smallest, eigen(cones, cones.order[c], cones.a, False))
    return smallest


@kernel
def _root(cones: Matrices, n: int, v: Floats, L: Numbers) -> bool:
    """Cholesky's factor of the matrix with the rows v, if it has one."""
    unpack(cones, n, v, L)
    found = cholesky(cones, n, L)
    for j in range(n):
        for i in range(j):
            L[i + j * n] = 0.0
    return found


@kernel
def keep_inside(cones: Matrices, u: Floats, dual: bool) -> None:
    for c in range(cones.order.size):
        n, own, share = cones.order[c], u[rows_of(cones, c)], 1e-16
        while share < 1.0 and not _root(cones, n, own, cones.a):
            share *= 4.0
            shift = share * norm(own) + 1e-150
            for j in range(n):
                own[diagonal_row(cones, j)] += shift


@kernel
def scale(cones: Matrices, s: Floats, z: Floats, lam: Floats) -> None:
    """For S = LL*, Z = MM* and M*L = UΛV*, R = LVΛ^−½ and R⁻* = MUΛ^−½."""
    L, M, mixed, V = cones.a, cones.b, cones.c, cones.d
    fill(lam, 0.0)
    for c in range(cones.order.size):
        n, R, inverse = cones.order[c], cones.R[cones.square[c] :], cones.R_inverse[cones.square[c] :]
        if not (_root(cones, n, s[rows_of(cones, c)], L) and _root(cones, n, z[rows_of(cones, c)], M)):
            lam[0] = math.nan
            return
        multiply(cones, n, ADJOINT, M, PLAIN, L, mixed)
        multiply(cones, n, ADJOINT, mixed, PLAIN, mixed, V)
        if not eigen(cones, n, V, True) > 0.0:
            lam[0] = math.nan
            return
        multiply(cones, n, PLAIN, L, PLAIN, V, R)
        multiply(cones, n, PLAIN, mixed, PLAIN, V, L)
        multiply(cones, n, PLAIN, M, PLAIN, L, inverse)
        for j in range(n):
            value = math.sqrt(cones.eigenvalues[j])
            lam[cones.row[c] + diagonal_row(cones, j)] = cones.lam[cones.diagonal[c] + j] = value
            scale_column(n, R, j, 1.0 / math.sqrt(value))
            scale_column(n, inverse, j, 1.0 / (value * math.sqrt(value)))


@kernel
def apply(cones: Matrices, function: int, v: Floats, out: Floats) -> None:
    matrices = cones.R_inverse if function == SCALE_PRIMAL else cones.R
    cones.strained[0] |= function == SLACK_SHARE
    for c in range(cones.order.size):
        n, given, result = cones.order[c], v[rows_of(cones, c)], out[rows_of(cones, c)]
        if function != SLACK_SHARE:
            congruence(cones, n, matrices[cones.square[c] :], function != UNSCALE_PRIMAL, given, result)
        elif cones.spectral[c]:
            basis, H = cones.basis[cones.square[c] :], cones.u
            congruence(cones, n, basis, True, given, result)
            pairwise(cones, n, cones.spectrum[cones.diagonal[c] :], False, H)
            for k in range(result.size):
                result[k] *= H[k] / (H[k] + SLACK)
            congruence(cones, n, basis, False, result, result)
        else:
            # With no δ in this cone, its defect is rounding alone, and s can take all of it.
            assign(result, 1.0, given)


@kernel
def _twice_product(cones: Matrices, c: int, u: Floats, v: Floats, out: Floats) -> None:
    """out = 2u∘v in the rows of cone c, counted from its first."""
    n = cones.order[c]
    unpack(cones, n, u[rows_of(cones, c)], cones.a)
    unpack(cones, n, v[rows_of(cones, c)], cones.b)
    multiply(cones, n, PLAIN, cones.a, PLAIN, cones.b, cones.c)
    add_adjoint(n, cones.c)
    pack(cones, n, cones.c, out)


@kernel
def _divide(cones: Matrices, c: int, factor: float, v: Floats) -> None:
    """Replace v by the u with λ∘u = factor·v."""
    sums = cones.u
    pairwise(cones, cones.order[c], cones.lam[cones.diagonal[c] :], True, sums)
    for k in range(v.size):
        v[k] *= 2.0 * factor / sums[k]


@kernel
def corrector(cones: Matrices, ds: Floats, dz: Floats, weight: float, centre: float, out: Floats) -> None:
    for c in range(cones.order.size):
        result = out[rows_of(cones, c)]
        _twice_product(cones, c, ds, dz, result)
        _divide(cones, c, -0.5 * weight, result)
        for j in range(cones.order[c]):
            result[diagonal_row(cones, j)] += centre / cones.lam[cones.diagonal[c] + j]


@kernel
def _lies_between(cones: Matrices, n: int, v: Floats, low: float, high: float) -> bool:
    """Whether all the eigenvalues do."""
    X = cones.a
    for sign, limit in ((1.0, low), (-1.0, high)):
        unpack(cones, n, v, X)
        for j in range(n):
            X[j + j * n] -= limit
            scale_column(n, X, j, sign)
        if not cholesky(cones, n, X):
            return False
    return True


@kernel
def centrality(cones: Matrices, s: Floats, z: Floats, low: float, high: float, out: Floats) -> None:
    for c in range(cones.order.size):
        n, result, vectors = cones.order[c], out[rows_of(cones, c)], cones.c
        _twice_product(cones, c, s, z, result)
        if _lies_between(cones, n, result, 2.0 * low, 2.0 * high):
            fill(result, 0.0)
            continue
        unpack(cones, n, result, vectors)
        eigen(cones, n, vectors, True)
        fill(result, 0.0)
        for j in range(n):
            result[diagonal_row(cones, j)] = pull(0.5 * cones.eigenvalues[j], low, high)
        congruence(cones, n, vectors, False, result, result)
        _divide(cones, c, 1.0, result)


@kernel
def _inverse_step(cones: Matrices, c: int, d: Floats, inverse: float) -> float:
    """Most cones do not limit the step, and Cholesky's method shows that far sooner than eigenvalues do."""
    n, X, lam, roots = cones.order[c], cones.a, cones.lam[cones.diagonal[c] :], cones.v
    unpack(cones, n, d[rows_of(cones, c)], X)
    for j in range(n):
        X[j + j * n] += inverse * lam[j]
    if cholesky(cones, n, X):
        return inverse
    unpack(cones, n, d[rows_of(cones, c)], X)
    for j in range(n):
        roots[j] = 1.0 / math.sqrt(lam[j])
        for i in range(j + 1):
            X[j + i * n] *= roots[i] * roots[j]
    least = eigen(cones, n, X, False)
    return max(inverse, -least) if math.isfinite(least) else math.inf


@kernel
def inverse_step(cones: Matrices, ds: Floats, dz: Floats, inverse: float) -> float:
    inverse = max(inverse, LEAST_INVERSE_STEP)
    for c in range(cones.order.size):
        if inverse < math.inf:
            inverse = _inverse_step(cones, c, dz, _inverse_step(cones, c, ds, inverse))
    return inverse
