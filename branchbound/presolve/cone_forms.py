"""The form in which each cone is written."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from branchbound.data.mip import MIP, matrix


def tidy_cones(mip: MIP) -> MIP:
    """Give each cone the sparser of its two forms, drop its empty rows, and make one with no tail linear."""
    if not mip.sizes.size:
        return mip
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
    if not merges.any():
        return mip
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
