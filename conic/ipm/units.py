"""Scales for data in wildly different units (after Curtis and Reid 1972).

They minimise the sum of the squared logarithms of the entries of A, b, q and P's diagonal, so the result does
not depend on the units in which rows and columns came. It is slow beside `equilibrate`, and kept for need.
"""

import math

from conic.cones.layout import row_of
from conic.ipm.state import Work
from conic.linalg.vectors import fill
from conic.runtime.jit import Floats, kernel

_PASSES = 20
_FAR = math.log(100.0)
_SAMPLE = 500


@kernel
def is_wild(entries: Floats) -> bool:
    """Whether a third of the entries lie far from their geometric mean. A few rounded zeros do not count."""
    stride, total, count, far = 1 + entries.size // _SAMPLE, 0.0, 0, 0
    for k in range(0, entries.size, stride):
        if entries[k] != 0.0:
            total, count = total + math.log(abs(entries[k])), count + 1
    for k in range(0, entries.size, stride):
        far += entries[k] != 0.0 and abs(math.log(abs(entries[k])) - total / count) > _FAR
    return 3 * far > count


@kernel
def choose_units(work: Work, spare: Floats) -> None:
    """Set the columns' scales. Until the end, the scales hold their logarithms."""
    column, row, _ = work.data.scales
    fill(column, 0.0)
    side = cost = 0.0
    for _ in range(_PASSES):
        side = _fit_rows(work, side, spare[: row.size])
        cost = _fit_columns(work, cost, spare[: column.size])
    for j in range(column.size):
        column[j] = math.exp(column[j])


@kernel
def _fit_rows(work: Work, side: float, count: Floats) -> float:
    """The best row scales, and then the best scale for b, which is returned."""
    A, b, (column, row, _), layout = work.data.A, work.data.b, work.data.scales, work.layout
    for i in range(row.size):
        row[i], count[i] = (-math.log(abs(b[i])) - side, 1.0) if b[i] != 0.0 else (0.0, 0.0)
        for k in range(A.start[i], A.stop[i]):
            if A.values[k] != 0.0:
                row[i] -= math.log(abs(A.values[k])) + column[A.cols[k]]
                count[i] += 1.0
    for c in range(layout.size.size):
        total = entries = 0.0
        for entry in range(layout.size[c]):
            total, entries = total + row[row_of(layout, c, entry)], entries + count[row_of(layout, c, entry)]
        for entry in range(layout.size[c]):
            row[row_of(layout, c, entry)], count[row_of(layout, c, entry)] = total, entries
    total = entries = 0.0
    for i in range(row.size):
        row[i] /= max(count[i], 1.0)
        if b[i] != 0.0:
            total, entries = total - math.log(abs(b[i])) - row[i], entries + 1.0
    return total / max(entries, 1.0)


@kernel
def _fit_columns(work: Work, cost: float, count: Floats) -> float:
    """The best column scales, and then the best scale for q, which is returned. √Pⱼⱼ counts as an entry."""
    A, P, q, (column, row, _) = work.data.A, work.data.P, work.data.q, work.data.scales
    for j in range(column.size):
        column[j], count[j] = (-math.log(abs(q[j])) - cost, 1.0) if q[j] != 0.0 else (0.0, 0.0)
        for k in range(P.start[j], P.stop[j]):
            if P.cols[k] == j and P.values[k] > 0.0:
                column[j] -= 0.5 * (math.log(P.values[k]) + cost)
                count[j] += 1.0
    for i in range(row.size):
        for k in range(A.start[i], A.stop[i]):
            if A.values[k] != 0.0:
                column[A.cols[k]] -= math.log(abs(A.values[k])) + row[i]
                count[A.cols[k]] += 1.0
    total = entries = 0.0
    for j in range(column.size):
        column[j] /= max(count[j], 1.0)
        if q[j] != 0.0:
            total, entries = total - math.log(abs(q[j])) - column[j], entries + 1.0
    return total / max(entries, 1.0)
