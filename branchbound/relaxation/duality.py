"""What a dual point proves about a node, whether or not the solve has converged.

For any z in the dual cone and any x̂, with r = Px̂ + q + A'z, each feasible x costs at least
r'x − b'z − x̂'Px̂/2. The least r'x within the node's box makes that a bound (Neumaier and Shcherbina 2004).
"""

import math

import numpy as np

from branchbound.domain.state import Domain
from branchbound.relaxation.assembly import Constraints, NodeLayout
from conic.data.scaled import Values
from conic.runtime.jit import Floats, entry, kernel

# Shares of the sum of the terms' sizes: for rounding, and by which a proof of infeasibility must hold.
_ROUNDING = 1e-13
_INFEASIBLE = 1e-8
# A variable without a bound may leave no more than this share of its cost unbalanced, if it has one.
_UNBALANCED = 1e-3


@kernel
def _corner(box: Domain, j: int, slope: float) -> float:
    """Where slope·x[j] is least."""
    return box.lower[j] if slope > 0.0 else box.upper[j] if slope < 0.0 else 0.0


@entry
def dual_bound(
    rows: Constraints,
    layout: NodeLayout,
    box: Domain,
    values: Values,
    x: Floats,
    z: Floats,
    reduced: Floats,
) -> tuple[float, float, float, float]:
    """The bound, which is infinite if z proves the node empty. Leaves r in `reduced`.

    Where r points to an infinite side of the box, x̂ stands in for that side. The second number is the sum of
    those |r|, and only if it is 0 is the bound strict. It is infinite if an r is large for its own cost,
    however small beside the others, since the optimum may then lie far from x̂. The third is the integers'
    greatest fractional part. The fourth is how much of b'z may be due to the blur of the rows, which the
    bound leaves out.
    """
    # The multipliers of the bounds are left out: the box takes their place, and is no looser.
    first, end = rows.linear, rows.linear + layout.bounded.size
    blurred = size = 0.0
    for i in range(first):
        blurred += layout.blur[i] * abs(z[i])
    farkas = -blurred
    for i in range(z.size):
        if not first <= i < end:
            farkas -= values.b[i] * z[i]
            size += abs(values.b[i] * z[i])
    bound, doubt, fraction = farkas, 0.0, 0.0
    for j in range(x.size):
        Atz = Px = terms = 0.0
        for k in range(layout.A_start[j], layout.A_start[j + 1]):
            i = layout.A_index[k]
            if not first <= i < end:
                Atz += values.A[k] * z[i]
                terms += abs(values.A[k] * z[i])
        for k in range(layout.P_start[j], layout.P_start[j + 1]):
            Px += values.P[k] * x[layout.P_index[k]]
        r = reduced[j] = Px + values.q[j] + Atz
        corner = _corner(box, j, r)
        if math.isinf(corner):
            is_large = values.q[j] != 0.0 and abs(r) > _UNBALANCED * (abs(values.q[j]) + abs(Px))
            corner, doubt = x[j], math.inf if is_large else doubt + abs(r)
            bound -= abs(r * x[j])
        bound += r * corner - 0.5 * Px * x[j]
        farkas += Atz * _corner(box, j, Atz)
        size += terms * abs(corner)
        if rows.integer[j] and box.lower[j] < x[j] < box.upper[j]:
            fraction = max(fraction, abs(x[j] - np.rint(x[j])))
    if farkas > _INFEASIBLE * size:
        return math.inf, 0.0, fraction, blurred
    bound -= _ROUNDING * size
    return (bound if math.isfinite(bound) else -math.inf), doubt, fraction, blurred
