"""What a robust AC solve gives when the wind is too much, or the time too little."""

import json
import logging

import numpy as np
import pytest

import powermodel
from conic.runtime.stopwatch import Stopwatch
from powermodel import Wind
from powermodel.ac.robust import generation, pace
from powermodel.cli import main
from tests.powermodel.ac import grids
from tests.powermodel.ac.robust.test_robust import TOLERANCE, worst_by_pypower


@pytest.fixture
def time_is_up(monkeypatch):
    """Call it with a condition on the search. The rounds have no time left after one in which it is met."""

    def arrange(condition):
        tell = generation.ScenarioGeneration._tell_of

        def after_a_round(search, *args):
            tell(search, *args)
            if condition(search):
                search.pace.watch = Stopwatch(0.0)

        monkeypatch.setattr(generation.ScenarioGeneration, "_tell_of", after_a_round)

    return arrange


def solve(name, **flags):
    return powermodel.solve(grids.network(name), grids.farms(name), model="ac", **flags)


def test_the_largest_gamma_comes_with_its_dispatch(tmp_path):
    result = grids.solved("case30_ieee", gamma=8)
    fallback, network = result.at_largest_gamma, result.network
    assert not result.found and not result.details["out_of_time"]
    assert fallback.options.gamma == result.details["largest_gamma"] > 1
    assert fallback.objective == pytest.approx(network.units.p_cost(fallback.p_mw / 100).sum())
    assert worst_by_pypower(fallback) <= TOLERANCE
    assert not powermodel.verify(fallback, gamma=1.05 * fallback.options.gamma, scenarios=0).holds

    (path := tmp_path / "fallback.json").write_text(json.dumps(result.to_dict()["at_largest_gamma"]))
    assert powermodel.verify(powermodel.read_dispatch(path, network), scenarios=10).holds
    assert "at_largest_gamma" not in grids.solved("case30_ieee").to_dict()


def test_the_time_limit_returns_the_best_that_holds_so_far(time_is_up):
    settled = grids.solved("case300_ieee")
    time_is_up(lambda search: search._withstood == 1)
    dispatch = solve("case300_ieee")
    assert dispatch.found and dispatch.objective >= settled.objective
    assert dispatch.details["rounds"] <= settled.details["rounds"]
    assert worst_by_pypower(dispatch) <= TOLERANCE


@pytest.mark.parametrize(("gamma", "status"), [(1, "limit"), (1000, "infeasible")])
def test_a_search_for_gamma_that_time_cut_short_says_so(time_is_up, gamma, status):
    time_is_up(lambda search: True)
    result = solve("case39_epri", gamma=gamma)
    assert result.status == status and result.details["out_of_time"]
    assert "cut that search short" in " ".join(result.remarks)
    assert result.at_largest_gamma.options.gamma == result.details["largest_gamma"] < gamma
    assert worst_by_pypower(result.at_largest_gamma) <= TOLERANCE


def test_with_no_round_the_forecasts_dispatch_is_that_for_no_wind(monkeypatch):
    monkeypatch.setattr(generation, "MOST_ROUNDS", 0)
    fallback = solve("case30_ieee").at_largest_gamma
    assert fallback.options.gamma == 0 and fallback.beta.sum() == pytest.approx(1)
    assert fallback.objective == pytest.approx(grids.REFERENCE["case30_ieee"][3], abs=0.01)
    assert worst_by_pypower(fallback) <= TOLERANCE


def test_short_of_time_the_rounds_go_for_a_dispatch_that_holds(monkeypatch):
    settled = grids.solved("case300_ieee")
    monkeypatch.setattr(pace.Pace, "is_short", True)
    hurried = solve("case300_ieee")
    assert hurried.status == "limit" and hurried.details["out_of_time"]
    assert hurried.iterations < settled.iterations and hurried.objective < 1.02 * settled.objective
    assert worst_by_pypower(hurried) <= TOLERANCE


def test_the_rounds_leave_time_to_verify_but_keep_half():
    class Watch:
        seconds, left = 0.0, 60.0

    clock = pace.Pace(watch := Watch())
    watch.seconds, watch.left = 10.0, 50.0
    clock.record_flows(100, since=9.6)
    assert clock.left == pytest.approx(50 - 0.004 * pace.CLOSING_FLOWS)
    clock.record_flows(1, since=0.0)
    assert clock.left == 20 and not clock.is_short
    clock.record_round(since=4.0)
    assert clock.is_short
    assert pace.Pace(Stopwatch(None)).left is None


@pytest.mark.parametrize("quiet", [0.0, np.inf])
def test_only_long_runs_show_progress(monkeypatch, capsys, quiet):
    monkeypatch.setattr(pace, "QUIET", quiet)
    assert main(["solve", "ieee14", "--model", "ac", "--json"]) == 0
    out, err = capsys.readouterr()
    stored = json.loads(out)
    if quiet:
        assert not err
    else:
        assert err.count("round") == stored["rounds"]
        assert f"best that holds: {stored['objective']:,.0f} $/h" in err and "verifying" in err
    assert not logging.getLogger("powermodel.progress").handlers


def test_neighbours_with_little_reactive_range_do_not_shrink_the_first_box(monkeypatch):
    # Held at their set-points, some buses of this network allow only a quarter of the box.
    network, fractions = grids.network("case500_goc"), []
    load = network.buses.load.real * network.base_mva
    forecast = np.full(4, 0.02 * load.sum())
    wind = Wind(network.buses.number[np.argsort(-load, kind="stable")[:4]], forecast, forecast / 4)
    monkeypatch.setattr(generation, "MOST_ROUNDS", 1)
    monkeypatch.setattr(
        generation.ScenarioGeneration, "_tell_of", lambda _, found, __: fractions.append(found.point.fraction)
    )
    powermodel.solve(network, wind, model="ac")
    assert fractions == [1]
