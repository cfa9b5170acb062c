"""The form of a MIP that linear cuts approximate well: a linear objective, and cones with one row in the
tail.

u·v ≥ Σw² becomes u ≥ Σt with t·v ≥ w² (Vielma, Dunning, Huchette and Lubin, "Extended formulations in mixed
integer conic quadratic programming", 2017). A few tangents of each small cone then stand for exponentially
many of the large one. The new variables come after the old, which keep their places. Norms of binaries
have cuts of their own, and stay as they are.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from branchbound.data.mip import MIP, matrix
from branchbound.presolve.activity import within_heads
from branchbound.presolve.cone_forms import with_named_rows
from conic.formats.cholesky import square_root
from conic.runtime.jit import Floats

# A row of a cone with more entries gets a variable of its own, so that the tangents are sparse.
_LONGEST_ROW = 3


def lifted(mip: MIP, x: Floats) -> MIP:
    """x is a typical point, by which the new variables are given sizes near 1."""
    if mip.is_linear:
        return mip
    mip, x = _with_linear_objective(mip, x)
    mip, x = _with_short_rows(mip, x)
    return _with_nonnegative_heads(_disaggregated(mip, x))


def _with_linear_objective(mip: MIP, x: Floats) -> tuple[MIP, Floats]:
    if not mip.P.nnz:
        return mip, x
    F = square_root(mip.P)
    # A relaxation may fit its data exactly, which says nothing of the size of the squares at a solution.
    n, diagonal = mip.q.size, mip.P.diagonal()
    size = float(max(np.linalg.norm(F @ x), 0.1 * np.sqrt(np.median(diagonal[diagonal > 0]))))
    mip = replace(mip, P=sparse.csr_matrix((n, n))).with_variables(np.array([0.5 * size * size]))
    heads = sparse.csr_matrix(([-1.0], ([0], [n])), shape=(2, n + 1))
    tail = sparse.hstack([-F / size, sparse.csr_matrix((F.shape[0], 1))])
    return replace(
        mip,
        A=sparse.vstack([mip.A, heads, tail], format="csr"),
        b=np.r_[mip.b, 0.0, 1.0, np.zeros(F.shape[0])],
        sizes=np.r_[mip.sizes, F.shape[0] + 2],
        rotated=np.r_[mip.rotated, True],
    ), np.r_[x, 1.0]


def _with_short_rows(mip: MIP, x: Floats) -> tuple[MIP, Floats]:
    is_lifted = np.r_[~mip.binary_norms, False][mip.cone_of_row]
    rows = np.flatnonzero(is_lifted & (np.diff(mip.A.indptr) > _LONGEST_ROW))
    if not rows.size:
        return mip, x
    named, unit = with_named_rows(mip, rows)
    return named, np.r_[x, (mip.b - mip.A @ x)[rows] / unit]


def _disaggregated(mip: MIP, x: Floats) -> MIP:
    cone, starts, count = mip.cone_of_row, mip.starts, np.diff(mip.A.indptr)
    splits = (mip.sizes - mip.rotated > 3) & ~mip.binary_norms
    w = np.flatnonzero(mip.in_tail & np.r_[splits, False][cone])
    if not w.size:
        return mip
    second = starts + mip.rotated
    v = np.where(count[second] <= count[starts], second, starts)
    u, split, n = starts + second - v, np.flatnonzero(splits), mip.q.size
    # Each t is counted in its even share of u.
    slack = np.abs(mip.b - mip.A @ x)
    share = np.where(slack[u] > 1e-9, slack[u], 1.0)[cone[w]] / (mip.sizes - 1 - mip.rotated)[cone[w]]
    mip = mip.with_variables(np.zeros(w.size))
    each, width = np.arange(w.size), mip.q.size
    sums = mip.A[u[split]] + matrix(np.searchsorted(split, cone[w]), n + each, share, (split.size, width))
    parts = sparse.vstack(
        [matrix(each, n + each, -share, (w.size, width)), mip.A[v[cone[w]]], mip.A[w]], format="csr"
    )
    order = np.arange(3 * w.size).reshape(3, -1).T.ravel()
    sides = np.r_[np.zeros(w.size), mip.b[v[cone[w]]], mip.b[w]][order]
    kept = mip.linear + np.flatnonzero(~splits[cone[mip.linear :]])
    return replace(
        mip,
        A=sparse.vstack([mip.A[: mip.linear], sums, mip.A[kept], parts[order]], format="csr"),
        b=np.r_[mip.b[: mip.linear], mip.b[u[split]], mip.b[kept], sides],
        linear=mip.linear + split.size,
        sizes=np.r_[mip.sizes[~splits], np.full(w.size, 3)],
        rotated=np.r_[mip.rotated[~splits], np.ones(w.size, bool)],
    )


def _with_nonnegative_heads(mip: MIP) -> MIP:
    """The cones imply this, but their tangents do not."""
    heads = mip.linear + np.flatnonzero(~mip.in_tail[mip.linear :])
    longer, box = heads[np.diff(mip.A.indptr)[heads] > 1], within_heads(mip)
    # Propagation bounds the integers.
    lower, upper = np.where(mip.integer, mip.lower, box.lower), np.where(mip.integer, mip.upper, box.upper)
    mip = replace(mip, lower=np.minimum(lower, upper), upper=upper)
    # Many small cones share the head of the large one that they came from.
    rows, sides = mip.A[longer], mip.b[longer]
    _, distinct = np.unique(rows @ np.cos(np.arange(mip.q.size)) + sides, return_index=True)
    return mip.with_inequalities(rows[np.sort(distinct)], sides[np.sort(distinct)])
