"""The robust AC dispatch through outages, judged by an independent power flow."""

import itertools

import numpy as np
import pytest

import powermodel
from powermodel import Wind
from powermodel.ac.robust.security import screening, subproblem
from powermodel.ac.verify.subject import monitor_of
from powermodel.data.outages import Outages
from powermodel.reporting.dispatch import report
from tests.powermodel.ac import grids
from tests.powermodel.ac.judge import judge
from tests.powermodel.formulation import networks
from tests.powermodel.formulation.networks import branch, bus, quadratic, unit


def worst_excess(dispatch, rows, emergency):
    vertices = list(itertools.product((-1, 1), repeat=len(dispatch.wind))) * dispatch.wind.deviation_mw
    return max(judge(dispatch, error, row, emergency).worst for row in rows for error in vertices)


def twin_lines(local=(0.0, 200.0), q=200.0, x=0.1, rating=100.0, fixed_cost=0.0):
    """150 MW of load at the end of two lossless lines. Power is 10 $/MWh from afar, or 30 beside it."""
    units = [unit(1), unit(2, local, (-q, q))]
    lines, costs = [branch(1, 2, 1j * x, rating=rating)] * 2, [quadratic(0, 10), quadratic(0, 30, fixed_cost)]
    return networks.case([bus(1, kind=3), bus(2, 150)], units, lines, costs)


# Ipopt's cost, from a separately written model.
@pytest.mark.parametrize(
    ("name", "rows", "cost"),
    [("case30_ieee", (1, 7, 6, 3), 6285.2), ("case39_epri", (23, 19, 24, 10), 100211.4)],
)
def test_known_costs_hold_at_every_vertex(name, rows, cost):
    dispatch = grids.solved(name, outages=rows, emergency=1.3)
    facts = dispatch.details["security"]
    assert dispatch.status == "optimal" and dispatch.objective <= 1.002 * cost
    assert worst_excess(dispatch, rows, 1.3) < 1e-4
    assert facts["cost_without_outages"] == pytest.approx(grids.REFERENCE[name][4], rel=1e-3)
    assert rows[0] in [record["row"] for record in facts["binding"]]


def test_the_last_check_finds_what_screening_misses(monkeypatch):
    monkeypatch.setattr(subproblem, "suspects", lambda *_: set())
    dispatch = powermodel.solve(twin_lines(), model="ac", limits="active", outages="all", emergency=1.2)
    assert dispatch.p_mw[0] == pytest.approx(120, abs=0.01)
    (limit,) = [limit for limit in dispatch.binding if limit.kind == "emergency rating"][:1]
    assert limit.element.startswith("branch") and "without branch" in limit.element
    assert dispatch.details["security"]["cost_of_security"] == pytest.approx(600, abs=0.2)


@pytest.mark.parametrize(
    ("flags", "most_mw"),
    [({"set": "budget", "budget": 1}, 10), ({"set": "ellipsoid", "risk": 0.05}, 1.6448536 * 5)],
)
def test_the_line_that_is_left_carries_the_worst_of_any_set(flags, most_mw):
    wind = Wind([2, 2], [10, 10], [10, 6], [4, 3])
    dispatch = powermodel.solve(
        twin_lines(), wind, model="ac", limits="active", outages=[1], beta=(1, 0), **flags
    )
    assert dispatch.p_mw[0] == pytest.approx(100 - most_mw, abs=0.02)


def test_the_factor_that_would_do():
    flags = {"model": "ac", "limits": "active", "outages": "all"}
    dispatch = powermodel.solve(twin_lines(local=(0, 25)), **flags)
    needed = dispatch.details["security"]["emergency_needed"]
    assert dispatch.status == "failed" and not dispatch.found and 1.25 < needed < 1.26
    assert {limit.kind for limit in dispatch.conflicts} == {"emergency rating", "maximum output"}
    assert powermodel.solve(twin_lines(local=(0, 25)), emergency=needed, **flags).status == "optimal"


def test_no_factor_helps_a_voltage():
    """One line of x = 0.5 carries at most 1.1²/(2x) = 121 MW."""
    network = twin_lines(local=(0, 0), q=0, x=0.5, rating=0)
    dispatch = powermodel.solve(network, model="ac", outages=[2])
    facts = dispatch.details["security"]
    assert not dispatch.found and facts["emergency_needed"] is None and facts["rest_is_secure"]
    assert [record["row"] for record in facts["leave_out"]] == [2]
    assert "minimum voltage of bus 2 without branch 2 (1-2)" in report(dispatch)


def test_a_unit_is_committed_for_security_alone():
    network, flags = twin_lines(local=(10, 80), fixed_cost=100), {"model": "ac", "commit": True}
    dispatch = powermodel.solve(network, Wind([2], [10], [5]), limits="active", outages="all", **flags)
    assert dispatch.on.all() and powermodel.verify(dispatch, scenarios=0).contingencies.failing == 0
    assert dispatch.details["security"]["cost_without_outages"] == pytest.approx(1400, abs=0.1)
    hopeless = powermodel.solve(twin_lines(local=(10, 25)), limits="active", outages="all", **flags)
    assert 1.25 < hopeless.details["security"]["emergency_needed"] < 1.26


def test_a_dispatch_for_less_wind_does_not_claim_security():
    dispatch = powermodel.solve(twin_lines(), Wind([2], [100], [100]), model="ac", outages="all")
    assert not dispatch.found and dispatch.at_largest_gamma.options.outages is None
    assert "they are not the cause" in report(dispatch)


def test_islands_a_phase_shifter_and_a_solution_that_no_power_flow_reaches():
    dispatch = powermodel.solve(*networks.random_system(1), model="ac", outages="all")
    assert dispatch.status == "optimal" and powermodel.verify(dispatch, scenarios=0).holds


def test_estimates_are_near_the_true_power_flows():
    dispatch = powermodel.solve(grids.network("case57_ieee"), model="ac")
    flow, outages = monitor_of(dispatch).flow, Outages.of(dispatch.network, "all").branches
    flow.follow(flow._schedule, unlimited=True)
    errors = []
    for lost, guess in zip(outages, screening.estimates(flow, flow.forecast, outages), strict=True):
        if true := flow.without(lost).forecast:
            errors.append(np.abs(guess.va - true.va).max() / np.abs(flow.forecast.va - true.va).max())
    assert len(errors) > 70 and np.median(errors) < 0.05


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_each_period_of_a_schedule_is_secure(model):
    series = {"time": ["2020-01-01 00:00", "2020-01-01 01:00"], "load": [80, 150]}
    flags = {"series": series, "model": model, "commit": True, "limits": "active", "outages": "all"}
    day = powermodel.schedule(twin_lines(local=(10, 80), fixed_cost=100), **flags)
    assert day.objective == pytest.approx(800 + 1000 + 1600, abs=0.1)
