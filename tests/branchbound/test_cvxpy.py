import itertools

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as standard

import conic
from branchbound.cvxpy import MISOCP

# One runs only with SDPA's multiple precision. The others read the data of an interface that takes bounds.
LEFT_OUT = [name for name in ("lp_7", "lp_bound_attr", "qp_bound_attr") if hasattr(standard, name)]
STANDARD = [
    getattr(suite, name)
    for suite in (getattr(standard, f"StandardTest{kind}s", None) for kind in ("LP", "SOCP", "QP"))
    for name in dir(suite)
    if name.startswith("test_") and name.removeprefix("test_") not in LEFT_OUT
]


def variable(shape=(), **attributes):
    try:
        return cp.Variable(shape, **attributes)
    except ValueError:
        pytest.skip("this version of CVXPY has no such variable")


@pytest.mark.parametrize("test", STANDARD, ids=lambda test: test.__name__)
def test_cvxpy_s_own(test):
    test(solver=MISOCP())


@pytest.mark.parametrize("name", LEFT_OUT)
def test_the_problems_of_those_left_out(name):
    helper = getattr(standard, name)()
    helper.solve(MISOCP())
    helper.verify_objective(places=6)


def test_duals_with_bounds_among_the_rows():
    x = cp.Variable(4, bounds=[np.array([0, 1, -np.inf, -5]), np.array([np.inf, 1, 0.2, 5])])
    constraints = [cp.sum(x) == 3, x[0] <= 0.7, cp.norm(x[2:]) <= 1.2]
    problem = cp.Problem(cp.Maximize(x @ [4, 1, -3, 2] - cp.sum_squares(x) + 7), constraints)
    answers = []
    for solver in ("CLARABEL", MISOCP()):
        value = problem.solve(solver=solver)
        answers.append([value, *x.value, *(float(c.dual_value) for c in constraints)])
    assert answers[1] == pytest.approx(answers[0], abs=1e-4)


def test_a_mixed_integer_qp_agrees_with_enumeration():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(6, 4)), cp.Parameter(6)
    k, y = variable(3, integer=True, bounds=[-2, 2]), cp.Variable(boolean=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ cp.hstack([k, y]) - b)))
    points = np.array(list(itertools.product(*[range(-2, 3)] * 3, range(2))))
    for b.value in 3 * rng.normal(size=(3, 6)):
        best = ((points @ A.T - b.value) ** 2).sum(axis=1).min()
        assert problem.solve(solver=MISOCP(), gap=1e-6) == pytest.approx(best, rel=1e-6)
        statistics = problem.solver_stats
        assert statistics.extra_stats.bound == pytest.approx(best, rel=1e-5)
        assert statistics.solver_name == "MISOCP" and statistics.num_iters > 0 < statistics.solve_time


def test_the_analysis_is_reused_when_parameters_change(monkeypatch):
    made, make = [], conic.Solver.__init__
    monkeypatch.setattr(conic.Solver, "__init__", lambda *a, **k: made.append(1) or make(*a, **k))
    x, a, cap, weight = (
        cp.Variable(2, nonneg=True),
        cp.Parameter(2),
        cp.Parameter(),
        cp.Parameter(nonneg=True),
    )
    objective = cp.Minimize(weight * cp.sum_squares(x) - cp.sum(x))
    problem = cp.Problem(objective, [a @ x <= cap, cp.norm(x) <= 9])
    for a.value, cap.value, weight.value, expected in [
        ([1, 0], 0.25, 1, [0.25, 0.5]),
        ([1, 1], 2, 0.25, [1, 1]),
        ([0, 2], 1, 0.5, [1, 0.5]),
    ]:
        problem.solve(solver=MISOCP())
        assert x.value == pytest.approx(expected, abs=1e-5)
    assert len(made) == 1
    problem.solve(solver=MISOCP(), warm_start=False)
    problem.solve(solver=MISOCP(), condense=False)
    assert len(made) == 3


def test_bounds_may_be_parameters():
    top = cp.Parameter()
    x = variable(bounds=[1, top])
    problem = cp.Problem(cp.Maximize(x))
    for top.value in (3, 1, 5):
        assert problem.solve(solver=MISOCP()) == pytest.approx(top.value)


@pytest.mark.parametrize("integer", [False, True])
def test_statuses(integer):
    x = cp.Variable(2, integer=integer)
    for constraints, status, value in [
        ([x <= np.array([1, np.inf]), x[1] <= 2], "optimal", 3),
        ([x[0] <= 1], "unbounded", np.inf),
        ([x >= 1, cp.norm(x) <= 1], "infeasible", -np.inf),
        ([x <= np.array([1, -np.inf])], "infeasible", -np.inf),
    ]:
        problem = cp.Problem(cp.Maximize(cp.sum(x)), constraints)
        assert (problem.solve(solver=MISOCP()), problem.status) == (pytest.approx(value), status)


@pytest.mark.parametrize("option", [{"time_limit": 0}, {"max_iterations": 0}])
def test_a_limit_without_a_solution_gives_nan(option):
    x = cp.Variable(3, nonneg=True)
    problem = cp.Problem(cp.Minimize(x @ [1, 2, 3]), [x @ [1, -5, 2] == 7, cp.norm(x - 9) <= 11])
    problem.solve(solver=MISOCP())
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=MISOCP(), **option)
    assert problem.status == "user_limit"
    assert np.isnan([*x.value, problem.constraints[0].dual_value]).all()


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(
    "kind", [{"boolean": True}, {"integer": True, "nonneg": True}, {"integer": True, "bounds": [0, 1]}]
)
def test_the_variables_values_are_a_start(kind):
    x = variable((2, 3), **kind)
    weights = np.array([[3, 5, 7], [11, 13, 17]])
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [cp.sum(cp.multiply(weights, x)) == 23])
    for start in ([[0, 1, 1], [1, 0, 0]], [[1, 0, 1], [0, 1, 0]]):
        x.value = np.array(start)
        problem.solve(solver=MISOCP(), time_limit=0)
        assert x.value.tolist() == start
    problem.solve(solver=MISOCP(), time_limit=0, warm_start=False)
    assert np.isnan(x.value).all()


def test_what_cannot_be_done_is_refused():
    x = cp.Variable()
    with pytest.raises(conic.InputError, match="no option 'max_iter'.*time_limit"):
        cp.Problem(cp.Minimize(x**2)).solve(solver=MISOCP(), max_iter=5)


def tracking(size, seed=0):
    rng = np.random.default_rng(seed)
    x, target = cp.Variable(size, nonneg=True), cp.Parameter(size, value=rng.normal(size=size))
    return cp.Problem(cp.Minimize(cp.norm(x - target)), [cp.sum(x) == 1]), x, target


def test_a_continuous_problem_starts_from_its_last_solution():
    problem, _, target = tracking(40)
    problem.solve(solver=MISOCP())
    target.value = target.value * 1.001
    warm, warm_steps = problem.solve(solver=MISOCP()), problem.solver_stats.num_iters
    cold, cold_steps = problem.solve(solver=MISOCP(), warm_start=False), problem.solver_stats.num_iters
    assert warm == pytest.approx(cold, rel=1e-7) and warm_steps < cold_steps


def test_a_continuous_problem_starts_from_the_variables_values():
    x, seen = cp.Variable(2, nonneg=True), []
    x.value = np.array([30.0, 70.0])
    problem = cp.Problem(cp.Minimize(x @ [1, 2]), [cp.sum(x) == 100])
    assert problem.solve(solver=MISOCP(), on_iterate=seen.append) == pytest.approx(100)
    assert seen[0].x == pytest.approx([30, 70], rel=0.02)


@pytest.mark.parametrize("presolve", [True, False])
def test_a_large_continuous_problem_is_presolved(presolve, capsys):
    x, y, costs = cp.Variable(8000, nonneg=True), cp.Variable(8000), np.linspace(1, 2, 8000)
    constraints = [y == 2 * x, cp.sum(y) == 1]
    problem = cp.Problem(cp.Minimize(costs @ y), constraints)
    assert problem.solve(solver=MISOCP(), presolve=presolve, verbose=True) == pytest.approx(1, rel=1e-6)
    assert ("Presolve leaves" in capsys.readouterr().out) == presolve
    assert constraints[1].dual_value == pytest.approx(-1, rel=1e-5)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_cutoff_ends_a_continuous_solve():
    problem, _, _ = tracking(40)
    problem.solve(solver=MISOCP(), cutoff=0.1)
    assert problem.status == "user_limit"
