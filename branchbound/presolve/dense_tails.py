"""Only the norm of a cone's tail matters, so a dense tail may give way to its triangular factor.

That has half the entries, and far fewer once variables have been fixed. It also shows which cones limit the
same norm, as those of a portfolio's risk at several levels do.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from branchbound.data.mip import MIP, Positions, matrix
from branchbound.presolve.cone_forms import with_cones
from conic.runtime.jit import Floats

# A tail is dense if it has this many entries in rows of several, and this share of those it could have.
_LEAST_ENTRIES, _DENSE = 50, 0.25
_LARGEST = 1000
# A factor must save this share of the entries.
_SAVING = 0.25
# Shares of a column's norm: that are only rounding, and by which the factors of one norm may differ.
_ROUNDING, _SAME = 1e-14, 1e-11


def factor_tails(mip: MIP) -> MIP:
    """Rows of one entry stay as they are, for they may take a perspective form."""
    count, cone = np.diff(mip.A.indptr), mip.cone_of_row
    rows = np.flatnonzero(mip.in_tail & (count > 1))
    ends, entries = np.searchsorted(cone[rows], np.arange(mip.sizes.size + 1)), np.zeros(mip.sizes.size)
    np.add.at(entries, cone[rows], count[rows])
    # A factor of rows that are far longer than they are many is hardly a triangle.
    is_tall = 2 * np.diff(ends) ** 2 >= entries
    source, parts, sides, end = np.arange(mip.b.size), [mip.A], [mip.b], mip.b.size
    for k in np.flatnonzero(is_tall & (entries >= _LEAST_ENTRIES)):
        own = rows[ends[k] : ends[k + 1]]
        if (found := _factor(mip, own)) is None:
            continue
        j, R = found
        if np.count_nonzero(R[:, :-1]) < (1 - _SAVING) * entries[k]:
            i, place = R[:, :-1].nonzero()
            parts.append(matrix(i, j[place], R[i, place], (len(R), mip.q.size)))
            sides.append(R[:, -1])
            source[own[: len(R)]], source[own[len(R) :]] = end + np.arange(len(R)), -1
            end += len(R)
    if len(parts) == 1:
        return mip
    sizes, source = mip.sizes - np.bincount(cone[source < 0], minlength=mip.sizes.size), source[source >= 0]
    return replace(mip, A=sparse.vstack(parts, "csr")[source], b=np.concatenate(sides)[source], sizes=sizes)


def merge_norms(mip: MIP) -> MIP:
    """Of the cones that limit multiples of one norm, the first bounds it by a new variable, and the others
    become rows. A cone with a constant head stays, for it may take a perspective form."""
    A, starts, ends = mip.A, mip.starts, mip.starts + mip.sizes
    entries = A.indptr[ends] - A.indptr[starts + 1]
    varies = A.indptr[starts + 1] > A.indptr[starts]
    leaders: dict[tuple[int, ...], tuple[int, Floats]] = {}
    merged = []
    candidates = np.flatnonzero((entries >= _LEAST_ENTRIES) & varies & ~mip.rotated)
    for k in candidates.tolist() if candidates.size > 1 else ():
        if (found := _factor(mip, np.arange(starts[k] + 1, ends[k]))) is None:
            continue
        j, R = found
        leader, first = leaders.setdefault((len(R), *j.tolist()), (k, R))
        ratio = np.linalg.norm(R) / np.linalg.norm(first)
        if leader != k and (np.abs(R - ratio * first) <= _SAME * np.linalg.norm(R, axis=0)).all():
            merged.append((k, leader, ratio))
    if not merged:
        return mip
    gone, leader_of, ratios = map(np.array, zip(*merged, strict=True))
    kept, norm = np.unique(leader_of, return_inverse=True)
    n, each, heads = mip.q.size, np.arange(kept.size), starts[np.r_[kept, gone]]
    mip = mip.with_variables(np.zeros(kept.size))
    shape = heads.size, mip.q.size
    weights = np.r_[np.ones(kept.size), ratios]
    limits = mip.A[heads] + matrix(np.arange(heads.size), n + np.r_[each, norm], weights, shape)
    stays = ~np.isin(np.arange(mip.b.size), starts[kept])
    A = sparse.diags(1.0 * stays) @ mip.A - matrix(starts[kept], n + each, 1.0, mip.A.shape)
    A.eliminate_zeros()
    fewer = with_cones(replace(mip, A=A, b=stays * mip.b), ~np.isin(np.arange(starts.size), gone))
    return fewer.with_inequalities(limits, mip.b[heads])


def _factor(mip: MIP, rows: Positions) -> tuple[Positions, Floats] | None:
    """The variables of these rows, and the triangular factor of their columns and b. None if they are
    sparse."""
    A = mip.A[rows]
    j = np.unique(A.indices)
    if j.size > _LARGEST or A.nnz < _DENSE * rows.size * j.size:
        return None
    R = np.asarray(np.linalg.qr(np.c_[A[:, j].toarray(), mip.b[rows]], "r"))
    R[np.abs(R) <= _ROUNDING * np.linalg.norm(R, axis=0)] = 0.0
    return j, (R * np.where(R.diagonal() < 0, -1.0, 1.0)[:, None])[R.any(axis=1)]
