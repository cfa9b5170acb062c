"""Sparse matrices by rows, and their products."""

from typing import NamedTuple

from conic.linalg.vectors import fill
from conic.runtime.jit import Floats, Indices, kernel, not_inlined


class Matrix(NamedTuple):
    """Row i is the entries from `start[i]` to `stop[i]`. Another `stop` makes a view without some rows."""

    start: Indices
    stop: Indices
    cols: Indices
    values: Floats


@kernel
@not_inlined
def multiply(A: Matrix, x: Floats, out: Floats) -> None:
    """out = Ax"""
    start, stop, cols, values = A
    if values.size == 0:
        fill(out[: start.size], 0.0)
        return
    for i in range(start.size):
        total = 0.0
        for k in range(start[i], stop[i]):
            total += values[k] * x[cols[k]]
        out[i] = total


@kernel
def add_transposed(A: Matrix, z: Floats, out: Floats) -> None:
    """out += A'z"""
    start, stop, cols, values = A
    for i in range(start.size):
        weight = z[i]
        for k in range(start[i], stop[i]):
            out[cols[k]] += values[k] * weight
