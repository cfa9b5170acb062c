"""From the set of basic variables to their factors. A set that is no basis is mended on the way."""

from conic.runtime.jit import kernel
from conic.simplex.markowitz import choose_pivot, eliminate, link
from conic.simplex.sparse import transpose
from conic.simplex.state import FREE, LP

_UNPIVOTED = -1


@kernel
def _pivot_on_row(lp: LP, i: int, slot: int) -> None:
    """The activity of row i takes this slot, with no entries in L or in U."""
    lu, j = lp.factor, lp.columns + i
    lu.slot_of_row[i], lu.row_of_slot[slot], lu.inverse[slot] = slot, i, -1.0
    lu.lower.start[slot + 1] = lu.lower.start[slot]
    lu.upper_rows.start[slot + 1] = lu.upper_rows.start[slot]
    lp.at.basic[slot], lp.at.slot[j], lp.at.move[j] = j, slot, 0.0


@kernel
def _load(lp: LP) -> int:
    """Fill the active matrix with the basic columns, less the rows whose activity is basic. Returns the
    number of columns. They are nonbasic until they get a pivot."""
    A, active, slot_of_row = lp.by_column, lp.active, lp.factor.slot_of_row
    rows, columns, count, end = active.rows, active.columns, 0, 0
    for i in range(lp.rows):
        rows.count[i], active.multiplier[i] = 0, 0.0
    for j in range(lp.columns):
        if lp.at.slot[j] >= 0:
            lp.member[count], lp.at.slot[j], lp.at.move[j] = j, -1, FREE
            columns.start[count], active.largest[count] = end, -1.0
            for k in range(A.start[j], A.start[j + 1]):
                i = A.index[k]
                if slot_of_row[i] == _UNPIVOTED:
                    columns.index[end], columns.value[end] = i, A.value[k]
                    rows.count[i] += 1
                    end += 1
            columns.count[count] = columns.room[count] = end - columns.start[count]
            count += 1
    columns.end, rows.end, active.size = end, 0, 0
    for i in range(lp.rows):
        rows.start[i], rows.room[i] = rows.end, rows.count[i]
        rows.end += rows.count[i]
        rows.count[i] = 0
        active.size += slot_of_row[i] == _UNPIVOTED
    active.size = max(active.size, count)
    for size in range(active.size + 1):
        rows.first[size] = columns.first[size] = -1
    for c in range(count):
        link(columns, c)
        for k in range(columns.start[c], columns.start[c] + columns.count[c]):
            i = columns.index[k]
            rows.index[rows.start[i] + rows.count[i]] = c
            rows.count[i] += 1
    for i in range(lp.rows):
        if slot_of_row[i] == _UNPIVOTED:
            link(rows, i)
    return count


@kernel
def _finish_upper(lp: LP, first: int, end: int) -> bool:
    """U by columns, from the rows that elimination wrote for the slots from `first` to `end`, and from A."""
    lu, A = lp.factor, lp.by_column
    eliminated, by_column, upper, count = lu.upper_rows, lu.lower_rows, lu.upper, 0
    for k in range(eliminated.start[end]):
        # A column that got no pivot is not in the basis. Its entries go to a line that is never read.
        slot = lp.at.slot[lp.member[eliminated.index[k]]]
        eliminated.index[k] = slot if slot >= 0 else end
    transpose(eliminated, end, by_column, end + 1)
    for slot in range(lp.rows):
        if first <= slot < end:
            j = lp.at.basic[slot]
            if count + lp.rows > eliminated.index.size:
                return False
            for k in range(A.start[j], A.start[j + 1]):
                upper.index[count], upper.value[count] = lu.slot_of_row[A.index[k]], A.value[k]
                count += upper.index[count] < first
            for k in range(by_column.start[slot], by_column.start[slot + 1]):
                upper.index[count], upper.value[count] = by_column.index[k], by_column.value[k]
                count += 1
        upper.start[slot + 1] = count
    return True


@kernel
def factorise(lp: LP) -> bool:
    """Columns that depend on the others leave the basis, and rows that are left over enter it.

    False if memory has run out. The basis is then that of the rows.
    """
    lu, active, n = lp.factor, lp.active, lp.columns
    if lp.columns_stale:
        transpose(lp.by_row, lp.rows, lp.by_column, n)
        lp.columns_stale = False
    slot = 0
    for i in range(lp.rows):
        lu.slot_of_row[i] = _UNPIVOTED
        if lp.at.slot[n + i] >= 0:
            _pivot_on_row(lp, i, slot)
            slot += 1
    first, members, fits, active.work = slot, _load(lp), True, 0
    while fits and slot < min(first + members, lp.rows):
        i, c = choose_pivot(active)
        if i < 0:
            break
        pivot, j = eliminate(active, i, c, lu.lower, lu.upper_rows, slot), lp.member[c]
        fits = pivot != 0.0
        lu.slot_of_row[i], lu.row_of_slot[slot], lu.inverse[slot] = slot, i, 1.0 / pivot
        lp.at.basic[slot], lp.at.slot[j], lp.at.move[j] = j, slot, 0.0
        slot += 1
    end = slot
    for i in range(lp.rows):
        if lu.slot_of_row[i] == _UNPIVOTED:
            _pivot_on_row(lp, i, slot)
            lp.at.weight[n + i] = 1.0
            slot += 1
    if not (fits and _finish_upper(lp, first, end)):
        for j in range(n + lp.rows):
            lp.at.slot[j], lp.at.weight[j] = 0 if j >= n else -1, 1.0
        return False
    for k in range(lu.lower.start[lp.rows]):
        lu.lower.index[k] = lu.slot_of_row[lu.lower.index[k]]
    transpose(lu.lower, lp.rows, lu.lower_rows, lp.rows)
    transpose(lu.upper, lp.rows, lu.upper_rows, lp.rows)
    lu.rows, lu.updates = lp.rows, 0
    entries = lu.lower.start[lp.rows] + lu.upper.start[lp.rows]
    lp.factor_cost = (
        3 * active.work + 12 * entries + 100 * members + 20 * lp.rows + 2 * lp.by_row.start[lp.rows]
    )
    lp.work += lp.factor_cost
    lp.factor_stale, lp.update_cost = False, 0
    lp.factorisations += 1
    return True
