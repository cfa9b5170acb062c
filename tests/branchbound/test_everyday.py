"""Everyday CVXPY models, in everyday and in extreme units."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from branchbound.cvxpy import MISOCP
from tests.branchbound.everyday import MODELS


def optimum(problem, **options):
    problem.solve(solver=MISOCP(), **options)
    assert problem.status == "optimal"
    return problem.value


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.__name__)
def test_agrees_with_clarabel_in_any_units(model):
    """Clarabel gets the model in units of 1. Its answer in the others follows from the model's degree."""
    reference, degree = model(np.random.default_rng(1), 1.0)
    reference.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-9)
    for unit in (1.0, 1e-8, 1e-4, 1e4, 1e8):
        problem, _ = model(np.random.default_rng(1), unit)
        problem.solve(solver=MISOCP())
        assert problem.status == reference.status, unit
        assert problem.solution.opt_val / unit**degree == pytest.approx(reference.value, rel=1e-5), unit


def test_hinge_loss():
    """By symmetry b = 0, and 2·max(0, 1 − w) + w² is least at w = 1."""
    w, b = cp.Variable(1), cp.Variable()
    margins = cp.multiply(np.array([1.0, -1.0]), np.array([[1.0], [-1.0]]) @ w + b)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.pos(1 - margins)) + cp.sum_squares(w)))
    assert optimum(problem) == pytest.approx(1.0, rel=1e-7)


@pytest.mark.parametrize("as_cone", [False, True])
def test_least_squares_in_millions(as_cone):
    rng, c = np.random.default_rng(0), cp.Variable(2, nonneg=True)
    V, u = 1e7 * rng.random((1000, 2)), 1e7 * rng.random(1000)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(V @ c - u)), [cp.sum(c) == 4])
    slope, rest = V[:, 0] - V[:, 1], u - 4 * V[:, 1]
    best = np.sum((np.clip(slope @ rest / (slope @ slope), 0, 4) * slope - rest) ** 2)
    assert optimum(problem, use_quad_obj=not as_cone) == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("as_cone", [False, True])
@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_a_nearly_exact_fit_of_large_data(noise, as_cone):
    rng, w = np.random.default_rng(0), cp.Variable(4)
    X = 1e7 * rng.random((50, 4))
    y = X @ [1, 2, 3, 4] + noise * rng.normal(size=50)
    optimum(cp.Problem(cp.Minimize(cp.sum_squares(X @ w - y))), use_quad_obj=not as_cone)
    assert w.value == pytest.approx(np.linalg.lstsq(X, y, rcond=None)[0], abs=1e-7)


@pytest.mark.parametrize("budget", [1.0, 1e4, 1e8, 1e12])
def test_a_portfolio_in_dollars(budget):
    w, returns = cp.Variable(2, nonneg=True), np.array([0.1, 0.04])
    limits = [cp.sum(w) == budget, cp.quad_form(w, np.diag([0.04, 0.01])) <= (0.12 * budget) ** 2]
    share = max(np.roots([0.05, -0.02, 0.01 - 0.12**2]))
    best = budget * returns @ [share, 1 - share]
    assert optimum(cp.Problem(cp.Maximize(returns @ w), limits)) == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("slope", [1.0, 1e3, 1e6, 1e9])
def test_a_large_square(slope):
    x, t = cp.Variable(), cp.Variable()
    problem = cp.Problem(cp.Minimize(slope * x + t), [x**2 <= t])
    assert optimum(problem) == pytest.approx(-(slope**2) / 4, rel=1e-7)


@pytest.mark.parametrize("length", [30, 45, 60])
def test_a_solution_far_larger_than_the_data(length):
    x = cp.Variable(length + 1)
    problem = cp.Problem(cp.Minimize(x[-1]), [x[0] >= 1, x[1:] >= 2 * x[:-1]])
    assert optimum(problem) == pytest.approx(2.0**length, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e4, 1e8])
@pytest.mark.parametrize("seed", range(3))
def test_choosing_assets_in_any_units(seed, unit):
    rng, w, held = np.random.default_rng(seed), cp.Variable(5, nonneg=True), cp.Variable(5, boolean=True)
    returns, variances = rng.uniform(0.02, 0.12, 5), rng.uniform(0.01, 0.04, 5)

    def portfolio(held, unit):
        risk = variances @ cp.square(w) <= (0.13 * unit) ** 2
        return cp.Problem(
            cp.Maximize(returns @ w), [cp.sum(w) == unit, risk, w <= unit * held, sum(held) <= 2]
        )

    pairs = (np.isin(range(5), pair) * 1.0 for pair in itertools.combinations(range(5), 2))
    best = max(portfolio(cp.Constant(pair), 1.0).solve(solver="CLARABEL") for pair in pairs)
    assert optimum(portfolio(held, unit), gap=1e-6) / unit == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("as_cone", [False, True])
@pytest.mark.parametrize("unit", [1e-6, 1e-4, 1.0, 1e4, 1e7])
def test_a_fit_in_whole_numbers_in_any_units(unit, as_cone):
    rng, k = np.random.default_rng(2), cp.Variable(3, integer=True)
    X, y = rng.normal(size=(6, 3)), 2 * rng.normal(size=6)
    best = min(np.sum((X @ point - y) ** 2) for point in itertools.product(range(-3, 4), repeat=3))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(unit * X @ k - unit * y)), [cp.abs(k) <= 3])
    assert optimum(problem, use_quad_obj=not as_cone) / unit**2 == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1e-6, 1.0, 1e9])
def test_a_knapsack_in_any_units(unit):
    (weights, values), taken = (
        np.random.default_rng(0).integers(1, 30, (2, 10)),
        cp.Variable(10, boolean=True),
    )
    best = max(values @ point for point in itertools.product((0, 1), repeat=10) if weights @ point <= 70)
    problem = cp.Problem(cp.Maximize(unit * values @ taken), [unit * weights @ taken <= 70 * unit])
    assert optimum(problem) / unit == pytest.approx(best)
