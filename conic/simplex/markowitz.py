"""Sparse Gaussian elimination with Markowitz's rule and threshold pivoting (Suhl and Suhl 1990).

The matrix may be singular, and need not be square. Elimination stops when no acceptable pivot is left.
"""

import numpy as np

from conic.runtime.jit import Floats, Ints, kernel
from conic.runtime.structs import Struct
from conic.simplex.sparse import Compressed, ints

# A pivot is at least this share of its column's largest entry, and the search looks at this many lines.
_THRESHOLD, _CANDIDATES = 0.1, 4
_LEAST_PIVOT, _CANCELLED = 1e-10, 1e-14


class Lines(Struct):
    """The rows or the columns that are left. Those with equal counts are linked in a list."""

    start: Ints
    count: Ints
    room: Ints
    index: Ints
    value: Floats  # used by the columns alone
    end: int  # of what is taken in `index`
    first: Ints  # for each count
    after: Ints
    before: Ints  # −1 − count, for the first in its list

    @staticmethod
    def empty(lines: int, entries: int) -> "Lines":
        vectors = {name: ints(lines + 1) for name in ("start", "count", "room", "first", "after", "before")}
        return Lines(index=np.empty(entries, np.int32), value=np.empty(entries), **vectors)


class Elimination(Struct):
    rows: Lines
    columns: Lines
    size: int  # no count is greater
    multiplier: Floats  # for each row in the pivot's column, and otherwise 0
    seen: Ints
    largest: Floats  # in each column, or −1 if not known
    work: int

    @staticmethod
    def empty(size: int, entries: int) -> "Elimination":
        rows, columns = Lines.empty(size, entries), Lines.empty(size, entries)
        return Elimination(
            rows=rows, columns=columns, multiplier=np.zeros(size), seen=ints(size), largest=np.zeros(size)
        )


@kernel
def link(lines: Lines, k: int) -> None:
    head = lines.first[lines.count[k]]
    lines.after[k], lines.before[k], lines.first[lines.count[k]] = head, -1 - lines.count[k], k
    if head >= 0:
        lines.before[head] = k


@kernel
def _unlink(lines: Lines, k: int) -> None:
    before, after = lines.before[k], lines.after[k]
    if before >= 0:
        lines.after[before] = after
    else:
        lines.first[-1 - before] = after
    if after >= 0:
        lines.before[after] = before


@kernel
def _find(lines: Lines, k: int, index: int) -> int:
    place = lines.start[k]
    while lines.index[place] != index:
        place += 1
    return place


@kernel
def _remove(lines: Lines, k: int, place: int) -> None:
    lines.count[k] -= 1
    last = lines.start[k] + lines.count[k]
    lines.index[place], lines.value[place] = lines.index[last], lines.value[last]


@kernel
def _insert(lines: Lines, k: int, index: int, value: float) -> bool:
    """False if memory has run out."""
    count = lines.count[k]
    if count == lines.room[k]:
        old, new = lines.start[k], lines.end
        lines.start[k], lines.room[k] = new, 2 * count + 4
        lines.end += lines.room[k]
        if lines.end > lines.index.size:
            return False
        for step in range(count):
            lines.index[new + step], lines.value[new + step] = (
                lines.index[old + step],
                lines.value[old + step],
            )
    place = lines.start[k] + count
    lines.index[place], lines.value[place], lines.count[k] = index, value, count + 1
    return True


@kernel
def _least_pivot(active: Elimination, j: int) -> float:
    if active.largest[j] < 0.0:
        columns, largest = active.columns, 0.0
        for k in range(columns.start[j], columns.start[j] + columns.count[j]):
            largest = max(largest, abs(columns.value[k]))
        active.largest[j] = largest
    return max(_THRESHOLD * active.largest[j], _LEAST_PIVOT)


@kernel
def choose_pivot(active: Elimination) -> tuple[int, int]:
    """The row and the column, or −1 twice."""
    rows, columns = active.rows, active.columns
    row, column, least_fill, searched = -1, -1, 1 << 62, 0
    for count in range(1, active.size + 1):
        j = columns.first[count]
        while j >= 0:
            least = _least_pivot(active, j)
            for k in range(columns.start[j], columns.start[j] + count):
                fill = (count - 1) * (rows.count[columns.index[k]] - 1)
                if fill < least_fill and abs(columns.value[k]) >= least:
                    row, column, least_fill = columns.index[k], j, fill
            searched += 1
            if row >= 0 and (searched >= _CANDIDATES or least_fill <= (count - 1) * (count - 1)):
                return row, column
            j = columns.after[j]
        i = rows.first[count]
        while i >= 0:
            for k in range(rows.start[i], rows.start[i] + count):
                j = rows.index[k]
                fill = (count - 1) * (columns.count[j] - 1)
                if fill < least_fill and abs(columns.value[_find(columns, j, i)]) >= _least_pivot(active, j):
                    row, column, least_fill = i, j, fill
            searched += 1
            if row >= 0 and (searched >= _CANDIDATES or least_fill <= count * (count - 1)):
                return row, column
            i = rows.after[i]
    return row, column


@kernel
def _update_column(active: Elimination, j: int, u: float, lower: Compressed, slot: int) -> bool:
    """Take u times the multipliers from column j."""
    rows, columns, missing = active.rows, active.columns, lower.start[slot + 1] - lower.start[slot]
    active.work += missing + columns.count[j]
    for k in range(columns.start[j] + columns.count[j] - 1, columns.start[j] - 1, -1):
        i = columns.index[k]
        if active.multiplier[i] != 0.0:
            columns.value[k] -= u * active.multiplier[i]
            active.seen[i] = j
            missing -= 1
            if abs(columns.value[k]) < _CANCELLED:
                _remove(columns, j, k)
                _remove(rows, i, _find(rows, i, j))
    if missing:
        for k in range(lower.start[slot], lower.start[slot + 1]):
            i = lower.index[k]
            if active.seen[i] != j and not (
                _insert(columns, j, i, -u * lower.value[k]) and _insert(rows, i, j, 0.0)
            ):
                return False
    return True


@kernel
def eliminate(
    active: Elimination, row: int, column: int, lower: Compressed, upper: Compressed, slot: int
) -> float:
    """Write line `slot` of L's columns and of U's rows. Returns the pivot, or 0 if memory has run out."""
    rows, columns = active.rows, active.columns
    first, upper_end = lower.start[slot], upper.start[slot]
    if first + columns.count[column] > lower.index.size or upper_end + rows.count[row] > upper.index.size:
        return 0.0
    _unlink(rows, row)
    _unlink(columns, column)
    pivot, end = columns.value[_find(columns, column, row)], first
    for k in range(columns.start[column], columns.start[column] + columns.count[column]):
        i = columns.index[k]
        if i != row:
            active.multiplier[i] = lower.value[end] = columns.value[k] / pivot
            lower.index[end], active.seen[i] = i, -1
            end += 1
            _unlink(rows, i)
            _remove(rows, i, _find(rows, i, column))
    lower.start[slot + 1] = end
    for k in range(rows.start[row], rows.start[row] + rows.count[row]):
        j = rows.index[k]
        if j != column:
            place = _find(columns, j, row)
            u = upper.value[upper_end] = columns.value[place]
            upper.index[upper_end], active.largest[j] = j, -1.0
            upper_end += 1
            _unlink(columns, j)
            _remove(columns, j, place)
            if end > first and not _update_column(active, j, u, lower, slot):
                return 0.0
            link(columns, j)
    upper.start[slot + 1] = upper_end
    for k in range(first, end):
        active.multiplier[lower.index[k]] = 0.0
        link(rows, lower.index[k])
    return pivot
