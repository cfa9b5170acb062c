"""When `conic.solve` pivots without being asked to.

The interior point is the faster on nearly every LP, so it is the rule. There are two exceptions: a large
network whose factor fills in, and a solve that the interior point has failed to settle.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from conic.data.completion import completed
from conic.problem import Problem
from conic.settings import DEFAULTS, Settings
from conic.solution import Solution, Status

# Whoever changes another setting is following or steering the interior point.
_NEUTRAL = ("tol", "time_limit", "threads", "presolve")
# A network's column has two entries, and one more if its arc shares a capacity. Presolve adds a few.
_MOST_PER_COLUMN = 3.5
# A factor this large, and this many times A, makes an iteration cost some hundreds of a network's pivots.
_LEAST_FACTOR, _LEAST_FILL = 500_000, 6.0
# The simplex method's tolerances are absolute, so smaller sides and costs are left to the interior point.
_SMALLEST = 1e-4
# Beyond this tolerance, it is rounding that has ended the progress.
_TIGHTEST = 1e-10
# A rescue may take this many seconds, and this many times those of the interior point.
_GRACE, _PATIENCE = 1.0, 5.0
_AGREEMENT = 1e-4
_SETTLED = (Status.optimal, Status.infeasible, Status.unbounded)


def suits_pivots(problem: Problem, options: Settings, factor_entries: int) -> bool:
    """A network's bases are nearly triangular, so a pivot touches few entries however the factor fills in."""
    A = problem.A
    if factor_entries < max(_LEAST_FACTOR, _LEAST_FILL * A.data.size) or not _is_free(problem, options):
        return False
    bounds, numbers = np.count_nonzero(np.bincount(A.indices) == 1), np.abs(np.r_[problem.b, problem.q])
    is_network = (
        A.nnz - bounds <= _MOST_PER_COLUMN * problem.q.size and np.mean(np.abs(A.data) == 1.0) >= 0.99
    )
    return bool(is_network and not ((numbers > 0.0) & (numbers < _SMALLEST)).any())


def by_pivots(problem: Problem, options: Settings, spent: float) -> tuple[Solution | None, float]:
    """The answer, or None if one pivot for each row does not settle it; and `spent` with the seconds
    taken."""
    found = _pivot(problem, options._replace(max_iterations=problem.b.size), None, spent, math.inf)
    seconds = found.seconds["total"]
    if found.status not in _SETTLED:
        return None, spent + seconds
    phases = dict.fromkeys(("start", "residuals", "factor", "directions"), 0.0)
    phases = {"setup": spent, **phases, "pivots": seconds, "total": spent + seconds}
    return replace(found, iterations=0, basis=None, seconds=phases), spent + seconds


def rescued(problem: Problem, options: Settings, unsettled: Solution) -> Solution:
    """An optimum must agree with the interior point's near miss, and only an exact proof outweighs that."""
    if unsettled.status in _SETTLED or not _is_free(problem, options) or options.tol < _TIGHTEST:
        return unsettled
    spent, is_near = unsettled.seconds["total"], unsettled.status is Status.inaccurate
    start = (unsettled.x, unsettled.z) if is_near else None
    found = _pivot(problem, options, start, spent, _GRACE + _PATIENCE * spent)
    seconds = unsettled.seconds | {"pivots": found.seconds["total"], "total": spent + found.seconds["total"]}
    if is_near:
        agrees = math.isclose(found.objective, unsettled.objective, rel_tol=_AGREEMENT)
        stands = found.status is Status.optimal and agrees
        if found.status is Status.infeasible:
            stands = completed(problem, found.z, options.tol) is not None
    else:
        stands = found.status in (Status.infeasible, Status.unbounded)
    answer = found if stands else unsettled
    return replace(answer, iterations=unsettled.iterations, basis=None, seconds=seconds)


def _is_free(problem: Problem, options: Settings) -> bool:
    """Whether this is an LP, and the caller has left the method open."""
    is_linear = problem.P is None and not (problem.cones.soc or problem.cones.others)
    pairs = zip(Settings._fields, options, DEFAULTS, strict=True)
    return is_linear and all(value is default or name in _NEUTRAL for name, value, default in pairs)


def _pivot(problem: Problem, options: Settings, start: Any, spent: float, most: float) -> Solution:
    from conic.simplex import method  # only those who need it compile it

    left = most if options.time_limit is None else min(most, max(options.time_limit - spent, 0.0))
    limit = None if left == math.inf else left
    return method.solve(problem, options._replace(method="simplex", time_limit=limit), start)
