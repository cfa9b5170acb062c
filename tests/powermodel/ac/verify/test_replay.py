"""Real wind in verify. On two buses with no losses the line carries 100 MW less the wind."""

import dataclasses
import json

import numpy as np
import pytest

import powermodel
from powermodel import InputError, Wind
from powermodel.cli import main
from tests.powermodel.ac import grids

WIND = Wind([2], [50], [10], capacity_mw=[80])
PAST = np.array([[-70.0], [-30], [-21], [-19], [-5], [0], [5], [26], [29], [60]])


def solved(wind=WIND, rating=70, **flags):
    return powermodel.solve(
        grids.two_buses(rating=rating), wind, **{"limits": "active", "model": "dc"} | flags
    )


def test_past_errors_are_cut_to_what_the_farm_can_give():
    result = powermodel.verify(solved(), errors=PAST, scenarios=0)
    assert result.holds and result.replay[:3] == (10, 0.3, 0.3)
    # The error of −70 MW leaves no wind, and not −20 MW of it.
    assert result.replay.limits == (("rating", "branch 1 (1-2)", 0.3, pytest.approx(0.3, abs=1e-6)),)


def test_a_move_beyond_the_reserve_limit_breaks_it():
    dispatch = solved(rating=0, units={"generator": [1], "reserve_max_mw": [25]})
    result = powermodel.verify(dispatch, errors=PAST)
    assert result.holds
    assert result.replay.limits == (("reserve limit", "generator 1 (bus 1)", 0.5, pytest.approx(0.25)),)
    wider = powermodel.verify(dispatch, gamma=4, scenarios=400)  # errors from −40 to 30 MW
    (row,) = wider.violations
    assert (row.kind, row.value, row.limit) == ("reserve limit", pytest.approx(40), 25)
    assert row.wind_mw == (10,) and wider.holds_at_forecast
    assert wider.share_broken == pytest.approx(20 / 70, abs=0.07)
    assert not powermodel.verify(dispatch, units={"generator": [1], "reserve_max_mw": [9]}).holds


def test_a_curtailed_farm_runs_below_the_wind_and_stops_at_zero():
    # The line can take back 70 MW, so the farm is scheduled at 100 + 70 − 10.
    dispatch = solved(Wind([2], [300], [10], capacity_mw=[400]), curtail=True)
    assert dispatch.wind_mw == pytest.approx([160], abs=1e-4)
    result = powermodel.verify(dispatch, errors=[[9.0], [15], [-120], [-290]])
    assert result.holds and result.replay.share_broken == 0.5
    assert result.replay.limits[0].worst_pu == pytest.approx(0.3, abs=1e-5)
    low = [row for row in powermodel.verify(dispatch, gamma=20).violations if row.kind == "minimum output"]
    assert [(row.element, row.value) for row in low] == [("farm 1 (bus 2)", pytest.approx(-40, abs=1e-3))]
    uncurtailed = dataclasses.replace(dispatch, wind_mw=dispatch.wind.forecast_mw)
    assert not powermodel.verify(uncurtailed).holds_at_forecast


def test_replayed_errors_leave_the_set_as_it_was_fitted():
    dispatch = solved(errors=np.linspace(-15, 15, 40), risk=0.1)
    result = powermodel.verify(dispatch, errors=PAST)
    assert result.holds and result.to_dict()["set"] == "history" and result.replay.coverage == 0.3
    assert powermodel.verify(dispatch, errors=True).replay[:2] == (40, 0.0)
    assert not powermodel.verify(solved(), errors=PAST, set="history", risk=0.1).holds
    assert not powermodel.verify(dispatch, set="box", gamma=2.1).holds
    with pytest.raises(InputError, match="no past errors"):
        powermodel.verify(solved(), errors=True)
    with pytest.raises(InputError, match="no option 'model'"):
        powermodel.verify(dispatch, model="ac")


def test_the_command_replays_a_file_against_a_stored_dispatch(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    powermodel.write_case(grids.two_buses(rating=70), "grid.m")
    np.savetxt("past.csv", PAST, header="bus 2", comments="")
    (tmp_path / "calm.csv").write_text("bus,forecast_mw,deviation_mw\n2,35,10\n")
    flags = {"errors": np.linspace(-15, 15, 40), "risk": 0.1, "limits": "active", "model": "dc"}
    powermodel.solve("grid.m", WIND, **flags).save("result.json")
    command = ["verify", "grid.m", "--dispatch", "result.json", "--scenarios", "10"]
    assert main([*command, "--errors", "past.csv"]) == 0
    printed = capsys.readouterr().out
    assert "history set" in printed and "Of 10 past errors, 3 (30.0 %) break a limit in AC" in printed
    assert main([*command, "--risk", "0.05", "--replay", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["replay"]["errors"] == 40
    assert main([*command, "--wind", "calm.csv", "--risk", "0.025", "--json"]) == 1
    (row,) = json.loads(capsys.readouterr().out)["violations"]
    assert row["wind_mw"] == [20] and row["amount"] == pytest.approx(10, abs=1e-3)
