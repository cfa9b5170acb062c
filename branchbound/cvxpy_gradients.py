"""What CVXPY's `problem.backward()` and `problem.derivative()` read from the solver's cache."""

import functools
from typing import Any

import numpy as np
from scipy import sparse

import conic
from conic.runtime.jit import Floats


def linear_maps(
    solver: conic.Solver, solution: conic.Solution, target: Any, weight: Floats
) -> dict[str, Any]:
    """Each of CVXPY's rows, times its `weight`, went into our row `target`. CVXPY differentiates x alone."""
    rows = sparse.csr_matrix((weight, (target, np.arange(target.size))), (solver.problem.b.size, target.size))
    rows.eliminate_zeros()  # CVXPY's change in an infinite side is NaN
    derivative = functools.cache(lambda: solver.derivative(solution))

    def forward(dA: Any, db: Floats, dc: Floats) -> tuple[Floats, None, None]:
        return derivative().forward(q=dc, b=rows @ db, A=rows @ dA).x, None, None

    def adjoint(dx: Floats, *_: Floats) -> tuple[Any, Floats, Floats]:
        gradient = derivative().adjoint(x=dx)
        return rows.T @ gradient.A, rows.T @ gradient.b, gradient.q

    return {"D": forward, "DT": adjoint, "s": np.zeros(target.size)}
