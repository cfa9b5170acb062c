"""PIQP on an LP or a QP, on one thread. It has no presolve, so it is told which of the rows are bounds."""

from typing import Any, NamedTuple

import numpy as np
import piqp
from scipy import sparse

from conic import Problem
from conic.data import Positions
from conic.runtime.jit import Floats

_STATUSES = {
    "PIQP_SOLVED": "optimal",
    "PIQP_PRIMAL_INFEASIBLE": "infeasible",
    "PIQP_DUAL_INFEASIBLE": "unbounded",
    "PIQP_MAX_ITER_REACHED": "limit",
}


class Bounds(NamedTuple):
    """The limits on the variables from one side, and the rows that they came from."""

    limits: Floats
    rows: Positions
    columns: Positions
    entries: Floats


class Form(NamedTuple):
    arguments: tuple[Any, ...]  # of PIQP's `setup`
    general: Positions  # the inequalities that are not bounds
    lower: Bounds
    upper: Bounds


def form_of(problem: Problem) -> Form:
    A, b, zero, (m, n) = problem.A, problem.b, problem.cones.zero, problem.A.shape
    is_bound = np.bincount(A.indices, minlength=m) == 1
    is_bound[:zero] = False
    alone = np.flatnonzero(is_bound[A.indices])
    rows, columns, entries = A.indices[alone], np.searchsorted(A.indptr, alone, "right") - 1, A.data[alone]
    sides, is_general = [], np.arange(m) >= zero
    for sign in (-1.0, 1.0):
        # Any further bound on the same side of a variable stays a row.
        k = np.flatnonzero(sign * entries > 0)
        k = k[np.diff(columns[k], prepend=-1) > 0]
        limits = np.full(n, sign * np.inf)
        limits[columns[k]], is_general[rows[k]] = b[rows[k]] / entries[k], False
        sides.append(Bounds(limits, rows[k], columns[k], entries[k]))
    general, (lower, upper) = np.flatnonzero(is_general), sides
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
    for bounds, duals in ((form.lower, result.z_bl), (form.upper, result.z_bu)):
        z[bounds.rows] = duals[bounds.columns] / np.abs(bounds.entries)
    return _STATUSES.get(status.name, "failed"), result.x.copy(), z, result.info.iter
