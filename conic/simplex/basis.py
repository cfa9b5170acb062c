"""The primal and dual values that belong to a basis, and keeping a basis to come back to."""

import math

from conic.runtime.jit import Floats, kernel
from conic.simplex.factorise import factorise
from conic.simplex.lu import btran, ftran, undo
from conic.simplex.sparse import add, clear, copy
from conic.simplex.state import DUAL_TOLERANCE, FREE, LP, Iterate
from conic.simplex.tableau import add_column

# A reduced cost this small may owe its sign to the perturbation, and is no reason to change bounds.
_TIED = 1e-5


@kernel
def compute_duals(lp: LP, cost: Floats) -> None:
    """`duals` = B⁻ᵀc, by slot."""
    clear(lp.duals)
    for slot in range(lp.rows + lp.factor.updates):
        j = lp.at.basic[slot]
        if j >= 0 and cost[j] != 0.0:
            add(lp.duals, slot, cost[j])
    btran(lp.factor, lp.duals, -1)


@kernel
def subtract_row(lp: LP, i: int, multiplier: float, out: Floats) -> None:
    A = lp.by_row
    for k in range(A.start[i], A.start[i + 1]):
        out[A.index[k]] -= multiplier * A.value[k]
    lp.work += A.start[i + 1] - A.start[i]


@kernel
def compute_reduced(lp: LP) -> None:
    at, y = lp.at, lp.duals
    compute_duals(lp, at.shifted)
    copy(at.shifted, at.reduced, lp.columns + lp.rows)
    for k in range(y.count):
        i = lp.factor.row_of_slot[y.index[k]]
        subtract_row(lp, i, y.value[y.index[k]], at.reduced)
        at.reduced[lp.columns + i] += y.value[y.index[k]]


@kernel
def list_if_infeasible(lp: LP, slot: int) -> None:
    j = lp.at.basic[slot]
    x = lp.at.x[j]
    if max(lp.lower[j] - x, x - lp.upper[j]) > lp.tolerance[j] and not lp.is_listed[slot]:
        lp.is_listed[slot], lp.infeasible[lp.infeasible_count] = True, slot
        lp.infeasible_count += 1


@kernel
def _apply_change(lp: LP) -> None:
    change = lp.change
    ftran(lp.factor, change, False)
    for k in range(change.count):
        lp.at.x[lp.at.basic[change.index[k]]] -= change.value[change.index[k]]
    clear(change)


@kernel
def refactorise(lp: LP) -> bool:
    """Factorise, and compute the basic values and the reduced costs afresh. False if memory has run out."""
    if not factorise(lp):
        return False
    at = lp.at
    for j in range(lp.columns + lp.rows):
        if at.slot[j] >= 0:
            at.x[j] = 0.0
        elif at.x[j] != 0.0:
            add_column(lp, j, at.x[j], lp.change)
    _apply_change(lp)
    compute_reduced(lp)
    return True


@kernel
def _choose_bound(lp: LP, j: int) -> float:
    """The bound that suits a nonbasic variable's reduced cost. If it has none, the cost is shifted."""
    at, lower, upper = lp.at, lp.lower[j], lp.upper[j]
    reduced = at.reduced[j]
    if lower == upper:
        at.move[j] = 0.0
        return lower
    if lower > -math.inf and upper < math.inf:
        rises = reduced > 0.0 if abs(reduced) > _TIED else at.x[j] - lower <= upper - at.x[j]
    elif lower > -math.inf or upper < math.inf:
        rises = lower > -math.inf
    else:
        at.shifted[j] -= reduced
        at.move[j], at.reduced[j] = FREE, 0.0
        return at.x[j]
    move = at.move[j] = 1.0 if rises else -1.0
    if move * reduced < -DUAL_TOLERANCE:
        at.reduced[j] = move * (lp.perturbation[j] if j < lp.columns else DUAL_TOLERANCE)
        at.shifted[j] += at.reduced[j] - reduced
    return lower if rises else upper


@kernel
def make_dual_feasible(lp: LP) -> None:
    """Put the nonbasic variables at their bounds, which may have changed, and list the infeasible slots."""
    at, objective = lp.at, 0.0
    for j in range(lp.columns + lp.rows):
        if at.slot[j] < 0:
            x = _choose_bound(lp, j)
            if x != at.x[j]:
                add_column(lp, j, x - at.x[j], lp.change)
                at.x[j] = x
            objective += at.reduced[j] * x
    _apply_change(lp)
    lp.objective = objective
    for k in range(lp.infeasible_count):
        lp.is_listed[lp.infeasible[k]] = False
    lp.infeasible_count = 0
    for slot in range(lp.rows + lp.factor.updates):
        if at.basic[slot] >= 0:
            list_if_infeasible(lp, slot)
    lp.work += 5 * (lp.columns + lp.rows)


@kernel
def perturb(lp: LP) -> None:
    """Make each nonbasic column a little dearer to move, so that few reduced costs tie."""
    at = lp.at
    for j in range(lp.columns):
        if abs(at.move[j]) == 1.0:
            at.shifted[j] += at.move[j] * lp.perturbation[j]
            at.reduced[j] += at.move[j] * lp.perturbation[j]
            lp.objective += at.move[j] * lp.perturbation[j] * at.x[j]
    lp.perturbed = True


@kernel
def _copy_iterate(lp: LP, source: Iterate, target: Iterate) -> None:
    size = lp.columns + lp.saved_rows
    copy(source.x, target.x, size)
    copy(source.reduced, target.reduced, size)
    copy(source.shifted, target.shifted, size)
    copy(source.weight, target.weight, size)
    copy(source.slot, target.slot, size)
    copy(source.basic, target.basic, lp.saved_rows + lp.saved_updates)
    lp.work += size


@kernel
def save(lp: LP) -> None:
    lp.saved_rows, lp.saved_updates, lp.saved_perturbed = lp.rows, lp.factor.updates, lp.perturbed
    lp.saved_factorisation = -1 if lp.factor_stale else lp.factorisations
    _copy_iterate(lp, lp.at, lp.saved)


@kernel
def restore(lp: LP) -> None:
    """Go back to the saved basis, for a solve with any bounds. Rows may have been added, but not removed."""
    at = lp.at
    _copy_iterate(lp, lp.saved, at)
    for j in range(lp.columns + lp.rows):
        if j >= lp.columns + lp.saved_rows:
            at.slot[j], at.shifted[j], at.weight[j] = 0, 0.0, 1.0
        at.move[j] = 0.0
    lp.perturbed = lp.saved_perturbed
    lp.factor_stale = lp.saved_factorisation != lp.factorisations or lp.rows > lp.saved_rows
    if not lp.factor_stale:
        undo(lp.factor, lp.saved_updates)
        lp.update_cost = lp.update_cost // 2
