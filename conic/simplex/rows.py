"""Adding and removing rows between solves, in a way that keeps the basis dual feasible."""

import math

from conic.data import Mask
from conic.runtime.jit import kernel
from conic.simplex.sparse import Compressed, dot
from conic.simplex.state import LP, PRIMAL_TOLERANCE


@kernel
def add_row(lp: LP, matrix: Compressed, line: int, upper: float, label: int) -> bool:
    """Add a line of the matrix as a row a'x ≤ upper, with its activity basic. False if there is no room."""
    A, at, i = lp.by_row, lp.at, lp.rows
    end, j = A.start[i], lp.columns + i
    if i == lp.label.size or end + matrix.start[line + 1] - matrix.start[line] > A.index.size:
        return False
    for k in range(matrix.start[line], matrix.start[line + 1]):
        A.index[end], A.value[end] = matrix.index[k], matrix.value[k]
        end += 1
    A.start[i + 1], lp.label[i] = end, label
    lp.lower[j], lp.upper[j], lp.tolerance[j] = -math.inf, upper, PRIMAL_TOLERANCE
    at.x[j], at.reduced[j], at.shifted[j] = dot(A, i, at.x), 0.0, 0.0
    at.slot[j], at.move[j], at.weight[j] = 0, 0.0, 1.0
    lp.rows += 1
    lp.columns_stale = lp.factor_stale = True
    return True


@kernel
def remove_rows(lp: LP, first: int, removed: Mask) -> None:
    """Remove the flagged rows from `first` on. The basis stays optimal if their activities are basic."""
    A, at, kept, end = lp.by_row, lp.at, first, lp.by_row.start[first]
    for i in range(first, lp.rows):
        if removed[i]:
            continue
        start, old, new = end, lp.columns + i, lp.columns + kept
        for k in range(A.start[i], A.start[i + 1]):
            A.index[end], A.value[end] = A.index[k], A.value[k]
            end += 1
        A.start[kept], lp.label[kept] = start, lp.label[i]
        lp.lower[new], lp.upper[new], lp.tolerance[new] = lp.lower[old], lp.upper[old], lp.tolerance[old]
        at.x[new], at.reduced[new], at.shifted[new] = at.x[old], at.reduced[old], at.shifted[old]
        at.slot[new], at.move[new], at.weight[new] = at.slot[old], at.move[old], at.weight[old]
        kept += 1
    if kept < lp.rows:
        A.start[kept], lp.rows, lp.saved_rows = end, kept, -1
        lp.columns_stale = lp.factor_stale = True
