"""Reduce, solve, restore and judge; and solve the problem as given if the answer does not stand."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from conic.data.residuals import norm, reported
from conic.errors import InputError
from conic.presolve import planning
from conic.presolve.duality import Dual, dualise
from conic.presolve.judging import judged
from conic.presolve.program import CONTRADICTION, Point, Reduction
from conic.problem import Problem, unchecked
from conic.settings import Settings
from conic.solution import UNSETTLED, Solution, Status

# The reduced problem's tolerance is at least this share of the user's.
_TIGHTEST = 0.03
# The largest error of an answer that is worth keeping when the plain solve does no better.
_NEAR = 1e-4
_OPPOSITE = {Status.infeasible: Status.unbounded, Status.unbounded: Status.infeasible}
# A problem with more variables is not worth solving as given where its dual has fallen short.
_MOST_AFTER_DUAL = 2000
# The solution of `CONTRADICTION`. There is no point to measure.
_REFUTED = Solution(
    Status.infeasible,
    np.empty(0),
    np.zeros(1),
    np.ones(1),
    math.inf,
    math.inf,
    0,
    math.inf,
    math.inf,
    math.inf,
    {},
)
_PHASES = ("setup", "start", "residuals", "factor", "directions", "total")


class Reduced(NamedTuple):
    original: Problem
    problem: Problem
    reductions: list[Reduction]

    def restore(self, solution: Solution, tol: float) -> Solution:
        """From a solution of `problem`, that of `original`, with the status that it earns there."""
        point = _point(solution)
        with np.errstate(all="ignore"):
            for reduction in reversed(self.reductions):
                point = reduction.restore(point)
            return judged(self.original, point, solution, tol)


def reduce(problem: Problem, methods: list[planning.Method]) -> Reduced | None:
    """None if too little goes."""
    smaller, reductions = problem, []
    for method in methods:
        if found := method(smaller):
            smaller = found[0]
            reductions.append(found[1])
    return Reduced(problem, smaller, reductions) if reductions else None


def applies(problem: Problem, options: Settings) -> list[planning.Method]:
    """The reductions that `solve` would try, where they are likely to be worth more than a warm start."""
    return _methods(problem, options) if problem.cones.others or problem.A.nnz >= planning.LARGE else []


def _methods(problem: Problem, options: Settings) -> list[planning.Method]:
    # A callback is promised the iterates of the problem as given.
    if options.callback is not None or problem.integers:
        return []
    return planning.methods(problem)


def solve(problem: Problem, options: Settings, new_solver: Callable[..., Any]) -> Solution | None:
    """Solve with presolve, or return None at once where it cannot pay. `new_solver` is `conic.Solver`."""
    methods = _methods(problem, options)
    dual = dualise(problem) if problem.cones.others and options.callback is None else None
    if not methods and dual is None:
        return None
    budget = _Budget(options, new_solver)
    if dual is not None:
        if options.verbose:
            print("Solving the dual, whose Schur complement is smaller. The log is that of the dual.")
        budget.options = options._replace(cutoff=None)
        solution = _solve_dual(dual, budget, options.tol)
        if solution.status not in UNSETTLED or problem.q.size > _MOST_AFTER_DUAL:
            return budget.total(solution)
        budget.options = options
        return budget.total(_better(solution, _reduce_and_solve(problem, methods, budget, options.tol)))
    return budget.total(_reduce_and_solve(problem, methods, budget, options.tol))


def _reduce_and_solve(
    problem: Problem, methods: list[planning.Method], budget: "_Budget", tol: float
) -> Solution:
    options, reduced = budget.options, reduce(problem, methods) if methods else None
    if reduced is None:
        return budget.solve(problem, tol)
    if reduced.problem is CONTRADICTION:
        if options.verbose:
            print("Presolve finds a contradiction.")
        solution = reduced.restore(_REFUTED, tol)
    else:
        if options.verbose:
            print(f"Presolve leaves {_dimensions(reduced.problem)} of {_dimensions(problem)}.")
        # The dual residual stays as it is, but counts relative to costs that the reductions may have raised.
        before, after = (np.abs(each.q).max(initial=1.0) for each in (problem, reduced.problem))
        solution = reduced.restore(
            budget.solve(reduced.problem, tol * min(max(before / after, _TIGHTEST), 1)), tol
        )
    if solution.status not in UNSETTLED:
        return solution
    if options.verbose:
        print("The answer falls short on the problem as given; solving that without presolve.")
    try:
        return _better(solution, budget.solve(problem, tol))
    except InputError:  # only the reduced problem fits in memory
        return solution


def _better(unsettled: Solution, plain: Solution) -> Solution:
    worse = plain.status in (*UNSETTLED, Status.limit) and _error(plain) > _error(unsettled)
    near = unsettled.status is Status.inaccurate and _error(unsettled) <= _NEAR
    return unsettled if worse and near else plain


def _solve_dual(dual: Dual, budget: "_Budget", tol: float) -> Solution:
    """The original's solution. Where the dual is infeasible, the original is unbounded if it has a point."""
    for share in (0.5, _TIGHTEST):
        found = _reduce_and_solve(dual.problem, planning.methods(dual.problem), budget, share * tol)
        status = _OPPOSITE.get(found.status, found.status)
        solution = judged(dual.original, dual.restore(_point(found)), replace(found, status=status), tol)
        if not (found.status is Status.optimal and solution.status is Status.inaccurate):
            break
    if found.status not in _OPPOSITE:
        return solution
    value = reported(dual.original, math.inf if status is Status.infeasible else -math.inf)
    solution = replace(solution, objective=value, bound=value)
    if solution.status is not Status.unbounded:
        return solution
    aimless = dualise(unchecked(dual.original, q=0.0 * dual.original.q, P=None))
    point = _solve_dual(aimless, budget, 100 * tol) if aimless else replace(solution, status=Status.failed)
    if point.status in (Status.optimal, Status.infeasible):
        return solution if point.status is Status.optimal else point
    return replace(point, status=Status.limit if point.status is Status.limit else Status.failed)


def _point(solution: Solution) -> Point:
    x, s, z = solution.x, solution.s, solution.z
    if solution.status is Status.infeasible:
        return Point(np.zeros(x.size), np.zeros(s.size), z, 0.0)
    return Point(x, s, np.zeros(z.size), 0.0) if solution.status is Status.unbounded else Point(x, s, z, 1.0)


def _error(solution: Solution) -> float:
    return norm(solution.primal_residual, solution.dual_residual, solution.gap)


class _Budget:
    """The limits on time and iterations, which hold for all the solves together."""

    def __init__(self, options: Settings, new_solver: Callable[..., Any]) -> None:
        self.options, self.new_solver, self.started = options, new_solver, time.perf_counter()
        self.iterations = 0
        self.seconds = dict.fromkeys(_PHASES, 0.0)

    def solve(self, problem: Problem, tol: float) -> Solution:
        left = self.options._replace(tol=tol)
        if self.iterations:  # else a limit that no caller chose stays one
            left = left._replace(max_iterations=left.max_iterations - self.iterations)
        if left.time_limit is not None:
            left = left._replace(time_limit=max(self.started + left.time_limit - time.perf_counter(), 0.0))
        solution = self.new_solver(problem, **left._asdict()).solve()
        self.iterations += solution.iterations
        for phase, seconds in solution.seconds.items():
            self.seconds[phase] = self.seconds.get(phase, 0.0) + seconds
        return solution

    def total(self, solution: Solution) -> Solution:
        total = time.perf_counter() - self.started
        seconds = {"presolve": total - self.seconds["total"], **self.seconds, "total": total}
        return replace(solution, iterations=self.iterations, seconds=seconds)


def _dimensions(problem: Problem) -> str:
    return f"{problem.q.size:,} variables and {problem.b.size:,} rows"
