"""Reductions that keep at least one optimum, applied in rounds until the MIP stops shrinking.

Most are those of Achterberg, Bixby, Gu, Rothberg and Weninger, "Presolve reductions in mixed integer
programming" (2020), extended to the rows of cones.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from branchbound.data.mip import MIP, Infeasible, Positions, matrix, steps
from branchbound.presolve.propagation import FEASIBLE, FIXED, Domain, rows_of
from conic.presolve.substitution import eliminate
from conic.runtime.jit import Floats

_ROUNDS = 12
# A pivot may be this much smaller than its row's largest coefficient; twice over if that is an integer's, or
# if the pivot's variable is in no other row.
_PIVOT = 1e-2
# A least-squares cost is folded into P below this many variables, if that loses no more than three digits.
_FOLDED, _FOLDING_LOSS = 500, 1e-3


def presolve(mip: MIP) -> MIP:
    """The reduced MIP. Raises `Infeasible`."""
    for _ in range(_ROUNDS):
        before = (mip.A.shape, mip.zero)
        mip = _bounds_from_rows(_tidy_cones(mip))
        mip = _fix(_use_locks(_propagated(_round_integer_rows(mip))))
        mip = _eliminate(_without_implied_bounds(_bounds_from_rows(mip)))
        if (mip.A.shape, mip.zero) == before:
            break
    return _without_implied_bounds(_bounds_from_rows(_tidy_cones(_fold_residuals(mip))))


def settled_domain(mip: MIP) -> Domain:
    """The MIP's bounds after propagation. Raises `Infeasible`."""
    domain = Domain(rows_of(mip), mip.lower, mip.upper)
    if not domain.settle():
        raise Infeasible
    return domain


def _tidy_cones(mip: MIP) -> MIP:
    """Give each cone the sparser of its two forms, drop its empty rows, and make one with no tail linear."""
    mip = _merge_constants(mip)
    mip = _turn(mip, mip.starts + 1, mip.sizes >= 2 + mip.rotated)
    mip = _turn(mip, mip.starts + mip.sizes - 1, (mip.sizes >= 3) & ~mip.rotated)
    cone, tail, rows = mip.cone_of_row, mip.in_tail, np.arange(mip.b.size)
    empty = tail & (np.diff(mip.A.indptr) == 0) & (mip.b == 0.0)
    length = np.bincount(cone[tail & ~empty], minlength=mip.sizes.size)
    linear = np.r_[length == 0, True][cone]
    if not empty.any() and length.all():
        return mip
    mip = mip.with_rows(rows[: mip.zero], rows[linear & ~empty][mip.zero :], rows[~linear & ~empty])
    return replace(mip, sizes=(length + 1 + mip.rotated)[length > 0], rotated=mip.rotated[length > 0])


def _merge_constants(mip: MIP) -> MIP:
    """Where the head is a constant t, write ‖(c, w)‖ ≤ t as ‖w‖ ≤ √(t² − ‖c‖²), in which nothing cancels."""
    cone, starts, constant = mip.cone_of_row, mip.starts, np.diff(mip.A.indptr) == 0
    rows = np.flatnonzero(constant & mip.in_tail)
    t, c = mip.b[starts], np.sqrt(np.bincount(cone[rows], mip.b[rows] ** 2, starts.size))
    merges = constant[starts] & ~mip.rotated & (c > 0) & (t >= c)
    b = mip.b.copy()
    b[starts[merges]], b[rows[merges[cone[rows]]]] = np.sqrt(((t - c) * (t + c))[merges]), 0.0
    return replace(mip, b=b)


def _turn(mip: MIP, partners: np.ndarray, eligible: np.ndarray) -> MIP:
    """Switch between s0² − s1² and (s0 + s1)(s0 − s1) where that saves entries; s1 is the partner row."""
    cones = np.flatnonzero(eligible)
    first, partner, m = mip.starts[cones], partners[cones], mip.b.size
    count, size = np.diff(mip.A.indptr), np.bincount(mip.row_of_entry, np.abs(mip.A.data), m)

    def mix(chosen: np.ndarray) -> sparse.csr_matrix:
        u, p, rotated = first[chosen], partner[chosen], mip.rotated[cones[chosen]]
        # Factors are brought to one size first, so that two that are proportional cancel.
        balance = np.sqrt(np.divide(size[p], size[u], out=np.ones(u.size), where=rotated))
        of_u, of_p = np.where(rotated, 0.5 * balance, 1.0), np.where(rotated, 0.5 / balance, 1.0)
        source = np.arange(m)
        source[p] = u + 1
        same = np.setdiff1d(np.arange(m), np.r_[u, u + 1])
        rows, columns = np.r_[same, u, u, u + 1, u + 1], np.r_[source[same], u, p, u, p]
        return matrix(rows, columns, np.r_[np.ones(same.size), of_u, of_p, of_u, -of_p], (m, m))

    if not cones.size:
        return mip
    # An absolute value turns into a cone with no tail.
    absolute = (mip.sizes[cones] == 2) & ~mip.rotated[cones]
    shared = absolute | (np.diff(mip.A[first].multiply(mip.A[partner]).indptr) > 0)
    if not shared.any():
        return mip
    turned = np.diff(mip.combined(mix(shared)).A.indptr)
    sparser = absolute | shared & (turned[first] + turned[first + 1] < count[first] + count[partner])
    rotated = mip.rotated.copy()
    rotated[cones[sparser]] ^= True
    return replace(mip.combined(mix(sparser)), rotated=rotated) if sparser.any() else mip


def _least_slack(mip: MIP) -> Floats:
    A = mip.A
    terms = A.data * np.where(A.data > 0, mip.upper[A.indices], mip.lower[A.indices])
    return mip.b - np.bincount(mip.row_of_entry, terms, mip.b.size)


def _bounds_from_rows(mip: MIP) -> MIP:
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
    mip = replace(mip, lower=np.minimum(lower, upper), upper=upper)
    kept = (count > 1) & (equality | (_least_slack(mip)[: mip.linear] < 0.0))
    return mip if kept.all() else mip.with_rows(rows[kept & equality], rows[kept & ~equality])


def _round_integer_rows(mip: MIP) -> MIP:
    """A row of integers alone moves in steps of the greatest common divisor of its entries."""
    A, b = mip.A, mip.b.copy()
    rows = np.flatnonzero(np.bincount(mip.row_of_entry, ~mip.integer[A.indices], b.size)[: mip.linear] == 0)
    if not rows.size:
        return mip
    step = steps(A[rows])
    rows, step = rows[step > 0], step[step > 0]
    b[rows] = step * np.floor((b[rows] + FEASIBLE + FIXED * np.abs(b[rows])) / step)
    if (mip.b - b > FEASIBLE + FIXED * np.abs(b))[: mip.zero].any():
        raise Infeasible
    return replace(mip, b=b)


def _propagated(mip: MIP) -> MIP:
    """Take over the implied bounds of integers, and the values of the variables that can have only one."""
    domain = settled_domain(mip)
    taken = mip.integer | (domain.lower == domain.upper)
    lower, upper = np.where(taken, domain.lower, mip.lower), np.where(taken, domain.upper, mip.upper)
    return replace(mip, lower=lower, upper=upper)


def _use_locks(mip: MIP) -> MIP:
    """Push each variable the way that costs nothing: to its bound, or against the one row that stops it."""
    A, n, row = mip.A, mip.q.size, mip.row_of_entry
    lower, upper = mip.lower.copy(), mip.upper.copy()
    both_ways = ((np.arange(mip.b.size) < mip.zero) | mip.in_tail)[row]
    linear_cost = np.diff(mip.P.indptr) == 0
    tight = np.zeros(mip.b.size, dtype=bool)
    for way, near, far in ((-1.0, upper, lower), (1.0, lower, upper)):
        locking = both_ways | (way * A.data > 0)
        locks = np.bincount(A.indices[locking], minlength=n)
        willing = linear_cost & (way * mip.q <= 0)
        free = willing & (locks == 0) & np.isfinite(far)
        near[free] = far[free]
        stopped = willing & (locks == 1) & np.isinf(far) & ~mip.integer
        stops = np.unique(row[locking & stopped[A.indices]])
        stops = stops[(stops >= mip.zero) & (stops < mip.linear)]
        # Pushing one variable may loosen the row that stops another, so only rows that share none are taken.
        pushed = np.zeros(n, dtype=bool)
        pushed[A.indices[locking & stopped[A.indices] & np.isin(row, stops)]] = True
        tight[stops] = True
        tight[row[pushed[A.indices] & ~locking]] = False
        if tight.any():
            break
    mip = replace(mip, lower=lower, upper=upper)
    if not tight.any():
        return mip
    rows = np.arange(mip.linear)
    equality = tight[rows] | (rows < mip.zero)
    return mip.with_rows(rows[equality], rows[~equality])


def _fix(mip: MIP) -> MIP:
    kept = mip.lower < mip.upper
    if kept.all():
        return mip
    T = sparse.identity(kept.size, format="csr")[:, kept]
    return mip.substituted(np.flatnonzero(kept), T, np.where(kept, 0.0, mip.lower))


def _eliminate(mip: MIP) -> MIP:
    """Solve equalities for continuous variables where that adds no entries."""
    A, n = mip.A, mip.q.size
    E = A[: mip.zero]
    row, column, length = mip.row_of_entry[: E.nnz], E.indices, np.diff(E.indptr)
    if not E.nnz:
        return mip
    uses = np.bincount(A.indices, minlength=n) + np.isfinite(mip.lower) + np.isfinite(mip.upper)
    fill = (length[row] - 2) * (uses[column] - 1) - length[row]
    size = np.abs(E.data) * np.where(mip.integer[column], _PIVOT, 1.0)
    largest = np.maximum.reduceat(size, E.indptr[:-1])[row]
    stable = size >= _PIVOT ** np.where(uses[column] > 1, 1, 2) * largest
    eligible = ~mip.integer & (np.diff(mip.P.indptr) == 0) & (mip.lower < mip.upper)
    candidates = np.flatnonzero(stable & (fill <= 0) & eligible[column])
    candidates = candidates[np.lexsort((uses[column[candidates]], fill[candidates]))]

    # No chosen row may hold the pivot of another, so that all can be substituted at once.
    chosen: list[int] = []
    pivots: set[int] = set()
    touched: set[int] = set()
    columns, starts = column.tolist(), E.indptr.tolist()
    for k, i in zip(candidates.tolist(), row[candidates].tolist(), strict=True):
        if columns[k] not in touched and pivots.isdisjoint(members := columns[starts[i] : starts[i + 1]]):
            chosen.append(k)
            pivots.add(columns[k])
            touched.update(members)
    return _solved_for(mip, np.array(chosen)) if chosen else mip


def _fold_residuals(mip: MIP) -> MIP:
    """Turn a tall least-squares cost, stated as Σr² with r = Ax − b, into a quadratic in x alone.

    The normal equations lose digits, so A must be well conditioned and the best fit far from exact.
    """
    E, P = mip.A[: mip.zero], mip.P
    alone = (np.bincount(mip.A.indices, minlength=mip.q.size) == 1) & (np.diff(P.indptr) == 1)
    free = np.isinf(mip.lower) & np.isinf(mip.upper) & ~mip.integer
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
    return _solved_for(mip, pivots)


def _solved_for(mip: MIP, chosen: Positions) -> MIP:
    """Substitute for the variables of these entries of the equalities. Their bounds become rows."""
    i, j = mip.row_of_entry[chosen], mip.A.indices[chosen].astype(np.intp)
    unit = sparse.diags(1.0 / mip.A.data[chosen], format="csr")
    kept, origin, basis = eliminate(unit @ mip.A[i], unit @ mip.b[i], j)
    identity = sparse.identity(mip.q.size, format="csr")
    below, above = j[np.isfinite(mip.lower[j])], j[np.isfinite(mip.upper[j])]
    mip = mip.with_rows(np.setdiff1d(np.arange(mip.zero), i), np.arange(mip.zero, mip.linear))
    bounds = sparse.vstack([-identity[below], identity[above]]), np.r_[-mip.lower[below], mip.upper[above]]
    return mip.with_inequalities(*bounds).substituted(kept, basis, origin)


def _without_implied_bounds(mip: MIP) -> MIP:
    """Drop a continuous variable's bound if a cone's head, or a row with only integers beside it, keeps it.

    Each would be one more row in every node's relaxation.
    """
    A, row, m = mip.A, mip.row_of_entry, mip.b.size
    continuous = ~mip.integer[A.indices]
    best = A.data * np.where(A.data > 0, mip.lower[A.indices], mip.upper[A.indices])
    room = mip.b - np.bincount(row, np.where(continuous, 0.0, best), m)
    keeps = (np.bincount(row, continuous, m) == 1) & (np.arange(m) >= mip.zero) & ~mip.in_tail
    k = np.flatnonzero(continuous & keeps[row])
    j, a = A.indices[k], A.data[k]
    lower, upper, limit = mip.lower.copy(), mip.upper.copy(), room[row[k]] / a
    lower[j[(a < 0) & (limit >= lower[j])]] = -np.inf
    upper[j[(a > 0) & (limit <= upper[j])]] = np.inf
    return replace(mip, lower=lower, upper=upper)
