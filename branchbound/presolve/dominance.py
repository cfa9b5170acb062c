"""Pairs of rows, and pairs of columns, of which one makes the other needless."""

import numpy as np
from scipy import sparse

from branchbound.data.mip import FEASIBLE, MIP, Infeasible, Positions
from branchbound.presolve.activity import implying_rows
from conic.runtime.jit import Floats

_SAME = 1e-13
# Rows are compared in pairs only if that takes at most this many steps for each entry, and these besides.
_PAIRS_PER_ENTRY, _PAIRS = 10, 100_000


def merge_parallel_rows(mip: MIP) -> MIP:
    """Of rows that are multiples of one another keep the tightest each way, as an equality if those meet."""
    rows, group, scale = multiples(mip.A, mip.linear)
    if not rows.size:
        return mip
    limit, equality = mip.b[rows] / scale, rows < mip.zero
    highs = np.where(equality | (scale > 0), limit, np.inf)
    lows = np.where(equality | (scale < 0), limit, -np.inf)
    top, bottom = _least_of_each(group, highs), _least_of_each(group, -lows)
    width = highs[top] - lows[bottom]
    size = np.maximum(np.abs(limit[top]), np.abs(limit[bottom]))
    if (-width > FEASIBLE * (size + 1 / np.abs(scale[top]) + 1 / np.abs(scale[bottom]))).any():
        raise Infeasible
    meets = np.abs(width) <= _SAME * size
    kept, equal = np.ones(mip.linear, dtype=bool), np.arange(mip.linear) < mip.zero
    # Rows that cross by less than the tolerance are left to the relaxation.
    kept[rows] = ((width < 0) & ~meets)[group]
    kept[rows[top[highs[top] < np.inf]]] = kept[rows[bottom[(lows[bottom] > -np.inf) & ~meets]]] = True
    equal[rows[top[meets]]] = True
    return mip if kept.all() else mip.with_rows(np.flatnonzero(kept & equal), np.flatnonzero(kept & ~equal))


def drop_dominated_rows(mip: MIP) -> MIP:
    """Among rows that allow at most r of some binaries or their complements, drop those that another implies:
    a clique within a larger one, a cover that holds a smaller one."""
    A, m, count = mip.A, mip.linear, mip.A.indptr[mip.linear]
    row, column, a = mip.row_of_entry[:count], A.indices[:count], A.data[:count]
    binary = mip.integer & (mip.lower == 0) & (mip.upper == 1)
    size, length = np.abs(a[A.indptr[row]]), np.diff(A.indptr[: m + 1])
    counts = (np.bincount(row, ~binary[column] | (np.abs(a) != size), m) == 0) & (length > 1)
    rows = np.flatnonzero(counts)
    literal = (2 * column + (a < 0))[counts[row]]
    if not counts[mip.zero :].any() or (np.bincount(literal) ** 2).sum() > _PAIRS_PER_ENTRY * count + _PAIRS:
        return mip
    allowed = mip.b[rows] / size[A.indptr[rows]] + np.bincount(row, a < 0, m)[rows]
    starts = np.r_[0, np.cumsum(length[rows])]
    literals = sparse.csr_matrix((np.ones(literal.size), literal, starts), (rows.size, 2 * mip.q.size))
    shared = (literals @ literals.T).tocoo()
    i, k, length = shared.row, shared.col, length[rows]
    implied = allowed[k] + (length[i] - shared.data) <= allowed[i]
    # Of two rows that are the same, the first stays.
    same = (shared.data == length[i]) & (shared.data == length[k])
    dropped = rows[i[implied & (~same | (k < i)) & (rows[i] >= mip.zero)]]
    if not dropped.size:
        return mip
    return mip.with_rows(np.arange(mip.zero), np.setdiff1d(np.arange(mip.zero, m), dropped))


def fix_parallel_columns(mip: MIP) -> MIP:
    """Of columns that are multiples of one another, the cheapest can take over from the others if no bound
    stops it that the rows would not (Gamrath, Koch, Martin, Miltenberger and Weninger 2015)."""
    j, group, scale = multiples(mip.A.T.tocsr(), mip.q.size)
    if not j.size:
        return mip
    below, above = implying_rows(mip)
    falls, rises = (np.isinf(mip.lower) | (below >= 0))[j], (np.isinf(mip.upper) | (above >= 0))[j]
    movable = (mip.movable & (mip.lower < mip.upper))[j]
    lower, upper = mip.lower.copy(), mip.upper.copy()
    for unit in (scale, -scale):
        price, takes = mip.q[j] / unit, movable & np.where(unit > 0, rises, falls)
        best = _least_of_each(group, np.where(takes, price, np.inf))[group]
        rest = np.where(unit > 0, lower[j], upper[j])
        fits = ~mip.integer[j[best]] | (mip.integer[j] & (unit / unit[best] % 1 == 0))
        yields = movable & takes[best] & (j != j[best]) & (price >= price[best]) & fits & np.isfinite(rest)
        lower[j[yields]] = upper[j[yields]] = rest[yields]
        movable &= ~yields
    return mip.with_bounds(lower, upper)


def multiples(
    A: sparse.csr_matrix, count: int, tolerance: float = 1e-15
) -> tuple[Positions, Positions, Floats]:
    """Those of the first rows that have a multiple among them, each one's group, and its first entry."""
    length = np.diff(A.indptr[: count + 1])
    rows = np.flatnonzero(length)
    if rows.size < 2:
        return rows[:0], rows[:0], np.empty(0)
    A = A if A.has_sorted_indices else A.sorted_indices()
    scale = A.data[A.indptr[rows]]
    key = (A @ np.random.default_rng(0).uniform(1, 2, A.shape[1]))[rows] / scale
    order = np.argsort(key)
    rows, scale, key = rows[order], scale[order], key[order]
    opens = np.r_[True, np.diff(key) > 1e3 * tolerance * np.abs(key[1:])]
    first = np.flatnonzero(opens)[np.cumsum(opens) - 1]

    # Equal keys only suggest it, so each row is compared with the first of its run.
    i = np.flatnonzero(~opens & (length[rows] == length[rows[first]]))
    owner = np.repeat(i, length[rows[i]])
    place = np.arange(owner.size) - np.searchsorted(owner, owner)
    own, other = A.indptr[rows[owner]] + place, A.indptr[rows[first[owner]]] + place
    ratio = A.data[own] / scale[owner] / (A.data[other] / scale[first[owner]])
    member = np.zeros(rows.size, dtype=bool)
    member[i] = True
    member[owner[(A.indices[own] != A.indices[other]) | (np.abs(ratio - 1) > tolerance)]] = False
    member[first[member]] = True
    i = np.flatnonzero(member)
    i = i[np.argsort(rows[i])]
    return rows[i], np.unique(first[i], return_inverse=True)[1], scale[i]


def _least_of_each(group: Positions, values: Floats) -> Positions:
    """Where each group has its least value; the first such place."""
    order = np.lexsort((values, group))
    return order[np.diff(group[order], prepend=-1) > 0]
