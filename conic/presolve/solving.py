"""Reduce, solve, restore and judge; and solve the problem as given if the answer does not stand."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from conic.data.certificates import proves_infeasible, proves_unbounded
from conic.data.residuals import curvature, norm, reported, residuals
from conic.errors import InputError
from conic.presolve import planning
from conic.presolve.program import Point, Program, Reduction
from conic.problem import Problem
from conic.settings import Settings
from conic.solution import Solution, Status

# The share of the size that must go.
_WORTH_USING = 0.05
# The reduced problem's tolerance is at least this share of the user's.
_TIGHTEST = 0.03
# The largest error of an answer that is worth keeping when the plain solve does no better.
_NEAR = 1e-4
_UNSETTLED = (Status.inaccurate, Status.failed)


class Reduced(NamedTuple):
    original: Problem
    problem: Problem
    reductions: list[Reduction]

    def restore(self, solution: Solution, tol: float) -> Solution:
        """From a solution of `problem`, that of `original`, with the status that it earns there."""
        x, s, z = solution.x, solution.s, solution.z
        if solution.status is Status.infeasible:
            point = Point(np.zeros(x.size), np.zeros(s.size), z, 0.0)
        elif solution.status is Status.unbounded:
            point = Point(x, s, np.zeros(z.size), 0.0)
        else:
            point = Point(x, s, z, 1.0)
        with np.errstate(all="ignore"):
            for reduction in reversed(self.reductions):
                point = reduction.restore(point)
            return _judged(self.original, point, solution, tol)


def reduce(problem: Problem, methods: list[planning.Method]) -> Reduced | None:
    """None if too little goes."""
    program = Program.of(problem)
    whole, reductions = program.size, []
    exhausted: set[planning.Method] = set()
    with np.errstate(all="ignore"):
        for method in methods:
            if method not in exhausted and (found := method(program)):
                program, exhausted = found[0], set()
                reductions.append(found[1])
            else:
                exhausted.add(method)
    if program.size >= (1 - _WORTH_USING) * whole:
        return None
    try:
        return Reduced(problem, program.problem(problem), reductions)
    except InputError:  # a number overflowed
        return None


def applies(problem: Problem, options: Settings) -> list[planning.Method]:
    """The reductions that `solve` would try."""
    # A callback is promised the iterates of the problem as given.
    if options.callback is not None or problem.integers:
        return []
    return planning.methods(problem)


def solve(problem: Problem, options: Settings, new_solver: Callable[..., Any]) -> Solution | None:
    """Solve with presolve, or return None at once where it cannot pay. `new_solver` is `conic.Solver`."""
    if not (methods := applies(problem, options)):
        return None
    budget = _Budget(options, new_solver)
    reduced = reduce(problem, methods)
    if reduced is None:
        return budget.total(budget.solve(problem, options.tol))
    if options.verbose:
        print(f"Presolve leaves {_dimensions(reduced.problem)} of {_dimensions(problem)}.")

    # The dual residual stays as it is, but counts relative to costs that the reductions may have raised.
    before, after = (np.abs(each.q).max(initial=1.0) for each in (problem, reduced.problem))
    tol = options.tol * float(np.clip(before / after, _TIGHTEST, 1.0))
    solution = reduced.restore(budget.solve(reduced.problem, tol), options.tol)
    if solution.status in _UNSETTLED:
        if options.verbose:
            print("The answer falls short on the problem as given; solving that without presolve.")
        plain = budget.solve(problem, options.tol)
        worse = plain.status in (*_UNSETTLED, Status.limit) and _error(plain) > _error(solution)
        near = solution.status is Status.inaccurate and _error(solution) <= _NEAR
        solution = solution if worse and near else plain
    return budget.total(solution)


def _judged(problem: Problem, point: Point, reduced: Solution, tol: float) -> Solution:
    """`reduced` as a solution of `problem`. A claim that fails there becomes `inaccurate` or `failed`."""
    x, s, z, _ = point
    status: Status = reduced.status
    if status is Status.infeasible:
        status = status if proves_infeasible(problem, z, tol) else Status.failed
        return replace(reduced, status=status, x=x * np.nan, s=s * np.nan, z=z)
    if status is Status.unbounded:
        status = status if proves_unbounded(problem, x, tol) else Status.failed
        return replace(reduced, status=status, x=x, s=s, z=z * np.nan)

    primal, dual = residuals(problem, x, s, z).relative()
    quadratic = x @ curvature(problem, x) / 2
    objective, bound = float(problem.q @ x + quadratic), float(-(problem.b @ z) - quadratic)
    gap = norm(objective - bound, s @ z) / max(1.0, min(abs(objective), abs(bound)))
    if status is Status.optimal and not norm(primal, dual, gap) <= tol:
        status = Status.inaccurate
    objective, bound = reported(problem, objective), reported(problem, bound)
    return Solution(status, x, s, z, objective, bound, reduced.iterations, primal, dual, gap, reduced.seconds)


def _error(solution: Solution) -> float:
    return norm(solution.primal_residual, solution.dual_residual, solution.gap)


class _Budget:
    """The limits on time and iterations, which hold for all the solves together."""

    def __init__(self, options: Settings, new_solver: Callable[..., Any]) -> None:
        self.options, self.new_solver, self.started = options, new_solver, time.perf_counter()
        self.iterations = 0
        self.seconds: dict[str, float] = {}

    def solve(self, problem: Problem, tol: float) -> Solution:
        left = self.options._replace(tol=tol, max_iterations=self.options.max_iterations - self.iterations)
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
