"""The robust AC dispatch, against PYPOWER's power flow, Ipopt's costs and closed forms."""

import itertools
import json

import numpy as np
import pytest

import powermodel
from bench.solvers import robust_ipopt
from powermodel import Wind
from powermodel.ac.robust import generation
from powermodel.cli import main
from tests.powermodel.ac import grids
from tests.powermodel.ac.judge import judge

TOLERANCE = 1e-4


def worst_by_pypower(dispatch, sides=None):
    """The largest excess at these vertices; by default, at all."""
    radius = dispatch.options.gamma * dispatch.wind.deviation_mw
    sides = itertools.product((-1, 1), repeat=len(radius)) if sides is None else sides
    return max(judge(dispatch, radius * np.array(side)).worst for side in sides)


@pytest.mark.parametrize("name", grids.REFERENCE)
def test_it_holds_at_no_more_than_ipopts_cost(name):
    dispatch, (*_, forecast_cost, robust_cost) = grids.solved(name), grids.REFERENCE[name]
    assert dispatch.status == "optimal"
    assert dispatch.details["forecast_cost"] == pytest.approx(forecast_cost, rel=1e-5)
    assert forecast_cost < dispatch.objective <= 1.001 * robust_cost
    assert worst_by_pypower(dispatch) <= TOLERANCE
    # The solve has itself verified with seed 0.
    assert powermodel.verify(dispatch, seed=1).holds


@pytest.mark.parametrize(
    ("name", "farms"), [("case5_pjm", 3), ("case14_ieee__api", 2), ("case24_ieee_rts__sad", 3)]
)
def test_other_networks_and_farms_against_ipopt(name, farms):
    network, wind = grids.network(name), grids.many_farms(name, farms)
    dispatch = powermodel.solve(network, wind, model="ac")
    assert dispatch.objective == pytest.approx(robust_ipopt.solve(network, wind).cost, rel=1e-3)
    assert worst_by_pypower(dispatch) <= TOLERANCE


def test_the_bound_is_the_racopf_and_the_price_is_over_the_forecast():
    dispatch, relaxed = grids.solved("case39_epri"), grids.solved("case39_epri", "soc")
    details, units, p = dispatch.details, dispatch.network.units, dispatch.p_mw / dispatch.network.base_mva
    assert dispatch.objective == pytest.approx(units.p_cost(p).sum())
    assert dispatch.bound == pytest.approx(relaxed.objective, rel=1e-6)
    assert details["gap"] == pytest.approx(1 - relaxed.objective / dispatch.objective, abs=1e-6)
    assert details["price_of_robustness"] == pytest.approx(99355.97 - 98795.24, rel=0.01)
    assert details["price_of_robustness_percent"] == pytest.approx(0.568, rel=0.01)
    assert details["largest_gamma"] == 1


def test_the_tables_are_a_power_flow_at_the_forecast():
    dispatch = grids.solved("case30_ieee")
    judged = judge(dispatch, np.zeros(4))
    assert judged.voltage == pytest.approx(
        dispatch.vm_pu * np.exp(1j * np.radians(dispatch.va_deg)), abs=1e-6
    )
    assert judged.output * dispatch.network.base_mva == pytest.approx(dispatch.p_mw, abs=1e-4)


def test_a_binding_rating_and_a_price_are_the_slopes_of_the_cost():
    def solved(rating=0.0, load=0.0):
        tables = grids.network("case5_pjm").tables
        case = {name: getattr(tables, name).copy() for name in ("bus", "gen", "branch", "gencost")}
        case["branch"][5, 5] += rating
        case["bus"][2, 2] += load
        network = powermodel.read_case({"baseMVA": 100.0, **case})
        return powermodel.solve(network, Wind([2, 4], [50, 50], [20, 20]), model="ac")

    dispatch = solved()
    (line,) = (limit for limit in dispatch.binding if limit.element == "branch 6 (4-5)")
    assert line.value == pytest.approx((dispatch.objective - solved(rating=2).objective) / 2, rel=0.03)
    assert dispatch.price[2] == pytest.approx((solved(load=2).objective - dispatch.objective) / 2, rel=0.03)


def test_optimised_shares_are_cheaper_than_fixed_ones():
    fixed = grids.solved("case39_epri", beta="fixed")
    ranges = fixed.network.units.p_max - fixed.network.units.p_min
    assert fixed.beta == pytest.approx(ranges / ranges.sum())
    assert fixed.objective > 1.01 * grids.solved("case39_epri").objective
    assert worst_by_pypower(fixed) <= TOLERANCE


def test_signed_shares_cost_no_more():
    signed = grids.solved("case39_epri", signed=True)
    assert signed.objective <= (1 + 1e-4) * grids.solved("case39_epri").objective
    assert worst_by_pypower(signed) <= TOLERANCE


def test_the_worst_objective_is_the_cost_with_the_least_wind():
    def with_least_wind(dispatch):
        return dispatch.network.units.p_cost((dispatch.p_mw + dispatch.reserve_mw) / 100).sum()

    worst = grids.solved("case39_epri", objective="worst")
    assert worst.objective == pytest.approx(with_least_wind(worst))
    assert worst.objective < with_least_wind(grids.solved("case39_epri"))
    assert worst_by_pypower(worst) <= TOLERANCE


def test_ratings_in_mw_and_a_fixed_reference_voltage():
    dispatch = grids.solved("case39_epri", limits="active", vref=1.02)
    assert dispatch.objective < grids.solved("case39_epri", vref=1.02).objective - 100
    assert dispatch.vm_pu[dispatch.network.references] == pytest.approx(1.02)
    assert worst_by_pypower(dispatch) <= TOLERANCE


def test_islands_a_dc_line_and_piecewise_costs():
    dispatch = powermodel.solve(*grids.archipelago(), model="ac")
    assert dispatch.status == "optimal"
    assert dispatch.details["price_of_robustness"] > 10
    assert worst_by_pypower(dispatch) <= TOLERANCE


def test_no_box_is_the_ac_opf():
    assert grids.solved("case30_ieee", gamma=0).objective == pytest.approx(5370.19, abs=0.01)


def test_forty_farms_take_about_as_many_steps_as_four():
    name = "case118_ieee"
    few, many = (
        grids.solved(name),
        powermodel.solve(grids.network(name), grids.many_farms(name, 40), model="ac"),
    )
    assert many.status == "optimal"
    assert many.iterations <= 4 * few.iterations
    assert many.details["checked"]["power_flows"] <= 4 * few.details["checked"]["power_flows"]
    assert powermodel.verify(many, seed=1).holds
    sides = np.vstack([np.ones(40), -np.ones(40), np.random.default_rng(0).choice([-1, 1], (6, 40))])
    assert worst_by_pypower(many, sides) <= TOLERANCE


def test_the_racopf_is_a_bound_where_losses_cover_part_of_the_swing():
    # With less of this wind the losses fall, so reserves for α alone would cost less than the RACOPF's.
    forecast = np.array([305, 242, 250])
    inputs = grids.network("case73_ieee_rts"), Wind([311, 101, 123], forecast, 0.4 * forecast)
    assert powermodel.solve(*inputs, model="ac").objective > powermodel.solve(*inputs).objective


def test_the_largest_gamma_that_a_line_allows():
    # The line carries 100 − 50 + 30Γ MW, and may carry 70.
    inputs = grids.two_buses(rating=70), Wind([2], [50], [30])
    dispatch = powermodel.solve(*inputs, model="ac", limits="active")
    largest = dispatch.details["largest_gamma"]
    assert dispatch.status == "infeasible" and dispatch.details["proof"]["error_mw"] == [-30]
    assert 0.99 * 2 / 3 <= largest <= 2 / 3
    assert dispatch.conflicts[0][:3] == ("rating", "branch 1 (1-2)", pytest.approx(1, abs=0.01))
    assert powermodel.solve(*inputs, model="ac", limits="active", gamma=largest).status == "optimal"


def test_the_largest_gamma_before_the_voltage_collapses():
    # A reactance of 0.1 carries at most 1/(2·0.1) = 500 MW, and is asked for 470 + 50Γ.
    dispatch = powermodel.solve(grids.two_buses(load=520, q_max=2000), Wind([2], [50], [50]), model="ac")
    assert not dispatch.found and dispatch.conflicts
    assert 0.55 <= dispatch.details["largest_gamma"] <= 0.6


def test_a_box_beyond_the_relaxation_is_infeasible_and_still_has_its_largest_gamma():
    huge, large = (grids.solved("case30_ieee", gamma=gamma) for gamma in (1000, 8))
    assert (huge.status, large.status) == ("infeasible", "infeasible")
    assert "proof" in large.details and "proof" not in huge.details
    assert huge.details["largest_gamma"] == pytest.approx(large.details["largest_gamma"], rel=0.01)
    assert worst_by_pypower(grids.solved("case30_ieee", gamma=huge.details["largest_gamma"])) <= TOLERANCE


def test_no_dispatch_at_the_forecast_has_no_largest_gamma():
    dispatch = powermodel.solve(grids.two_buses(rating=30), Wind([2], [50], [10]), model="ac")
    assert dispatch.status == "infeasible"
    assert dispatch.details["largest_gamma"] is None
    assert dispatch.conflicts[0].element == "branch 1 (1-2)"


def test_rounds_that_run_out_return_no_broken_dispatch(monkeypatch):
    monkeypatch.setattr(generation, "MOST_ROUNDS", 1)
    dispatch = powermodel.solve(grids.network("case39_epri"), grids.farms("case39_epri"), model="ac")
    assert dispatch.status == "failed" and not dispatch.found
    assert 0 < dispatch.details["largest_gamma"] < 1
    assert sum(limit.value for limit in dispatch.conflicts) == pytest.approx(1, abs=0.01)


def test_no_time_gives_no_dispatch():
    dispatch = grids.solved("case30_ieee", time_limit=0)
    assert dispatch.status == "limit" and not dispatch.found


def test_the_commands(tmp_path, capsys):
    assert main(["solve", "ieee14", "--model", "ac"]) == 0
    text = capsys.readouterr().out
    assert "price of robustness" in text and "a gap of" in text

    assert main(["solve", "ieee14", "--model", "ac", "--json"]) == 0
    (result := tmp_path / "result.json").write_text(capsys.readouterr().out)
    assert main(["verify", "ieee14", "--dispatch", str(result)]) == 0
    assert "HOLDS" in capsys.readouterr().out

    assert main(["solve", "ieee14", "--model", "ac", "--gamma", "12", "--json"]) == 1
    stored = json.loads(capsys.readouterr().out)
    assert 1 < stored["largest_gamma"] < 12 and stored["conflicts"] and not stored["generators"]
