"""An inequality that the bounds imply goes, with a multiplier of 0. So does an empty one, or a weaker
bound."""

from conic.presolve.linear.table import INEQUALITY, Table, remove_row
from conic.presolve.program import ROUNDING
from conic.runtime.jit import kernel


@kernel
def drop_redundant(table: Table, i: int) -> bool:
    excess = table.activities[2 * i + 1]
    if table.rows[i].kind == INEQUALITY and excess.unlimited == 0 and excess.room <= ROUNDING * excess.terms:
        remove_row(table, table.rows[i])
        return True
    return False
