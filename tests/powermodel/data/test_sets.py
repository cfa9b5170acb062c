"""Each set's support function, against a linear program or a closed form, and the fit to past errors."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import norm

import conic
from conic.modelling import Model
from powermodel import InputError, Options, Wind
from powermodel.data.sets.box import BoxSet
from powermodel.data.sets.budget import BudgetSet
from powermodel.data.sets.ellipsoid import EllipsoidSet
from powermodel.data.sets.history import HistorySet
from powermodel.data.uncertainty import Sensitivity

DOWN, UP = np.array([2.0, 0.0, 3.0, 1.0, 0.0]), np.array([1.0, 4.0, 3.0, 0.0, 0.0])
BOX, BOUNDS = BoxSet(DOWN, UP), np.c_[-DOWN, UP]
FLAT = np.random.default_rng(1).normal(size=(5, 3)) * [[1], [2], [3], [1], [0]]


def by_budget(budget):
    """The variables are each farm's shares of its two sides."""
    return lambda a: -linprog(np.r_[a * DOWN, -a * UP], np.ones((1, 10)), [budget], bounds=(0, 1)).fun


def by_total(shortfall, surplus):
    return lambda a: -linprog(-a, [[-1] * 5, [1] * 5], [shortfall, surplus], bounds=BOUNDS).fun


SETS = {
    "box": (BOX, lambda a: -linprog(-a, bounds=BOUNDS).fun),
    **{f"budget {k}": (BudgetSet(BOX, k), by_budget(k)) for k in (0, 0.4, 2, 2.5, 1e9)},
    **{f"total {t}": (HistorySet(BOX, *t), by_total(*t)) for t in ((2.5, 3), (0, 0), (0, 99), (99, 0.5))},
    "ellipsoid": (EllipsoidSet(FLAT @ FLAT.T), lambda a: np.sqrt(a @ FLAT @ FLAT.T @ a)),
    "point": (EllipsoidSet(np.zeros((5, 5))), lambda a: 0.0),
}


@pytest.mark.parametrize("name", SETS)
def test_the_support_function(name):
    (errors, expected), random = SETS[name], np.random.default_rng(0)
    # Rounding makes ties between farms, and between a farm and the response.
    direct, response = random.normal(size=(40, 5)).round(1), 2 * random.normal(size=40).round(1)
    felt = random.uniform(size=(40, 5)) < np.linspace(0, 2, 40)[:, None]
    a = (direct - response[:, None]) * felt
    wanted = pytest.approx([expected(row) for row in a], abs=1e-6)
    assert errors.largest(a) == wanted
    assert errors.contains(errors.worst(a)).all()

    model = Model()
    model.equal(chosen := model.variables(40), response)
    model.minimise(bound := errors.support(model, Sensitivity(direct, chosen, felt)))
    assert bound(conic.solve(model.assemble().problem, tol=1e-9).x) == wanted
    assert not errors.symmetric or errors.largest(-a) == wanted


@pytest.mark.parametrize("name", SETS)
def test_draws_lie_inside_and_points_beyond_an_edge_do_not(name):
    errors, random = SETS[name][0], np.random.default_rng(0)
    draws, a = errors.sample(random, 300), random.normal(size=(30, 5))
    assert errors.contains(draws).all()
    assert ((draws @ a.T).max(axis=0) <= errors.largest(a) + 1e-9).all()
    assert not errors.contains(errors.worst(a) + 1e-3 * a).any()


def test_gamma_scales_the_sides_and_then_a_capacity_cuts_them():
    sides = {"down_mw": [30, None, 30], "up_mw": [5, 40, None], "capacity_mw": [100, 100, None]}
    box = Wind([1, 2, 3], [20, 70, 20], [None, 10, 8], **sides).errors(Options(gamma=2))
    assert (box.down.tolist(), box.up.tolist()) == ([20, 20, 60], [10, 30, 16])


def test_the_ellipsoid_is_a_normal_quantile():
    wind = Wind([1, 2], [50, 50], [9, 12]).with_correlation(0.5)
    errors = wind.errors(Options(set="ellipsoid", risk=0.01, gamma=0.5), unit_mw=100)
    assert errors.largest(np.ones((1, 2))) == pytest.approx(0.5 * norm.ppf(0.99) * np.sqrt(37) / 100)


def heavy_tails(seed, count):
    random = np.random.default_rng(seed)
    return (random.standard_t(4, (count, 1)) + random.standard_t(4, (count, 3)) + 0.3) * [5, 10, 20]


def test_the_history_set_holds_its_share_of_past_and_of_new_errors():
    wind = Wind([1, 2, 3], [40, 500, 300], [0, 0, 0], capacity_mw=[900] * 3).with_errors(heavy_tails(0, 4000))
    assert wind.covariance == pytest.approx(np.cov(heavy_tails(0, 4000).T))
    new, a, smaller = wind.possible(heavy_tails(1, 20000)), np.random.default_rng(0).normal(size=(50, 3)), 0
    for risk in (0.3, 0.1, 0.05, 0.01):
        errors = wind.errors(options := Options(risk=risk))
        assert 1 - risk <= wind.coverage(options) <= 1 - risk + 0.002
        assert errors.contains(new).mean() == pytest.approx(1 - risk, abs=4 * np.sqrt(risk / 4000))
        assert (errors.largest(a) >= smaller - 1e-9).all()
        smaller = errors.largest(a)
    half, huge = (wind.errors(Options(risk=0.01, gamma=gamma)) for gamma in (0.5, 1e3))
    assert half.largest(a) == pytest.approx(smaller / 2)
    assert np.array(huge.sides(3)) == pytest.approx(np.array([[40, 500, 300], [860, 400, 600]]))


def test_coverage_counts_the_rows_in_any_set_once_they_are_possible():
    wind = Wind([1, 2], [5, 50], [10, 10], capacity_mw=[99, 99])
    wind = wind.with_errors([[0, 0], [-40, 0], [8, -8], [11, 0], [3, 3]])
    assert wind.coverage(Options(set="box")) == 0.8
    assert wind.coverage(Options(set="budget", budget=1)) == 0.6


@pytest.mark.parametrize(("risk", "needed"), [(0.05, 19), (0.01, 99), (0.3, 3)])
def test_too_few_past_errors(risk, needed):
    wind = Wind([1, 2, 3], [500] * 3, [0] * 3)
    assert wind.with_errors(heavy_tails(0, needed)).coverage(Options(risk=risk)) == 1
    with pytest.raises(InputError, match=f"too few for a risk of {risk}, which needs {needed}"):
        wind.with_errors(heavy_tails(0, needed - 1)).errors(Options(risk=risk))
