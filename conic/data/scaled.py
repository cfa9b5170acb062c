"""The problem as the solver holds it: by rows, in the cones' layout, and scaled."""

from typing import NamedTuple

import numpy as np

from conic.cones.layout import WIDEST_BLOCK, Layout, Shape, arrange, span_of
from conic.data.blocks import Blocks, add_product, add_transposed_product, new_blocks
from conic.linalg.allocation import floats, indices, zeros
from conic.linalg.graph import counts_to_ends
from conic.linalg.matrix import Matrix
from conic.linalg.vectors import fill
from conic.runtime.jit import Floats, Indices, kernel, not_inlined, signed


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
    entries: Floats  # those of A, then those of P, then a 0
    scales: Scales
    place: Indices  # of each of the problem's rows
    origin: Indices  # of each entry of A, in the problem's list
    width: Indices  # of each row, as `arrange` took it
    blocks: Blocks  # A again, in the rows of a width up to WIDEST_BLOCK
    long_rows: Indices  # the others


@kernel(allocates=True)
def new_data(A: Pattern, P: Pattern, width: Indices, shape: Shape) -> tuple[Data, Layout]:
    n, m, count = A.start.size - 1, width.size, A.rows.size
    layout, place = arrange(shape, width)
    placed_width, long_rows, long = np.zeros(m + 1, np.uint32), indices(m + 1), 0
    for i in range(m):
        placed_width[place[i]] = width[i]
    for i in range(m + 1):
        long_rows[long] = i
        long += placed_width[i] > WIDEST_BLOCK

    start, cols, origin = np.zeros(m + 2, np.uint32), indices(count), indices(count)
    for i in A.rows:
        start[place[i]] += 1
    counts_to_ends(start)
    for j in range(n - 1, -1, -1):
        for k in range(A.start[j], A.start[j + 1]):
            i = place[A.rows[k]]
            start[i] -= 1
            cols[start[i]], origin[start[i]] = j, k

    entries = floats(count + P.rows.size + 1)
    entries[-1] = 0.0
    by_rows = Matrix(start[:-1], start[1:], cols, entries[:count])
    # P is symmetric, so its columns are its rows.
    quadratic = Matrix(P.start[:-1], P.start[1:], P.rows, entries[count:-1])
    scales = Scales(floats(n), floats(m + 1), floats(1))
    q, b, blocks = (
        floats(n),
        zeros(m + 1),
        new_blocks(by_rows, layout, placed_width, n, entries.size - 1),
    )
    data = Data(
        by_rows, quadratic, q, b, entries, scales, place, origin, placed_width, blocks, long_rows[:long]
    )
    return data, layout


@kernel
@not_inlined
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


@kernel
@not_inlined
def multiply_both(data: Data, layout: Layout, x: Floats, Ax: Floats, z: Floats, Atz: Floats) -> None:
    """Ax = A·x and Atz += A'z."""
    blocks = data.blocks
    for k in blocks.order:
        _, rows = span_of(layout, signed(k))
        fill(Ax[rows], 0.0)
        add_product(blocks, signed(k), x, Ax[rows])
        add_transposed_product(blocks, signed(k), z[rows], Atz)
    start, stop, cols, values = data.A
    for i in data.long_rows:
        total, weight = 0.0, z[i]
        for at in range(start[i], stop[i]):
            j, value = cols[at], values[at]
            total += value * x[j]
            Atz[j] += value * weight
        Ax[i] = total
