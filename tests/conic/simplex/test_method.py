"""The methods `simplex` and `crossover` against the optimality conditions, certificates and HiGHS."""

import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize

import conic
from conic import Cones, Problem
from conic.simplex import method

both = pytest.mark.parametrize("name", ["simplex", "crossover"])


def small(seed):
    """Whole numbers, so that ties are common. Some variables are free, fixed, bounded twice, or in no row."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 9), rng.integers(0, 9)
    bounds = np.eye(n)[rng.integers(0, n, rng.integers(0, 4 * n))]
    A = np.r_[rng.integers(-2, 3, (m, n)) * (rng.random((m, n)) < 0.6), bounds]
    A = rng.permutation(A * rng.choice([-2, -1, 1, 3], (len(A), 1)))
    zero = rng.integers(0, len(A) // 4 + 1)
    slack = rng.integers(-(seed % 3 == 0), 3, len(A)) * (np.arange(len(A)) >= zero)
    return Problem(rng.integers(-2, 3, n), A, A @ rng.integers(-2, 3, n) + slack, Cones(zero, len(A) - zero))


def large(n=150, m=100):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.2)
    b = np.r_[A @ rng.random(n), np.ones(n), np.zeros(n)]
    return Problem(rng.normal(size=n), np.r_[A, np.eye(n), -np.eye(n)], b, Cones(m // 2, m - m // 2 + 2 * n))


def check(problem, found):
    """Each status comes with its own proof."""
    A, b, q, zero = problem.A.toarray(), problem.b, problem.q, problem.cones.zero
    x, s, z = found.x, found.s, found.z
    assert found.status in ("optimal", "infeasible", "unbounded")
    if found.status != "unbounded":
        assert (z[zero:] >= 0).all()
        assert z @ A + q * (found.status == "optimal") == pytest.approx(0, abs=1e-7)
    if found.status != "infeasible":
        assert (s[zero:] >= 0).all() and s[:zero] == pytest.approx(0, abs=1e-9)
        assert A @ x + s == pytest.approx(b * (found.status == "optimal"), abs=1e-7)
    if found.status == "optimal":
        tight = found.basis
        assert not s[tight].any() and not z[~tight].any()
        assert found.objective == pytest.approx(q @ x) == pytest.approx(found.bound, abs=1e-9)
        assert not tight.any() or np.linalg.matrix_rank(A[tight]) == tight.sum()
    elif found.status == "infeasible":
        assert b @ z == pytest.approx(-1) and np.isnan(x).all() and found.objective == np.inf
    else:
        assert q @ x == pytest.approx(-1) and np.isnan(z).all() and found.objective == -np.inf


def by_highs(problem, q):
    A, b, zero = problem.A.toarray(), problem.b, problem.cones.zero
    return optimize.linprog(q, A[zero:], b[zero:], A[:zero], b[:zero], bounds=(None, None))


@both
def test_small_problems_of_every_status(name):
    seen = set()
    for seed in range(200):
        problem = small(seed)
        found = conic.solve(problem, method=name)
        check(problem, found)
        seen.add(found.status)
        if found.status == "unbounded":
            assert by_highs(problem, 0 * problem.q).status == 0
    assert len(seen) == 3


@both
def test_units_do_not_matter(name):
    problem, rng = large(), np.random.default_rng(0)
    rows, columns = 10 ** rng.uniform(-4, 4, problem.b.size), 10 ** rng.uniform(-4, 4, problem.q.size)
    A = rows[:, None] * problem.A.toarray() * columns
    found = conic.solve(Problem(problem.q * columns, A, rows * problem.b, problem.cones), method=name)
    assert found.status == "optimal" and found.basis.sum() == problem.q.size
    assert found.objective == pytest.approx(by_highs(problem, problem.q).fun, rel=1e-9)


def test_crossover_goes_from_the_middle_of_a_face_to_a_vertex():
    n = 12
    sums = np.r_[np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n)), -np.eye(n * n)]
    problem = Problem(np.ones(n * n), sums, np.r_[np.ones(2 * n), np.zeros(n * n)], Cones(2 * n, n * n))
    middle = conic.solve(problem)
    assert middle.basis is None and middle.x.max() < 0.5
    found = conic.Solver(problem, method="simplex").solve(start=middle)
    check(problem, found)
    assert np.sort(found.x) == pytest.approx([0] * (n * n - n) + [1] * n, abs=1e-12)


def test_a_solver_goes_on_from_its_last_basis():
    problem = large()
    solver = conic.Solver(problem, method="simplex")
    first = solver.solve()
    assert solver.solve().iterations == 0
    assert pickle.loads(pickle.dumps(solver)).solve(start=first).iterations == 0
    for change in ({"b": problem.b * 1.02}, {"q": problem.q + 0.03}, {"A": problem.A * 0.99}):
        solver.update(**change)
        again = solver.solve()
        check(solver.problem, again)
        assert again.iterations < first.iterations / 4
    assert solver.solve(method="interior").objective == pytest.approx(again.objective, rel=1e-6)


def test_any_rows_will_do_for_a_start():
    for seed in range(60):
        problem = small(seed)
        solver = conic.Solver(problem, method="simplex")
        basis = np.random.default_rng(seed).random(problem.b.size) < 0.5
        check(problem, solver.solve(start=dataclasses.replace(solver.solve(), basis=basis)))


@both
def test_limits(name):
    problem = large()
    assert conic.solve(problem, method=name, time_limit=0).status == "limit"
    stopped = conic.solve(problem, method=name, max_iterations=40)
    assert (stopped.status, stopped.iterations) == ("limit", 40)
    best = by_highs(problem, problem.q).fun
    cut_off = conic.solve(problem, method=name, cutoff=best - 3)
    assert cut_off.status == "limit" and best - 3 <= cut_off.bound <= best


def test_the_default_limit_is_not_for_pivots():
    problem = large(400, 260)
    found = conic.solve(problem, method="simplex")
    assert found.status == "optimal" and found.iterations > 500
    assert conic.solve(problem, method="simplex", max_iterations=500).status == "limit"


def test_the_factors_get_more_room(monkeypatch):
    problem, fills, new_lp = large(), [], method.BoundedForm.new_lp
    monkeypatch.setattr(method, "_FILL", 4e-3)
    monkeypatch.setattr(method.BoundedForm, "new_lp", lambda form, f: fills.append(f) or new_lp(form, f))
    check(problem, conic.solve(problem, method="simplex"))
    assert len(fills) > 1


def test_a_maximum_with_a_constant():
    problem = Problem(
        [-1, -2], [[1, 1], [-1, 0], [0, 2]], [4, 0, 6], Cones(nonneg=3), offset=-5, negated=True
    )
    found = conic.solve(problem, method="simplex")
    assert (found.objective, found.bound) == (12, 12) and found.basis.tolist() == [True, False, True]


@both
@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"cones": Cones(soc=[3])}, "second-order"),
        ({"cones": Cones(exp=1)}, "'exp'"),
        ({"P": [[1]]}, "quadratic"),
    ],
)
def test_what_is_no_lp_is_refused(name, given, words):
    problem = Problem([1], np.ones((3, 1)), np.ones(3), **{"cones": Cones(nonneg=3)} | given)
    with pytest.raises(conic.InputError, match=f"'{name}' takes no .*{words}"):
        conic.solve(problem, method=name)


def test_an_unknown_method_is_refused():
    with pytest.raises(conic.InputError, match="method must be 'interior', 'simplex' or 'crossover'"):
        conic.solve(small(1), method="dual")


def test_the_default_method_imports_none_of_its_kernels():
    solve = "conic.solve(conic.Problem([1], [[-1]], [0], conic.Cones(nonneg=1)))"
    subprocess.run(
        [
            sys.executable,
            "-c",
            f"import conic, sys; {solve}; assert 'conic.simplex.state' not in sys.modules",
        ],
        check=True,
    )
