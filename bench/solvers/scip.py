"""SCIP on a `conic.Problem`, through pyscipopt."""

import time
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import conic
from conic.runtime.jit import Floats

_STATUSES = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "timelimit": "limit",
}


class Outcome(NamedTuple):
    """The end of a search. `seconds` runs from the arrays to the answer."""

    status: str
    x: Floats | None
    objective: float
    bound: float
    nodes: int
    seconds: float
    building_seconds: float = 0.0  # the part of them in which the solver's model was built


def solve(problem: conic.Problem, gap: float, time_limit: float, cpu_clock: bool = False) -> Outcome:
    """Solve on one thread with SCIP's default settings."""
    clock = time.process_time if cpu_clock else time.perf_counter
    started = clock()
    model, variables = _model(problem)
    building = clock() - started
    left = max(time_limit - building, 0.0)
    model.setParams({"limits/gap": gap, "limits/time": left, "timing/clocktype": 1 if cpu_clock else 2})
    model.optimize()
    sign = -1.0 if problem.negated else 1.0
    x = np.array([model.getVal(v) for v in variables]) if model.getNSols() else None
    bound = model.getDualbound()
    return Outcome(
        _STATUSES.get(model.getStatus(), "failed"),
        x,
        sign * np.inf if x is None else problem.objective(x),
        sign * (bound if abs(bound) < model.infinity() else bound * np.inf),
        model.getNTotalNodes(),
        clock() - started,
        building,
    )


def _model(problem: conic.Problem) -> tuple[Any, list[Any]]:
    """Each cone gets variables of its own and one quadratic row, the form in which SCIP detects a cone."""
    from pyscipopt import Model, quicksum

    model = Model()
    model.hideOutput()
    integers = set(problem.integers)
    x = [
        model.addVar(vtype="I" if j in integers else "C", lb=None, obj=cost)
        for j, cost in enumerate(problem.q)
    ]
    model.addObjoffset(problem.offset)
    A, cones = problem.A.tocsr(), problem.cones

    def slack(i: int) -> Any:
        row = slice(A.indptr[i], A.indptr[i + 1])
        return problem.b[i] - quicksum(a * x[j] for j, a in zip(A.indices[row], A.data[row], strict=True))

    first = cones.zero + cones.nonneg
    for i in range(first):
        model.addCons(slack(i) == 0 if i < cones.zero else slack(i) >= 0)
    for size in cones.soc:
        s = [model.addVar(lb=None if k else 0.0) for k in range(size)]
        for k in range(size):
            model.addCons(slack(first + k) == s[k])
        model.addCons(quicksum(v * v for v in s[1:]) <= s[0] * s[0])
        first += size
    if problem.P is not None:
        P = sparse.coo_matrix(problem.P)
        terms = quicksum(0.5 * p * x[i] * x[j] for i, j, p in zip(P.row, P.col, P.data, strict=True))
        model.addCons(terms <= model.addVar(obj=1.0))
    return model, x
