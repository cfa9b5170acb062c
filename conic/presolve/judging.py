"""Measuring a restored answer on the problem as given, and the status that it earns there."""

import math
from dataclasses import replace

import numpy as np

from conic.data.certificates import proves_infeasible, proves_unbounded
from conic.data.columns import Columns, columns_of, plain
from conic.data.residuals import reported
from conic.presolve.program import Point
from conic.problem import Problem
from conic.runtime.direct import direct
from conic.runtime.jit import Floats, entry
from conic.runtime.maximum import larger
from conic.solution import Solution, Status


def judged(problem: Problem, point: Point, reduced: Solution, tol: float) -> Solution:
    """`reduced` as a solution of `problem`. A claim that fails there becomes `inaccurate` or `failed`."""
    x, s, z = point.x, point.s, point.z
    status: Status = reduced.status
    if status is Status.infeasible:
        status = status if proves_infeasible(problem, z, tol) else Status.failed
        value = reported(problem, math.inf)
        return replace(reduced, status=status, x=x * np.nan, s=s * np.nan, z=z, objective=value, bound=value)
    if status is Status.unbounded:
        status = status if proves_unbounded(problem, x, tol) else Status.failed
        return replace(reduced, status=status, x=x, s=s, z=z * np.nan)

    primal, dual, gap, objective, bound = measures(problem, point)
    if status is Status.optimal and not (primal <= tol and dual <= tol and gap <= tol):
        status = Status.inaccurate
    objective, bound = reported(problem, objective), reported(problem, bound)
    return Solution(status, x, s, z, objective, bound, reduced.iterations, primal, dual, gap, reduced.seconds)


def measures(problem: Problem, point: Point) -> tuple[float, float, float, float, float]:
    """The three of the manual, then the objective and its bound, without the offset."""
    data = columns_of(problem.A), plain(problem.b), columns_of(problem.P), plain(problem.q)
    vectors = plain(point.x), plain(point.s), plain(point.z), np.zeros(point.s.size)
    return direct(_measure, *data, *vectors, *map(float, point.outside))


@entry
def _measure(
    A: Columns,
    b: Floats,
    P: Columns,
    q: Floats,
    x: Floats,
    s: Floats,
    z: Floats,
    Ax: Floats,
    primal: float,
    outside: float,
) -> tuple[float, float, float, float, float]:
    """As `conic.data.residuals` defines them. The residuals are at least `primal` and `outside`."""
    dual, dual_size, qx, xPx = 0.0, 1.0, 0.0, 0.0
    for j in range(q.size):
        Atz = Px = 0.0
        for k in range(A.start[j], A.start[j + 1]):
            Atz += A.values[k] * z[A.rows[k]]
            Ax[A.rows[k]] += A.values[k] * x[j]
        if P.start.size > 1:
            for k in range(P.start[j], P.start[j + 1]):
                Px += P.values[k] * x[P.rows[k]]
        dual = larger(dual, abs(Px + q[j] + Atz))
        dual_size = larger(dual_size, larger(abs(Px), larger(abs(q[j]), abs(Atz))))
        qx, xPx = qx + q[j] * x[j], xPx + x[j] * Px
    size, bz, sz, lost = 1.0, 0.0, 0.0, 0.0
    for i in range(b.size):
        size, bz = larger(size, abs(Ax[i])), bz + b[i] * z[i]
        # The terms of a large matrix can cancel so far that a plain sum is all rounding (Kahan 1965).
        term = s[i] * z[i] - lost
        sz, lost = sz + term, (sz + term - sz) - term
    for i in range(b.size):
        primal = larger(primal, abs((Ax[i] + s[i] - b[i]) / larger(size, abs(b[i]))))
    objective, bound = qx + 0.5 * xPx, -bz - 0.5 * xPx
    gap = larger(abs(objective - bound), abs(sz)) / max(1.0, min(abs(objective), abs(bound)))
    return primal, larger(abs(dual / dual_size), outside), gap, objective, bound
