"""Crossover (Megiddo 1991): from an optimal interior point to an optimal basis, in at most one pivot for each
variable. A solve then mends what the tolerances have left."""

import math
from collections.abc import Callable

import numpy as np

from conic.runtime.jit import Floats, entry, kernel
from conic.simplex.basis import refactorise
from conic.simplex.factorise import factorise
from conic.simplex.primal import primal_step, reset_weights
from conic.simplex.ratio import choose_entering
from conic.simplex.state import FREE, LP
from conic.simplex.tableau import compute_column, compute_rho, compute_row, exchange, update_reduced

_LEAST_PIVOT = 1e-5
# Python sees the clock and Ctrl-C after so many variables.
_STRETCH = 500


def cross_over(
    lp: LP, x: Floats, reduced: Floats, pivots_left: Callable[[], float] = lambda: math.inf
) -> None:
    """Give the LP a basis near this point. Both vectors have a place for each column and then for each row.

    It stops short, at a poorer basis, once no pivots are left.
    """
    at, n, size = lp.at, lp.columns, lp.columns + lp.rows
    lower, upper = lp.lower[:size], lp.upper[:size]
    # Of a complementary pair, the smaller is the one that is tending to 0.
    at_lower, at_upper = x - lower < reduced, upper - x < -reduced
    is_fixed, is_inside = lower == upper, ~(at_lower | at_upper)
    at.x[:size] = np.where(at_lower, lower, np.where(at_upper, upper, np.clip(x, lower, upper)))
    at.reduced[:size] = np.where(is_inside & ~is_fixed, 0.0, reduced)
    at.move[:size] = np.where(is_fixed, 0.0, np.where(is_inside, FREE, np.where(at_lower, 1.0, -1.0)))
    at.slot[:n], at.slot[n:size], at.shifted[:size], at.weight[:size] = -1, 0, lp.cost[:size], 1.0
    lp.perturbed, lp.factor_stale = False, True
    for is_dual, first in ((True, n), (False, 0)):
        while first < size and (count := int(min(_STRETCH, size - first, pivots_left()))):
            if not _push(lp, is_dual, first, first + count):
                return
            first += count
        lp.factor_stale = True


@kernel
def _push_dual(lp: LP, j: int) -> None:
    """Take a basic variable's reduced cost to 0, or until another gets there first and takes its place."""
    at, slot, step = lp.at, lp.at.slot[j], lp.at.reduced[j]
    compute_rho(lp, slot)
    compute_row(lp)
    entering, _ = choose_entering(lp, 1.0 if step > 0.0 else -1.0, 1e-300, _LEAST_PIVOT)
    blocked_at = at.reduced[entering] / lp.row.value[entering] if entering >= 0 else math.inf
    if abs(blocked_at) >= abs(step):
        update_reduced(lp, step)
        at.reduced[j] = 0.0
        return
    compute_column(lp, entering)
    if abs(lp.column.value[slot]) > 0.5 * _LEAST_PIVOT:
        update_reduced(lp, blocked_at)
        exchange(lp, slot, entering, 1.0 if step > 0.0 else -1.0)


@kernel
def _push_primal(lp: LP, j: int) -> None:
    """Take a nonbasic variable to its nearer bound, or until a basic one gets to its own."""
    below, above = lp.at.x[j] - lp.lower[j], lp.upper[j] - lp.at.x[j]
    if min(below, above) < math.inf:
        primal_step(lp, j, -1.0 if below <= above else 1.0)


@entry
def _push(lp: LP, is_dual: bool, first: int, end: int) -> bool:
    """False if memory has run out."""
    if first == 0:
        reset_weights(lp)
    for j in range(first, end):
        if lp.factor_stale and not (factorise(lp) if is_dual else refactorise(lp)):
            return False
        if is_dual and lp.at.slot[j] >= 0 and lp.at.reduced[j] != 0.0:
            _push_dual(lp, j)
        elif not is_dual and lp.at.move[j] == FREE:
            _push_primal(lp, j)
    return True
