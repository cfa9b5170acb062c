"""Solving with the factors."""

from conic.linalg.symbolic import Factor
from conic.runtime.jit import Floats, kernel, signed


@kernel
def solve(factor: Factor, x: Floats) -> None:
    """Overwrite the right-hand side x with the solution."""
    order = factor.order
    y, dense = factor.scratch[: order.size], factor.scratch[order.size :]
    for j in range(order.size):
        y[j] = x[order[j]]
    _forward(factor, y, dense)
    for j in range(order.size):
        y[j] *= factor.inverse_pivots[j]
    _backward_panels(factor, y, dense)
    _backward_thin(factor, y)
    for j in range(order.size):
        x[order[j]] = y[j]


@kernel
def _forward(factor: Factor, y: Floats, dense: Floats) -> None:
    thin, first, row_start, value_start, rows, _ = factor.panels
    values = factor.values
    for j in range(thin):
        known = y[j]
        for k in range(row_start[j] + 1, row_start[j + 1]):
            y[rows[k]] -= values[k] * known
    for p in range(thin, first.size - 1):
        members = rows[row_start[p] : row_start[p + 1]]
        for i in range(members.size):
            dense[i] = y[members[i]]
        for j in range(signed(first[p + 1]) - first[p]):
            known, below = dense[j], dense[j + 1 : members.size]
            column = values[value_start[p] + j * members.size + j + 1 :]
            for i in range(below.size):
                below[i] -= column[i] * known
        for i in range(members.size):
            y[members[i]] = dense[i]


@kernel(reorders=True)
def _backward_panels(factor: Factor, y: Floats, dense: Floats) -> None:
    thin, first, row_start, value_start, rows, _ = factor.panels
    for p in range(first.size - 2, thin - 1, -1):
        members = rows[row_start[p] : row_start[p + 1]]
        for i in range(members.size):
            dense[i] = y[members[i]]
        for j in range(first[p + 1] - 1 - first[p], -1, -1):
            total, below = 0.0, dense[j + 1 : members.size]
            column = factor.values[value_start[p] + j * members.size + j + 1 :]
            for i in range(below.size):
                total += column[i] * below[i]
            y[members[j]] = dense[j] = dense[j] - total


@kernel
def _backward_thin(factor: Factor, y: Floats) -> None:
    start, rows = factor.panels.row_start, factor.panels.rows
    for j in range(factor.panels.thin - 1, -1, -1):
        total = y[j]
        for k in range(start[j] + 1, start[j + 1]):
            total -= factor.values[k] * y[rows[k]]
        y[j] = total
