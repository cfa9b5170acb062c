"""The compiled reductions on random sparse programs, against HiGHS and the optimality conditions."""

import collections

import numpy as np
import pytest
from scipy.optimize import linprog

import conic
from bench.harness import check
from conic import Cones, Problem
from conic.presolve import planning, solving
from conic.presolve.linear import shrink
from conic.presolve.program import CONTRADICTION
from tests.conic import planted


def random_program(seed, curved=False):
    """Few small whole entries, so that ties, chains and cancellations abound. Any status may result."""
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 25)
    zero, general = rng.integers(0, n * 2 // 3 + 1, 2)
    rows = rng.choice([-2, -1, -1, 0.3, 1, 1, 3], (zero + general, n))
    rows *= rng.random(rows.shape) < rng.uniform(1.5, 4) / n
    lower, upper = rng.random(n) < rng.choice([0.7, 1]), rng.random(n) < rng.choice([0.2, 0.6, 1])
    A = np.vstack([rows, -np.eye(n)[lower], 2 * np.eye(n)[upper]])
    s = rng.integers(0, 4, len(A)) * (np.arange(len(A)) >= zero)
    b = A @ rng.integers(-1, 3, n) + s
    b[: len(rows)] -= rng.integers(0, 5, len(rows)) * (rng.random(len(rows)) < rng.choice([0, 0, 0.3]))
    q = rng.integers(-2, 4, n) * (rng.random(n) < 0.6)
    root = rng.integers(-1, 3, (2, n)) * (rng.random(n) < 0.3)
    return Problem(q, A, b, Cones(zero, len(A) - zero), root.T @ root if curved else None)


def by_highs(problem):
    """The status and the optimum. Its presolve does not tell infeasible from unbounded, so we ask apart."""
    A, b, zero = problem.A.toarray(), problem.b, problem.cones.zero
    given = A[zero:], b[zero:], A[:zero], b[:zero], (None, None)
    found = linprog(problem.q, *given)
    if found.status == 0:
        return "optimal", found.fun
    return ("unbounded", -np.inf) if linprog(0 * problem.q, *given).status == 0 else ("infeasible", np.inf)


def error_of(problem, solution):
    if solution.status == "infeasible":
        return check.infeasibility_error(problem, solution.z)
    if solution.status == "unbounded":
        return check.unboundedness_error(problem, solution.x)
    slack = np.abs(problem.A @ solution.x + solution.s - problem.b).max(initial=0.0)
    return max(slack / 10, *check.optimality_errors(problem, solution.x, solution.z))


def compare(seeds, curved):
    """With no second solve to cover for a fault."""
    seen = collections.Counter()
    for seed in seeds:
        problem = random_program(seed, curved)
        if (reduced := solving.reduce(problem, [shrink])) is None:
            continue
        solution = reduced.restore(conic.Solver(reduced.problem, tol=1e-9).solve(), 1e-6)
        plain = conic.Solver(problem).solve() if curved else None
        status, optimum = (plain.status, plain.objective) if curved else by_highs(problem)
        assert solution.status == status and error_of(problem, solution) < 1e-6, seed
        assert solution.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6), seed
        seen["proved" if reduced.problem is CONTRADICTION else status] += 1
    return seen


@pytest.mark.parametrize("curved", [False, True], ids=["lp", "qp"])
def test_the_restored_answer_is_that_of_the_problem_as_given(curved):
    seen = compare(range(120), curved)
    assert min(seen[status] for status in ("optimal", "unbounded", "proved")) >= 5


def in_any_units(seeds, orders):
    unsettled = 0
    for seed in seeds:
        problem = random_program(seed)
        expected = conic.Solver(problem).solve()
        solution = conic.solve(planted.in_other_units(problem, np.random.default_rng(seed), orders))
        if solution.status in ("inaccurate", "failed", "limit"):
            unsettled += 1
        else:
            assert solution.status == expected.status, seed
            assert solution.objective == pytest.approx(expected.objective, rel=1e-5, abs=1e-5), seed
    return unsettled


@pytest.mark.parametrize("orders", [3, 6])
def test_units_change_no_verdict(monkeypatch, orders):
    monkeypatch.setattr(planning, "LEAST_ENTRIES", 0)
    assert in_any_units(range(30), orders) <= 1
