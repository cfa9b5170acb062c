"""HiGHS on a linear problem, with or without integers, on one thread."""

import time
from contextlib import AbstractContextManager
from typing import Any

import highspy
import numpy as np

import conic
from bench.solvers.bounds import bounds_apart
from bench.solvers.scip import Outcome


def _new_highs(**settings: Any) -> Any:
    """Silent, and on one thread. Its stubs lack the rays, so it has no type here."""
    highs = highspy.Highs()
    for name, value in ({"output_flag": False, "threads": 1} | settings).items():
        highs.setOptionValue(name, value)
    return highs


def _model(problem: conic.Problem) -> highspy.HighsLp:
    assert problem.P is None and not problem.cones.soc
    A, (rows, columns), lp = problem.A, problem.A.shape, highspy.HighsLp()
    lp.num_row_, lp.num_col_, lp.offset_, lp.col_cost_ = rows, columns, problem.offset, problem.q
    lp.col_lower_, lp.col_upper_ = np.full(columns, -np.inf), np.full(columns, np.inf)
    lp.row_lower_, lp.row_upper_ = (
        np.where(np.arange(rows) < problem.cones.zero, problem.b, -np.inf),
        problem.b,
    )
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    return lp


def solve(
    problem: conic.Problem, tol: float, clock: AbstractContextManager[Any]
) -> tuple[str, Any, Any, int]:
    """The status, x, z and the iterations, for an LP. Its bounds are set apart off the clock."""
    (general, lower, upper), zero = bounds_apart(problem), problem.cones.zero
    rows = np.append(np.arange(zero), general)
    A, b, z = problem.A[rows], problem.b[rows], np.zeros(problem.b.size)
    limits = lower.limits, upper.limits, np.where(rows < zero, b, -np.inf), b
    sizes, continuous = (problem.q.size, b.size, A.nnz), np.zeros(problem.q.size, np.int32)
    # It refuses to run if an earlier solve in this process had another number of threads.
    highspy.Highs.resetGlobalScheduler(True)
    with clock:
        highs = _new_highs(primal_feasibility_tolerance=tol, dual_feasibility_tolerance=tol)
        form = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), problem.offset
        highs.passModel(*sizes, *form, problem.q, *limits, A.indptr, A.indices, A.data, continuous)
        highs.run()
        status, solution = highs.modelStatusToString(highs.getModelStatus()).lower(), highs.getSolution()
        x = highs.getPrimalRay()[2] if status == "unbounded" else solution.col_value
        duals = highs.getDualRay()[2] if status == "infeasible" else solution.row_dual
    z[rows] = -np.array(duals)
    reduced_costs = z @ problem.A + (0.0 if status == "infeasible" else problem.q)
    lower.fill_in(z, np.maximum(reduced_costs, 0.0))
    upper.fill_in(z, np.maximum(-reduced_costs, 0.0))
    return status, x, z, highs.getInfo().simplex_iteration_count


def _with_integers(problem: conic.Problem, gap: float, time_limit: float) -> highspy.Highs:
    lp, highs = _model(problem), _new_highs(mip_rel_gap=gap, time_limit=time_limit)
    whole = np.isin(np.arange(problem.q.size), problem.integers)
    lp.integrality_ = [highspy.HighsVarType(int(each)) for each in whole]
    highs.passModel(lp)
    return highs


def search(problem: conic.Problem, gap: float, time_limit: float, cpu_clock: bool) -> Outcome:
    """HiGHS's own limit is on the wall clock, whichever measures it."""
    clock = time.process_time if cpu_clock else time.perf_counter
    started = clock()
    highs = _with_integers(problem, gap, time_limit)
    building = clock() - started
    highs.run()
    status, end = highs.modelStatusToString(highs.getModelStatus()).lower(), highs.getInfo()
    sign, is_found = -1.0 if problem.negated else 1.0, np.isfinite(end.objective_function_value)
    x = np.array(highs.getSolution().col_value) if is_found else None
    values = sign * end.objective_function_value, sign * end.mip_dual_bound, end.mip_node_count
    return Outcome("limit" if "limit" in status else status, x, *values, clock() - started, building)


def trace(problem: conic.Problem, gap: float, time_limit: float) -> list[tuple[float, float, float]]:
    """The seconds, the best cost and the bound, whenever HiGHS tells them, and at its end."""
    highs, points = _with_integers(problem, gap, time_limit), []

    def note(event: Any) -> None:
        now = event.data_out
        points.append((now.running_time, now.mip_primal_bound, now.mip_dual_bound))

    highs.cbMipInterrupt.subscribe(note)
    highs.cbMipImprovingSolution.subscribe(note)
    highs.run()
    end = highs.getInfo()
    return [*points, (highs.getRunTime(), end.objective_function_value, end.mip_dual_bound)]
