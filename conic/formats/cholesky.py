"""The square root of a sparse positive semidefinite matrix."""

import numpy as np
from scipy import sparse

from conic.data import Mask
from conic.runtime.jit import Floats

# Against a unit diagonal: a smaller pivot counts as zero, and a larger remainder shows that P is indefinite.
_ZERO_PIVOT = 1e-11
_REMAINDER = 1e-5
_DENSE_SHARE = 0.1


class Indefinite(Exception):
    pass


def square_root(P: sparse.spmatrix) -> sparse.csr_matrix:
    """A sparse F with F'F = P, by Cholesky steps on many unconnected variables at a time."""
    live = np.flatnonzero(P.diagonal() > 0)
    root = np.sqrt(P.diagonal()[live])
    # The rows of `back` take what is left of the scaled matrix to the problem's variables.
    back = sparse.csr_matrix((root, (np.arange(live.size), live)), shape=(live.size, P.shape[0]))
    rest = (sparse.diags(1 / root) @ P[live][:, live] @ sparse.diags(1 / root)).tocsr()
    pieces = []
    while rest.shape[0]:
        if rest.nnz > max(_DENSE_SHARE * rest.shape[0] ** 2, rest.shape[0]):
            pieces.append(_dense_root(rest.toarray()) @ back)
            break
        diagonal = rest.diagonal()
        spent = diagonal <= _ZERO_PIVOT
        _check_vanishes(rest[spent].data)
        pivots = _unconnected(rest, ~spent)
        rows = sparse.diags(diagonal[pivots] ** -0.5, shape=(pivots.sum(),) * 2) @ rest[pivots]
        pieces.append(rows @ back)
        kept = ~(spent | pivots)
        rest, back = (rest - rows.T @ rows).tocsr()[kept][:, kept], back[kept]
    return sparse.vstack(pieces, format="csr")


def _unconnected(matrix: sparse.csr_matrix, allowed: Mask) -> Mask:
    """Variables of low degree, no two of them neighbours."""
    # The fraction breaks ties without favouring one end of a chain.
    rank = np.diff(matrix.indptr) + (np.arange(allowed.size) * 0.6180339887498949) % 1.0
    rank[~allowed] = np.inf
    lowest = rank.copy()
    np.minimum.at(lowest, matrix.tocoo().row, rank[matrix.indices])
    return allowed & (rank == lowest) & (rank < 2 * rank.min() + 2)


def _dense_root(matrix: Floats) -> sparse.csr_matrix:
    from scipy.linalg.lapack import dpstrf

    upper, order, rank, _ = dpstrf(matrix, tol=_ZERO_PIVOT)
    rank = rank if matrix.diagonal().max() > _ZERO_PIVOT else 0
    root = np.triu(upper[:rank])[:, np.argsort(order)]
    left = order[rank:] - 1
    _check_vanishes(matrix[np.ix_(left, left)] - root[:, left].T @ root[:, left])
    return sparse.csr_matrix(root)


def _check_vanishes(remainder: Floats) -> None:
    if np.abs(remainder).max(initial=0.0) > _REMAINDER:
        raise Indefinite
