"""An inequality of one entry is set aside as a bound. It is still a row of the smaller problem."""

from conic.presolve.linear.table import BOUND, GONE, HUGE, INEQUALITY, NONE, Table, bound_met, remove_row
from conic.runtime.jit import kernel


@kernel
def make_bound(table: Table, i: int) -> bool:
    """The row is not redundant, so it is tighter than the bound that it replaces."""
    row, activity = table.rows[i], table.activities[2 * i]
    if row.length != 1 or row.kind != INEQUALITY or (activity.unlimited == 0 and activity.room < 0.0):
        return False
    entry = table.entries[row.first]
    bound, value = table.bounds[bound_met(entry, 2 * i) ^ 1], row.side / abs(entry.value)
    if not abs(value) < HUGE:
        return False
    if bound.row != NONE:
        table.rows[bound.row].state = GONE
    remove_row(table, row)
    row.state, bound.row, bound.value = BOUND, i, value
    table.columns[entry.column].tightened = table.rounds > 0
    return True
