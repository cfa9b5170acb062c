"""Reductions of single rows and bounds. All keep every solution."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from branchbound.data.mip import FEASIBLE, FIXED, MIP, Infeasible, steps
from branchbound.presolve.activity import Box, greatest_terms, within_heads

# A coefficient is tightened to no less than this, and only if it loses this share.
_SMALLEST, _WORTHWHILE = 1e-3, 1e-3


def bounds_from_rows(mip: MIP) -> MIP:
    """Make bounds of linear rows with one variable, and drop the rows that cannot bind."""
    A, rows = mip.A, np.arange(mip.linear)
    count, b, equality = np.diff(A.indptr)[: mip.linear], mip.b[: mip.linear], rows < mip.zero
    if (np.where(equality, np.abs(b), -b)[count == 0] > FEASIBLE).any():
        raise Infeasible
    single = rows[count == 1]
    j, a = A.indices[A.indptr[single]], A.data[A.indptr[single]]
    lower, upper, limit = mip.lower.copy(), mip.upper.copy(), b[single] / a
    above, below = (a > 0) | equality[single], (a < 0) | equality[single]
    # The tolerance is the row's: with a big M, a millionth of an integer is far more than that.
    slack = FEASIBLE / np.maximum(np.abs(a), 1.0) + FIXED * np.abs(limit)
    np.minimum.at(upper, j[above], np.where(mip.integer[j], np.floor(limit + slack), limit)[above])
    np.maximum.at(lower, j[below], np.where(mip.integer[j], np.ceil(limit - slack), limit)[below])
    if (lower - upper > np.where(mip.integer, 0.0, FEASIBLE + FIXED * np.abs(lower))).any():
        raise Infeasible
    mip = mip.with_bounds(np.minimum(lower, upper), upper)
    terms = greatest_terms(A.data, A.indices, within_heads(mip))
    most = np.bincount(mip.row_of_entry, terms, mip.b.size)[: mip.linear]
    kept = (count > 1) & (equality | (most > b))
    return mip if kept.all() else mip.with_rows(rows[kept & equality], rows[kept & ~equality])


def round_integer_rows(mip: MIP) -> MIP:
    """A row of integers alone moves in steps of the greatest common divisor of its entries."""
    A, b = mip.A, mip.b.copy()
    continuous = np.bincount(mip.row_of_entry, ~mip.integer[A.indices], b.size)
    rows = np.flatnonzero(((continuous == 0) & (np.diff(A.indptr) > 0))[: mip.linear])
    if not rows.size:
        return mip
    step = steps(A[rows])
    rows, step = rows[step > 0], step[step > 0]
    b[rows] = step * np.floor((b[rows] + FEASIBLE + FIXED * np.abs(b[rows])) / step)
    if (mip.b - b > FEASIBLE + FIXED * np.abs(b))[: mip.zero].any():
        raise Infeasible
    return mip if np.array_equal(b, mip.b) else replace(mip, b=b)


def take_implied_bounds(mip: MIP, implied: Box) -> MIP:
    """Take over the implied bounds of integers, and the values of the variables that can have only one."""
    taken = mip.integer | (implied.lower == implied.upper)
    return mip.with_bounds(
        np.where(taken, implied.lower, mip.lower), np.where(taken, implied.upper, mip.upper)
    )


def tighten_coefficients(mip: MIP, implied: Box) -> MIP:
    """Where a row can be exceeded by at most e, no integer needs a coefficient beyond e: one step from its
    worst bound already leaves the row idle. The new row implies the old one within the integers' bounds, so
    those that are only implied for the continuous variables need not be stated."""
    A, m, row = mip.A, mip.b.size, mip.row_of_entry
    whole = mip.integer[A.indices]
    box = Box(
        np.where(mip.integer, mip.lower, implied.lower), np.where(mip.integer, mip.upper, implied.upper)
    )
    terms = greatest_terms(A.data, A.indices, box)
    # A big M cancels against b before the small terms join it.
    room = mip.b - np.bincount(row, np.where(whole, terms, 0.0), m)
    excess = np.bincount(row, np.where(whole, 0.0, terms), m) - room
    inequality = (np.arange(m) >= mip.zero) & (np.arange(m) < mip.linear)
    limit = np.where(inequality & (excess > 0), np.maximum(excess, _SMALLEST), np.inf)
    k = np.flatnonzero(whole & ((1 - _WORTHWHILE) * np.abs(A.data) > limit[row]))
    if not k.size:
        return mip
    # Propagation leaves a margin for rounding on its bounds, which would hide a row's step.
    limit, data = limit[row[k]], A.data.copy()
    short = np.round(limit, 6)
    data[k] = np.sign(data[k]) * np.where(np.abs(short - limit) <= 1e-12 * limit, short, limit)
    changed = np.bincount(row[k], minlength=m) > 0
    terms = np.where(whole & changed[row], greatest_terms(data, A.indices, box), 0.0)
    b = np.where(changed, room + np.bincount(row, terms, m), mip.b)
    return replace(mip, A=sparse.csr_matrix((data, A.indices, A.indptr), A.shape), b=b)


def remove_fixed(mip: MIP) -> MIP:
    kept = (mip.lower < mip.upper) | mip.protected
    if kept.all():
        return mip
    T = sparse.identity(kept.size, format="csr")[:, kept]
    return mip.substituted(np.flatnonzero(kept), T, np.where(kept, 0.0, mip.lower))


def drop_implied_bounds(mip: MIP) -> MIP:
    """Drop a continuous variable's bound if a cone's head, or a row with only integers beside it, keeps it.

    Each would be one more row in an interior-point node. A pivot gains by bounds, so a linear MIP keeps them.
    """
    if mip.is_linear:
        return mip
    A, row, m = mip.A, mip.row_of_entry, mip.b.size
    continuous = ~mip.integer[A.indices]
    best = A.data * np.where(A.data > 0, mip.lower[A.indices], mip.upper[A.indices])
    room = mip.b - np.bincount(row, np.where(continuous, 0.0, best), m)
    keeps = (np.bincount(row, continuous, m) == 1) & (np.arange(m) >= mip.zero) & ~mip.in_tail
    k = np.flatnonzero(continuous & keeps[row] & ~mip.protected[A.indices])
    j, a = A.indices[k], A.data[k]
    lower, upper, limit = mip.lower.copy(), mip.upper.copy(), room[row[k]] / a
    lower[j[(a < 0) & (limit >= lower[j])]] = -np.inf
    upper[j[(a > 0) & (limit <= upper[j])]] = np.inf
    return mip.with_bounds(lower, upper)
