"""The problem while it is being reduced: a matrix whose entries are linked by row and by column.

A row that goes is taken out of its columns, and a column that goes out of its rows, but each keeps its own
list. Those lists, as they stood at that moment, are all that the way back needs.

A bound is a row of one entry that has been set aside. Bound 2j is xⱼ ≤ value, and bound 2j + 1 is −xⱼ ≤
value. Likewise activity 2i is that of row i as a'x ≤ side, and activity 2i + 1 that of −a'x ≤ −side.
"""

from typing import Annotated, Any

from conic.runtime.jit import kernel
from conic.runtime.records import allocated, record
from conic.runtime.structs import Struct

NONE = -1
# The kinds of row, and their states.
EQUALITY, INEQUALITY, CONIC = 0, 1, 2
LIVE, BOUND, GONE = 0, 1, 2
# The kinds of step on the way back.
ELIMINATED, FORCED, LOOSENED = 0, 1, 2
# A bound this large may stand for infinity, and would swamp any sum.
HUGE = 1e10

Record = Any


ENTRY = record("value", "row column left right up down")
# `terms` is the largest number that went into `side`, and so the scale of its rounding error. A `pending`
# row or column has changed since the reductions last saw it, and a `stale` row since it was measured.
ROW = record("side terms largest dual", "first length place", "kind state", "pending stale")
COLUMN = record("cost value", "first length place", "", "live curved pending tightened")
LIMIT = record("value weight", "row")
# `room` is the side less the least activity, of the terms that have one; the others are `unlimited`.
ACTIVITY = record("room terms", "unlimited")
STEP = record("", "kind index")


class Table(Struct):
    entries: Annotated[Any, ENTRY]
    rows: Annotated[Any, ROW]
    columns: Annotated[Any, COLUMN]
    bounds: Annotated[Any, LIMIT]
    activities: Annotated[Any, ACTIVITY]
    steps: Annotated[Any, STEP]
    used: int  # of the entries
    depth: int  # of the steps
    rounds: int
    offset: float
    conflict: int  # an activity that exceeds its side, or NONE
    # What is left at the end.
    columns_left: int
    rows_left: int
    equalities_left: int
    entries_left: int


def new_table(m: int, n: int, entries: int) -> Table:
    # Substitution copies rows, and propagation takes its trail from the steps. Untouched memory is free.
    room = min(3 * entries + m, 2**31 - 1)
    return allocated(
        Table, entries=room, rows=m, columns=n, bounds=2 * n, activities=2 * m, steps=2 * m + 8 * n
    )


@kernel
def insert(table: Table, e: int, i: int, j: int, value: float) -> None:
    """Make e, which is not in use, the entry of row i and column j."""
    entry, row = table.entries[e], table.rows[i]
    entry.value, entry.row, entry.column, entry.left, entry.right = value, i, j, NONE, row.first
    if row.first != NONE:
        table.entries[row.first].left = e
    row.first = e
    row.length += 1
    join_column(table, e)


@kernel
def join_column(table: Table, e: int) -> None:
    entry = table.entries[e]
    column = table.columns[entry.column]
    entry.up, entry.down = NONE, column.first
    if column.first != NONE:
        table.entries[column.first].up = e
    column.first = e
    column.length += 1


@kernel
def leave_column(table: Table, entry: Record) -> None:
    column = table.columns[entry.column]
    if entry.up == NONE:
        column.first = entry.down
    else:
        table.entries[entry.up].down = entry.down
    if entry.down != NONE:
        table.entries[entry.down].up = entry.up
    column.length -= 1
    column.pending = True


@kernel
def leave_row(table: Table, entry: Record) -> None:
    row = table.rows[entry.row]
    if entry.left == NONE:
        row.first = entry.right
    else:
        table.entries[entry.left].right = entry.right
    if entry.right != NONE:
        table.entries[entry.right].left = entry.left
    row.length -= 1
    row.pending = row.stale = True


@kernel
def remove_row(table: Table, row: Record) -> None:
    row.state = GONE
    e = row.first
    while e != NONE:
        leave_column(table, table.entries[e])
        e = table.entries[e].right


@kernel
def touch_rows(table: Table, column: Record) -> None:
    e = column.first
    while e != NONE:
        row = table.rows[table.entries[e].row]
        row.pending = row.stale = True
        e = table.entries[e].down


@kernel
def bound_met(entry: Record, activity: int) -> int:
    """The bound at which this entry adds the least to this activity of its row."""
    return 2 * entry.column + ((entry.value > 0.0) ^ (activity & 1))


@kernel
def note_step(table: Table, kind: int, index: int) -> None:
    step = table.steps[table.depth]
    step.kind, step.index = kind, index
    table.depth += 1
