"""A variable that neither its cost nor any row keeps from moving one way goes to its bound on that side.

If it has no bound there and no cost, it can meet all its rows, and they go. With a cost it stays, and the
solver finds whether the problem is unbounded or infeasible.
"""

from conic.presolve.linear.elimination import fix_at, solved_for
from conic.presolve.linear.table import INEQUALITY, LOOSENED, NONE, Record, Table, note_step, remove_row
from conic.runtime.jit import kernel, signed


@kernel
def fix_dominated(table: Table, j: int) -> bool:
    column, upper, lower = table.columns[j], table.bounds[2 * j], table.bounds[2 * j + 1]
    may_rise, may_fall = column.cost <= 0.0 and not column.curved, column.cost >= 0.0 and not column.curved
    e = column.first
    while e != NONE and (may_rise or may_fall):
        entry = table.entries[e]
        is_one_sided = table.rows[entry.row].kind == INEQUALITY
        may_rise &= is_one_sided & (entry.value < 0.0)
        may_fall &= is_one_sided & (entry.value > 0.0)
        e = entry.down
    if column.cost == 0.0 and ((may_rise and upper.row == NONE) or (may_fall and lower.row == NONE)):
        while column.first != NONE:
            note_step(table, signed(LOOSENED), signed(column.first))
            remove_row(table, table.rows[table.entries[column.first].row])
        may_rise = may_fall = True
        column.live = False  # at 0, if it has no bound
    if may_rise and upper.row != NONE and not (may_fall and abs(lower.value) <= abs(upper.value)):
        fix_at(table, 2 * j)
    elif may_fall and lower.row != NONE:
        fix_at(table, 2 * j + 1)
    return not column.live


@kernel
def restore_loosened(table: Table, entry: Record, weight: float) -> None:
    """Move the variable as far as this row needs."""
    column, tight = table.columns[entry.column], solved_for(table, entry, weight)
    if (column.value - tight) * entry.value > 0.0:
        column.value = tight
