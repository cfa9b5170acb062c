"""Judging a restored point on the problem as it was given."""

import dataclasses

import numpy as np

from conic.data.certificates import proves_infeasible, proves_unbounded
from conic.data.residuals import curvature, norm, residuals
from conic.presolve.program import Point
from conic.problem import Problem
from conic.solution import Solution, Status


def judged(problem: Problem, point: Point, reduced: Solution, tol: float) -> Solution:
    """`reduced` as a solution of `problem`. A claim that fails there becomes `inaccurate` or `failed`."""
    x, s, z, _ = point
    q, b, Px = problem.q, problem.b, curvature(problem, x)
    status: Status
    if reduced.status is Status.infeasible:
        status = reduced.status if proves_infeasible(problem, z, tol) else Status.failed
        return dataclasses.replace(reduced, status=status, x=x * np.nan, s=s * np.nan, z=z)
    if reduced.status is Status.unbounded:
        status = reduced.status if proves_unbounded(problem, x, tol) else Status.failed
        return dataclasses.replace(reduced, status=status, x=x, s=s, z=z * np.nan)

    primal, dual = residuals(problem, x, s, z).relative()
    objective, bound = float(q @ x + x @ Px / 2), float(-(b @ z) - x @ Px / 2)
    gap = norm(objective - bound, s @ z) / max(1.0, min(abs(objective), abs(bound)))
    status, sign = reduced.status, -1.0 if problem.negated else 1.0
    if status is Status.optimal and not norm(primal, dual, gap) <= tol:
        status = Status.inaccurate
    return dataclasses.replace(
        reduced,
        status=status,
        x=x,
        s=s,
        z=z,
        objective=sign * (objective + problem.offset),
        bound=sign * (bound + problem.offset),
        primal_residual=primal,
        dual_residual=dual,
        gap=gap,
    )


def error(solution: Solution) -> float:
    return norm(solution.primal_residual, solution.dual_residual, solution.gap)
