"""An infeasible case names the limits that conflict, and no others."""

import dataclasses

import numpy as np
import pytest

import powermodel
from powermodel import Wind, solving
from powermodel.formulation import early_stop
from tests.powermodel.formulation import networks


def blamed(dispatch):
    assert (dispatch.status, dispatch.found) == ("infeasible", False)
    assert sum(limit.value for limit in dispatch.conflicts) == pytest.approx(1)
    return {(limit.kind, limit.element) for limit in dispatch.conflicts}


@pytest.mark.parametrize("model", ["soc", "dc"])
def test_a_load_behind_a_weak_line(model):
    dispatch = powermodel.solve(networks.two_buses(rating=100, dear=(0, 20)), model=model, limits="active")
    assert blamed(dispatch) == {("rating", "branch 1 (1-2)"), ("maximum output", "generator 2 (bus 2)")}


@pytest.mark.parametrize("counterpart", ["big-m", "convex"])
def test_a_swing_that_the_units_cannot_give_back(counterpart):
    dispatch = powermodel.solve(networks.two_buses(100), Wind([2], [70], [40]), counterpart=counterpart)
    assert blamed(dispatch) == {("minimum output", f"generator {k} (bus {k})") for k in (1, 2)}


def test_one_weak_line_is_found_in_a_large_network():
    """Bus 117 has 20 MW of load and one branch."""
    network, wind, options = networks.study("ieee118")
    rating = network.branches.rating.copy()
    rating[183] = 0.1
    network = dataclasses.replace(network, branches=dataclasses.replace(network.branches, rating=rating))
    first, *others = powermodel.solve(network, wind, options).conflicts
    assert (first.kind, first.element) == ("rating", "branch 184 (12-117)")
    assert first.value > 0.95 and len(others) <= 2


def test_a_feeder_whose_far_end_sags():
    dispatch = powermodel.solve(networks.matpower_path("case85"))
    assert blamed(dispatch) == {("fixed voltage", "bus 1"), ("minimum voltage", "bus 54")}


def test_a_large_network_that_is_barely_infeasible():
    """Clarabel finds it infeasible too. The solver's own certificate takes hundreds of iterations."""
    network = networks.pglib("case1951_rte__api")
    load = network.buses.load.real * network.base_mva
    forecast = np.full(6, 0.01 * load.sum())
    wind = Wind(network.buses.number[np.argsort(-load)[:6]], forecast, forecast / 3)
    dispatch = powermodel.solve(network, wind, model="dc")
    assert "rating" in {kind for kind, _ in blamed(dispatch)}
    assert dispatch.iterations < 100


def test_a_false_doubt_changes_nothing(monkeypatch):
    monkeypatch.setattr(solving, "_WATCHED_SIZE", 0)
    monkeypatch.setattr(early_stop, "_VANISHING_TAU", np.inf)
    dispatch = powermodel.solve(*networks.study("ieee14"))
    assert dispatch.details["screening"]["rounds"] == 2
    assert (dispatch.status, dispatch.objective) == ("optimal", pytest.approx(5042.8935))


def test_no_room_has_one_account():
    tables = [networks.bus(1, kind=3), networks.bus(2, 50)], [networks.unit(1, (45, 60))]
    network = networks.case(*tables, [networks.branch(1, 2, 0.05 + 0.05j)], [networks.quadratic(0, 20)])
    dispatch = powermodel.solve(network, Wind([2], [10], [10]), model="ac")
    assert blamed(dispatch) == {(f"{side} output", "generator 1 (bus 1)") for side in ("minimum", "maximum")}
    assert "even the relaxation has none" in dispatch.remarks[0]
    assert not any("does not rule" in remark for remark in dispatch.remarks)
