"""One adapter for each solver. To add a solver, write a function like these and enter it in SOLVERS.

An adapter gets a problem for its arrays. Inside `with clock` it puts them in the solver's own form, solves,
and fetches the answer in our signs: Ax + s = b and Px + q + A'z = 0. It asks for one thread and the given
tolerance, and leaves every other setting at the solver's default.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

import conic
from bench.solvers import sdpa
from bench.solvers.forms import rebuilt
from conic import Problem
from conic.linalg import dissection
from conic.presolve import linear

Timer = AbstractContextManager[Any]


class Answer(NamedTuple):
    status: str  # optimal, infeasible or unbounded; any other word is shown as it is, and counts as unsolved
    x: ArrayLike
    z: ArrayLike
    iterations: int


class Adapter(NamedTuple):
    solve: Callable[[Problem, float, Timer], Answer]
    package: str
    # A solver that takes no quadratic objective gets it as cones, and their making counts in its time.
    quadratic: bool = True
    cones: tuple[str, ...] | None = None  # the keywords of `conic.Cones` that it takes; by default, all
    # Called outside the clock, for a solver that loads or compiles code as a problem needs it.
    load: Callable[[Problem], object] | None = None

    def takes(self, problem: Problem) -> bool:
        cones = problem.cones
        has_soc = cones.soc or (problem.P is not None and not self.quadratic)
        given = {"zero": cones.zero, "nonneg": cones.nonneg, "soc": has_soc, **dict(cones.others)}
        return self.cones is None or all(name in self.cones for name in given if given[name])


def _conic(problem: Problem, tol: float, clock: Timer) -> Answer:
    with clock:
        solution = conic.solve(rebuilt(problem), tol=tol)
    return Answer(str(solution.status), solution.x, solution.z, solution.iterations)


def _pivoting(method: str) -> Adapter:
    def solve(problem: Problem, tol: float, clock: Timer) -> Answer:
        with clock:
            solution = conic.solve(rebuilt(problem), tol=tol, method=method)
        return Answer(str(solution.status), solution.x, solution.z, solution.iterations)

    return Adapter(solve, "racopf", quadratic=False, cones=_LINEAR, load=_load_conic)


def _load_conic(problem: Problem) -> None:
    linear.compile_entries()
    # An LP may be given to the simplex.
    if problem.P is None and not (problem.cones.soc or problem.cones.others):
        conic.solve(Problem([1.0, 1.0], [[-1.0, -1.0]], [0.0], conic.Cones(nonneg=1)), method="crossover")
    dissection.compile_entries()
    if problem.cones.others:
        with suppress(conic.InputError, MemoryError):  # the timed run will show it
            conic.solve(problem, max_iterations=1)


def _clarabel(problem: Problem, tol: float, clock: Timer) -> Answer:
    import clarabel

    with clock:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tol
        # Clarabel takes the triangle of a whole P itself, sooner than SciPy would.
        P = sparse.csc_matrix((problem.q.size,) * 2) if problem.P is None else problem.P
        cones = [clarabel.ZeroConeT(problem.cones.zero), clarabel.NonnegativeConeT(problem.cones.nonneg)]
        cones += map(clarabel.SecondOrderConeT, problem.cones.soc)
        cones += [clarabel.ExponentialConeT()] * problem.cones.exp
        cones += map(clarabel.PowerConeT, problem.cones.power)
        cones += map(clarabel.PSDTriangleConeT, problem.cones.psd)
        solution = clarabel.DefaultSolver(P, problem.q, problem.A, problem.b, cones, settings).solve()
        x, z = solution.x, solution.z
    name = str(solution.status)
    statuses = {"Solved": "optimal", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}
    other = "inaccurate" if name.startswith("Almost") else "limit" if name.startswith("Max") else "failed"
    return Answer(statuses.get(name, other), x, z, solution.iterations)


def _qoco(problem: Problem, tol: float, clock: Timer) -> Answer:
    import qoco

    with clock:
        cones = problem.cones
        sizes = (problem.q.size, cones.rows - cones.zero, cones.zero)
        soc = np.array(cones.soc, dtype=np.int32)
        data = (problem.P, problem.q, *_equalities_apart(problem), cones.nonneg, soc.size, soc)
        solver = qoco.QOCO()
        solver.setup(*sizes, *data, abstol=tol, reltol=tol, verbose=False)
        result = solver.solve()
        x, z = result.x, np.append(result.y, result.z)
    statuses = {"QOCO_SOLVED": "optimal", "QOCO_SOLVED_INACCURATE": "inaccurate", "QOCO_MAX_ITER": "limit"}
    return Answer(statuses.get(result.status, "failed"), x, z, result.iters)


def _ecos(problem: Problem, tol: float, clock: Timer) -> Answer:
    import ecos

    with clock:
        A, b, G, h = _equalities_apart(problem)
        q, cones = problem.q.copy(), {"l": problem.cones.nonneg, "q": list(problem.cones.soc)}
        result = ecos.solve(q, G, h, cones, A, b, feastol=tol, abstol=tol, reltol=tol, verbose=False)
        z = np.append(result["y"], result["z"])
    flag = result["info"]["exitFlag"]
    statuses = {0: "optimal", 1: "infeasible", 2: "unbounded", -1: "limit"}
    status = statuses.get(flag, "inaccurate" if flag >= 10 else "failed")
    return Answer(status, result["x"], z, result["info"]["iter"])


def _highs(problem: Problem, tol: float, clock: Timer) -> Answer:
    from bench.solvers import highs

    return Answer(*highs.solve(problem, tol, clock))


def _piqp(problem: Problem, tol: float, clock: Timer) -> Answer:
    from bench.solvers import piqp

    form = piqp.form_of(problem)  # off the clock: its users would have their bounds apart from the start
    with clock:
        return Answer(*piqp.solve(problem, form, tol))


def _sdpa(problem: Problem, tol: float, clock: Timer) -> Answer:
    with clock:
        return Answer(*sdpa.solve(problem, tol))


def _equalities_apart(problem: Problem) -> tuple[Any, ...]:
    """A, b, G and h of Ax = b and Gx + s = h, with None for a part that has no rows."""
    parts: tuple[Any, ...] = ()
    for rows in (slice(problem.cones.zero), slice(problem.cones.zero, None)):
        b = problem.b[rows].copy()
        if b.size:
            A = problem.A.copy() if b.size == problem.b.size else problem.A[rows]
            A.sort_indices()
        parts += (A, b) if b.size else (None, None)
    return parts


_LINEAR = ("zero", "nonneg")
_BASIC = (*_LINEAR, "soc")
SOLVERS = {
    "conic": Adapter(_conic, "racopf", load=_load_conic),
    "simplex": _pivoting("simplex"),
    "crossover": _pivoting("crossover"),
    "highs": Adapter(_highs, "highspy", quadratic=False, cones=_LINEAR),
    "piqp": Adapter(_piqp, "piqp", cones=_LINEAR),
    "clarabel": Adapter(_clarabel, "clarabel", cones=(*_BASIC, "exp", "power", "psd")),
    "qoco": Adapter(_qoco, "qoco", cones=_BASIC),
    "ecos": Adapter(_ecos, "ecos", quadratic=False, cones=_BASIC),
    "sdpa": Adapter(_sdpa, "sdpa-python", quadratic=False, cones=("nonneg", "psd")),
}
