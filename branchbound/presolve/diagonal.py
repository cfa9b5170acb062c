"""Separate squares out of dense quadratic forms, so that they can take their perspective form.

A positive definite x'Qx is x'(Q − D)x + Σd·x² for any diagonal D that leaves Q − D positive semidefinite. The
larger D, the stronger the relaxation (Frangioni and Gentile, "SDP diagonalizations and perspective cuts for a
class of nonseparable MIQP", 2007).
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from branchbound.data.mip import MIP, Mask, matrix
from conic.runtime.jit import Floats

# The work is cubic in a form's variables, and a form with fewer entries than this share would fill in.
_LARGEST = 500
_DENSE = 0.25
# Squares that make up less of the diagonal than this are not worth their cones.
_WORTHWHILE = 0.02
_BARRIERS = (1.0, 0.2, 0.04, 0.01)


def spare_diagonal(Q: Floats, wanted: Mask) -> Floats:
    """A large d ≥ 0, zero outside `wanted`, for which Q − diag(d) is positive definite; or else all zeros.

    With Q scaled to a unit diagonal, Newton's method maximises Σd/μ + Σlog d + log det(Q − D) for a falling
    μ. The function is self-concordant, so a damped step never leaves its domain.
    """
    spare, scale = np.zeros(wanted.size), Q.diagonal()
    if not wanted.any() or scale.min() <= 0:
        return spare
    Q = Q / np.sqrt(np.outer(scale, scale))
    least = linalg.eigvalsh(Q, subset_by_index=(0, 0))[0]
    if least < 1e-6:
        return spare
    spare[wanted] = 0.5 * least
    for mu in _BARRIERS:
        for _ in range(12):
            d, inverse = spare[wanted], np.linalg.inv(Q - np.diag(spare))[wanted][:, wanted]
            gradient = 1 / mu + 1 / d - inverse.diagonal()
            step = np.linalg.solve(inverse**2 + np.diag(d**-2), gradient)
            decrement = np.sqrt(gradient @ step)
            spare[wanted] += step / (1 + decrement)
            if decrement < 0.5:
                break
    return spare * scale if spare[wanted].mean() > _WORTHWHILE else np.zeros(wanted.size)


def of_objective(P: sparse.csr_matrix, switched: Mask) -> Floats:
    """What can be taken from the diagonal of P at the switched variables."""
    _, block = csgraph.connected_components(P, directed=False)
    size = np.bincount(block)
    spare = np.where(switched & (size[block] == 1), P.diagonal(), 0.0)
    for chosen in np.unique(block[switched & (size[block] > 1) & (size[block] <= _LARGEST)]):
        j = np.flatnonzero(block == chosen)
        spare[j] = spare_diagonal(P[j][:, j].toarray(), switched[j])
    return spare


def within_cones(mip: MIP, switched: Mask) -> MIP:
    """Give each dense cone that has a constant in its head a tail of the same norm: a triangular factor of
    Q − D, and a row for each square."""
    count, starts = np.diff(mip.A.indptr), mip.starts
    tails = starts + 1 + mip.rotated
    cone = mip.cone_of_row[mip.in_tail & (count > 1)]
    coupled = np.bincount(cone, minlength=starts.size) > 1
    constant = (count[starts] == 0) | (count[tails - 1] == 0)
    # Last first, so that the rows of those still to come stay where they are.
    for k in np.flatnonzero(coupled & constant)[::-1]:
        first, end = tails[k], starts[k] + mip.sizes[k]
        A, b = mip.A[first:end], mip.b[first:end]
        j = np.unique(A.indices)
        if j.size > min(_LARGEST, b.size) or A.nnz < _DENSE * j.size**2 or not switched[j].any():
            continue
        # A constant in the tail is one more column, of a variable that is −1.
        columns = np.c_[A[:, j].toarray(), b][:, : j.size + b.any()]
        Q = columns.T @ columns
        spare = spare_diagonal(Q, np.r_[switched[j], False][: len(Q)])
        if not spare.any():
            continue
        tail = np.vstack([linalg.cholesky(Q - np.diag(spare)), np.diag(np.sqrt(spare))[spare > 0]])
        rows = sparse.csr_matrix(tail[:, : j.size]) @ matrix(np.arange(j.size), j, 1.0, (j.size, A.shape[1]))
        sizes = mip.sizes.copy()
        sizes[k] += len(tail) - b.size
        A = sparse.vstack([mip.A[:first], rows, mip.A[end:]], format="csr")
        b = np.r_[mip.b[:first], tail[:, j.size :].sum(axis=1), mip.b[end:]]
        mip = replace(mip, A=A, b=b, sizes=sizes)
    return mip
