"""`problem.backward()` and `problem.derivative()`, against closed forms and finite differences."""

import cvxpy as cp
import numpy as np
import pytest

from branchbound.cvxpy import MISOCP
from conic import InputError

SOLVER = MISOCP(requires_grad=True)


def lasso(rng):
    x, F, weight = cp.Variable(3), cp.Parameter((5, 3)), cp.Parameter(nonneg=True, value=0.7)
    F.value = rng.normal(size=(5, 3)) * (np.arange(15).reshape(5, 3) != 4)  # a zero has a gradient too
    cost = cp.sum_squares(F @ x - 3 * rng.normal(size=5)) + weight * cp.norm1(x)
    return cp.Problem(cp.Minimize(cost), [x <= [np.inf, 5, 5]]), x


def entropy(rng):
    x, cost = cp.Variable(4), cp.Parameter(4, value=rng.normal(size=4))
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(x)) - cost @ x), [cp.sum(x) == cp.Parameter(value=1.0)]), x


def nearest_semidefinite(rng):
    X, given = cp.Variable((3, 3), symmetric=True), cp.Parameter((3, 3))
    given.value = np.diag([2.0, -1.0, 1.0]) + 0.3 * rng.normal(size=(3, 3))
    return cp.Problem(cp.Minimize(cp.norm(X - given, "fro") + cp.exp(X[0, 1])), [X >> 0]), X


@pytest.mark.parametrize("model", [lasso, entropy, nearest_semidefinite])
def test_both_ways_agree_with_finite_differences(model):
    rng, h = np.random.default_rng(0), 3e-3
    problem, x = model(rng)
    x.gradient, ends = rng.normal(size=x.shape), []
    x.gradient = x.gradient + x.gradient.T
    for each in problem.parameters():
        each.delta = rng.normal(size=each.shape)
    for step in (-h, 2 * h, -h):
        for each in problem.parameters():
            each.value = each.value + step * each.delta
        problem.solve(solver=SOLVER, tol=1e-11, warm_start=False)
        ends.append(x.value)
    expected = (ends[1] - ends[0]) / (2 * h)
    problem.derivative()
    assert x.delta == pytest.approx(expected, abs=2e-3 * abs(expected).max())
    problem.backward()
    backward = sum(np.sum(each.gradient * each.delta) for each in problem.parameters())
    assert backward == pytest.approx(np.sum(x.gradient * x.delta), rel=1e-4)


def test_each_solve_has_its_own_derivative():
    x, p = cp.Variable(), cp.Parameter()
    problem = cp.Problem(cp.Minimize(cp.square(x - 2 * p)), [x >= 0])
    for p.value, slope in ((3.0, 2.0), (-1.0, 0.0), (0.5, 2.0)):
        problem.solve(solver=SOLVER)
        problem.backward()
        assert p.gradient == pytest.approx(slope, abs=1e-4)
    problem.solve(solver=MISOCP())
    with pytest.raises(ValueError, match="requires_grad"):
        problem.backward()


def test_a_geometric_program():
    x, p = cp.Variable(pos=True), cp.Parameter(pos=True, value=4.0)
    problem = cp.Problem(cp.Minimize(x + p / x))
    problem.solve(solver=SOLVER, gp=True)
    problem.backward()
    assert p.gradient == pytest.approx(0.25, rel=1e-3)


@pytest.mark.filterwarnings("ignore:You are solving a parameterized")
def test_refusals():
    x, p = cp.Variable(), cp.Parameter(value=2.0)
    with pytest.raises(InputError, match="without integer"):
        cp.Problem(cp.Minimize(x), [x >= p * cp.Variable(boolean=True)]).solve(solver=SOLVER)
    if hasattr(MISOCP.__base__, "can_solve"):
        with pytest.raises(cp.error.DPPError):
            cp.Problem(cp.Minimize(x), [x >= p * p]).solve(solver=SOLVER)
