"""Our search, on the same terms as SCIP's."""

import time

import branchbound
import conic
from bench.solvers import scip
from bench.solvers.forms import rebuilt


def solve(problem: conic.Problem, gap: float, time_limit: float, cpu_clock: bool) -> scip.Outcome:
    clock = time.process_time if cpu_clock else time.perf_counter
    started = clock()
    problem = rebuilt(problem)
    building = clock() - started
    if cpu_clock:
        result = branchbound.solve(problem, gap, callback=lambda _: clock() - started > time_limit)
    else:
        result = branchbound.solve(problem, gap, max(time_limit - building, 0.0))
    figures = (result.objective, result.bound, result.nodes, clock() - started, building)
    return scip.Outcome(str(result.status), result.x, *figures)
