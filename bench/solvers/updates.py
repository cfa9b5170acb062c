"""Each solver's own way to solve one structure again with a new q and b, from its set-up to the last answer.

As in the adapters, a solver gets one thread and the tolerance, and otherwise keeps its defaults.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import conic
from bench.harness.families import Family
from bench.solvers import Answer, Timer


def _batch(family: Family, tol: float, clock: Timer) -> list[Answer]:
    with clock:
        batch = conic.solve_batch(family.problem, q=family.q, b=family.b, tol=tol)
    return [Answer(*each) for each in zip(batch.status, batch.x, batch.z, batch.iterations, strict=True)]


def _conic(warm: bool, family: Family, tol: float, clock: Timer) -> list[Answer]:
    found: list[conic.Solution] = []
    with clock:
        solver = conic.Solver(family.problem, tol=tol)
        for q, b in zip(family.q, family.b, strict=True):
            solver.update(q=q, b=b)
            found.append(solver.solve(found[-1] if warm and found else None))
    return [Answer(str(each.status), each.x, each.z, each.iterations) for each in found]


def _clarabel(family: Family, tol: float, clock: Timer) -> list[Answer]:
    import clarabel

    problem, cones, answers = family.problem, family.problem.cones, []
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tol
    P = sparse.csc_matrix((problem.q.size,) * 2) if problem.P is None else problem.P
    listed = [clarabel.ZeroConeT(cones.zero), clarabel.NonnegativeConeT(cones.nonneg)]
    listed += map(clarabel.SecondOrderConeT, cones.soc)
    members = list(
        zip(family.q.tolist(), family.b.tolist(), strict=True)
    )  # it reads lists sooner than arrays
    with clock:
        solver = clarabel.DefaultSolver(P, problem.q, problem.A, problem.b, listed, settings)
        for q, b in members:
            solver.update(q=q, b=b)
            found = solver.solve()
            answers.append(
                _answer(found.status == clarabel.SolverStatus.Solved, found.x, found.z, found.iterations)
            )
    return answers


def _answer(solved: bool, x: Any, z: Any, iterations: int) -> Answer:
    """Every member has an optimum."""
    return Answer("optimal" if solved else "failed", x, z, iterations)


def _piqp(family: Family, tol: float, clock: Timer) -> list[Answer]:
    import piqp

    from bench.solvers.piqp import form_of

    forms, found = [form_of(family.member(k)) for k in range(len(family.q))], []
    with clock:
        solver: Any = piqp.SparseSolver()
        for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
            setattr(solver.settings, name, tol)
        solver.settings.num_threads = 1
        solver.setup(*forms[0].arguments)
        for form in forms:
            _, c, _, b, _, _, h_u, x_l, x_u = form.arguments
            solver.update(c=c, b=b, h_u=h_u, x_l=x_l, x_u=x_u)
            status, result = solver.solve(), solver.result
            vectors = [each.copy() for each in (result.x, result.y, result.z_u, result.z_bl, result.z_bu)]
            found.append((status.name == "PIQP_SOLVED", result.info.iter, *vectors))

    def answer(solved: bool, iterations: int, x: Any, y: Any, z_u: Any, *of_bounds: Any) -> Answer:
        z, (_, general, *sides) = np.zeros(family.problem.b.size), forms[0]
        z[: y.size], z[general] = y, z_u
        for side, duals in zip(sides, of_bounds, strict=True):
            z[side.rows] = duals[side.columns] / np.abs(side.entries)
        return _answer(solved, x, z, iterations)

    return [answer(*each) for each in found]


def _osqp(family: Family, tol: float, clock: Timer) -> list[Answer]:
    """It starts from its last answer. Two bounds on a variable become one row, as its users would have
    them."""
    import osqp

    from bench.solvers.piqp import form_of

    problem, forms = family.problem, [form_of(family.member(k)) for k in range(len(family.q))]
    _, general, lower, upper = forms[0]
    zero, bounded = problem.cones.zero, np.union1d(lower.columns, upper.columns)
    rows = np.r_[:zero, general]
    A = sparse.vstack([problem.A[rows], sparse.identity(problem.q.size, format="csr")[bounded]], format="csc")
    members = [
        {
            "q": q,
            "l": np.r_[b[:zero], np.full(general.size, -np.inf), form.lower.limits[bounded]],
            "u": np.r_[b[rows], form.upper.limits[bounded]],
        }
        for q, b, form in zip(family.q, family.b, forms, strict=True)
    ]
    P, found = sparse.triu(forms[0].arguments[0], format="csc"), []
    with clock:
        solver = osqp.OSQP()
        solver.setup(P=P, A=A, **members[0], eps_abs=tol, eps_rel=tol, verbose=False)
        for member in members:
            solver.update(**member)
            found.append(solver.solve(raise_error=False))

    def answer(result: Any) -> Answer:
        z, of_bounds = np.zeros(problem.b.size), np.zeros(problem.q.size)
        z[rows], of_bounds[bounded] = result.y[: rows.size], result.y[rows.size :]
        for side in (lower, upper):
            z[side.rows] = np.maximum(of_bounds[side.columns] / side.entries, 0.0)
        return _answer(result.info.status == "solved", result.x, z, result.info.iter)

    return list(map(answer, found))


UPDATES: dict[str, Callable[[Family, float, Timer], list[Answer]]] = {
    "solve_batch": _batch,
    "update, cold": partial(_conic, False),
    "update, warm": partial(_conic, True),
    "Clarabel": _clarabel,
    "PIQP": _piqp,
    "OSQP": _osqp,
}
LINEAR_CONES_ONLY = ("PIQP", "OSQP")
