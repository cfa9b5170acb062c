"""Solving an equality for a variable, where that adds few entries or none.

The variable's bounds are dropped if rows imply them, and else become rows in the other variables. So this
covers a fixed variable, a doubleton equation, a slack, a free or implied free column, and a variable that
only names a cone's entry. An inequality serves as well if it alone holds a variable against its cost.
"""

from conic.presolve.linear.activity import binding_activities, implied_value, measure
from conic.presolve.linear.elimination import eliminate
from conic.presolve.linear.table import (
    CONIC,
    EQUALITY,
    INEQUALITY,
    LIVE,
    NONE,
    Record,
    Table,
    bound_met,
    join_column,
    remove_row,
)
from conic.presolve.program import ROUNDING
from conic.runtime.jit import kernel, signed

# A pivot is at least this share of the largest entry in its row. Growth compounds along a chain of pivots: at
# 1e-3, a power network's flows give way to its angles, and the interior point stalls on what is left.
_THRESHOLD = 0.1
# A pivot takes out r + c − 1 entries and puts in (r − 1)(c − 1): at most 6 more, if (r − 2)(c − 2) ≤ 8.
_MOST_FILL = 8
# A longer row is measured once in a round, however often it changes.
_SHORT = 32


@kernel
def substitute(table: Table, j: int) -> bool:
    column, e = table.columns[j], _choose_pivot(table, j)
    if e == NONE:
        return False
    row = table.rows[table.entries[e].row]
    needs_upper, needs_lower = _is_needed(table, 2 * j), _is_needed(table, 2 * j + 1)
    if row.kind == INEQUALITY and (needs_upper if column.cost < 0.0 else needs_lower):
        return False
    # A bound that is needed becomes a copy of the row. That pays for a slack, and where the copy is a bound.
    height = column.length + needs_upper + needs_lower
    if height > max(column.length, 2) and row.length > 2:
        return False
    if table.used + row.length * height > table.entries.size:
        return False
    for bound in range(2 * j + 1 - needs_upper, 2 * j + 1 + needs_lower):
        reopened = table.rows[table.bounds[bound].row]
        reopened.state = LIVE
        join_column(table, signed(reopened.first))
    remove_row(table, row)
    eliminate(table, e)
    return True


@kernel
def _choose_pivot(table: Table, j: int) -> int:
    """In the shortest row that would do if the variable were free."""
    column = table.columns[j]
    best = holder = NONE
    shortest, holders, e = table.entries.size, 0, signed(column.first)
    while e != NONE:
        entry = table.entries[e]
        row = table.rows[entry.row]
        if row.kind != INEQUALITY or entry.value * column.cost < 0.0:
            holder, holders = e, holders + 1
        if row.kind == EQUALITY and row.length < shortest and _is_acceptable(table, entry):
            best, shortest = e, row.length
        e = entry.down
    if holders == 1 and table.rows[table.entries[holder].row].kind == INEQUALITY:
        return holder if _is_acceptable(table, table.entries[holder]) else NONE
    return best


@kernel
def _is_acceptable(table: Table, entry: Record) -> bool:
    row, column = table.rows[entry.row], table.columns[entry.column]
    if column.curved:  # it may only become a constant, or P would fill in
        return row.length == 1 and row.kind == EQUALITY
    if column.length == 1 and column.cost == 0.0:  # a slack, whose row is added to nothing
        return True
    if (row.length - 2) * (column.length - 2) > _MOST_FILL or not _is_measured(table, entry):
        return False
    if row.length == 2 and row.kind == EQUALITY:
        # The shorter column goes, or a long one would move again and again.
        other = table.entries[entry.left if entry.right == NONE else entry.right]
        rival = table.columns[other.column]
        if rival.length < column.length and not rival.curved and abs(other.value) >= _THRESHOLD * row.largest:
            return False
    return abs(entry.value) >= _THRESHOLD * row.largest


@kernel
def _is_needed(table: Table, bound: int) -> bool:
    """Whether there is such a bound, and no row is known to imply it."""
    if table.bounds[bound].row == NONE:
        return False
    e = table.columns[bound >> 1].first
    while e != NONE:
        entry = table.entries[e]
        i, e = signed(entry.row), entry.down
        a = 2 * i + (bound_met(entry, 2 * i) == bound)
        if table.rows[i].kind != CONIC and a < binding_activities(table, i) and _is_measured(table, entry):
            noise = ROUNDING * table.activities[a].terms / abs(entry.value)
            if implied_value(table, entry, a) <= table.bounds[bound].value + noise:
                return False
    return True


@kernel
def _is_measured(table: Table, entry: Record) -> bool:
    row = table.rows[entry.row]
    if row.stale and row.length <= _SHORT:
        measure(table, signed(entry.row))
    return not row.stale
