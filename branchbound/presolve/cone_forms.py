"""The form in which each cone is written."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from branchbound.data.mip import MIP, Mask, Positions, cleaned, matrix
from conic.runtime.jit import Floats


def tidy_cones(mip: MIP) -> MIP:
    """Give each cone the sparser of its two forms, drop its empty rows, and make one with no tail linear."""
    if not mip.sizes.size:
        return mip
    mip = _merge_constants(mip)
    mip = _turn(mip, mip.starts + 1, mip.sizes >= 2 + mip.rotated)
    mip = _turn(mip, _like_heads(mip), (mip.sizes >= 3) & ~mip.rotated)
    cone, tail, rows = mip.cone_of_row, mip.in_tail, np.arange(mip.b.size)
    empty = tail & (np.diff(mip.A.indptr) == 0) & (mip.b == 0.0)
    length = np.bincount(cone[tail & ~empty], minlength=mip.sizes.size)
    linear = np.r_[length == 0, True][cone]
    if not empty.any() and length.all():
        return mip
    mip = mip.with_rows(rows[: mip.zero], rows[linear & ~empty][mip.zero :], rows[~linear & ~empty])
    return replace(mip, sizes=(length + 1 + mip.rotated)[length > 0], rotated=mip.rotated[length > 0])


def with_cones(mip: MIP, kept: Mask) -> MIP:
    """The MIP with only these of its cones."""
    rows = np.flatnonzero(np.r_[kept, False][mip.cone_of_row])
    fewer = mip.with_rows(np.arange(mip.zero), np.arange(mip.zero, mip.linear), rows)
    return replace(fewer, sizes=mip.sizes[kept], rotated=mip.rotated[kept])


def with_named_rows(mip: MIP, rows: Positions) -> tuple[MIP, Floats]:
    """The MIP with a free variable for each of these rows of cones, and the units that those are counted
    in."""
    n, each, unit = mip.q.size, np.arange(rows.size), abs(mip.A[rows]).max(axis=1).toarray().ravel()
    mip = mip.with_variables(np.zeros(rows.size))
    mip.lower[n:] = -np.inf
    definitions = mip.A[rows] + matrix(each, n + each, unit, (rows.size, mip.q.size))
    others = np.ones(mip.b.size)
    others[rows] = 0.0
    A = sparse.diags(others) @ mip.A - matrix(rows, n + each, unit, mip.A.shape)
    A.eliminate_zeros()
    A, b = sparse.vstack([definitions, A], format="csr"), np.r_[mip.b[rows], others * mip.b]
    return replace(mip, A=A, b=b, zero=mip.zero + rows.size, linear=mip.linear + rows.size), unit


def _merge_constants(mip: MIP) -> MIP:
    """Where the head is a constant t, write ‖(c, w)‖ ≤ t as ‖w‖ ≤ √(t² − ‖c‖²), in which nothing cancels."""
    cone, starts, constant = mip.cone_of_row, mip.starts, np.diff(mip.A.indptr) == 0
    rows = np.flatnonzero(constant & mip.in_tail)
    t, c = mip.b[starts], np.sqrt(np.bincount(cone[rows], mip.b[rows] ** 2, starts.size))
    merges = constant[starts] & ~mip.rotated & (c > 0) & (t >= c)
    if not merges.any():
        return mip
    b = mip.b.copy()
    b[starts[merges]], b[rows[merges[cone[rows]]]] = np.sqrt(((t - c) * (t + c))[merges]), 0.0
    return replace(mip, b=b)


def _like_heads(mip: MIP) -> Positions:
    """For each cone, the last row of its tail that begins as its head does and is as long, or else its
    last."""
    count, rows = np.diff(mip.A.indptr), np.flatnonzero(mip.in_tail)
    first, cone = np.r_[mip.A.indices, -1][mip.A.indptr[:-1]], mip.cone_of_row[rows]
    head, partners = mip.starts[cone], mip.starts + mip.sizes - 1
    is_like = (count[rows] == count[head]) & (first[rows] == first[head])
    partners[cone[is_like]] = rows[is_like]
    return partners


def _turn(mip: MIP, partners: np.ndarray, eligible: np.ndarray) -> MIP:
    """Switch between s0² − s1² and (s0 + s1)(s0 − s1) where that saves entries; s1 is the partner row."""
    cones = np.flatnonzero(eligible)
    if not cones.size:
        return mip
    u, p, rotated, m = mip.starts[cones], partners[cones], mip.rotated[cones], mip.b.size
    # Factors are brought to one size first, so that two that are proportional cancel.
    size = np.bincount(mip.row_of_entry, np.abs(mip.A.data), m)
    balance = np.sqrt(
        np.divide(size[p], size[u], out=np.ones(u.size), where=rotated & (size[u] * size[p] > 0))
    )
    of_u, of_p = np.where(rotated, 0.5 * balance, 1.0), np.where(rotated, 0.5 / balance, 1.0)
    # An absolute value turns into a cone with no tail.
    turns = (mip.sizes[cones] == 2) & ~rotated | (_entries_saved(mip, u, p, of_u / of_p) > 0)
    if not turns.any():
        return mip
    u, p, of_u, of_p = u[turns], p[turns], of_u[turns], of_p[turns]
    source, is_same = np.arange(m), np.ones(m, bool)
    source[p], is_same[u], is_same[u + 1] = u + 1, False, False
    same = np.flatnonzero(is_same)
    rows, columns = np.r_[same, u, u, u + 1, u + 1], np.r_[source[same], u, p, u, p]
    mix = matrix(rows, columns, np.r_[np.ones(same.size), of_u, of_p, of_u, -of_p], (m, m))
    is_rotated = mip.rotated.copy()
    is_rotated[cones[turns]] ^= True
    return replace(mip.combined(mix), rotated=is_rotated)


def _entries_saved(mip: MIP, u: Positions, p: Positions, ratio: Floats) -> np.ndarray:
    """For each pair of rows, how many more entries they have than ratio·u + p and ratio·u − p."""
    A, pair = mip.A, np.full((2, mip.b.size), -1)
    pair[0, u] = pair[1, p] = np.arange(u.size)
    of_u, of_p = pair[:, mip.row_of_entry]
    i, k = np.flatnonzero(of_u >= 0), np.flatnonzero(of_p >= 0)
    keys = of_u[i] * mip.q.size + A.indices[i], of_p[k] * mip.q.size + A.indices[k]
    _, one, other = np.intersect1d(*keys, assume_unique=True, return_indices=True)
    shared, count = of_u[i[one]], np.diff(A.indptr)
    a, b = np.abs(ratio[shared] * A.data[i[one]]), np.abs(A.data[k[other]])
    return np.bincount(shared, 2 + (cleaned(a - b, a + b) == 0), u.size) - count[u] - count[p]
