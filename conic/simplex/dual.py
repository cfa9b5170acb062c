"""The dual simplex method, with the steepest-edge pricing of Forrest and Goldfarb (1992).

The basis stays dual feasible, if need be by shifting costs, while the objective rises to the optimum.
"""

import math

from conic.runtime.jit import kernel
from conic.simplex.basis import list_if_infeasible, make_dual_feasible, perturb, refactorise
from conic.simplex.lu import ftran
from conic.simplex.proof import prove_bound, proves_infeasible
from conic.simplex.ratio import choose_entering
from conic.simplex.sparse import Vector, add, clear
from conic.simplex.state import CUT_OFF, FAILED, INFEASIBLE, LIMIT, LP, OPTIMAL
from conic.simplex.tableau import (
    add_column,
    compute_column,
    compute_rho,
    compute_row,
    exchange,
    is_reliable,
    update_reduced,
)

_RUNNING = 0
_LEAST_WEIGHT = 1e-4
_LEAST_PIVOT, _LEAST_PIVOT_IF_FRESH = 1e-7, 1e-10


@kernel
def _choose_leaving(lp: LP) -> int:
    """The slot with the greatest infeasibility for the length of its edge, or −1."""
    at, chosen, best, kept = lp.at, -1, 0.0, 0
    for k in range(lp.infeasible_count):
        slot = lp.infeasible[k]
        j = at.basic[slot]
        excess = 0.0 if j < 0 else max(lp.lower[j] - at.x[j], at.x[j] - lp.upper[j])
        if j < 0 or excess <= lp.tolerance[j]:
            lp.is_listed[slot] = False
            continue
        lp.infeasible[kept] = slot
        kept += 1
        if excess * excess > best * at.weight[j]:
            chosen, best = slot, excess * excess / at.weight[j]
    lp.work += 3 * lp.infeasible_count
    lp.infeasible_count = kept
    return chosen


@kernel
def _correct_weight(lp: LP, j: int) -> bool:
    """Set the weight of the leaving variable from ρ. False if it was chosen on a weight far too small."""
    rho, weight, estimate = lp.rho, 0.0, lp.at.weight[j]
    for k in range(rho.count):
        weight += rho.value[rho.index[k]] * rho.value[rho.index[k]]
    lp.at.weight[j] = max(weight, 1e-100)
    return estimate >= 0.1 * weight or lp.infeasible_count == 1


@kernel
def _move_basics(lp: LP, column: Vector, step: float) -> None:
    for k in range(column.count):
        slot = column.index[k]
        lp.at.x[lp.at.basic[slot]] -= step * column.value[slot]
        list_if_infeasible(lp, slot)
    lp.work += 6 * column.count


@kernel
def _flip_bounds(lp: LP) -> None:
    at = lp.at
    for k in range(lp.flips):
        j = lp.candidate[k]
        other = lp.upper[j] if at.move[j] > 0.0 else lp.lower[j]
        add_column(lp, j, other - at.x[j], lp.change)
        lp.objective += at.reduced[j] * (other - at.x[j])
        at.x[j], at.move[j] = other, -at.move[j]
    ftran(lp.factor, lp.change, False)
    _move_basics(lp, lp.change, 1.0)
    clear(lp.change)


@kernel
def _update_weights(lp: LP, slot: int, entering: int) -> None:
    at, rho, tau, column = lp.at, lp.rho, lp.tau, lp.column
    for k in range(rho.count):
        add(tau, rho.index[k], rho.value[rho.index[k]])
    ftran(lp.factor, tau, False)
    inverse, weight = 1.0 / column.value[slot], at.weight[at.basic[slot]]
    for k in range(column.count):
        other = column.index[k]
        j, ratio = at.basic[other], column.value[other] * inverse
        at.weight[j] = max(at.weight[j] + ratio * (ratio * weight - 2.0 * tau.value[other]), _LEAST_WEIGHT)
    at.weight[entering] = max(weight * inverse * inverse, _LEAST_WEIGHT)
    clear(tau)


@kernel
def _pivot(lp: LP, slot: int, entering: int, sign: float) -> None:
    at, leaving = lp.at, lp.at.basic[slot]
    if sign * at.reduced[entering] * lp.row.value[entering] < 0.0:
        # Harris's test lets a reduced cost have the wrong sign, but the step must not go backwards.
        at.shifted[entering] -= at.reduced[entering]
        at.reduced[entering] = 0.0
    if lp.flips:
        _flip_bounds(lp)
    _update_weights(lp, slot, entering)
    bound = lp.upper[leaving] if sign > 0.0 else lp.lower[leaving]
    primal_step = (at.x[leaving] - bound) / lp.column.value[slot]
    dual_step = at.reduced[entering] / lp.row.value[entering]
    lp.objective += at.reduced[entering] * primal_step
    _move_basics(lp, lp.column, primal_step)
    update_reduced(lp, dual_step)
    at.x[entering] += primal_step
    at.x[leaving], at.reduced[leaving] = bound, -dual_step
    list_if_infeasible(lp, exchange(lp, slot, entering, -sign))


@kernel
def _iterate(lp: LP) -> int:
    slot = _choose_leaving(lp)
    if slot < 0:
        return OPTIMAL
    j, is_fresh = lp.at.basic[slot], lp.factor.updates == 0
    compute_rho(lp, slot)
    if not _correct_weight(lp, j):
        return _RUNNING
    compute_row(lp)
    sign = 1.0 if lp.at.x[j] > lp.upper[j] else -1.0
    excess = max(lp.at.x[j] - lp.upper[j], lp.lower[j] - lp.at.x[j])
    entering, left = choose_entering(lp, sign, excess, _LEAST_PIVOT_IF_FRESH if is_fresh else _LEAST_PIVOT)
    if left > lp.tolerance[j] and proves_infeasible(lp, sign, 0.5 * lp.tolerance[j]):
        return INFEASIBLE
    if entering >= 0:
        compute_column(lp, entering)
        if is_reliable(lp, slot, entering):
            _pivot(lp, slot, entering, sign)
            return _RUNNING
    lp.factor_stale = True
    return FAILED if is_fresh else _RUNNING


@kernel
def dual_simplex(lp: LP, last_iteration: int) -> int:
    """OPTIMAL is for the shifted costs. INFEASIBLE and CUT_OFF come with their proofs."""
    status, is_placed, check_at = _RUNNING, False, lp.iterations
    while status == _RUNNING:
        if lp.factor_stale:
            if not refactorise(lp):
                return FAILED
            is_placed = False
        if not is_placed:
            make_dual_feasible(lp)
            if not lp.perturbed:
                perturb(lp)
            is_placed = True
        if not abs(lp.objective) < math.inf:
            return FAILED
        if lp.objective >= lp.cutoff and lp.iterations >= check_at:
            prove_bound(lp)
            if lp.bound >= lp.cutoff:
                return CUT_OFF
            check_at = lp.iterations + 5
        status = LIMIT if lp.iterations >= last_iteration else _iterate(lp)
    return status
