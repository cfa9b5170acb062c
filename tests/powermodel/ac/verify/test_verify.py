"""`verify` and its command, against PYPOWER, closed forms and enumeration."""

import dataclasses
import itertools
import json

import numpy as np
import pytest

import powermodel
from powermodel import InputError, Wind
from powermodel.ac.powerflow import PowerFlow, Schedule
from powermodel.ac.verify import search, verification
from powermodel.ac.verify.limits import LimitMonitor
from powermodel.ac.verify.region import Region
from powermodel.cli import main
from powermodel.data.sets.box import BoxSet
from tests.powermodel.ac import grids
from tests.powermodel.ac.judge import judge


def on_one_line(deviation, model="soc", **case):
    return powermodel.solve(
        grids.two_buses(**case), Wind([2], [50], [deviation]), model=model, limits="active"
    )


def test_a_line_breaks_by_what_the_wind_lacks():
    result = powermodel.verify(on_one_line(30, rating=70))
    (broken,) = result.violations
    assert (broken.kind, broken.element, broken.unit, broken.wind_mw) == (
        "rating",
        "branch 1 (1-2)",
        "MW",
        (20.0,),
    )
    assert (broken.value, broken.limit, broken.amount) == pytest.approx((80, 70, 10), abs=1e-5)
    assert result.worst_violation_pu == pytest.approx(0.1)
    assert result.share_broken == pytest.approx(1 / 6, abs=0.04)
    assert result.holds_at_forecast and not result.holds


def test_the_tolerance_and_gamma_decide_what_holds():
    dispatch = on_one_line(30, rating=70)
    assert powermodel.verify(dispatch, gamma=0.66, scenarios=0).holds
    assert not powermodel.verify(dispatch, gamma=0.67, scenarios=0).holds
    assert powermodel.verify(dispatch, tolerance=0.11, scenarios=0).holds


def test_a_wind_with_no_power_flow_does_not_hold():
    result = powermodel.verify(on_one_line(50, load=520), scenarios=20)
    assert not result.holds and result.unsolved
    assert result.violations[0].kind == "no power flow solution"
    assert result.violations[0].wind_mw[0] < 20
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_dc_dispatch_is_run_at_the_set_points_of_the_case():
    (broken,) = powermodel.verify(on_one_line(50, "dc", load=300, v_min=0.96), scenarios=0).violations
    assert broken.kind == "minimum voltage"
    assert broken.value == pytest.approx(np.sqrt(0.5 + np.sqrt(0.25 - 0.3**2)))


def test_each_violation_is_what_pypower_finds_at_its_wind():
    dispatch = grids.solved("case30_ieee", "soc")
    result = powermodel.verify(dispatch, scenarios=50)
    worst = result.violations[0]
    assert result.checked.every_vertex and result.checked.vertices == 16
    found = judge(dispatch, np.array(worst.wind_mw) - dispatch.wind.forecast_mw)
    assert found.worst == pytest.approx(worst.amount_pu, abs=1e-6) == result.worst_violation_pu
    for signs in list(itertools.product((-1, 1), repeat=4))[::5]:
        assert judge(dispatch, signs * dispatch.wind.deviation_mw).worst <= result.worst_violation_pu + 1e-6


def test_sensitivities_find_what_every_vertex_shows(monkeypatch):
    dispatch = powermodel.solve(grids.network("case39_epri"), grids.many_farms("case39_epri", 9))
    every = powermodel.verify(dispatch, scenarios=0)
    monkeypatch.setattr(verification, "MOST_VERTICES", 1)
    monkeypatch.setattr(search, "MOST_LIMITS", 5)
    aimed = powermodel.verify(dispatch, scenarios=0)
    assert aimed.checked.power_flows < every.checked.power_flows / 3 and aimed.checked.far_limits
    found, expected = ({row[:2]: row.amount_pu for row in result.violations} for result in (aimed, every))
    assert len(expected) > 3 and found == pytest.approx(expected, abs=2e-5)


def test_turning_weak_farms_finds_a_peak_that_no_slope_points_to():
    # The far bus sags whichever way the power flows, so both ends of the box are peaks: 6 MW in, 10 MW out.
    dispatch = powermodel.solve(grids.two_buses(load=50, v_min=0.99996), Wind([2, 2], [26, 26], [4, 4]))
    flow = PowerFlow(dispatch.network, dispatch.wind)
    flow.follow(Schedule(dispatch.p_mw / 100, dispatch.beta, np.ones(2), np.zeros(2)))
    region = Region(BoxSet(np.array([0.04, 0.04])), np.zeros(2, int))
    found = search.WorstCaseSearch(monitor := LimitMonitor(flow, "apparent"), region)
    (sag,) = (k for k in range(len(monitor)) if monitor.describe(k)[:2] == ("minimum voltage", "bus 2"))

    def voltage(power):
        return np.cos(np.arcsin(2 * 0.1 * power) / 2)

    found.visit(np.array([-1.0, -1.0]))
    found.ascend(np.arange(len(monitor)) == sag)
    assert 0.99996 - found.worst[sag] == pytest.approx(voltage(0.06), abs=1e-7)
    found.flip_farms()
    assert 0.99996 - found.worst[sag] == pytest.approx(voltage(0.10), abs=1e-7)


def test_a_unit_that_is_switched_off_has_no_limits_to_break():
    network, _ = grids.archipelago()
    dispatch = powermodel.solve(network, Wind([5, 7], [120, 120], [5, 5]), commit=True)
    off = [f"generator {row + 1} " for row in dispatch.network.units.row[~dispatch.on]]
    broken = powermodel.verify(dispatch, scenarios=0).violations
    assert off and not any(row.element.startswith(tuple(off)) for row in broken)


@pytest.mark.parametrize(
    "arguments",
    [{"scenarios": -1}, {"scenarios": 2.5}, {"seed": -1}, {"tolerance": float("nan")}, {"gamma": -1}],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        powermodel.verify(on_one_line(10), **arguments)


def test_a_dispatch_that_is_none_is_refused():
    with pytest.raises(InputError, match="no dispatch"):
        powermodel.verify(on_one_line(10, rating=1))
    with pytest.raises(InputError, match="sum to 0.5"):
        powermodel.verify(dataclasses.replace(on_one_line(10), beta=np.array([0.5])))


def test_the_command_reports_and_exits_by_the_verdict(tmp_path, capsys):
    case, saved = str(grids.path("case30_ieee")), str(tmp_path / "result.json")
    grids.solved("case30_ieee", "soc").save(saved)
    assert main(["verify", case, "--dispatch", saved, "--scenarios", "20"]) == 1
    text = " ".join(capsys.readouterr().out.split())
    assert (
        "DOES NOT HOLD" in text
        and "branch 1 (1-2)" in text
        and "all 16 vertices" in text
        and "20 winds" in text
    )

    assert main(["verify", case, "--dispatch", saved, "--scenarios", "0", "--tolerance", "5", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["holds"] and result["violations"] == [] and result["worst_violation_pu"] > 0.01

    assert main(["verify", "ieee14", "--dispatch", saved]) == 2
    assert "another network" in capsys.readouterr().err
