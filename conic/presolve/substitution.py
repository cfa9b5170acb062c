"""Eliminating many variables at once by products of sparse matrices, for those who keep the change of
basis."""

import numpy as np
from scipy import sparse

from conic.data import Positions
from conic.presolve.program import ROUNDING, spread
from conic.runtime.jit import Floats

# A pivot is at least this share of the largest entry in its row.
_THRESHOLD = 0.01


def _others(taken: Positions, size: int) -> Positions:
    keep = np.ones(size, bool)
    keep[taken] = False
    return np.flatnonzero(keep)


def eliminate(
    A: sparse.csr_matrix, b: Floats, pivots: Positions
) -> tuple[Positions, Floats, sparse.csr_matrix]:
    """Solve Ax = b, whose columns `pivots` form the identity, as x = origin + basis·y.

    Returns the columns y, the origin and the basis.
    """
    n = A.shape[1]
    columns, order = _others(pivots, n), np.empty(n, np.intp)
    order[np.concatenate([columns, pivots])] = np.arange(n)
    basis = sparse.vstack([sparse.identity(columns.size, format="csr"), -A[:, columns]], format="csr")
    return columns, spread(b, pivots, n), basis[order]


def product(left: sparse.csr_matrix, right: sparse.csr_matrix) -> sparse.csr_matrix:
    """left @ right, without the entries that are only the rounding error of a cancellation."""
    result = left @ right
    size = np.abs(result.data)
    largest_term = np.abs(left.data).max(initial=0.0) * np.abs(right.data).max(initial=1 / _THRESHOLD)
    suspects = np.flatnonzero(size < ROUNDING * largest_term)
    if suspects.size:
        rows, place = np.unique(np.searchsorted(result.indptr, suspects, "right") - 1, return_inverse=True)
        terms = np.asarray((abs(left[rows]) @ abs(right))[place, result.indices[suspects]]).ravel()
        result.data[suspects[size[suspects] < ROUNDING * terms]] = 0.0
        result.eliminate_zeros()
    return result
