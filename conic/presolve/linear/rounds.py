"""Applying the reductions until little changes, and undoing them.

A reduction is a kernel of the table and a row or a column, which says whether it removed that. If the way
back needs more than a multiplier of 0 or an elimination, it notes a step of its own kind.
"""

from conic.data.columns import Columns
from conic.presolve.linear.activity import measure, note_conflict
from conic.presolve.linear.dominated import fix_dominated, restore_loosened
from conic.presolve.linear.elimination import restore_dual, solved_for
from conic.presolve.linear.forcing import force, restore_forced
from conic.presolve.linear.redundant import drop_redundant
from conic.presolve.linear.singleton import make_bound
from conic.presolve.linear.substitution import substitute
from conic.presolve.linear.table import CONIC, ELIMINATED, FORCED, LIVE, LOOSENED, NONE, Table, touch_rows
from conic.runtime.jit import Floats, kernel, signed

_MOST_ROUNDS = 30
# Another round follows one that removed this share of the rows and columns.
_WORTH_A_ROUND = 0.001


@kernel
def _reduce_row(table: Table, i: int) -> bool:
    return drop_redundant(table, i) or force(table, i) or make_bound(table, i)


@kernel
def _reduce_column(table: Table, j: int) -> bool:
    return fix_dominated(table, j) or substitute(table, j)


@kernel
def reduce_all(table: Table) -> None:
    """Round 0 only collects the bounds. A conflict ends all."""
    while table.rounds < _MOST_ROUNDS:
        removed = _sweep_rows(table)
        if table.conflict != NONE:
            return
        if table.rounds > 0:
            removed += _sweep_columns(table)
            if removed <= _WORTH_A_ROUND * (table.rows.size + table.columns.size):
                return
        table.rounds += 1


@kernel
def _sweep_rows(table: Table) -> int:
    removed = 0
    for i in range(table.rows.size):
        row = table.rows[i]
        if row.pending and row.state == LIVE and row.kind != CONIC and (table.rounds > 0 or row.length == 1):
            row.pending = False
            measure(table, i)
            if note_conflict(table, i):
                break
            removed += _reduce_row(table, i)
    return removed


@kernel
def _sweep_columns(table: Table) -> int:
    removed = 0
    for j in range(table.columns.size):
        column = table.columns[j]
        if column.pending and column.live:
            if column.tightened:
                touch_rows(table, column)
            removed += _reduce_column(table, j)
            column.pending = column.tightened = False
    return removed


@kernel
def restore_values(table: Table, weight: float) -> None:
    for depth in range(table.depth - 1, -1, -1):
        step = table.steps[depth]
        if step.kind == ELIMINATED:
            pivot = table.entries[step.index]
            table.columns[pivot.column].value = solved_for(table, pivot, weight)
        elif step.kind == LOOSENED:
            restore_loosened(table, table.entries[step.index], weight)


@kernel
def restore_duals(table: Table, weight: float, P: Columns, x: Floats) -> None:
    for depth in range(table.depth - 1, -1, -1):
        step = table.steps[depth]
        if step.kind == ELIMINATED:
            restore_dual(table, table.entries[step.index], weight, P, x)
        elif step.kind == FORCED:
            restore_forced(table, signed(step.index))
