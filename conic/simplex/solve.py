"""One solve from the basis at hand: the dual method, and then the primal if shifted costs have misled it."""

import math

from conic.runtime.jit import entry, kernel
from conic.simplex.dual import dual_simplex
from conic.simplex.primal import primal_simplex
from conic.simplex.proof import prove_bound
from conic.simplex.state import CUT_OFF, DUAL_TOLERANCE, FAILED, INFEASIBLE, LIMIT, LP, OPTIMAL

_ROUNDS = 6


@kernel
def _is_feasible(lp: LP) -> bool:
    for j in range(lp.columns + lp.rows):
        if not max(lp.lower[j] - lp.at.x[j], lp.at.x[j] - lp.upper[j]) <= lp.tolerance[j]:
            return False
    return True


@kernel
def _measure(lp: LP) -> None:
    objective = 0.0
    for j in range(lp.columns):
        objective += lp.cost[j] * lp.at.x[j]
    lp.objective = objective
    prove_bound(lp)


@entry
def solve(lp: LP, iterations: int, estimate: bool) -> int:
    """Returns the status. Unless that is FAILED or UNBOUNDED, `bound` holds and comes with its proof.

    For an `estimate`, OPTIMAL and LIMIT give only the `objective`, and that with the shifted costs.
    """
    last = lp.iterations + iterations
    for attempt in range(_ROUNDS):
        status = dual_simplex(lp, last)
        if status == INFEASIBLE:
            lp.bound = math.inf
        if estimate or status not in (OPTIMAL, LIMIT):
            return status
        _measure(lp)
        if status == OPTIMAL and lp.objective - lp.bound > lp.precision:
            status = primal_simplex(lp, last, DUAL_TOLERANCE / (10 + 90 * attempt))
            if status not in (OPTIMAL, LIMIT):
                return status
            _measure(lp)
            if status == OPTIMAL and not (_is_feasible(lp) and lp.bound > -math.inf):
                continue
        return CUT_OFF if lp.bound >= lp.cutoff else status
    return FAILED
