"""Proving infeasibility by bound propagation.

Each row tightens the bounds of its variables, until one is out of reach. Every tightened bound is a sum of a
row and of earlier bounds, so the trail, read backward, gives a Farkas certificate. The tightened bounds serve
nothing else: in the smaller problem they would only be more rows.
"""

from conic.presolve.linear.activity import binding_activities, implied_value, measure, note_conflict
from conic.presolve.linear.table import (
    CONIC,
    HUGE,
    LIVE,
    NONE,
    Table,
    bound_met,
    note_step,
)
from conic.runtime.jit import kernel, signed

# A bound must gain this share of its size, or rounding alone could tighten it.
_GAIN = 1e-6
# A longer row seldom implies a bound that leads anywhere.
_LONGEST = 100


@kernel
def propagate(table: Table) -> None:
    """If a conflict is known or found, leave its proof in the rows' multipliers.

    One pass finds most of what many would, and a problem that is feasible gains nothing by any.
    """
    start = table.depth
    for i in range(table.rows.size if table.conflict == NONE else 0):
        row = table.rows[i]
        if row.state == LIVE and row.kind != CONIC:
            measure(table, i)
            if note_conflict(table, i):
                break
            for a in range(2 * i, binding_activities(table, i)):
                if table.activities[a].unlimited <= 1 and row.length <= _LONGEST:
                    _tighten(table, a)
    if table.conflict != NONE:
        _explain(table, start)
    table.depth = start


@kernel
def _tighten(table: Table, a: int) -> None:
    e = signed(table.rows[a >> 1].first)
    while e != NONE and table.depth < table.steps.size:
        entry = table.entries[e]
        bound, value = table.bounds[bound_met(entry, a) ^ 1], implied_value(table, entry, a)
        if abs(value) < HUGE and value + _GAIN * (1.0 + abs(value)) < bound.value:
            bound.value = value
            note_step(table, a & 1, e)
            # An equality's other activity is now out of date, and this one is not.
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
