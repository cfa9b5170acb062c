"""The primal simplex method from a feasible basis, with Devex pricing (Harris 1973).

It takes the dual method's optimum for shifted costs to an optimum for the true ones.
"""

import math

from conic.runtime.jit import kernel
from conic.simplex.basis import compute_reduced, refactorise
from conic.simplex.sparse import copy
from conic.simplex.state import FAILED, FREE, LIMIT, LP, OPTIMAL, UNBOUNDED
from conic.simplex.tableau import (
    compute_column,
    compute_rho,
    compute_row,
    exchange,
    is_reliable,
    update_reduced,
)

RUNNING = 0
_LEAST_PIVOT = 1e-9
# Every step is at least this share of a tolerance long, so that no basis can come back (Gill et al. 1989).
_EXPAND = 1e-3


@kernel
def _choose_entering(lp: LP, tolerance: float) -> int:
    """The reference weights are kept in `room`, for which only the dual ratio test has another use."""
    at, chosen, best = lp.at, -1, 0.0
    for j in range(lp.columns + lp.rows):
        gain = abs(at.reduced[j]) if at.move[j] == FREE else -at.reduced[j] * at.move[j]
        if gain > tolerance and gain * gain > best * lp.room[j]:
            chosen, best = j, gain * gain / lp.room[j]
    lp.work += 2 * (lp.columns + lp.rows)
    return chosen


@kernel
def _choose_leaving(lp: LP, direction: float, longest: float) -> tuple[int, float]:
    """The slot that blocks a step of up to `longest`, or −1, and the step."""
    at, column, harris = lp.at, lp.column, longest
    for k in range(column.count):
        j, rate = at.basic[column.index[k]], direction * column.value[column.index[k]]
        if abs(rate) > _LEAST_PIVOT:
            room = at.x[j] - lp.lower[j] if rate > 0.0 else lp.upper[j] - at.x[j]
            harris = min(harris, max(room + 0.5 * lp.tolerance[j], 0.0) / abs(rate))
    chosen, largest, step = -1, _LEAST_PIVOT, longest
    if harris < longest:
        for k in range(column.count):
            j, rate = at.basic[column.index[k]], direction * column.value[column.index[k]]
            room = at.x[j] - lp.lower[j] if rate > 0.0 else lp.upper[j] - at.x[j]
            if abs(rate) > largest and room <= harris * abs(rate):
                chosen, largest = column.index[k], abs(rate)
                step = max(room, _EXPAND * lp.tolerance[j]) / largest
    return chosen, step


@kernel
def _update_weights(lp: LP, leaving: int, entering: int) -> None:
    row = lp.row
    weight = lp.room[entering] / (row.value[entering] * row.value[entering])
    for k in range(row.count):
        j = row.index[k]
        lp.room[j] = max(lp.room[j], weight * row.value[j] * row.value[j])
    lp.room[leaving] = max(weight, 1.0)


@kernel
def reset_weights(lp: LP) -> None:
    for j in range(lp.columns + lp.rows):
        lp.room[j] = 1.0


@kernel
def primal_step(lp: LP, entering: int, direction: float) -> int:
    """Move a nonbasic variable until it meets a bound, or a basic one does and they change places."""
    at, column, is_fresh = lp.at, lp.column, lp.factor.updates == 0
    compute_column(lp, entering)
    far = lp.upper[entering] if direction > 0.0 else lp.lower[entering]
    slot, step = _choose_leaving(lp, direction, abs(far - at.x[entering]))
    if step == math.inf:
        lp.factor_stale = not is_fresh
        return UNBOUNDED if is_fresh else RUNNING
    if slot >= 0:
        compute_rho(lp, slot)
        compute_row(lp)
        if not is_reliable(lp, slot, entering):
            lp.factor_stale = True
            return FAILED if is_fresh else RUNNING
    for k in range(column.count):
        at.x[at.basic[column.index[k]]] -= direction * step * column.value[column.index[k]]
    if slot < 0:
        at.x[entering], at.move[entering] = far, -direction
        lp.iterations += 1
        return RUNNING
    leaving, dual_step = at.basic[slot], at.reduced[entering] / lp.row.value[entering]
    at.x[entering] += direction * step
    update_reduced(lp, dual_step)
    _update_weights(lp, leaving, entering)
    at.reduced[leaving], at.weight[entering] = -dual_step, 1.0
    exchange(lp, slot, entering, 1.0 if direction * column.value[slot] > 0.0 else -1.0)
    return RUNNING


@kernel
def primal_simplex(lp: LP, last_iteration: int, tolerance: float) -> int:
    """Remove the shifts, and pivot until no reduced cost is wrong by more than the tolerance."""
    copy(lp.cost, lp.at.shifted, lp.columns + lp.rows)
    lp.perturbed, status = False, RUNNING
    compute_reduced(lp)
    reset_weights(lp)
    while status == RUNNING:
        if lp.factor_stale and not refactorise(lp):
            return FAILED
        entering = _choose_entering(lp, tolerance)
        if entering < 0:
            return OPTIMAL
        if lp.iterations >= last_iteration:
            return LIMIT
        if lp.room[entering] > 1e8:
            reset_weights(lp)
        status = primal_step(lp, entering, 1.0 if lp.at.reduced[entering] < 0.0 else -1.0)
    return status
