"""The sparse vectors and matrices that the simplex method and the search work on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from conic.runtime.jit import Floats, Ints, kernel, signed
from conic.runtime.structs import Struct

Longs = NDArray[np.int64]


def ints(size: int, value: int = 0) -> Ints:
    return np.full(size, value, np.int32) if value else np.zeros(size, np.int32)


class Compressed(Struct):
    """A matrix by rows or by columns. Line k has the entries from `start[k]` up to `start[k + 1]`."""

    start: Ints
    index: Ints
    value: Floats

    @staticmethod
    def empty(lines: int, entries: int) -> "Compressed":
        return Compressed(start=ints(lines + 2), index=np.empty(entries, np.int32), value=np.empty(entries))

    @staticmethod
    def of(matrix: Any) -> "Compressed":
        """A copy of a CSR or CSC matrix."""
        start, index = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
        return Compressed(start=start, index=index, value=matrix.data.astype(np.float64))


class Vector(Struct):
    """A dense `value`, with the places that may be nonzero either listed in `index` or marked.

    A word of `marks` stands for 32 places. `density` is the recent share of nonzeros.
    """

    value: Floats
    index: Ints
    count: int
    marks: Longs
    density: float

    @staticmethod
    def zeros(size: int) -> "Vector":
        return Vector(value=np.zeros(size), index=ints(size + 1), marks=np.zeros(size // 32 + 1, np.int64))


@kernel
def mark(x: Vector, i: int) -> None:
    x.marks[i >> 5] |= 1 << signed(i & 31)


@kernel
def add(x: Vector, i: int, amount: float) -> None:
    x.value[i] += amount
    mark(x, i)


@kernel
def append(x: Vector, i: int, value: float) -> None:
    """Set and list a place that is not yet listed."""
    x.value[i], x.index[x.count] = value, i
    x.count += 1


@kernel
def clear(x: Vector) -> None:
    for k in range(x.count):
        x.value[x.index[k]] = 0.0
    x.count = 0


@kernel
def dot(matrix: Compressed, line: int, x: Floats) -> float:
    total = 0.0
    for k in range(matrix.start[line], matrix.start[line + 1]):
        total += matrix.value[k] * x[matrix.index[k]]
    return total


@kernel
def transpose(matrix: Compressed, lines: int, out: Compressed, out_lines: int) -> None:
    """`out.start` needs two more places than it has lines."""
    start = out.start
    for i in range(out_lines + 2):
        start[i] = 0
    for k in range(matrix.start[lines]):
        start[matrix.index[k] + 2] += 1
    for i in range(out_lines):
        start[i + 2] += start[i + 1]
    for line in range(lines):
        for k in range(matrix.start[line], matrix.start[line + 1]):
            i = matrix.index[k] + 1
            place = start[i]
            out.index[place], out.value[place], start[i] = line, matrix.value[k], place + 1


@kernel
def copy(source: Any, target: Any, count: int) -> None:
    for k in range(count):
        target[k] = source[k]


@kernel
def sort_by(keys: Floats, items: Ints, count: int) -> None:
    """Shell sort of the first `count` keys into rising order, and of the items with them."""
    gap = 1
    while 9 * gap < count:
        gap = 3 * gap + 1
    while gap:
        for k in range(gap, count):
            key, item, place = keys[k], items[k], k
            while place >= gap and keys[place - gap] > key:
                keys[place], items[place] = keys[place - gap], items[place - gap]
                place -= gap
            keys[place], items[place] = key, item
        gap //= 3
