"""The work space, and the entries of the KKT system.

Each cone has H + δ = LDL', with its rows in the order of their length. So L⁻¹A has three independent rows,
weighted by D, and the longest row of A spreads to no other. A short one is condensed, and a long one is kept.
Unlike a 3 × 3 block of H in the system, this keeps H's small eigenvalues from being rounded away.
"""

from typing import Any, NamedTuple

import numpy as np

from conic.cones.kind import Place, Prepared
from conic.cones.nonsymmetric.barrier import Barrier
from conic.linalg.graph import counts_to_ends
from conic.runtime.direct import direct
from conic.runtime.handle import hold
from conic.runtime.jit import Floats, Indices, kernel, signed

# A row of L⁻¹A with more entries is kept.
_MOST_COLUMNS = 8


class Rows(NamedTuple):
    """Each cone's rows of A as a dense block over its own columns, of which a shorter row has the first."""

    order: Indices  # a cone's three rows, from the shortest
    start: Indices  # of a cone's columns
    width: Indices  # of its three rows in L⁻¹A
    condensed: Indices  # how many of them are
    unknown: Indices  # of the first that is kept
    column: Indices
    origin: Indices  # of the three entries of each column in A, plus 1; or 0


class Triples(NamedTuple):
    """Each array of numbers has a vector or a matrix of `algebra.py` for each cone."""

    barrier: Barrier
    size: int  # how many cones
    identity: Floats
    rows: Rows
    A: Floats  # a vector for each of `Rows.column`
    eliminated: Floats  # L⁻¹A, likewise
    s: Floats
    z: Floats
    W: Floats
    W_inverse_transposed: Floats
    central: Floats  # −W·F'(s)
    hessian_L: Floats  # the factors of F''(s)
    hessian_D: Floats
    L: Floats  # and those of H + δ
    D_inverse: Floats
    right: Floats  # L⁻¹rz


def prepare(set_up: Any, parameters: Floats, identity: Floats, place: Place) -> Prepared:
    """`set_up` is the kind's entry, which makes its barrier from `parameters` and calls `new_triples`."""
    pattern = place.A.indptr.astype(np.uint32), place.A.indices.astype(np.uint32)
    return Prepared(
        *direct(set_up, parameters, identity, (*pattern, place.row, place.unknown, place.condense))
    )


@kernel(allocates=True)
def new_triples(barrier: Barrier, identity: Floats, place: tuple[Any, ...]) -> tuple[Any, ...]:
    """The fields of `Prepared`."""
    size = identity.size
    rows, unknowns, left, right = _lay_out(size // 3, *place)
    A, W, v = np.zeros((2, rows.origin.size)), np.zeros((2, 3 * size)), np.zeros((8, size))
    scaling = v[0], v[1], W[0], W[1], v[2], v[3], v[4]
    cones = Triples(barrier, size // 3, identity, rows, A[0], A[1], *scaling, v[5], v[6], v[7])
    return hold(cones), unknowns, left, right


@kernel(allocates=True)
def _lay_out(
    count: int, start: Indices, indices: Indices, first: int, unknown: int, condense: bool
) -> tuple[Rows, int, Indices, Indices]:
    """The rows, the unknowns that are added, and the entries, for A by columns."""
    ends = np.zeros(3 * count + 1, np.uint32)
    for i in indices:
        if first <= i < first + 3 * count:
            ends[i - first] += 1
    counts_to_ends(ends)
    size = signed(ends[-1])
    cols, origin = np.zeros(size, np.uint32), np.zeros(size, np.uint32)
    for j in range(start.size - 1):
        for k in range(start[j], start[j + 1]):
            i = signed(indices[k]) - first
            if 0 <= i < 3 * count:
                ends[i] -= 1
                cols[ends[i]], origin[ends[i]] = j, k + 1

    table = np.zeros(5 * (3 * count + 1), np.uint32).reshape(5, 3 * count + 1)
    columns, origins = np.zeros(size, np.uint32), np.zeros(3 * size, np.uint32)
    rows = Rows(table[0], table[1], table[2], table[3], table[4], columns, origins)
    _gather(rows, count, ends, cols, origin, np.zeros(start.size, np.uint32))
    free, entries = unknown, 0
    for c in range(count):
        rows.unknown[c], joined = free, 0
        for k in range(3):
            width = signed(rows.width[3 * c + k])
            if condense and width <= _MOST_COLUMNS:
                rows.condensed[c], joined = k + 1, width
            else:
                free, entries = free + 1, entries + width + 1
        entries += joined * (joined + 1) // 2
    left, right = np.zeros(entries, np.uint32), np.zeros(entries, np.uint32)
    _list_entries(rows, count, left, right)
    return rows, free - unknown, left, right


@kernel
def _gather(rows: Rows, count: int, start: Indices, cols: Indices, origin: Indices, seen: Indices) -> None:
    """From A by rows. `seen` is one more than the last place of each column."""
    used = 0
    for c in range(count):
        for i in range(3 * c, 3 * c + 3):
            rank = 0
            for other in range(3 * c, 3 * c + 3):
                longer = signed(start[i + 1] - start[i]) - signed(start[other + 1] - start[other])
                rank += longer > 0 or (longer == 0 and other < i)
            rows.order[3 * c + rank] = i - 3 * c
        for k in range(3):
            i = 3 * c + rows.order[3 * c + k]
            for e in range(start[i], start[i + 1]):
                if seen[cols[e]] <= rows.start[c]:
                    rows.column[used], seen[cols[e]] = cols[e], used + 1
                    used += 1
                rows.origin[3 * (signed(seen[cols[e]]) - 1) + k] = origin[e]
            rows.width[3 * c + k] = used - rows.start[c]
        rows.start[c + 1] = used


@kernel
def _list_entries(rows: Rows, count: int, left: Indices, right: Indices) -> None:
    """In the order in which `weigh` adds them."""
    t = 0
    for c in range(count):
        column, condensed = rows.column[rows.start[c] :], signed(rows.condensed[c])
        for i in range(signed(rows.width[3 * c + condensed - 1]) if condensed else 0):
            for j in range(i + 1):
                left[t], right[t] = column[i], column[j]
                t += 1
        for k in range(condensed, 3):
            unknown, width = rows.unknown[c] + k - condensed, signed(rows.width[3 * c + k])
            for i in range(width + 1):
                left[t], right[t] = unknown, signed(column[i]) if i < width else unknown
                t += 1
