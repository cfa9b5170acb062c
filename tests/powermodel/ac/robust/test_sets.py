"""The robust AC dispatch and its verification over sets other than the symmetric box."""

import functools
import itertools

import numpy as np
import pytest

import powermodel
from powermodel import Wind
from powermodel.formulation import UncertaintySet
from tests.powermodel.ac import grids
from tests.powermodel.ac.judge import judge
from tests.powermodel.formulation.test_extending import Budget

TOLERANCE = 1e-4


class Ball(UncertaintySet):
    """The ellipsoid within the box, which stops growing at Γ = `most`."""

    symmetric = True

    def __init__(self, wind, gamma, unit_mw, most=np.inf):
        self.axes = min(gamma, most) * wind.deviation_mw / unit_mw

    def support(self, model, a):
        bound = model.variables(len(a.response))
        model.cone(bound, *(axis * farm for axis, farm in zip(self.axes, a.by_farm(), strict=True)))
        return bound

    def worst(self, a):
        u = a * self.axes
        return self.axes * u / np.maximum(np.linalg.norm(u, axis=1, keepdims=True), 1e-300)

    def sample(self, random, count):
        return self.worst(random.normal(size=(count, len(self.axes)))) * random.random((count, 1))


def solved(make, name="case39_epri", **flags):
    return powermodel.solve(
        grids.network(name), grids.farms(name).with_uncertainty(make), **{"model": "ac"} | flags
    )


@pytest.mark.parametrize("upside", [0.0, 0.4])
def test_a_lopsided_budget_holds_at_its_vertices_for_less_than_the_box(upside):
    dispatch = solved(functools.partial(Budget, upside=upside))
    assert dispatch.status == "optimal"
    assert dispatch.details["forecast_cost"] < dispatch.objective < grids.solved("case39_epri").objective - 50
    signs = {s for s in itertools.product((-1, 0, upside), repeat=4) if np.count_nonzero(s) <= 2}
    worst = [judge(dispatch, dispatch.wind.deviation_mw * s).worst for s in signs]
    assert -TOLERANCE <= max(worst) <= TOLERANCE


def test_an_ellipsoid_holds_on_its_surface():
    dispatch = solved(Ball)
    assert dispatch.status == "optimal"
    assert dispatch.objective < grids.solved("case39_epri").objective - 50
    surface = dispatch.errors.worst(np.random.default_rng(5).normal(size=(25, 4)))
    assert max(judge(dispatch, error).worst for error in surface) <= TOLERANCE
    assert powermodel.verify(dispatch, seed=1).holds and not powermodel.verify(dispatch, gamma=1.02).holds


def test_verify_finds_the_worst_wind_of_an_ellipsoid():
    # The line carries 100 − 50 MW less the errors, whose total is least at −(9, 16)·30/25.
    wind = Wind([2, 2], [25, 25], [18, 24]).with_uncertainty(Ball)
    dispatch = powermodel.solve(grids.two_buses(rating=70), wind, limits="active", gamma=0)
    result = powermodel.verify(dispatch, gamma=1, scenarios=0)
    (line,) = result.violations
    assert line.amount == pytest.approx(10, abs=1e-3) and not result.checked.every_vertex
    assert line.wind_mw == pytest.approx((25 - 10.8, 25 - 19.2), abs=1e-3)


def test_the_largest_gamma_of_a_set_that_has_stopped_growing():
    # The line carries 100 − 50 + 30·min(Γ, 1) MW, and may carry 70.
    wind = Wind([2], [50], [30]).with_uncertainty(functools.partial(Ball, most=1))
    dispatch = powermodel.solve(grids.two_buses(rating=70), wind, model="ac", limits="active", gamma=500)
    assert not dispatch.found and 0.99 * 2 / 3 <= dispatch.details["largest_gamma"] <= 2 / 3
    assert powermodel.solve(grids.two_buses(rating=90), wind, model="ac", gamma=500).status == "optimal"
