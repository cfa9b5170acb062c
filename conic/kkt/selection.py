"""Which rows to condense."""

from typing import NamedTuple

import numpy as np

from conic.cones.layout import TALLEST_BLOCK, WIDEST, WIDEST_BLOCK, Layout, Shape, row_of, size_of
from conic.data.scaled import Pattern
from conic.runtime.jit import Indices, kernel


class Kept(NamedTuple):
    """The rows that stay in the system, in the order of their unknowns, and the second-order cones there."""

    rows: Indices
    nonneg: int  # how many of them are nonnegative. They come first
    curved: int  # how many are in those cones. They come next
    cones: Indices


@kernel(allocates=True)
def widths(A: Pattern, m: int, shape: Shape, condense: bool) -> Indices:
    """For each of the problem's rows, the columns of its block; or over WIDEST_BLOCK if that is to be kept.

    Condensing a block joins its columns. Do it where minimum degree would take the block before them.
    """
    table = np.zeros(5 * (m + 1), np.uint32).reshape(5, m + 1)
    width, length, head, seen_by, lowest = table[0], table[1], table[2], table[3], table[4]
    for i in A.rows:
        length[i] += 1
    for i in range(m):
        head[i], lowest[i] = i, m
    end = shape.zero + shape.nonneg
    for size in shape.sizes[: shape.second_order]:
        for i in range(end, end + size):
            head[i] = end
        end += size
    for j in range(A.start.size - 1):
        rows, degree = A.rows[A.start[j] : A.start[j + 1]], 0
        for i in rows:
            degree += length[i] > 1
        for i in rows:
            block = head[i]
            width[block] += seen_by[block] != j + 1
            seen_by[block], lowest[block] = j + 1, min(lowest[block], degree)

    size = 0
    for i in range(m - 1, -1, -1):
        size += 1
        if head[i] == i:
            is_small = size <= TALLEST_BLOCK and width[i] <= min(WIDEST_BLOCK, size + lowest[i] + 1)
            if not (condense and is_small and shape.zero <= i < end):
                width[i] = min(WIDEST_BLOCK + 1 + width[i], WIDEST)
            for row in range(i + 1, i + size):
                width[row] = width[i]
            size = 0
    return width[:m]


@kernel(allocates=True)
def select(layout: Layout, width: Indices) -> Kept:
    rows, cones = np.empty(width.size, np.uint32), np.empty(layout.size.size, np.uint32)
    count = nonneg = cone_count = 0
    for cone in range(1 - layout.nonneg, layout.second_order):
        if width[row_of(layout, cone, 0)] > WIDEST_BLOCK:
            for entry in range(size_of(layout, cone)):
                rows[count] = row_of(layout, cone, entry)
                count += 1
            if cone < 0:
                nonneg += 1
            else:
                cones[cone_count] = cone
                cone_count += 1
    for i in range(layout.zeros, width.size):
        rows[count + i - layout.zeros] = i
    return Kept(rows[: count + width.size - layout.zeros], nonneg, count - nonneg, cones[:cone_count])
