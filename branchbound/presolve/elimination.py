"""Solving equalities for one of their variables. The variables that stay keep their meaning."""

import numpy as np

from branchbound.data.mip import MIP, Mask, Positions, matrix
from branchbound.presolve.activity import implying_rows
from conic.presolve.substitution import eliminate

# A pivot may be this much smaller than its row's largest coefficient; twice over if that is an integer's, or
# if the pivot's variable is in no other row.
_PIVOT = 1e-2
# A least-squares cost is folded into P below this many variables, if that loses no more than three digits.
_FOLDED, _FOLDING_LOSS = 500, 1e-3
# A pivoting method gains by losing a row even if that adds this many entries.
_FILL = 4
_SELECTIONS = 4


def eliminate_variables(mip: MIP) -> MIP:
    """Solve equalities for variables where that makes the relaxation cheaper.

    An interior-point node pays for a bound as for a row, so there the entries of both count. For a linear MIP
    no bound may become a further row: the equality has two entries, or the variable is a slack, or other rows
    imply its bounds.
    """
    A, count = mip.A, mip.A.indptr[mip.zero]
    if not count:
        return mip
    row, column = mip.row_of_entry[:count], A.indices[:count]
    length, uses = np.diff(A.indptr)[row], np.bincount(A.indices, minlength=mip.q.size)[column]
    bounded = np.isfinite([mip.lower, mip.upper])
    if mip.is_linear:
        implying = np.where(bounded, implying_rows(mip), -1)
        stated = (bounded & (implying < 0)).sum(axis=0)[column]
        fill = (length - 2) * (uses - 2) - 2
        wanted = (length == 2) | ((stated <= (uses == 1)) & (fill <= _FILL))
        wanted &= ~mip.integer[column] | (length == 2) | (uses == 1)
    else:
        implying = np.full(bounded.shape, -1)
        fill = (length - 2) * (uses + bounded.sum(axis=0)[column] - 1) - length
        wanted = (fill <= 0) & (~mip.integer[column] | (length == 2))
    k = np.flatnonzero(wanted & possible_pivots(mip))
    if not k.size:
        return mip
    k = independent_pivots(mip, k, fill[k] + uses[k] / (uses[k] + 1.0), implying)
    return solved_for(mip, k, implying < 0)


def possible_pivots(mip: MIP) -> Mask:
    """The entries of the equalities that are large enough, and whose variable may go. An integer may if its
    row makes it a whole combination of integers."""
    count = mip.A.indptr[mip.zero]
    row, column, size = mip.row_of_entry[:count], mip.A.indices[:count], np.abs(mip.A.data[:count])
    whole, weighed = mip.integer[column], size * np.where(mip.integer[column], _PIVOT, 1.0)
    least, largest = np.full(mip.zero, np.inf), np.zeros(mip.zero)
    np.minimum.at(least, row, size)
    np.maximum.at(largest, row, weighed)
    alone = np.bincount(mip.A.indices)[column] == 1
    stable = weighed >= np.where(alone, _PIVOT**2, _PIVOT) * largest[row]
    multiples = np.bincount(row, ~whole | (size / least[row] % 1 != 0), mip.zero) == 0
    multiples &= mip.b[: mip.zero] / least % 1 == 0
    eligible = (np.diff(mip.P.indptr) == 0) & (mip.lower < mip.upper) & ~mip.protected
    return stable & eligible[column] & (~whole | (multiples[row] & (size == least[row])))


def independent_pivots(
    mip: MIP, k: Positions, cost: np.ndarray, implying: Positions | None = None
) -> Positions:
    """Cheap ones among the entries k that can all be substituted at once: no pivot's variable is in another's
    row, or in a row that implies another's bound. They are chosen in a few parallel steps (Luby 1986)."""
    # Ties fall in a scattered order, or a chain would lose only its end in each step.
    k = k[np.lexsort((mip.row_of_entry[k] * 0.6180339887 % 1, cost))]
    k = k[np.sort(np.unique(mip.row_of_entry[k], return_index=True)[1])]
    n, pivot, rank = mip.q.size, mip.A.indices[k], np.arange(k.size)
    rows = mip.row_of_entry[k] if implying is None else np.r_[mip.row_of_entry[k], implying[:, pivot].ravel()]
    read = mip.A[rows[rows >= 0]]
    reader, column = np.repeat(np.flatnonzero(rows >= 0) % k.size, np.diff(read.indptr)), read.indices
    waiting, chosen = np.ones(k.size, dtype=bool), np.zeros(k.size, dtype=bool)
    for _ in range(_SELECTIONS):
        first_reader, first_pivot = np.full((2, n), k.size)
        np.minimum.at(first_reader, column, reader)
        np.minimum.at(first_pivot, pivot[waiting], rank[waiting])
        wins = waiting & (first_reader[pivot] == rank)
        wins[reader[first_pivot[column] < reader]] = False
        chosen |= wins
        touched, gone = np.zeros((2, n), dtype=bool)
        touched[column[wins[reader]]] = gone[pivot[wins]] = True
        waiting &= ~touched[pivot]
        waiting[reader[gone[column]]] = False
        if not waiting.any():
            break
        reader, column = reader[waiting[reader]], column[waiting[reader]]
    return k[chosen]


def fold_residuals(mip: MIP) -> MIP:
    """Turn a tall least-squares cost, stated as Σr² with r = Ax − b, into a quadratic in x alone.

    The normal equations lose digits, so A must be well conditioned and the best fit far from exact.
    """
    if not mip.P.nnz:
        return mip
    E, P = mip.A[: mip.zero], mip.P
    alone = (np.bincount(mip.A.indices, minlength=mip.q.size) == 1) & (np.diff(P.indptr) == 1)
    free = np.isinf(mip.lower) & np.isinf(mip.upper) & ~mip.integer & ~mip.protected
    pivots = np.flatnonzero((alone & free & (P.diagonal() > 0))[E.indices])
    i, first = np.unique(mip.row_of_entry[pivots], return_index=True)
    pivots = pivots[first]
    others = np.setdiff1d(E[i].indices, E.indices[pivots])
    if not 0 < others.size < min(i.size, _FOLDED) or i.size * others.size > 4 * E[i].nnz:
        return mip
    weight = np.sqrt(P.diagonal()[E.indices[pivots]]) / E.data[pivots]
    A, b = weight[:, None] * E[i][:, others].toarray(), weight * mip.b[i]
    _, misfit, _, singular = np.linalg.lstsq(A / np.linalg.norm(A, axis=0), b, rcond=None)
    if singular[-1] < _FOLDING_LOSS * singular[0] or misfit.sum() < _FOLDING_LOSS * (b @ b):
        return mip
    return solved_for(mip, pivots)


def solved_for(mip: MIP, chosen: Positions, needed: Mask | bool = True) -> MIP:
    """Substitute for the variables of these entries of the equalities. Their bounds become rows, if `needed`,
    which has a row for the lower bounds and one for the upper."""
    i, j = mip.row_of_entry[chosen], mip.A.indices[chosen].astype(np.intp)
    solved, entries = mip.A[i], mip.A.data[chosen]
    solved.data /= np.repeat(entries, np.diff(solved.indptr))
    kept, origin, basis = eliminate(solved, mip.b[i] / entries, j)
    below, above = (j[side[j]] for side in np.isfinite([mip.lower, mip.upper]) & needed)
    mip = mip.with_rows(np.delete(np.arange(mip.zero), i), np.arange(mip.zero, mip.linear))
    if count := below.size + above.size:
        signs = np.repeat([-1.0, 1.0], [below.size, above.size])
        bounds = matrix(np.arange(count), np.r_[below, above], signs, (count, mip.q.size))
        mip = mip.with_inequalities(bounds, np.r_[-mip.lower[below], mip.upper[above]])
    return mip.substituted(kept, basis, origin)
