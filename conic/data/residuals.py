"""The three measures of the manual, for a point that comes from another form of the problem."""

from typing import NamedTuple

import numpy as np

from conic.problem import Problem
from conic.runtime.jit import Floats


class ResidualSizes(NamedTuple):
    """The magnitude of each equation's residual, and the size that it is measured against."""

    primal: Floats
    primal_size: Floats
    dual: Floats
    dual_size: float

    def relative(self, rows: Floats | float = 0.0, columns: Floats | float = 0.0) -> tuple[float, float]:
        """The primal and dual residual, with no equation's size taken as less than `rows` or `columns`."""
        primal, dual = np.maximum(self.primal_size, rows), np.maximum(self.dual_size, columns)
        return norm(self.primal / primal), norm(self.dual / dual)


def residuals(problem: Problem, x: Floats, s: Floats, z: Floats) -> ResidualSizes:
    q, b, Ax, Atz, Px = problem.q, problem.b, problem.A @ x, z @ problem.A, curvature(problem, x)
    primal_size = np.maximum(np.abs(b), norm(1.0, Ax))
    return ResidualSizes(np.abs(Ax + s - b), primal_size, np.abs(Px + q + Atz), norm(1.0, Px, q, Atz))


def terms(problem: Problem, x: Floats, z: Floats) -> tuple[Floats, Floats]:
    """The sum of the magnitudes of the terms of each primal equation, and of each dual one."""
    A, x = abs(problem.A), np.abs(x)
    of_P = 0.0 if problem.P is None else abs(problem.P) @ x
    return A @ x + np.abs(problem.b), of_P + np.abs(problem.q) + np.abs(z) @ A


def reported(problem: Problem, value: float) -> float:
    """An objective with the problem's constant and sign."""
    value += problem.offset
    return -value if problem.negated else value


def curvature(problem: Problem, x: Floats) -> Floats:
    return np.zeros(x.size) if problem.P is None else problem.P @ x


def norm(*parts: Floats | float) -> float:
    """The largest magnitude, or NaN if there is one."""
    return float(np.max([np.abs(part).max(initial=0.0) for part in parts]))
