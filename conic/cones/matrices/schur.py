"""The Schur complement, from the constraints' sparsity and rank (Fujisawa, Kojima and Nakata 1997).

H⁻¹ is V ↦ GVG, so entry (k, l) is the dot product of GAₖG with Aₗ. For Aₖ of low rank, GAₖG = CD* + DC* with
thin C and D. It is formed whole by BLAS, or only where the later and sparser Aₗ have entries if that is less.

H + δ has no such form, so δ is left out for as long as the directions are accurate without it. After that, a
cone that can afford it turns its constraints into H's eigenvectors, where H + δ is diagonal: it is spectral.
"""

import math

from conic.cones.matrices.dense import (
    ADJOINT,
    LOWER,
    PLAIN,
    add_adjoint,
    congruence,
    gemm,
    left_singular,
    multiply,
    pack,
    pairwise,
)
from conic.cones.matrices.scaling import rows_of
from conic.cones.matrices.state import Matrices, Numbers
from conic.linalg.vectors import assign, fill
from conic.runtime.jit import Floats, Indices, kernel, signed
from conic.runtime.lapack import fortran

# δ counts once it may be this share of H's least eigenvalue.
_FELT = 1e-2


@kernel
def load(cones: Matrices, entries: Floats, column_scale: Floats, row_scale: Floats) -> None:
    A, kept = cones.constraints, cones.coupling
    cones.strained[0] = False
    for k in range(A.unknown.size):
        for e in range(A.start[k], A.start[k + 1]):
            A.value[e] = 1.0
            if A.origin[e] >= 0:
                A.value[e] = row_scale[A.row[e]] * entries[A.origin[e]] * column_scale[A.unknown[k]]
            A.entry[e] = A.value[e] * A.unit[e]
    for e in range(kept.row.size):
        kept.value[e] = row_scale[kept.row[e]] * entries[kept.origin[e]] * column_scale[kept.column[e]]


@kernel
def weigh(cones: Matrices, delta: float, values: Floats, slots: Indices) -> None:
    coupling, first = cones.coupling.value, cones.constraints.first
    for t in range(coupling.size):
        values[slots[t]] += coupling[t]
    done = coupling.size
    for c in range(cones.order.size):
        _choose_basis(cones, c, delta)
        width = first[c + 1] - first[c]
        if cones.spectral[c]:
            _spectral_complement(cones, c, values, slots[done:])
        else:
            _sparse_complement(cones, c, values, slots[done:])
        done += width * (width + 1) // 2


@kernel
def _choose_basis(cones: Matrices, c: int, delta: float) -> None:
    n, square, weights = cones.order[c], cones.square[c], cones.weights[rows_of(cones, c)]
    basis, R, inverse, kept = (
        cones.basis[square:],
        cones.R[square:],
        cones.R_inverse[square:],
        cones.kept[c] >= 0,
    )
    trace = 0.0
    for k in range(n * n):
        trace += (inverse[k] * inverse[k].conjugate()).real
    needs_delta = cones.strained[0] and delta * trace * trace > _FELT
    spectral = cones.spectral[c] = kept or (needs_delta and cones.affordable[c])
    for k in range(n * n):
        basis[k] = R[k] if spectral else inverse[k]
    fill(weights, 1.0)
    if spectral:
        spectrum = cones.spectrum[cones.diagonal[c] :]
        found = left_singular(cones, n, basis, spectrum)
        for j in range(n):
            spectrum[j] *= spectrum[j] if found else math.nan
        pairwise(cones, n, spectrum, False, weights)
        for k in range(weights.size):
            weights[k] = weights[k] + delta if kept else 1.0 / (weights[k] + delta)


@kernel
def _thin_factors(cones: Matrices, n: int, k: int, F: Numbers) -> int:
    """F·Aₖ·F* = CD* + DC*, with C and D in the work matrices a and b. Returns their columns."""
    A, rank = cones.constraints, 0
    for e in range(signed(A.start[k]), signed(A.start[k + 1])):
        if rank == 0 or A.i[e] != A.i[e - 1]:
            C, D, source = cones.a[rank * n :], cones.b[rank * n :], F[A.i[e] * n :]
            for i in range(n):
                C[i], D[i] = source[i], 0.0
            rank += 1
        D, source, weight = cones.b[(rank - 1) * n :], F[A.j[e] * n :], A.entry[e].conjugate()
        for i in range(n):
            D[i] += weight * source[i]
    return rank


@kernel
def _sparse_complement(cones: Matrices, c: int, values: Floats, slots: Indices) -> None:
    A, n, G, whole, t = cones.constraints, cones.order[c], cones.d, cones.c, 0
    basis, last = cones.basis[cones.square[c] :], A.first[c + 1]
    multiply(cones, n, PLAIN, basis, ADJOINT, basis, G)
    for k in range(A.first[c], last):
        rank, start, totals = _thin_factors(cones, n, k, G), A.start[k : last + 1], cones.gram[: last - k]
        fill(totals, 0.0)
        # The costs, in products taken one at a time.
        if (rank - 1) * signed(start[-1] - start[0]) > 100 + n * n * (0.15 + 0.03 * rank):
            gemm(cones, n, (n, n, rank), PLAIN, cones.a, ADJOINT, cones.b, whole)
            _products_with_whole(cones, n, whole, start, totals)
        else:
            for r in range(rank):
                _add_products_with_pair(cones, cones.a[r * n :], cones.b[r * n :], start, totals)
        own = slots[t:]
        for later in range(totals.size):
            values[own[later]] += 2.0 * totals[later]
        t += totals.size


@kernel
def _products_with_whole(cones: Matrices, n: int, X: Numbers, start: Indices, totals: Floats) -> None:
    """Half the dot product of X + X* with each of the matrices that begin at `start`."""
    i, j, entry = cones.constraints.i, cones.constraints.j, cones.constraints.entry
    for k in range(totals.size):
        total = 0.0
        for e in range(start[k], start[k + 1]):
            total += (entry[e] * (X[i[e] + j[e] * n].conjugate() + X[j[e] + i[e] * n])).real
        totals[k] = total


@kernel
def _add_products_with_pair(cones: Matrices, u: Numbers, v: Numbers, start: Indices, totals: Floats) -> None:
    """Likewise, for X = uv*."""
    i, j, entry = cones.constraints.i, cones.constraints.j, cones.constraints.entry
    for k in range(totals.size):
        total = totals[k]
        for e in range(start[k], start[k + 1]):
            total += (entry[e] * (u[i[e]].conjugate() * v[j[e]] + u[j[e]] * v[i[e]].conjugate())).real
        totals[k] = total


@kernel
def _spectral_complement(cones: Matrices, c: int, values: Floats, slots: Indices) -> None:
    """The Gram matrix of the turned constraints, each times the roots of the weights."""
    n, weights, first = cones.order[c], cones.weights[rows_of(cones, c)], cones.constraints.first[c]
    width, size = cones.constraints.first[c + 1] - first, weights.size
    basis, adjoint, turned, roots, gram = (
        cones.basis[cones.square[c] :],
        cones.d,
        cones.c,
        cones.u,
        cones.gram,
    )
    if width == 0:
        return
    for j in range(n):
        for i in range(n):
            adjoint[i + j * n] = basis[j + i * n].conjugate()
    for r in range(size):
        roots[r] = math.sqrt(weights[r])
    for k in range(width):
        rank, column = _thin_factors(cones, n, first + k, adjoint), cones.rotated[k * size :]
        gemm(cones, n, (n, n, rank), PLAIN, cones.a, ADJOINT, cones.b, turned)
        add_adjoint(n, turned)
        pack(cones, n, turned, column)
        for r in range(size):
            column[r] *= roots[r]
    sign, t = -1.0 if cones.kept[c] >= 0 else 1.0, 0
    fortran(
        cones.routines.real_syrk, (LOWER, ADJOINT, width, size, sign, cones.rotated, size, 0.0, gram, width)
    )
    for k in range(width):
        for later in range(k, width):
            values[slots[t]] += gram[later + k * width]
            t += 1


@kernel
def reduce(cones: Matrices, rz: Floats, unknowns: Floats) -> None:
    A = cones.constraints
    for c in range(cones.order.size):
        given, right, weights = (
            rz[rows_of(cones, c)],
            cones.right[rows_of(cones, c)],
            cones.weights[rows_of(cones, c)],
        )
        if cones.kept[c] >= 0:
            assign(unknowns[cones.kept[c] : cones.kept[c] + given.size], 1.0, given)
            continue
        n, basis, weighted, first = cones.order[c], cones.basis[cones.square[c] :], cones.u, cones.row[c]
        congruence(cones, n, basis, True, given, right)
        for r in range(right.size):
            weighted[r] = weights[r] * right[r]
        congruence(cones, n, basis, False, weighted, weighted)
        for k in range(A.first[c], A.first[c + 1]):
            for e in range(A.start[k], A.start[k + 1]):
                unknowns[A.unknown[k]] += A.value[e] * weighted[A.row[e] - first]


@kernel
def recover(cones: Matrices, unknowns: Floats, dz: Floats) -> None:
    """The right side is subtracted in the basis, as `reduce` rounded it, so the rounding does no harm."""
    A = cones.constraints
    for c in range(cones.order.size):
        result, right, weights = (
            dz[rows_of(cones, c)],
            cones.right[rows_of(cones, c)],
            cones.weights[rows_of(cones, c)],
        )
        if cones.kept[c] >= 0:
            assign(result, 1.0, unknowns[cones.kept[c] :])
            continue
        n, basis = cones.order[c], cones.basis[cones.square[c] :]
        fill(result, 0.0)
        for k in range(A.first[c], A.first[c + 1]):
            for e in range(A.start[k], A.start[k + 1]):
                dz[A.row[e]] += A.value[e] * unknowns[A.unknown[k]]
        congruence(cones, n, basis, True, result, result)
        for r in range(result.size):
            result[r] = weights[r] * (result[r] - right[r])
        congruence(cones, n, basis, False, result, result)
