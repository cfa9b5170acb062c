"""Arguments from optimality: a variable is moved the way that costs nothing, while no row objects."""

from dataclasses import replace

import numpy as np

from branchbound.data.mip import FIXED, MIP, Mask
from branchbound.presolve.activity import Box, greatest_rest, greatest_terms
from branchbound.presolve.elimination import independent_pivots, possible_pivots, solved_for

# Limits on the copy of a MIP in which its balances are solved: substitutions, and entries added.
_SUBSTITUTIONS, _ADDED = 20, 200_000


def use_locks(mip: MIP) -> MIP:
    """Push each variable the way that costs nothing: to its bound, or against the one row that stops it."""
    A, n, row = mip.A, mip.q.size, mip.row_of_entry
    lower, upper = mip.lower.copy(), mip.upper.copy()
    both_ways = ((np.arange(mip.b.size) < mip.zero) | mip.in_tail)[row]
    movable = mip.movable
    # A variable that is all of a row of a tail, and is nowhere else, does best to bring that row near 0.
    k = A.indptr[:-1][mip.in_tail & (np.diff(A.indptr) == 1) & (mip.b == 0.0)]
    uses = np.bincount(A.indices, minlength=n) - np.bincount(A.indices[k], minlength=n)
    idle = movable & (mip.q == 0) & (uses == 0)
    lower[idle] = upper[idle] = np.clip(0.0, lower[idle], upper[idle])
    tight = np.zeros(mip.b.size, dtype=bool)
    for way, near, far in ((-1.0, upper, lower), (1.0, lower, upper)):
        locking = both_ways | (way * A.data > 0)
        locks = np.bincount(A.indices[locking], minlength=n)
        willing = movable & (way * mip.q <= 0)
        free = willing & (locks == 0) & np.isfinite(far)
        near[free] = far[free]
        stopped = willing & (locks == 1) & np.isinf(far) & ~mip.integer
        if not stopped.any():
            continue
        stops = np.unique(row[locking & stopped[A.indices]])
        stops = stops[(stops >= mip.zero) & (stops < mip.linear)]
        # Pushing one variable may loosen the row that stops another, so only rows that share none are taken.
        pushed = np.zeros(n, dtype=bool)
        pushed[A.indices[locking & stopped[A.indices] & np.isin(row, stops)]] = True
        tight[stops] = True
        tight[row[pushed[A.indices] & ~locking]] = False
        if tight.any():
            break
    mip = mip.with_bounds(lower, upper)
    if not tight.any():
        return mip
    rows = np.arange(mip.linear)
    equality = tight[rows] | (rows < mip.zero)
    return mip.with_rows(rows[equality], rows[~equality])


def strengthen_bounds(mip: MIP, implied: Box) -> MIP:
    """A variable that gains by falling need never exceed the value at which it satisfies, alone, every row
    that holds it up; and likewise for rising. A continuous one takes the bound only if it may shrink a big M.
    """
    return mip.with_bounds(*_sufficient(mip, implied, mip.integer | _switched(mip)))


def bound_through_balances(mip: MIP, implied: Box) -> MIP:
    """Bound the variables under a big M that equalities tie to others, as stock is tied to production.

    In a copy the equalities are solved for those others, which shows all that follows from moving one alone.
    """
    A, switched = mip.A, _switched(mip)
    balanced = np.bincount(A.indices[: A.indptr[mip.zero]], minlength=mip.q.size) > 0
    floors = np.abs(mip.lower[balanced & np.isfinite(mip.lower)])
    demand = np.abs(mip.b[: mip.zero]).sum() + floors.max(initial=0.0)
    loose = switched & balanced & mip.movable & (implied.upper - implied.lower > 2 * demand)
    if not (demand and loose.any()):
        return mip
    open_ended = ~(switched | mip.integer) & np.isinf(mip.upper - mip.lower)
    copy = replace(mip, origin=np.arange(mip.q.size))
    for _ in range(_SUBSTITUTIONS):
        column = copy.A.indices[: copy.A.indptr[copy.zero]]
        k = np.flatnonzero(possible_pivots(copy) & open_ended[copy.origin[column]])
        if not k.size:
            break
        # The cheapest variable of a balance, stock rather than backlog, is the one to take up a surplus.
        price, cheapest = np.abs(mip.q[copy.origin[column[k]]]), np.full(copy.zero, np.inf)
        np.minimum.at(cheapest, copy.row_of_entry[k], price)
        k = k[price == cheapest[copy.row_of_entry[k]]]
        fill = np.diff(copy.A.indptr)[copy.row_of_entry] * np.bincount(copy.A.indices)[copy.A.indices]
        k = independent_pivots(copy, k, fill[k])
        if copy.A.nnz + fill[k].sum() > A.nnz + _ADDED:
            break
        copy = solved_for(copy, k)
    j, lower, upper = copy.origin, mip.lower.copy(), mip.upper.copy()
    lower[j], upper[j] = _sufficient(copy, Box(implied.lower[j], implied.upper[j]), loose[j])
    return mip.with_bounds(lower, upper)


def _switched(mip: MIP) -> Mask:
    """The continuous variables that are alone with integers in some inequality, and in no cone."""
    k = slice(mip.A.indptr[mip.zero], mip.A.indptr[mip.linear])
    row, column = mip.row_of_entry[k], mip.A.indices[k]
    continuous = ~mip.integer[column]
    alone = (np.bincount(row, continuous) == 1) & (np.bincount(row) > 1)
    switched = np.bincount(column[continuous & alone[row]], minlength=mip.q.size) > 0
    switched[mip.A.indices[k.stop :]] = False
    return switched


def _sufficient(mip: MIP, implied: Box, wanted: Mask) -> Box:
    """The MIP's bounds, narrowed for the wanted variables to the range that their rows can call for."""
    A, row, n = mip.A, mip.row_of_entry, mip.q.size
    wanted = wanted & mip.movable
    wanted[A.indices[((np.arange(mip.b.size) < mip.zero) | mip.in_tail)[row]]] = False
    lower, upper = mip.lower.copy(), mip.upper.copy()
    if not wanted.any():
        return Box(lower, upper)
    shortfall = greatest_rest(row, greatest_terms(A.data, A.indices, implied)) - mip.b[row]
    shortfall[A.indptr[mip.linear] :] = np.inf
    # In terms of way·x, which gains by falling.
    for way, least, most, bound in (
        (1, implied.lower, implied.upper, upper),
        (-1, implied.upper, implied.lower, lower),
    ):
        holds, enough = (way * A.data < 0) & wanted[A.indices], way * least
        np.maximum.at(enough, A.indices[holds], shortfall[holds] / np.abs(A.data[holds]))
        rounding = FIXED / np.maximum(np.bincount(A.indices[holds], np.abs(A.data[holds]), n), 1.0)
        enough = np.where(enough <= way * least + rounding, way * least, enough)
        enough = np.where(mip.integer, np.ceil(enough - rounding), enough)
        j = np.flatnonzero(wanted & (way * mip.q >= 0) & np.isfinite(enough))
        j = j[enough[j] + FIXED * np.abs(enough[j]) < way * most[j]]
        bound[j], wanted[j] = way * enough[j], False
    return Box(np.minimum(lower, upper), upper)
