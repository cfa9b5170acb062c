"""Sparse matrices by rows, and their products."""

from typing import NamedTuple

from conic.runtime.jit import Floats, Indices, kernel


class Matrix(NamedTuple):
    """Row i is the entries from `start[i]` to `stop[i]`. Another `stop` makes a view without some rows."""

    start: Indices
    stop: Indices
    cols: Indices
    values: Floats


@kernel
def multiply(A: Matrix, x: Floats, out: Floats) -> None:
    """out = Ax"""
    start, stop, cols, values = A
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


@kernel
def multiply_both(A: Matrix, x: Floats, Ax: Floats, z: Floats, Atz: Floats) -> None:
    """Ax = A·x and Atz += A'z, in one pass over A."""
    start, stop, cols, values = A
    for i in range(start.size):
        total, weight = 0.0, z[i]
        for k in range(start[i], stop[i]):
            j, value = cols[k], values[k]
            total += value * x[j]
            Atz[j] += value * weight
        Ax[i] = total
