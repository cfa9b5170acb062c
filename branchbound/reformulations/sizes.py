"""A choice among sizes, stated with a binary and a cone for each size.

The cones t·y ≥ f² of one member of a truss, or of one line of a network, act in parallel: only the sums of
their t and of their f matter. They are then the one cone T·Σy ≥ F², as conductances add. If the sizes are 1,
2, ... times the smallest, their binaries are one integer. If not, each binary comes to say "this size or a
larger". Either way a branch divides the small from the large, as Beale and Tomlin's on an ordered set does.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from branchbound.data.mip import MIP, Positions, matrix
from branchbound.data.search import SearchData
from branchbound.presolve.cone_forms import with_cones, with_named_rows
from branchbound.presolve.dominance import multiples
from branchbound.reformulations.restatement import Restatement, as_problem
from conic.runtime.jit import Floats

# Columns that agree to this share are multiples. Their data have been through square roots.
_SAME = 1e-11


class Sizes:
    patience = 0

    def __init__(self, mip: MIP) -> None:
        self._columns, self._merged = mip.q.size, _with_merged_cones(mip)

    def __bool__(self) -> bool:
        return self._merged is not None

    def restatements(self, search: SearchData) -> Iterator[Restatement]:
        assert self._merged is not None
        counted, binaries, integer, size = _with_counted_sizes(self._merged)
        ordered, steps = _with_ordered_sizes(counted)

        def recover(x: Floats) -> Floats:
            point = (steps @ x)[: self._columns]
            point[binaries] = np.round(point[integer]) == size
            return point

        yield Restatement(as_problem(ordered), recover)


def _lone(mip: MIP, rows: Positions) -> tuple[Positions, Floats]:
    """For rows that are a multiple of one variable, that variable and its factor in the slack. Others have
    the factor 0."""
    first = np.minimum(mip.A.indptr[rows], mip.A.nnz - 1)
    is_lone = (np.diff(mip.A.indptr)[rows] == 1) & (mip.b[rows] == 0.0)
    return mip.A.indices[first], np.where(is_lone, -mip.A.data[first], 0.0)


def _alike(mip: MIP, columns: Positions, rows: Positions) -> tuple[Positions, Floats]:
    """For each column, with its cost and without its entry in its row: a number that its multiples share, and
    its scale."""
    entries = sparse.hstack([mip.A[:, columns].T, mip.q[columns, None]], format="csr")
    owner = np.repeat(np.arange(columns.size), np.diff(entries.indptr))
    entries.data[entries.indices == rows[owner]] = 0.0
    entries.eliminate_zeros()
    members, group, first_entry = multiples(entries, columns.size, _SAME)
    kind, scale = columns.size + np.arange(columns.size), np.ones(columns.size)
    kind[members], scale[members] = group, first_entry
    return kind, scale


def _with_merged_cones(mip: MIP) -> MIP | None:
    """The first of some parallel cones takes the binaries of all, and the others' variables are fixed at
    0."""
    first = mip.starts[mip.rotated & (mip.sizes == 3)]
    if first.size < 2:
        return None
    is_second = mip.integer[_lone(mip, first + 1)[0]]
    y_row, t_row = first + is_second, first + ~is_second
    (y, a), (t, c) = _lone(mip, y_row), _lone(mip, t_row)
    is_open = mip.movable & ~mip.integer & (mip.upper == np.inf)
    fits = (a > 0) & mip.integer[y] & (mip.lower[y] >= 0) & (c > 0) & is_open[t] & (mip.lower[t] <= 0)
    # Sizes exclude one another, so their binaries share a row. This spares most problems the rest.
    fits &= np.isin(y, mip.choices(mip.zero)[1])
    if fits.sum() < 2:
        return None
    # Elimination may have put a sum in a tail.
    f_row, zero = first[fits] + 2, mip.zero
    if (sums := f_row[_lone(mip, f_row)[1] == 0.0]).size:
        mip = with_named_rows(mip, sums)[0]
    y_row, t_row, f_row = (rows + mip.zero - zero for rows in (y_row[fits], t_row[fits], f_row))
    y, a, t, c, (f, w) = y[fits], a[fits], t[fits], c[fits], _lone(mip, f_row)
    (t_kind, t_scale), (f_kind, f_scale) = _alike(mip, t, t_row), _alike(mip, f, f_row)
    is_free = (mip.movable & ~mip.integer & np.isinf(mip.lower) & np.isinf(mip.upper))[f]
    is_free &= np.bincount(mip.A[mip.linear :].indices, minlength=mip.q.size)[np.c_[t, f]].max(axis=1) == 1
    keys = np.c_[t_kind, t_scale > 0, f_kind, np.where(is_free, -1, np.arange(f.size))]
    _, leaders, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    leader = leaders[group.ravel()]
    k = np.flatnonzero(leader != np.arange(f.size))
    if not k.size:
        return None
    # With t and f counted in the units of the sums, cone k is f² ≤ t·y·a·weight.
    weight = c / t_scale * (f_scale / w) ** 2
    A = mip.A - matrix(y_row[leader[k]], y[k], (a * weight / weight[leader])[k], mip.A.shape)
    lower, upper, gone = mip.lower.copy(), mip.upper.copy(), np.r_[t[k], f[k]]
    lower[gone] = upper[gone] = 0.0
    return with_cones(replace(mip, A=A, lower=lower, upper=upper), ~np.isin(mip.starts, f_row[k] - 2))


def _with_counted_sizes(mip: MIP) -> tuple[MIP, Positions, Positions, Floats]:
    """Where the columns of a choice are 1, 2, ... times the smallest, that one counts for all. Returns also
    the binaries of those choices, and for each the integer and the value of it that it stands for."""
    row, j = mip.choices(mip.zero)
    kind, scale = _alike(mip, j, row)
    order = np.lexsort((np.abs(scale), row))
    row, j, kind, scale = row[order], j[order], kind[order], scale[order]
    smallest = np.searchsorted(row, row)
    size = 1.0 + np.arange(row.size) - smallest
    fits = (kind == kind[smallest]) & (np.abs(scale / scale[smallest] - size) <= _SAME * size)
    counted = np.bincount(row, ~fits | ~mip.movable[j])[row] == 0
    binaries, integer, size, upper = j[counted], j[smallest[counted]], size[counted], mip.upper.copy()
    upper[binaries] = 0.0
    np.maximum.at(upper, integer, size)
    rows = np.setdiff1d(np.arange(mip.zero, mip.linear), row[counted])
    return replace(mip, upper=upper).with_rows(np.arange(mip.zero), rows), binaries, integer, size


def _with_ordered_sizes(mip: MIP) -> tuple[MIP, sparse.csr_matrix]:
    """The MIP in variables z of which the old are `steps @ z`. A size is a binary's weight in the cones."""
    (row, j), n, cones = mip.choices(mip.zero), mip.q.size, mip.A[mip.linear :]
    size = np.bincount(cones.indices, np.abs(cones.data), n)[j]
    fits = np.bincount(row, (size == 0) | (np.bincount(j)[j] > 1))[row] == 0
    order = np.flatnonzero(fits)[np.lexsort((size[fits], row[fits]))]
    row, j = row[order], j[order]
    k = np.flatnonzero(row[:-1] == row[1:])
    steps = sparse.identity(n, format="csr") - matrix(j[k], j[k + 1], 1.0, (n, n))
    ordered = mip.substituted(np.arange(n), steps, np.zeros(n))
    return ordered.with_inequalities(-steps[j[k]], np.zeros(k.size)), steps
