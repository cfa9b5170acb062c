"""Solving a row for one of its variables: the one way in which a column goes.

To fix a variable at a bound is to solve that bound's row for it.
"""

from conic.data.columns import Columns
from conic.presolve.linear.table import (
    BOUND,
    ELIMINATED,
    GONE,
    NONE,
    Record,
    Table,
    insert,
    leave_column,
    leave_row,
    note_step,
)
from conic.presolve.program import ROUNDING
from conic.runtime.jit import Floats, kernel, signed

# An entry or a cost that cancels to this share is zero. The error of several eliminations exceeds ROUNDING.
_CANCELLED = 1e-11


@kernel
def fix_at(table: Table, bound: int) -> None:
    eliminate(table, signed(table.rows[table.bounds[bound].row].first))


@kernel
def eliminate(table: Table, e: int) -> None:
    """Pivot on entry e, whose row has left its columns. Bounds that are still set aside are dropped."""
    pivot = table.entries[e]
    source, column = table.rows[pivot.row], table.columns[pivot.column]
    note_step(table, signed(ELIMINATED), e)
    column.live, column.value = False, source.side / pivot.value
    for bound in range(2 * pivot.column, 2 * pivot.column + 2):
        if table.bounds[bound].row != NONE and table.rows[table.bounds[bound].row].state == BOUND:
            table.rows[table.bounds[bound].row].state = GONE

    table.offset += column.cost * column.value
    k = source.first if column.cost != 0.0 else NONE
    while k != NONE:
        if k != e:
            other = table.columns[table.entries[k].column]
            other.cost = _sum(other.cost, -column.cost / pivot.value * table.entries[k].value)
        k = table.entries[k].right

    k = column.first
    while k != NONE:
        leave_row(table, table.entries[k])
        _add_row(table, signed(table.entries[k].row), -table.entries[k].value / pivot.value, pivot)
        k = table.entries[k].down


@kernel
def _add_row(table: Table, i: int, factor: float, pivot: Record) -> None:
    """Add a multiple of the pivot's row, but for the pivot, to row i."""
    row, source = table.rows[i], table.rows[pivot.row]
    row.side += factor * source.side
    row.terms = max(row.terms, abs(factor) * source.terms)
    if abs(row.side) <= ROUNDING * row.terms:
        row.side = 0.0
    was_empty, k = row.length == 0, source.first
    while k != NONE:
        j, value = signed(table.entries[k].column), factor * table.entries[k].value
        k = table.entries[k].right
        if j == pivot.column:
            continue
        found = NONE if was_empty else _find(table, i, j)
        if found == NONE:
            insert(table, table.used, i, j, value)
            table.used += 1
            continue
        entry = table.entries[found]
        entry.value = _sum(entry.value, value)
        if entry.value == 0.0:
            leave_row(table, entry)
            leave_column(table, entry)


@kernel
def _find(table: Table, i: int, j: int) -> int:
    """The entry in row i and column j, from the shorter of their lists."""
    by_row = table.rows[i].length < table.columns[j].length
    e = table.rows[i].first if by_row else table.columns[j].first
    while e != NONE and (table.entries[e].row != i or table.entries[e].column != j):
        e = table.entries[e].right if by_row else table.entries[e].down
    return e


@kernel
def _sum(old: float, change: float) -> float:
    return old + change if abs(old + change) > _CANCELLED * abs(old) else 0.0


@kernel
def solved_for(table: Table, pivot: Record, weight: float) -> float:
    """The value of the pivot's variable that makes its row tight, given those of the others."""
    rest, e = weight * table.rows[pivot.row].side, table.rows[pivot.row].first
    while e != NONE:
        entry = table.entries[e]
        if entry.column != pivot.column:
            rest -= entry.value * table.columns[entry.column].value
        e = entry.right
    return rest / pivot.value


@kernel
def restore_dual(table: Table, pivot: Record, weight: float, P: Columns, x: Floats) -> None:
    """The multiplier of the pivot's row makes its variable's dual equation exact."""
    column = table.columns[pivot.column]
    total, e = weight * column.cost, column.first
    if column.curved and weight != 0.0:
        for k in range(P.start[pivot.column], P.start[pivot.column + 1]):
            total += P.values[k] * x[P.rows[k]]
    while e != NONE:
        total += table.entries[e].value * table.rows[table.entries[e].row].dual
        e = table.entries[e].down
    table.rows[pivot.row].dual = -total / pivot.value
