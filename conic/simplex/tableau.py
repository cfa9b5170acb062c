"""Rows and columns of the simplex tableau B⁻¹[A −I], and the pivot that both methods share."""

from conic.runtime.jit import kernel
from conic.simplex.lu import btran, ftran, is_full, update, update_entries
from conic.simplex.sparse import Vector, add, append, clear
from conic.simplex.state import LP

_TINY = 1e-13
# The pivot is computed twice, in its row and in its column. Factors that differ on it by more are worn out.
_AGREEMENT = 1e-7


@kernel
def add_column(lp: LP, j: int, amount: float, x: Vector) -> None:
    """x += amount times the column of variable j."""
    A, slot_of_row = lp.by_column, lp.factor.slot_of_row
    if j >= lp.columns:
        add(x, slot_of_row[j - lp.columns], -amount)
        return
    for k in range(A.start[j], A.start[j + 1]):
        add(x, slot_of_row[A.index[k]], amount * A.value[k])


@kernel
def compute_column(lp: LP, j: int) -> None:
    clear(lp.column)
    add_column(lp, j, 1.0, lp.column)
    ftran(lp.factor, lp.column, True)


@kernel
def compute_rho(lp: LP, slot: int) -> None:
    clear(lp.rho)
    add(lp.rho, slot, 1.0)
    btran(lp.factor, lp.rho, slot)


@kernel
def compute_row(lp: LP) -> None:
    """`row` = ρ'[A −I]."""
    A, rho, row, row_of_slot = lp.by_row, lp.rho, lp.row, lp.factor.row_of_slot
    clear(row)
    value, index, count, entries = row.value, row.index, 0, 0
    for k in range(rho.count):
        i = row_of_slot[rho.index[k]]
        entries += A.start[i + 1] - A.start[i]
    is_sparse = 2 * entries < lp.columns
    for k in range(rho.count):
        i, y = row_of_slot[rho.index[k]], rho.value[rho.index[k]]
        for p in range(A.start[i], A.start[i + 1]):
            value[A.index[p]] += y * A.value[p]
        if is_sparse:
            for p in range(A.start[i], A.start[i + 1]):
                j = index[count] = A.index[p]
                count += not lp.touched[j]
                lp.touched[j] = True
    if is_sparse:
        for k in range(count):
            lp.touched[index[k]] = False
    else:
        for j in range(lp.columns):
            is_entry = abs(value[j]) > _TINY
            index[count], value[j] = j, value[j] if is_entry else 0.0
            count += is_entry
    row.count = count
    for k in range(rho.count):
        append(row, lp.columns + row_of_slot[rho.index[k]], -rho.value[rho.index[k]])
    lp.work += entries + 5 * row.count + (entries if is_sparse else lp.columns) + 100


@kernel
def is_reliable(lp: LP, slot: int, entering: int) -> bool:
    """Whether the row and the column agree on the pivot. Fresh factors are as good as any can be."""
    in_row, in_column = lp.row.value[entering], lp.column.value[slot]
    return abs(in_row - in_column) <= (_AGREEMENT if lp.factor.updates else 0.1) * abs(in_column)


@kernel
def update_reduced(lp: LP, step: float) -> None:
    """Take `step` times the row from the reduced costs."""
    row, reduced = lp.row, lp.at.reduced
    if step != 0.0:
        for k in range(row.count):
            j = row.index[k]
            reduced[j] -= step * row.value[j]


@kernel
def exchange(lp: LP, slot: int, entering: int, move: float) -> int:
    """Change the basis. The leaving variable may then `move` that way. Returns the entering variable's
    slot."""
    at, lu = lp.at, lp.factor
    leaving, new = at.basic[slot], update(lu, slot, lp.column.value[slot])
    at.slot[leaving], at.move[leaving] = -1, move if lp.lower[leaving] < lp.upper[leaving] else 0.0
    at.basic[slot], at.basic[new] = -1, entering
    at.slot[entering], at.move[entering], at.reduced[entering] = new, 0.0, 0.0
    lp.iterations += 1
    # The mean cost of an iteration is least if the updates may waste as much as a factorisation takes.
    lp.update_cost += 2 * update_entries(lu)
    lp.factor_stale = is_full(lu) or lp.update_cost > lp.factor_cost
    return new
