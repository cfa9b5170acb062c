"""What the bounds say of a row, and what a row says of the bounds."""

import math

from conic.presolve.linear.table import EQUALITY, NONE, Record, Table, bound_met
from conic.runtime.jit import kernel

# A row must be out of reach by this much, and by this share of its terms, for presolve to call the problem
# infeasible. A lesser contradiction may be within the tolerance, so it stays for the solver to judge.
_CLEAR = 1e-6


@kernel
def measure(table: Table, i: int) -> None:
    """Find both activities of a row and its largest entry. Its columns may then have news."""
    row = table.rows[i]
    fall, rise, largest = row.side, -row.side, 0.0
    fall_terms = rise_terms = row.terms
    falls = rises = 0
    e = row.first
    while e != NONE:
        entry = table.entries[e]
        size, least = abs(entry.value), bound_met(entry, 2 * i)
        down, up = size * table.bounds[least].value, size * table.bounds[least ^ 1].value
        falls, rises = falls + (down == math.inf), rises + (up == math.inf)
        down, up = 0.0 if down == math.inf else down, 0.0 if up == math.inf else up
        fall, fall_terms, rise, rise_terms = (
            fall + down,
            fall_terms + abs(down),
            rise + up,
            rise_terms + abs(up),
        )
        largest = size if size > largest else largest
        table.columns[entry.column].pending = True
        e = entry.right
    below, above = table.activities[2 * i], table.activities[2 * i + 1]
    below.room, below.terms, below.unlimited = fall, fall_terms, falls
    above.room, above.terms, above.unlimited = rise, rise_terms, rises
    row.largest, row.stale = largest, False


@kernel
def binding_activities(table: Table, i: int) -> int:
    """The end of the activities from 2i on that a linear row limits."""
    return 2 * i + 1 + (table.rows[i].kind == EQUALITY)


@kernel
def note_conflict(table: Table, i: int) -> bool:
    """Whether a row that has been measured is clearly out of reach."""
    for a in range(2 * i, binding_activities(table, i)):
        activity = table.activities[a]
        if activity.unlimited == 0 and activity.room < -_CLEAR * (1.0 + activity.terms):
            table.conflict = a
            return True
    return False


@kernel
def implied_value(table: Table, entry: Record, a: int) -> float:
    """The value that activity `a` implies for the bound opposite to the one that this entry meets there."""
    activity, met = table.activities[a], table.bounds[bound_met(entry, a)].value
    if met == math.inf:
        return activity.room / abs(entry.value) if activity.unlimited == 1 else math.inf
    return activity.room / abs(entry.value) - met if activity.unlimited == 0 else math.inf
