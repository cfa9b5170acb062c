"""Proving infeasibility by bound propagation.

Each row tightens the bounds of its variables, until one is out of reach. Every tightened bound is a sum of a
row and of earlier bounds, so the trail, read backward, gives a Farkas certificate. The tightened bounds serve
nothing else: in the smaller problem they would only be more rows.
"""

import math

from conic.presolve.linear.activity import binding_activities, implied_value, measure, note_conflict
from conic.presolve.linear.table import (
    CONIC,
    HUGE,
    LIVE,
    NONE,
    Table,
    bound_met,
    note_step,
    touch_rows,
)
from conic.runtime.jit import kernel, signed

# The work allowed, in passes over the entries. A problem that is feasible gains nothing by it.
_PASSES = 4
# A bound must gain this share of its size, or of the variable's range.
_GAIN = 0.05


@kernel
def propagate(table: Table) -> None:
    """If a conflict is known or found, leave its proof in the rows' multipliers."""
    start, work, changed = table.depth, _PASSES * table.entries_left, True
    for i in range(table.rows.size):
        table.rows[i].pending = True
    while changed and work > 0 and table.conflict == NONE:
        before = table.depth
        for i in range(table.rows.size):
            row = table.rows[i]
            if row.pending and row.state == LIVE and row.kind != CONIC:
                if row.stale:
                    measure(table, i)
                if note_conflict(table, i):
                    break
                for a in range(2 * i, binding_activities(table, i)):
                    if table.activities[a].unlimited <= 1:
                        _tighten(table, a)
                row.pending = False
                work -= row.length
        changed = table.depth > before
        work -= table.rows.size >> 4
    if table.conflict != NONE:
        _explain(table, start)
    table.depth = start


@kernel
def _tighten(table: Table, a: int) -> None:
    e = signed(table.rows[a >> 1].first)
    while e != NONE and table.depth < table.steps.size:
        entry = table.entries[e]
        met, value = bound_met(entry, a), implied_value(table, entry, a)
        bound, opposite = table.bounds[met ^ 1], table.bounds[met].value
        scale = abs(value) if opposite == math.inf else value + opposite
        if abs(value) < HUGE and value + _GAIN * scale + 1e-9 * (1.0 + abs(value)) < bound.value:
            bound.value = value
            note_step(table, a & 1, e)
            touch_rows(table, table.columns[entry.column])
            # An equality's other activity has changed, and this one has not.
            table.activities[a ^ 1].unlimited = 2
        e = entry.right


@kernel
def _explain(table: Table, start: int) -> None:
    """A bound's `weight` is its multiplier, until it is handed to the row that set the bound."""
    _use_row(table, table.conflict, 1.0, signed(NONE))
    for depth in range(table.depth - 1, start - 1, -1):
        e = signed(table.steps[depth].index)
        entry = table.entries[e]
        a = 2 * entry.row + table.steps[depth].kind
        bound = table.bounds[bound_met(entry, a) ^ 1]
        if bound.weight > 0.0:
            _use_row(table, a, bound.weight / abs(entry.value), e)
            bound.weight = 0.0
    for k in range(table.bounds.size):
        if table.bounds[k].weight > 0.0:
            row = table.rows[table.bounds[k].row]
            row.dual = table.bounds[k].weight / abs(table.entries[row.first].value)


@kernel
def _use_row(table: Table, a: int, multiplier: float, skipped: int) -> None:
    row = table.rows[a >> 1]
    row.dual += -multiplier if a & 1 else multiplier
    e = row.first
    while e != NONE:
        entry = table.entries[e]
        if e != skipped:
            table.bounds[bound_met(entry, a)].weight += multiplier * abs(entry.value)
        e = entry.right
