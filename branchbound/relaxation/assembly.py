"""A node's bounds, written into a conic problem whose pattern is the same at every node.

A fixed variable moves to the right-hand side and leaves an empty column, and a row that cannot bind becomes
0 ≤ 1. So a node keeps an interior, which it would lose if a variable were pinched between equal bounds.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from branchbound.data.mip import FIXED, MIP, Mask
from branchbound.domain.state import Domain
from branchbound.relaxation.other_cones import OtherCones
from conic.data.scaled import Values
from conic.problem import Cones, Problem
from conic.runtime.jit import Floats, Ints, entry, kernel

_NOISE = 1e-12


class Constraints(NamedTuple):
    """A MIP's rows."""

    start: Ints
    column: Ints
    value: Floats
    b: Floats
    zero: int
    linear: int
    cone_start: Ints
    rotated: Mask
    integer: Mask

    @staticmethod
    def of(mip: MIP) -> "Constraints":
        start, column = mip.A.indptr.astype(np.int32), mip.A.indices.astype(np.int32)
        sizes = int(mip.zero), int(mip.linear), np.r_[mip.starts, mip.b.size].astype(np.int32)
        return Constraints(start, column, mip.A.data, mip.b, *sizes, mip.rotated, mip.integer)


class NodeLayout(NamedTuple):
    """Where the MIP lies in the conic problem, whose rows are the linear rows, the bounds and the cones.

    Entry k of the MIP goes to `slot[k]` of the matrix, and in a rotated cone's head to `twin[k]` as well.
    Row r of the bounds keeps `bounded[r]` above its lower bound if `side[r]` is −1, or below its upper if 1.
    `blur` is how far each linear row of the node may be off, for the variables that were pinned in it.
    """

    slot: Ints
    twin: Ints
    bounded: Ints
    side: Floats
    bound_slot: Ints
    lower: Floats
    upper: Floats
    q: Floats
    A_start: Ints
    A_index: Ints
    P_start: Ints
    P_index: Ints
    P: Floats
    blur: Floats


def lay_out(mip: MIP, others: OtherCones | None = None) -> tuple[NodeLayout, Problem]:
    """The layout, and a problem with its pattern. The rows of any other cones come last."""
    A, linear = mip.A, mip.linear
    below = np.flatnonzero(mip.integer | np.isfinite(mip.lower))
    above = np.flatnonzero(mip.integer | np.isfinite(mip.upper))
    bounded = np.r_[below, above]
    m, n = mip.b.size + bounded.size, mip.q.size
    row = mip.row_of_entry
    twin_row = np.arange(mip.b.size)
    twin_row[mip.starts[mip.rotated]] += 1
    twin_row[mip.starts[mip.rotated] + 1] -= 1
    rows = np.r_[row, twin_row[row]]
    rows = np.r_[rows + bounded.size * (rows >= linear), linear + np.arange(bounded.size)]
    columns, kinds = np.r_[A.indices, A.indices, bounded], () if others is None else others.cones.others
    if others is not None:
        entries = others.A.tocoo()
        rows, columns, m = np.r_[rows, m + entries.row], np.r_[columns, entries.col], m + others.b.size
    keys, places = np.unique(columns.astype(np.int64) * m + rows, return_inverse=True)
    pattern = sparse.csc_matrix(
        (np.ones(keys.size), keys % m, np.searchsorted(keys, m * np.arange(n + 1))), (m, n)
    )
    cones = Cones(mip.zero, linear - mip.zero + bounded.size, mip.sizes, kinds)
    problem = Problem(mip.q, pattern, np.zeros(m), cones, mip.P if mip.P.nnz else None)
    P = mip.P if problem.P is None else problem.P
    slots = places.astype(np.int32)
    layout = NodeLayout(
        slots[: A.nnz],
        slots[A.nnz : 2 * A.nnz],
        bounded.astype(np.int32),
        np.r_[np.full(below.size, -1.0), np.ones(above.size)],
        slots[2 * A.nnz : 2 * A.nnz + bounded.size],
        mip.lower,
        mip.upper,
        mip.q,
        problem.A.indptr.astype(np.int32),
        problem.A.indices.astype(np.int32),
        P.indptr.astype(np.int32),
        P.indices.astype(np.int32),
        P.data.copy(),
        np.zeros(linear),
    )
    return layout, problem


@kernel
def _without_fixed(rows: Constraints, box: Domain, i: int, values: Floats) -> tuple[float, int]:
    """Copy row i with its fixed variables moved to the right. Returns that side and the entries left."""
    b, left = rows.b[i], 0
    for k in range(rows.start[i], rows.start[i + 1]):
        j = rows.column[k]
        if box.lower[j] == box.upper[j]:
            b -= rows.value[k] * box.lower[j]
            values[k] = 0.0
        else:
            values[k] = rows.value[k]
            left += 1
    return (b if abs(b) > _NOISE * abs(rows.b[i]) else 0.0), left


@kernel
def _can_bind(rows: Constraints, layout: NodeLayout, box: Domain, i: int, b: float) -> bool:
    """Judged by the bounds that the relaxation enforces: a propagated one may rest on this very row."""
    for k in range(rows.start[i], rows.start[i + 1]):
        a, j = rows.value[k], rows.column[k]
        if box.lower[j] < box.upper[j]:
            if rows.integer[j]:
                b -= a * (box.upper[j] if a > 0.0 else box.lower[j])
            else:
                b -= a * (layout.upper[j] if a > 0.0 else layout.lower[j])
    return b < 0.0


@kernel
def _slack_range(rows: Constraints, i: int, lower: Floats, upper: Floats) -> tuple[float, float]:
    """The least and the greatest value of s[i] = b[i] − A[i]·x within the bounds."""
    least = most = rows.b[i]
    for k in range(rows.start[i], rows.start[i + 1]):
        a, j = rows.value[k], rows.column[k]
        least -= a * (upper[j] if a > 0.0 else lower[j])
        most -= a * (lower[j] if a > 0.0 else upper[j])
    return least, most


@kernel
def _tighten(rows: Constraints, box: Domain, i: int, values: Floats, b: float) -> float:
    """Cut each integer's coefficient to the most by which the row can be broken: the least valid M."""
    excess = -_slack_range(rows, i, box.lower, box.upper)[0]
    if excess > 1e-6:
        for k in range(rows.start[i], rows.start[i + 1]):
            a, j = values[k], rows.column[k]
            if rows.integer[j] and abs(a) > 1.001 * excess:
                values[k] = excess if a > 0.0 else -excess
                b -= (a - values[k]) * (box.upper[j] if a > 0.0 else box.lower[j])
    return b


@kernel
def _blur(rows: Constraints, box: Domain, i: int) -> float:
    """Propagation pins a continuous variable whose range is narrow, to one value out of that range."""
    blur = 0.0
    for k in range(rows.start[i], rows.start[i + 1]):
        j = rows.column[k]
        if box.lower[j] == box.upper[j] and not rows.integer[j]:
            blur += abs(rows.value[k]) * (box.sliver[j] + _NOISE * abs(box.lower[j]))
    return blur


@kernel
def _vacate(data: Values, s: Floats, z: Floats, i: int, b: float) -> None:
    """Row i has no entries. A warm start does best with the slack and multiplier that it must end with."""
    data.b[i], s[i], z[i] = b, b, 0.0


@kernel
def _assemble_linear(
    rows: Constraints, layout: NodeLayout, box: Domain, data: Values, row: Floats, s: Floats, z: Floats
) -> None:
    for i in range(rows.linear):
        b, left = _without_fixed(rows, box, i, row)
        layout.blur[i] = 0.0
        if left and i < rows.zero:
            data.b[i] = b
        elif left and _can_bind(rows, layout, box, i, b):
            data.b[i] = _tighten(rows, box, i, row, b)
        else:
            _vacate(data, s, z, i, 0.0 if i < rows.zero else 1.0)
            continue
        layout.blur[i] = _blur(rows, box, i)
        for k in range(rows.start[i], rows.start[i + 1]):
            data.A[layout.slot[k]] = row[k]
    for r in range(layout.bounded.size):
        j, side = layout.bounded[r], layout.side[r]
        if rows.integer[j]:
            limit = box.upper[j] if side > 0.0 else box.lower[j]
        else:
            limit = layout.upper[j] if side > 0.0 else layout.lower[j]
        if box.lower[j] == box.upper[j] or math.isinf(limit):
            _vacate(data, s, z, rows.linear + r, 1.0)
        else:
            data.A[layout.bound_slot[r]], data.b[rows.linear + r] = side, side * limit


@kernel
def _assemble_cone(
    rows: Constraints, layout: NodeLayout, box: Domain, data: Values, row: Floats, cone: int
) -> bool:
    """Returns whether the cone is left with no entries."""
    first, end, shift = rows.cone_start[cone], rows.cone_start[cone + 1], layout.bounded.size
    tail = first + (2 if rows.rotated[cone] else 1)
    varying, constant = 0, 0.0
    for i in range(tail, end):
        data.b[shift + i], left = _without_fixed(rows, box, i, row)
        varying += left
        constant += data.b[shift + i] ** 2
        for k in range(rows.start[i], rows.start[i + 1]):
            data.A[layout.slot[k]] = row[k]
    u, left_u = _without_fixed(rows, box, first, row)
    v, left_v = _without_fixed(rows, box, tail - 1, row)
    shut = (left_u == 0 and u <= FIXED) or (left_v == 0 and v <= FIXED)
    if varying == 0 and (left_u + left_v == 0 or constant < _NOISE**2 or shut):
        # What is constant was checked by propagation. A factor that still varies need only stay nonnegative.
        for i in range(tail, end):
            data.b[shift + i] = 0.0
        u, v = (u if left_u else 1.0), (v if left_v else 1.0)
    if rows.rotated[cone]:
        data.b[shift + first], data.b[shift + first + 1] = 0.5 * (u + v), 0.5 * (u - v)
        for k in range(rows.start[first], rows.start[tail]):
            half = 0.5 * row[k]
            data.A[layout.slot[k]] += half if k < rows.start[first + 1] else -half
            data.A[layout.twin[k]] += half
    else:
        data.b[shift + first] = u
        for k in range(rows.start[first], rows.start[tail]):
            data.A[layout.slot[k]] = row[k]
    return varying + left_u + left_v == 0


@entry
def assemble(
    rows: Constraints, layout: NodeLayout, box: Domain, data: Values, row: Floats, s: Floats, z: Floats
) -> float:
    """Write the node with this propagated box. Returns the cost of its fixed variables.

    `row` is room for the MIP's entries as they are rewritten. `s` and `z` are those of the starting point.
    """
    for k in range(data.A.size):
        data.A[k] = 0.0
    _assemble_linear(rows, layout, box, data, row, s, z)
    for cone in range(rows.rotated.size):
        if _assemble_cone(rows, layout, box, data, row, cone):
            for i in range(rows.cone_start[cone], rows.cone_start[cone + 1]):
                _vacate(data, s, z, i + layout.bounded.size, data.b[i + layout.bounded.size])
    cost = 0.0
    for j in range(data.q.size):
        fixed, coupling = box.lower[j] == box.upper[j], 0.0
        for k in range(layout.P_start[j], layout.P_start[j + 1]):
            other = layout.P_index[k]
            other_fixed = box.lower[other] == box.upper[other]
            coupling += layout.P[k] * box.lower[other] if other_fixed else 0.0
            data.P[k] = 0.0 if fixed or other_fixed else layout.P[k]
        data.q[j] = 0.0 if fixed else layout.q[j] + coupling
        cost += (layout.q[j] + 0.5 * coupling) * box.lower[j] if fixed else 0.0
    return cost
