"""SDPA, through the call of sdpa-python that converts nothing and checks nothing."""

from typing import Any

import numpy as np
from scipy import sparse

from bench.solvers.forms import full_matrices
from conic import Problem

# These speak of SeDuMi's form, whose primal is our dual.
_STATUSES = {
    "pdOPT": "optimal",
    "pINF_dFEAS": "unbounded",
    "dUNBD": "unbounded",
    "pFEAS_dINF": "infeasible",
    "pUNBD": "infeasible",
}
# SDPA often stops at a feasible pair just short of its gap. It is credited if the common check would pass.
_NEAR = 100.0


def solve(problem: Problem, tol: float) -> tuple[str, Any, Any, int]:
    """It takes our dual, in SeDuMi's form: minimise b'z with A'z = −q, over whole matrices z."""
    from sdpap import SymCone, param
    from sdpap.sdpacall.sdpacall import solve_sdpa

    options = param({"print": "no", "numThreads": 1, "epsilonStar": tol, "epsilonDash": tol})
    spread, cones = full_matrices(problem.cones), SymCone(l=problem.cones.nonneg, s=problem.cones.psd)
    q, b = sparse.csc_matrix(problem.q[:, None]), sparse.csc_matrix((spread @ problem.b)[:, None])
    z, x, _, info = solve_sdpa((spread @ problem.A).T, -q, b, cones, options)
    x, z = x.toarray().ravel(), spread.T @ z.toarray().ravel()
    status = _STATUSES.get(info["phasevalue"], "failed")
    if info["phasevalue"] in ("pdFEAS", "pFEAS", "dFEAS"):
        value = float(problem.q @ x)
        near = np.abs(value + problem.b @ z) <= _NEAR * tol * max(1.0, abs(value))
        status = "optimal" if near else "inaccurate"
    return status, x, z, info["iteration"]
