"""What multipliers of the rows prove, whatever rounding went into them (Neumaier and Shcherbina 2004).

For any y, cost'x = (cost − A'y)'x + y'r, and each term is least at a bound. With no cost, a least value above
0 shows that there is no point.
"""

import math

from conic.runtime.jit import kernel
from conic.simplex.basis import compute_duals, subtract_row
from conic.simplex.sparse import Vector
from conic.simplex.state import DUAL_TOLERANCE, LP

_ROUNDING = 1e-15
_NOISE = 1e-10


@kernel
def _least_value(lp: LP, y: Vector, sign: float, cost_weight: float) -> float:
    """Fill in the proof from sign·y. A coefficient that is only noise is not held to a bound that is
    remote."""
    n, proof, constant, size, largest = lp.columns, lp.proof, 0.0, 0.0, 0.0
    for j in range(n):
        proof[j] = cost_weight * lp.cost[j]
    for k in range(y.count):
        i, multiplier = lp.factor.row_of_slot[y.index[k]], sign * y.value[y.index[k]]
        side = lp.lower[n + i] if multiplier > 0.0 else lp.upper[n + i]
        if abs(side) < math.inf:
            subtract_row(lp, i, multiplier, proof)
            constant += multiplier * side
            size += abs(multiplier * side)
            largest = max(largest, abs(multiplier))
    least, noise, farthest = 0.0, DUAL_TOLERANCE if cost_weight else _NOISE * largest, 0.0
    for j in range(n):
        farthest = max(farthest, abs(lp.at.x[j]))
        corner = lp.implied_lower[j] if proof[j] > 0.0 else lp.implied_upper[j]
        if abs(proof[j]) <= noise and abs(corner - lp.at.x[j]) * noise > 1.0:
            constant += proof[j] * lp.at.x[j]
            proof[j] = 0.0
        else:
            least += proof[j] * corner
            size += abs(proof[j] * corner)
    lp.work += 3 * n
    lp.proof_constant = constant - _ROUNDING * (size + largest * farthest)
    return least + lp.proof_constant if size < math.inf else -math.inf


@kernel
def prove_bound(lp: LP) -> None:
    """Set `bound` from the basis and the true costs."""
    compute_duals(lp, lp.cost)
    lp.bound = _least_value(lp, lp.duals, 1.0, 1.0)


@kernel
def proves_infeasible(lp: LP, sign: float, margin: float) -> bool:
    """Whether sign·ρ is a Farkas certificate, by more than the margin."""
    return _least_value(lp, lp.rho, sign, 0.0) > margin
