"""Curtailment and the terms of reserve in the robust AC dispatch, against closed forms on lossless lines."""

import itertools

import numpy as np
import pytest

import powermodel
from powermodel import Wind
from tests.powermodel.ac.judge import judge
from tests.powermodel.formulation.networks import branch, bus, case, quadratic, unit


def pair(rating=0):
    """Units at 10 and 30 $/MWh and a load of 150 MW on bus 1. Bus 2 is for the wind."""
    buses, units = [bus(1, 150, kind=3), bus(2)], [unit(1), unit(1)]
    return case(buses, units, [branch(1, 2, rating=rating)], [quadratic(0, 10), quadratic(0, 30)])


def worst_at_vertices(dispatch):
    down, up = dispatch.errors.sides(len(dispatch.wind))
    return max(judge(dispatch, np.array(e)).worst for e in itertools.product(*zip(-down, up, strict=True)))


def test_a_farm_is_curtailed_until_its_line_carries_its_surplus():
    # Its capacity cuts the surplus to 10 MW, so it is scheduled at 60 − 10.
    inputs = pair(rating=60), Wind([2], [90], [30], capacity_mw=[100])
    assert not powermodel.solve(*inputs, model="ac", limits="active").found
    dispatch = powermodel.solve(*inputs, model="ac", limits="active", curtail=True)
    assert dispatch.status == "optimal" and dispatch.wind_mw == pytest.approx([50], abs=1e-2)
    assert dispatch.objective == pytest.approx(1000, abs=0.1) and dispatch.bound <= dispatch.objective
    assert dispatch.details["forecast_cost"] == pytest.approx(900, abs=0.1)
    assert abs(worst_at_vertices(dispatch)) <= 1e-4 and powermodel.verify(dispatch).holds


def test_a_farm_is_never_scheduled_below_its_shortfall():
    # It must be scheduled at 30 or more, and then gives 30 + 30 to a line of 50.
    dispatch = powermodel.solve(pair(50), Wind([2], [90], [30]), model="ac", limits="active", curtail=True)
    assert not dispatch.found
    assert {limit.kind for limit in dispatch.conflicts[:2]} == {"rating", "wind curtailment"}
    assert 0.99 * 5 / 6 <= dispatch.details["largest_gamma"] <= 5 / 6


@pytest.mark.parametrize("signed", [False, True])
def test_reserve_has_its_limit_and_its_price(signed):
    # The cheap unit may take 10 of the shortfall of 40. The dear one must run at 3/4 of the surplus of 20.
    wind, terms = Wind([2], [50], down_mw=[40], up_mw=[20]), {"generator": [1, 2], "reserve_price": [2, 3]}
    limited = terms | {"reserve_max_mw": [10, np.nan]}
    dispatch = powermodel.solve(pair(), wind, model="ac", units=limited, signed=signed)
    assert dispatch.up_mw == pytest.approx([10, 30], abs=1e-3)
    assert dispatch.objective == pytest.approx(10 * 85 + 30 * 15 + 2 * 15 + 3 * 45, abs=0.01)
    assert dispatch.bound == pytest.approx(dispatch.objective, abs=0.01)
    worth = {limit.kind: limit.value for limit in dispatch.binding}["reserve limit"]
    assert worth == pytest.approx((20 * 20 + 60) / 40, abs=1e-2)


def test_reserve_limits_stop_the_box():
    terms = {"generator": [1, 2], "reserve_max_mw": [10, 20]}
    dispatch = powermodel.solve(pair(), Wind([2], [50], [40]), model="ac", units=terms)
    assert dispatch.status == "infeasible" and dispatch.conflicts[0].kind == "reserve limit"
    assert 0.74 <= dispatch.details["largest_gamma"] <= 0.75
