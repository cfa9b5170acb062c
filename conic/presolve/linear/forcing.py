"""A row that can be met only with all its variables at a bound fixes them there.

That covers an empty equality, and a bound that meets the opposite one.
"""

from conic.presolve.linear.activity import binding_activities
from conic.presolve.linear.elimination import fix_at
from conic.presolve.linear.table import FORCED, NONE, Table, bound_met, note_step, remove_row
from conic.presolve.program import ROUNDING
from conic.runtime.jit import kernel, signed

# A row that is out of reach by this share of its terms is taken to be met.
_SLIGHT = 1e-11


@kernel
def force(table: Table, i: int) -> bool:
    for a in range(2 * i, binding_activities(table, i)):
        activity = table.activities[a]
        if (
            activity.unlimited == 0
            and -_SLIGHT * activity.terms <= activity.room <= ROUNDING * activity.terms
        ):
            remove_row(table, table.rows[i])
            note_step(table, signed(FORCED), a)
            e = table.rows[i].first
            while e != NONE:
                fix_at(table, bound_met(table.entries[e], a))
                e = table.entries[e].right
            return True
    return False


@kernel
def restore_forced(table: Table, a: int) -> None:
    """The row takes the least multiplier that leaves none of those of the bounds negative."""
    row, multiplier = table.rows[a >> 1], 0.0
    for is_known in range(2):
        e = row.first
        while e != NONE:
            entry = table.entries[e]
            held = table.rows[table.bounds[bound_met(entry, a)].row]
            rate = abs(entry.value / table.entries[held.first].value)
            if is_known:
                held.dual = max(held.dual + rate * multiplier, 0.0)
            else:
                multiplier = max(multiplier, -held.dual / rate)
            e = entry.right
    row.dual = -multiplier if a & 1 else multiplier
