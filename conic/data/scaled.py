"""The problem as the solver holds it: by rows, in the cones' layout, and scaled."""

from typing import NamedTuple

import numpy as np

from conic.cones.layout import Layout, Shape, Tails, arrange
from conic.linalg.graph import counts_to_ends
from conic.linalg.matrix import Matrix
from conic.runtime.jit import Floats, Indices, kernel


class Pattern(NamedTuple):
    """A matrix's entries by columns, as SciPy lists them."""

    start: Indices
    rows: Indices


class Values(NamedTuple):
    """A problem's numbers in its own order and scale, with the matrices' entries as in their `Pattern`."""

    A: Floats
    P: Floats
    q: Floats
    b: Floats


class Scales(NamedTuple):
    """With D = column, E = row and c = cost[0], the solver holds cDPD, cDq, EAD and Eb."""

    column: Floats
    row: Floats
    cost: Floats


class Data(NamedTuple):
    A: Matrix
    P: Matrix
    q: Floats
    b: Floats
    entries: Floats  # those of A, then those of P, then a 1
    scales: Scales
    place: Indices  # of each of the problem's rows
    origin: Indices  # of each entry of A, in the problem's list


@kernel(allocates=True)
def new_data(A: Pattern, P: Pattern, m: int, shape: Shape) -> tuple[Data, Layout, Tails]:
    n, count = A.start.size - 1, A.rows.size
    length = np.zeros(m, np.uint32)
    for i in A.rows:
        length[i] += 1
    layout, tails, place = arrange(shape, length)

    start, cols, origin = np.zeros(m + 2, np.uint32), np.empty(count, np.uint32), np.empty(count, np.uint32)
    for i in range(m):
        start[place[i]] = length[i]
    counts_to_ends(start)
    for j in range(n - 1, -1, -1):
        for k in range(A.start[j], A.start[j + 1]):
            i = place[A.rows[k]]
            start[i] -= 1
            cols[start[i]], origin[start[i]] = j, k

    entries = np.empty(count + P.rows.size + 1)
    entries[-1] = 1.0
    by_rows = Matrix(start[:-1], start[1:], cols, entries[:count])
    # P is symmetric, so its columns are its rows.
    quadratic = Matrix(P.start[:-1], P.start[1:], P.rows, entries[count:-1])
    scales = Scales(np.empty(n), np.empty(m + 1), np.empty(1))
    data = Data(by_rows, quadratic, np.empty(n), np.zeros(m + 1), entries, scales, place, origin)
    return data, layout, tails


@kernel
def copy_values(data: Data, values: Values) -> None:
    """Take in the problem's numbers under the present scales."""
    A, P, (column, row, cost) = data.A, data.P, data.scales
    for i in range(row.size):
        for k in range(A.start[i], A.stop[i]):
            A.values[k] = row[i] * values.A[data.origin[k]] * column[A.cols[k]]
    for j in range(column.size):
        data.q[j] = cost[0] * column[j] * values.q[j]
        for k in range(P.start[j], P.stop[j]):
            P.values[k] = cost[0] * column[j] * values.P[k] * column[P.cols[k]]
    for i in range(data.place.size):
        data.b[data.place[i]] = row[data.place[i]] * values.b[i]
