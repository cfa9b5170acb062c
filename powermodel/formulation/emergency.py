"""The least emergency factor at which a convex model has a secure dispatch."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

import branchbound
import conic
from conic.modelling import AssembledModel
from conic.runtime.stopwatch import Stopwatch
from powermodel.data.arrays import Floats
from powermodel.data.outages import LEAST_FACTOR
from powermodel.formulation.networks.security import LABEL
from powermodel.formulation.screening import Screen

# With whole numbers, any point gives a factor that would do, so the search for the least is kept short.
_GAP, _NODES = 1e-3, 500
_ROOM = 1 + 1e-6


def least_emergency(
    build: Callable[[float], AssembledModel],
    rate_a: Floats,
    screen: Screen,
    clock: Stopwatch,
    heuristic: Callable[[Floats], Floats] | None = None,
) -> float | None:
    """Minimise the factor, bringing in broken limits as a solve does. None if no factor was found to do.

    `build` states the model for a factor, with the limits that `screen` holds.
    """
    while True:
        problem = _with_free_factor(build(1.0), rate_a)
        result = branchbound.solve(
            problem, gap=_GAP, time_limit=clock.left, node_limit=_NODES, heuristic=heuristic
        )
        if result.interrupted:
            raise KeyboardInterrupt
        if result.x is None or result.status not in ("optimal", "limit"):
            return None
        # The same variables, with the ratings at which the screen is to judge the point.
        build(factor := _ROOM * max(1 + float(result.x[-1]), LEAST_FACTOR))
        if not screen.add_violated(result.x[:-1]):
            return factor


def _with_free_factor(assembly: AssembledModel, rate_a: Floats) -> conic.Problem:
    """The problem at a factor of 1, with a last variable that adds to the factor and is the only cost."""
    problem, parts = assembly.problem, []
    for block in assembly.blocks:
        eased = rate_a[block.elements % len(rate_a)] if block.label == LABEL else np.zeros(len(block.slack))
        parts.append(eased)
    column = (np.concatenate(parts) * assembly.scale)[assembly.kept]
    A = sparse.hstack([problem.A, sparse.csc_matrix(-column[:, None])], format="csr")
    last = np.append(np.zeros(problem.q.size), 1.0)
    zero, cones = problem.cones.zero, problem.cones
    A = sparse.vstack([A[:zero], sparse.csr_matrix(-last), A[zero:]], format="csc")
    b = np.insert(problem.b, zero, 1 - LEAST_FACTOR)
    return conic.Problem(
        last, A, b, conic.Cones(zero, cones.nonneg + 1, cones.soc), None, 1.0, problem.integers
    )
