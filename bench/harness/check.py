"""One rule by which every solver's answer is judged, from x and z alone and on the data as given."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench.harness.problems import Case
from bench.solvers import Answer
from conic import Cones, Problem

Vector = NDArray[np.float64]

# Solvers measure their residuals in different norms and scalings, so the common rule allows this factor more.
SLACK = 100.0
# Published optima are often no better than this.
AGREEMENT = 1e-4


class Verdict(NamedTuple):
    outcome: str  # solved, unconfirmed, wrong, or the solver's own word for giving up
    objective: float | None
    error: float | None  # the largest relative residual


def judge(problem: Problem, answer: Answer, case: Case, tol: float, unit: float = 1.0) -> Verdict:
    """`unit` takes the problem's objective to that of `case.expected`."""
    claims = answer.status in ("optimal", "infeasible", "unbounded")
    x, z = np.asarray(answer.x, dtype=np.float64), np.asarray(answer.z, dtype=np.float64)
    objective, error = None, np.nan
    with np.errstate(all="ignore"):
        if answer.status == "infeasible":
            error = infeasibility_error(problem, z) if z.shape == problem.b.shape else np.nan
        elif answer.status == "unbounded":
            error = unboundedness_error(problem, x) if x.shape == problem.q.shape else np.nan
        elif (x.shape, z.shape) == (problem.q.shape, problem.b.shape):
            objective = unit * problem.objective(x)
            error = float(np.max(optimality_errors(problem, x, z)))
    if not claims:
        outcome = answer.status
    elif _contradicts(case, answer.status, objective, unit * problem.offset):
        outcome = "wrong"
    else:
        outcome = "solved" if error <= SLACK * tol else "unconfirmed"
    return Verdict(outcome, _finite(objective), _finite(error))


def optimality_errors(problem: Problem, x: Vector, z: Vector) -> tuple[float, float, float]:
    """The primal residual, the dual residual and the gap, each relative to the terms that make it up."""
    q, A, b = problem.q, problem.A, problem.b
    Px = np.zeros_like(x) if problem.P is None else problem.P @ x
    primal = _outside(problem.cones, b - A @ x) / _largest(1.0, b, A @ x, x)
    dual = _largest(Px + q + A.T @ z) / _largest(1.0, Px, q, A.T @ z, z)
    dual = _largest(dual, _outside(problem.cones, z, dual=True) / _largest(1.0, z))
    value = q @ x + x @ Px / 2
    gap = abs(x @ Px + q @ x + b @ z) / _largest(1.0, value, value + problem.offset)
    return primal, dual, float(gap)


def infeasibility_error(problem: Problem, z: Vector) -> float:
    """How far z is from proving infeasibility: z in the dual cone, A'z = 0 and b'z = -1."""
    depth = -float(problem.b @ z)
    residual = _largest(problem.A.T @ z, _outside(problem.cones, z, dual=True))
    return residual / depth if depth > 0 else np.inf


def unboundedness_error(problem: Problem, x: Vector) -> float:
    """How far x is from a ray of descent: -Ax in the cone, Px = 0 and q'x = -1."""
    descent = -float(problem.q @ x)
    residual = _largest(
        _outside(problem.cones, -(problem.A @ x)), 0.0 if problem.P is None else problem.P @ x
    )
    return residual / descent if descent > 0 else np.inf


def _contradicts(case: Case, status: str, objective: float | None, offset: float) -> bool:
    if case.expected is None or isinstance(case.expected, str):
        return case.expected not in (None, status)
    # Most solvers never see the constant, so their relative gap is taken on the objective without it.
    margin = case.margin or AGREEMENT * _largest(1.0, case.expected) + 1e-7 * abs(offset)
    return objective is None or not abs(objective - case.expected) <= margin


def _outside(cones: Cones, v: Vector, dual: bool = False) -> float:
    """The largest violation of any cone."""
    linear = cones.zero + cones.nonneg
    sizes = np.array(cones.soc, dtype=np.int64)
    heads = np.cumsum(sizes) - sizes
    squares = v[linear : linear + sizes.sum()] ** 2
    squares[heads] = 0.0
    excess = np.sqrt(np.add.reduceat(squares, heads)) - v[linear + heads] if sizes.size else 0.0
    equalities = 0.0 if dual else v[: cones.zero]
    if cones.others and not np.isfinite(v).all():
        return np.nan
    margins = [
        v[cones.zero : linear],
        *(kind.margins(given, v[rows], dual) for _, kind, given, rows in cones.listed),
    ]
    return _largest(equalities, np.minimum(np.concatenate(margins), 0.0), np.maximum(excess, 0.0))


def _largest(*parts: Vector | float) -> float:
    """The largest magnitude, or NaN if there is one."""
    return float(np.max([np.max(np.abs(part), initial=0.0) for part in parts]))


def _finite(value: float | None) -> float | None:
    return value if value is not None and np.isfinite(value) else None
