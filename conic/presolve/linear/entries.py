"""The compiled entries: into the table, out of it as a smaller problem, and back with a point."""

import math

from conic.data.certificates import clear_depth
from conic.data.columns import Columns
from conic.presolve.linear.propagation import propagate
from conic.presolve.linear.rounds import reduce_all, restore_duals, restore_values
from conic.presolve.linear.table import CONIC, EQUALITY, GONE, INEQUALITY, LIVE, NONE, Table, insert
from conic.runtime.jit import Floats, entry, kernel, signed

# A proof must show that no point meets this tolerance. A lesser contradiction may be rounding that the
# reductions have laid bare, so the problem as given must judge it.
_CLEAR = 1e-8


@entry
def reduce(table: Table, A: Columns, b: Floats, P: Columns, q: Floats, zero: int, linear: int) -> None:
    """P has no columns if there is none. The first `zero` rows are equalities, and cones follow `linear`."""
    table.conflict = NONE
    for i in range(b.size):
        row = table.rows[i]
        row.side, row.terms, row.dual, row.first, row.length = b[i], abs(b[i]), 0.0, NONE, 0
        row.kind = EQUALITY if i < zero else INEQUALITY if i < linear else CONIC
        row.state, row.pending, row.stale = LIVE, True, True
    # The entries of a row lie side by side, since most passes are along rows. `place` is its next one.
    for k in range(A.start[q.size]):
        table.rows[A.rows[k]].length += 1
    for i in range(b.size):
        row = table.rows[i]
        table.used += row.length
        row.place, row.length = table.used, 0
    for k in range(table.bounds.size):
        bound = table.bounds[k]
        bound.value, bound.weight, bound.row = math.inf, 0.0, NONE
    for j in range(q.size):
        column = table.columns[j]
        column.cost, column.value, column.first, column.length = q[j], 0.0, NONE, 0
        column.live, column.pending, column.tightened = True, True, False
        column.curved = P.start.size > 1 and P.start[j + 1] > P.start[j]
        for k in range(A.start[j], A.start[j + 1]):
            if A.values[k] != 0.0:
                row = table.rows[A.rows[k]]
                row.place -= 1
                insert(table, signed(row.place), signed(A.rows[k]), j, A.values[k])
    reduce_all(table)
    _count(table)
    propagate(table)


@kernel
def _count(table: Table) -> None:
    for j in range(table.columns.size):
        table.columns[j].place = table.columns_left
        table.columns_left += table.columns[j].live
    for i in range(table.rows.size):
        row = table.rows[i]
        if row.state != GONE:
            table.rows_left += 1
            table.equalities_left += row.kind == EQUALITY
            table.entries_left += row.length


@entry
def extract(table: Table, given: Columns, A: Columns, b: Floats, P: Columns, q: Floats) -> bool:
    """Write what is left, with `given` as the whole P. Returns whether every number is finite."""
    end, total = 0, 0.0
    for j in range(table.columns.size):
        column = table.columns[j]
        if column.live:
            end += column.length + (table.bounds[2 * j].row != NONE) + (table.bounds[2 * j + 1].row != NONE)
            A.start[column.place], q[column.place] = end, column.cost
            total += column.cost
    A.start[q.size], place = end, b.size
    for i in range(table.rows.size - 1, -1, -1):
        row = table.rows[i]
        if row.state != GONE:
            place -= 1
            b[place], e = row.side, row.first
            total += row.side
            while e != NONE:
                found = table.entries[e]
                j = table.columns[found.column].place
                k = A.start[j] - 1
                A.start[j], A.rows[k], A.values[k], e = k, place, found.value, found.right
                total += found.value
    if given.start.size > 1:
        _extract_curvature(table, given, P, q)
    return abs(total + table.offset) < math.inf


@kernel
def _extract_curvature(table: Table, given: Columns, P: Columns, q: Floats) -> None:
    """The variables of P that went are constants, whose terms join q and the offset."""
    end = P.start[0] = 0
    for j in range(table.columns.size):
        column, slope = table.columns[j], 0.0
        for k in range(given.start[j], given.start[j + 1]):
            other = table.columns[given.rows[k]]
            if not other.live:
                slope += given.values[k] * other.value
            elif column.live:
                P.rows[end], P.values[end] = other.place, given.values[k]
                end += 1
        if column.live:
            P.start[column.place + 1] = end
            q[column.place] += slope
        elif column.curved:
            table.offset += 0.5 * slope * column.value


@entry
def restore(
    table: Table,
    A: Columns,
    b: Floats,
    P: Columns,
    weight: float,
    smaller: tuple[Floats, Floats, Floats],
    whole: tuple[Floats, Floats, Floats],
) -> None:
    """From x, s and z of the smaller problem to those of the whole. A proof that is not clear becomes 0."""
    x, s, z = whole
    _take(table, smaller[0], smaller[2])
    restore_values(table, weight)
    for i in range(b.size):
        s[i] = weight * b[i]
    for j in range(x.size):
        x[j] = value = table.columns[j].value
        for k in range(A.start[j], A.start[j + 1]):
            s[A.rows[k]] -= A.values[k] * value
    restore_duals(table, weight, P, x)
    place = 0
    for i in range(b.size):
        row = table.rows[i]
        z[i] = row.dual
        if row.state != GONE:
            s[i] = smaller[1][place]
            place += 1
        elif row.kind == EQUALITY or row.dual != 0.0 or s[i] < 0.0:
            s[i] = 0.0
    if weight == 0.0 and clear_depth(b, z, _CLEAR) == 0.0:
        for i in range(b.size):
            z[i] = 0.0


@entry
def prove(table: Table, b: Floats, P: Columns, z: Floats) -> bool:
    """After a conflict, write its certificate. Returns whether that is clear."""
    restore_duals(table, 0.0, P, z)
    for i in range(b.size):
        z[i] = table.rows[i].dual
    depth = clear_depth(b, z, _CLEAR)
    for i in range(b.size if depth > 0.0 else 0):
        z[i] /= depth
    return depth > 0.0


@kernel
def _take(table: Table, x: Floats, z: Floats) -> None:
    for j in range(table.columns.size):
        column = table.columns[j]
        column.value = x[column.place] if column.live else 0.0
    place = 0
    for i in range(table.rows.size):
        row = table.rows[i]
        row.dual = 0.0 if row.state == GONE else z[place]
        place += row.state != GONE
