"""The perspective reformulation of the cones that a binary switches off.

Where a binary y = 0 pins x to 0, the cone t ≥ x² may be written t·y ≥ x² (Frangioni and Gentile 2006, Günlük
and Linderoth 2010). In general: let s⁰ be a cone's slack with the switched variables at their pinned values
and the others at a bound. If s⁰ lies in the cone, and each of the others moves the slack into the cone as it
leaves its bound, then s − (1 − y)·s⁰ lies in the cone at every solution, and implies that s does.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from branchbound.data.mip import MIP, Mask, Positions, cleaned, matrix
from branchbound.domain.propagation import settled_domain
from branchbound.presolve import diagonal
from branchbound.presolve.probing import Switches
from conic.runtime.jit import Floats

_ON_BOUNDARY = 1e-12


def strengthen(mip: MIP, switches: Switches) -> MIP:
    """The MIP with every cone and every separate square in its perspective form, where it has one."""
    if (switches.switch < 0).all():
        return mip
    switched = switches.switch >= 0
    domain = settled_domain(mip)
    magnitude = np.maximum(np.abs(domain.lower), np.abs(domain.upper))
    # A wide range may be a big M's. The point where a variable's own cost is least then says more.
    curvature = mip.P.diagonal()
    least_at = np.divide(np.abs(mip.q), curvature, out=np.zeros(curvature.size), where=curvature > 0)
    magnitude = np.where(
        (magnitude > 0) & (magnitude < 1e4), magnitude, np.maximum(np.minimum(least_at, magnitude), 1.0)
    )
    mip = _split_sums(diagonal.within_cones(mip, switched), switched, magnitude)
    mip = _split_objective(mip, np.r_[switched, np.zeros(mip.q.size - switched.size, bool)], magnitude)
    added = mip.q.size - switches.switch.size
    switch, off, pinned = (np.r_[part, np.full(added, -1)] for part in switches)
    return _homogenise(mip, Switches(switch, off, pinned))


def _with_squares(mip: MIP, A: sparse.csr_matrix, b: Floats, cost: Floats) -> MIP:
    """Add a variable t ≥ w² for each row of w = b − Ax."""
    count = b.size
    mip = mip.with_variables(cost)
    each = np.arange(count)
    tails = matrix(3 * each + 2, each, 1.0, (3 * count, count)) @ A
    heads = matrix(3 * each, each, -1.0, (3 * count, count))
    return replace(
        mip,
        A=sparse.vstack([mip.A, sparse.hstack([tails, heads])], format="csr"),
        b=np.r_[mip.b, np.c_[np.zeros(count), np.ones(count), b].ravel()],
        sizes=np.r_[mip.sizes, np.full(count, 3)],
        rotated=np.r_[mip.rotated, np.ones(count, dtype=bool)],
    )


def _split_objective(mip: MIP, switched: Mask, magnitude: Floats) -> MIP:
    """Move the squares of switched variables from P into cones. `magnitude` is each variable's greatest size,
    by which the two factors of its cone are kept alike."""
    spare, n = diagonal.of_objective(mip.P, switched), mip.q.size
    j = np.flatnonzero(spare > 0)
    if not j.size:
        return mip
    P = mip.P - matrix(j, j, spare[j], (n, n))
    P.eliminate_zeros()
    rows = matrix(np.arange(j.size), j, -1.0 / magnitude[j], (j.size, n))
    return _with_squares(replace(mip, P=P), rows, np.zeros(j.size), 0.5 * spare[j] * magnitude[j] ** 2)


def _split_sums(mip: MIP, switched: Mask, magnitude: Floats) -> MIP:
    """Write u·v ≥ Σw² + rest, with v constant and each w one switched variable, as (u − Σt/v)·v ≥ rest with
    t ≥ w². A cone that is not rotated has u = v."""
    A, cone, starts, m = mip.A, mip.cone_of_row, mip.starts, mip.b.size
    count, second = np.diff(A.indptr), starts + mip.rotated
    v = np.where(count[second] == 0, second, starts)
    w = np.flatnonzero(mip.in_tail & (count == 1))
    w = w[switched[A.indices[A.indptr[w]]]]
    splits = (count[v] == 0) & (mip.b[v] > 0) & (np.bincount(cone[w], minlength=starts.size) > 1)
    w = w[splits[cone[w]]]
    if not w.size:
        return mip

    # Each cone that is split starts with u and v, which may be one row twice, and loses the rows w.
    place = np.arange(m, dtype=float)
    u = starts + second - v
    place[v[splits]] = starts[splits] + 0.5
    kept = np.setdiff1d(np.arange(mip.linear, m), np.r_[w, u[splits & mip.rotated]])
    order = np.argsort(np.r_[place[kept], starts[splits]], kind="stable")
    rest = mip.with_rows(np.arange(mip.zero), np.arange(mip.zero, mip.linear), np.r_[kept, u[splits]][order])
    sizes = mip.sizes + (splits & ~mip.rotated) - np.bincount(cone[w], minlength=starts.size)
    rest = replace(rest, sizes=sizes, rotated=mip.rotated | splits)

    scale = np.abs(A.data[A.indptr[w]]) * magnitude[A.indices[A.indptr[w]]]
    split = _with_squares(rest, sparse.diags(1 / scale) @ A[w], mip.b[w] / scale, np.zeros(w.size))
    t = mip.q.size + np.arange(w.size)
    sums = matrix(rest.starts[cone[w]], t, scale**2 / mip.b[v[cone[w]]], split.A.shape)
    return replace(split, A=split.A + sums)


def _depth(mip: MIP, cones: Positions, group: Positions, rows: Positions, s: Floats) -> Floats:
    """For vectors given by their entries s at `rows`, one for each group, in the cones `cones[group]`:
    1 if the vector lies in its cone, −1 if its negative does, and otherwise 0."""
    place, rotated = rows - mip.starts[cones[group]], mip.rotated[cones[group]]
    u = np.bincount(group, s * (place == 0), cones.size)
    v = np.bincount(group, s * (place == rotated), cones.size)
    squares = np.bincount(group, s * s * (place > rotated), cones.size)
    return np.sign(u + v) * (u * v >= squares * (1 - _ON_BOUNDARY))


def _homogenise(mip: MIP, switches: Switches) -> MIP:
    A, n, count = mip.A, mip.q.size, mip.sizes.size
    first = A.indptr[mip.linear]
    row, column, a = mip.row_of_entry[first:], A.indices[first:], A.data[first:]
    cone = mip.cone_of_row[row]

    # Each cone takes the switch of its last variable that has one.
    switch, off = np.full(count, -1), np.zeros(count)
    leads = switches.switch[column] >= 0
    switch[cone[leads]], off[cone[leads]] = switches.switch[column[leads]], switches.off[column[leads]]
    if not leads.any():
        return mip

    domain = settled_domain(mip)
    pairs, pair = np.unique(cone * n + column, return_inverse=True)
    way = _depth(mip, pairs // n, pair, row, -a)[pair]
    rest = np.where(way > 0, domain.lower[column], np.where(way < 0, domain.upper[column], np.inf))
    follows = (switches.switch[column] == switch[cone]) & (switches.off[column] == off[cone])
    rest = np.where(column == switch[cone], off[cone], np.where(follows, switches.pinned[column], rest))
    usable = (switch >= 0) & (np.bincount(cone, np.isinf(rest), count) == 0)
    terms = a * np.where(usable[cone], rest, 0.0)
    s0 = cleaned(mip.b - np.bincount(row, terms, mip.b.size), np.abs(mip.b))
    rows = np.arange(mip.linear, mip.b.size)
    owner = mip.cone_of_row[rows]
    usable &= _depth(mip, np.arange(count), owner, rows, s0[rows]) > 0
    rows, owner = rows[usable[owner]], owner[usable[owner]]

    # The share of s⁰ to take away is 1 − y where the switch is off at 0, and y where it is off at 1.
    b = mip.b.copy()
    b[rows] = cleaned(b[rows] - s0[rows] * (1 - off[owner]), np.abs(b[rows]))
    A = A + matrix(rows, switch[owner], s0[rows] * (2 * off[owner] - 1), A.shape)
    A.eliminate_zeros()
    return replace(mip, A=A, b=b)
