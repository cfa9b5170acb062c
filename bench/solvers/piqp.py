"""PIQP on an LP or a QP, on one thread."""

from typing import Any, NamedTuple

import numpy as np
import piqp
from scipy import sparse

from bench.solvers.bounds import Bounds, bounds_apart
from conic import Problem
from conic.data import Positions

_STATUSES = {
    "PIQP_SOLVED": "optimal",
    "PIQP_PRIMAL_INFEASIBLE": "infeasible",
    "PIQP_DUAL_INFEASIBLE": "unbounded",
    "PIQP_MAX_ITER_REACHED": "limit",
}


class Form(NamedTuple):
    arguments: tuple[Any, ...]  # of PIQP's `setup`
    general: Positions  # the inequalities that are not bounds
    lower: Bounds
    upper: Bounds


def form_of(problem: Problem) -> Form:
    A, b, zero, n = problem.A, problem.b, problem.cones.zero, problem.q.size
    general, lower, upper = bounds_apart(problem)
    P = sparse.csc_matrix((n, n)) if problem.P is None else problem.P
    equalities = (A[:zero], b[:zero]) if zero else (None, None)
    inequalities = (A[general], None, b[general]) if general.size else (None, None, None)
    return Form((P, problem.q, *equalities, *inequalities, lower.limits, upper.limits), general, lower, upper)


def solve(problem: Problem, form: Form, tol: float) -> tuple[str, Any, Any, int]:
    """The status, x, z and the iterations."""
    solver = piqp.SparseSolver()
    settings: Any = solver.settings
    settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = tol
    settings.num_threads = 1
    solver.setup(*form.arguments)
    status, result, z = solver.solve(), solver.result, np.zeros(problem.b.size)
    z[: problem.cones.zero], z[form.general] = result.y, result.z_u
    form.lower.fill_in(z, result.z_bl)
    form.upper.fill_in(z, result.z_bu)
    return _STATUSES.get(status.name, "failed"), result.x.copy(), z, result.info.iter
