"""Models as CVXPY's users write them.

Each takes a generator and a unit, in which its data are stated. It returns the problem and the power of the
unit by which the optimal value grows.
"""

import cvxpy as cp
import numpy as np

MODELS = []


def model(function):
    MODELS.append(function)
    return function


def least(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), list(constraints))


def fit(rng, unit, noise=0.5):
    """Coefficients, and their residuals on data in the unit."""
    X, w = rng.normal(size=(30, 5)), cp.Variable(5)
    y = X @ rng.normal(size=5) + noise * rng.normal(size=30)
    return w, (unit * X) @ w - unit * y


def margins(rng, unit, apart):
    """Weights, and the margins that they give two clouds of points."""
    labels, w, b = np.repeat([1.0, -1.0], 15), cp.Variable(4), cp.Variable()
    X = rng.normal(size=(30, 4)) + apart * labels[:, None]
    return w, cp.multiply(labels, (unit * X) @ w + b)


def market(rng):
    factors = rng.normal(size=(8, 8)) / 15
    return cp.Variable(8), rng.uniform(0.02, 0.12, 8), factors, factors.T @ factors


def plant(rng, unit, steps=10):
    """States, inputs and dynamics of a double integrator."""
    x, u = cp.Variable((2, steps + 1)), cp.Variable((1, steps))
    moves = x[:, 1:] == np.array([[1, 0.5], [0, 1]]) @ x[:, :-1] + np.array([[0.1], [0.5]]) @ u
    return x, u, [moves, x[:, 0] == unit * rng.uniform(0.5, 1, 2)]


def graph(rng, nodes=8):
    """The incidence matrix of a ring with chords, and supplies that add to zero."""
    eye, supply = np.eye(nodes), rng.integers(-8, 9, nodes - 1) / 8
    return np.hstack([eye - np.roll(eye, k, axis=0) for k in (1, 3)]), np.append(supply, -supply.sum())


@model
def least_squares(rng, unit):
    return least(cp.sum_squares(fit(rng, unit)[1])), 2


@model
def nearly_exact_fit(rng, unit):
    return least(cp.norm(fit(rng, unit, noise=1e-2)[1])), 1


@model
def ridge(rng, unit):
    w, r = fit(rng, unit)
    return least(cp.sum_squares(r) + 3 * unit**2 * cp.sum_squares(w)), 2


@model
def lasso(rng, unit):
    w, r = fit(rng, unit)
    return least(cp.sum_squares(r) + 5 * unit**2 * cp.norm1(w)), 2


@model
def elastic_net_with_signs(rng, unit):
    w, r = fit(rng, unit)
    return least(cp.sum_squares(r) + unit**2 * (cp.norm1(w) + cp.sum_squares(w)), w >= 0), 2


@model
def group_lasso(rng, unit):
    w, r = fit(rng, unit)
    return least(cp.norm(r) + unit * (cp.norm(w[:2]) + cp.norm(w[2:]))), 1


@model
def sparsest_within_a_misfit(rng, unit):
    w, r = fit(rng, unit)
    return least(cp.norm1(w), cp.sum_squares(r) <= 20 * unit**2), 0


@model
def weighted_l1_fit(rng, unit):
    return least(cp.norm1(cp.multiply(rng.normal(size=30), fit(rng, unit)[1]))), 1


@model
def chebyshev_fit(rng, unit):
    return least(cp.norm_inf(fit(rng, unit)[1])), 1


@model
def huber_fit(rng, unit):
    return least(cp.sum(cp.huber(fit(rng, unit)[1], 0.3 * unit))), 2


@model
def quantile_fit(rng, unit):
    r = fit(rng, unit)[1]
    return least(cp.sum(0.9 * cp.pos(r) + 0.1 * cp.neg(r))), 1


@model
def worst_of_two_fits(rng, unit):
    r = fit(rng, unit)[1]
    return least(cp.maximum(cp.sum_squares(r[:15]), cp.sum_squares(r[15:]))), 2


@model
def isotonic_fit(rng, unit):
    y, x = unit * (np.linspace(0, 2, 20) + rng.normal(size=20)), cp.Variable(20)
    return least(cp.sum_squares(x - y), cp.diff(x) >= 0), 2


@model
def total_variation(rng, unit):
    y, x = unit * (np.repeat([0, 2], 10) + rng.normal(size=20)), cp.Variable(20)
    return least(cp.tv(x), cp.sum(cp.square(x - y)) <= 4 * unit**2), 1


@model
def soft_margin(rng, unit):
    w, margin = margins(rng, unit, 0.4)
    return least(cp.sum(cp.pos(1 - margin)) + unit**2 * cp.sum_squares(w)), 0


@model
def hard_margin(rng, unit):
    w, margin = margins(rng, unit, 3)
    return least(cp.norm(w), margin >= 1), -1


@model
def hard_margin_that_cannot_be_met(rng, unit):
    w, margin = margins(rng, unit, 0)
    return least(cp.norm(w), margin >= 1), -1


@model
def squared_hinge(rng, unit):
    w, margin = margins(rng, unit, 0.4)
    return least(cp.sum(cp.square(cp.pos(1 - margin))) + unit * cp.norm1(w)), 0


@model
def robust_margin(rng, unit):
    w, margin = margins(rng, unit, 0.6)
    return least(cp.sum(cp.pos(1 - margin + 0.3 * unit * cp.norm(w)))), 0


@model
def least_variance(rng, unit):
    w, _, _, covariance = market(rng)
    return least(cp.quad_form(w, covariance), cp.sum(w) == unit, w >= 0), 2


@model
def mean_variance(rng, unit):
    w, returns, _, covariance = market(rng)
    return least(2 / unit * cp.quad_form(w, covariance) - returns @ w, cp.sum(w) == unit, w >= 0), 1


@model
def best_return_within_a_variance(rng, unit):
    w, returns, _, covariance = market(rng)
    limits = [cp.sum(w) == unit, w >= 0, cp.quad_form(w, covariance) <= (0.1 * unit) ** 2]
    return cp.Problem(cp.Maximize(returns @ w), limits), 1


@model
def variance_that_cannot_be_met(rng, unit):
    w, returns, _, covariance = market(rng)
    return least(
        -returns @ w, cp.sum(w) == unit, w >= 0, cp.quad_form(w, covariance) <= (0.01 * unit) ** 2
    ), 1


@model
def long_and_short(rng, unit):
    w, returns, factors, _ = market(rng)
    return least(cp.norm(factors @ w) - returns @ w, cp.sum(w) == unit, cp.norm1(w) <= 1.6 * unit), 1


@model
def shorts_without_a_limit(rng, unit):
    w, returns, _, _ = market(rng)
    return least(-returns @ w, cp.sum(w) == unit, cp.sum_squares(w[:4]) <= unit**2), 1


@model
def market_impact(rng, unit):
    w, returns, _, _ = market(rng)
    impact = 0.1 / unit**0.5 * cp.sum(cp.power(cp.abs(w - unit / 8), 1.5))
    return least(impact - returns @ w, cp.sum(w) == unit, w >= 0), 1


@model
def conditional_value_at_risk(rng, unit):
    w, returns, factors, _ = market(rng)
    losses, level = -(returns + rng.normal(size=(40, 8)) @ factors) @ w, cp.Variable()
    return least(level + cp.sum(cp.pos(losses - level)) / 4, cp.sum(w) == unit, w >= 0), 1


@model
def linear_quadratic_control(rng, unit):
    x, u, dynamics = plant(rng, unit)
    return least(cp.sum_squares(x) + cp.sum_squares(u), *dynamics, cp.abs(u) <= 0.8 * unit), 2


@model
def least_fuel(rng, unit):
    x, u, dynamics = plant(rng, unit)
    return least(cp.sum(cp.abs(u)), *dynamics, x[:, -1] == 0, cp.abs(u) <= unit), 1


@model
def control_within_an_energy(rng, unit):
    x, u, dynamics = plant(rng, unit)
    return least(cp.sum(cp.norm(x, axis=0)), *dynamics, cp.sum_squares(u) <= unit**2), 1


@model
def target_out_of_reach(rng, unit):
    x, u, dynamics = plant(rng, unit)
    return least(cp.sum_squares(u), *dynamics, x[:, -1] == 0, cp.abs(u) <= 0.05 * unit), 2


@model
def least_cost_flow(rng, unit):
    (incidence, supply), flow = graph(rng), cp.Variable(16, nonneg=True)
    return least(rng.uniform(1, 5, 16) @ flow, incidence @ flow == unit * supply, flow <= 4 * unit), 1


@model
def maximum_flow(rng, unit):
    incidence, flow = graph(rng)[0], cp.Variable(16, nonneg=True)
    limits = [incidence[1:-1] @ flow == 0, flow <= unit * rng.uniform(1, 3, 16)]
    return cp.Problem(cp.Maximize(incidence[0] @ flow), limits), 1


@model
def flow_with_losses(rng, unit):
    (incidence, supply), flow, made = graph(rng), cp.Variable(16), cp.Variable(8, nonneg=True)
    losses = abs(incidence) @ cp.square(flow) * 0.02 / unit
    return least(rng.uniform(1, 5, 8) @ made, made + unit * (supply - 0.2) >= incidence @ flow + losses), 1


@model
def flow_with_queues(rng, unit):
    (incidence, supply), flow = graph(rng), cp.Variable(16, nonneg=True)
    return least(cp.sum(cp.inv_pos(4 * unit - flow)), incidence @ flow == unit * supply), -1


@model
def fair_shares(rng, unit):
    x = cp.Variable(4)
    return cp.Problem(cp.Maximize(cp.geo_mean(x)), [rng.uniform(0.2, 1, (3, 4)) @ x <= unit]), 1


@model
def diminishing_returns(rng, unit):
    x = cp.Variable(6)
    return cp.Problem(cp.Maximize(rng.uniform(1, 2, 6) @ cp.sqrt(x)), [cp.sum(x) <= unit]), 0.5


@model
def smallest_enclosing_ball(rng, unit):
    centre = cp.Variable(3)
    distances = [cp.sum_squares(centre - point) for point in unit * rng.normal(size=(6, 3))]
    return least(cp.max(cp.hstack(distances))), 2
