"""Which rows to condense."""

from typing import NamedTuple

import numpy as np

from conic.cones.layout import LONGEST_GROUPED, Layout, row_of
from conic.linalg.matrix import Matrix
from conic.runtime.jit import Indices, kernel, signed

MOST_COLUMNS = 12


class Kept(NamedTuple):
    """The rows that stay in the system, in the order of their unknowns, and the second-order cones there."""

    rows: Indices
    cones: Indices


@kernel(allocates=True)
def select(A: Matrix, layout: Layout, n: int, condense: bool) -> Kept:
    """Condensing a block joins its columns. Do it where minimum degree would take the block before them."""
    m = A.start.size
    degree, seen_by = np.zeros(n, np.uint32), np.zeros(n, np.uint32)
    for i in range(m):
        if A.stop[i] - A.start[i] > 1:
            for k in range(A.start[i], A.stop[i]):
                degree[A.cols[k]] += 1

    rows, cones = np.empty(m, np.uint32), np.empty(layout.size.size, np.uint32)
    row_count = cone_count = 0
    for block in range(1, layout.tails):
        cone = block - layout.heads
        size = 1 if cone < 0 else signed(layout.size[cone])
        columns, lowest = 0, m
        for entry in range(min(size, LONGEST_GROUPED)):
            i = row_of(layout, cone, entry)
            for k in range(A.start[i], A.stop[i]):
                j = A.cols[k]
                columns += seen_by[j] != block
                seen_by[j], lowest = block, min(lowest, degree[j])
        if condense and size <= LONGEST_GROUPED and columns <= min(MOST_COLUMNS, size + lowest + 1):
            continue
        for entry in range(size):
            rows[row_count + entry] = row_of(layout, cone, entry)
        row_count += size
        if cone >= 0:
            cones[cone_count] = cone
            cone_count += 1
    for i in range(layout.zeros, m):
        rows[row_count] = i
        row_count += 1
    return Kept(rows[:row_count], cones[:cone_count])
