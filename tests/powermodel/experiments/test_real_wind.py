"""Past errors, curtailment and reserve terms in sweeps and simulations, on two buses with no losses."""

import csv

import numpy as np
import pytest

import powermodel
from powermodel import InputError, Wind
from powermodel.cli import main
from powermodel.experiments.montecarlo.draws import Draws
from powermodel.reporting.simulation import report
from tests.powermodel.ac import grids

WIND = Wind([2], [50], [10], capacity_mw=[80])
EVEN = np.arange(-49, 50) * 0.4
PRICED = {"generator": [1], "reserve_price": [3]}
ONE = {"model": "dc", "limits": "active", "workers": 1}


def cost(mw):
    return 0.01 * mw**2 + 10 * mw


def test_each_risk_costs_the_reserve_that_it_takes():
    replayed = [[-30.0], [0], [0], [0]]
    flags = {"errors": EVEN, "units": PRICED, "replay": replayed, **ONE}
    result = powermodel.sweep(grids.two_buses(rating=70), WIND, risk=[0.21, 0.01, 0.11], **flags)
    assert [point.risk for point in result.runs] == [0.01, 0.11, 0.21]
    assert result.runs[0].up_mw == result.runs[0].down_mw == pytest.approx(19.6)
    assert result.runs[0].up_mw > result.runs[1].up_mw > result.runs[2].up_mw
    for point in result.runs:
        inside = (-point.up_mw - 1e-6 <= EVEN) & (point.down_mw + 1e-6 >= EVEN)
        assert point.coverage == inside.mean() >= 1 - point.risk
        price = 3 * (point.up_mw + point.down_mw)
        assert point.objective - point.nominal_objective == pytest.approx(
            price, abs=0.01 * EVEN.var(ddof=1) + 1e-3
        )
        assert point.share_broken == 0.25
    with pytest.raises(InputError, match="gamma or the risk"):
        powermodel.sweep(grids.two_buses(), WIND, errors=EVEN, risk=[0.1, 0.2], gamma=[0.5, 1])
    with pytest.raises(InputError, match="too few for a risk of 0.001"):
        powermodel.sweep(grids.two_buses(), WIND, errors=EVEN, risk=[0.1, 0.001])


def test_a_sweep_of_the_risk_is_one_table_and_one_picture(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("past.csv", np.c_[EVEN, EVEN[::-1] / 2], delimiter=",", header="2,3", comments="")
    flags = "--errors past.csv --risk 0.05,0.2 --replay --workers 1 --csv risk.csv --plot risk.svg"
    assert main(["sweep", "ieee14", *flags.split()]) == 0
    head, *rows = capsys.readouterr().out.split("\n\n")[1].splitlines()
    assert "covered" in head and "broken in AC" in head
    assert [row.split()[:2] for row in rows] == [[m, r] for m in ("dc", "soc") for r in ("0.05", "0.2")]
    with open("risk.csv") as file:
        assert [row["risk"] for row in csv.DictReader(file)] == ["0.05", "0.2"] * 2
    result = powermodel.sweep("ieee14", set="ellipsoid", risk=[0.05, 0.2], **ONE)
    costs, _ = powermodel.plot(result).axes
    assert costs.lines[0].get_xydata().tolist() == [[point.risk, point.objective] for point in result.runs]


def test_a_simulation_meets_the_past_errors_and_pays_for_reserve(tmp_path):
    past = np.array([-70.0, -25, -5, 0, 10, 60])
    flags = {"errors": EVEN, "set": "box", "units": PRICED, "replay": past, "out": tmp_path, **ONE}
    result = powermodel.simulate(grids.two_buses(rating=70), WIND, **flags)
    (run,) = result.runs
    assert run.mean_cost == pytest.approx(cost(np.array([70, 70, 55, 50, 40, 20])).mean() + 3 * 20, rel=1e-5)
    assert run.spill_or_shed == run.share_broken == pytest.approx(2 / 6)
    assert "6 past errors" in report(result) and "broken in AC" in report(result)
    again = powermodel.simulate(grids.two_buses(rating=70), WIND, **flags)
    assert again.resumed == 6 and again.runs == result.runs
    with pytest.raises(InputError, match="not the same units"):
        powermodel.simulate(grids.two_buses(rating=70), WIND, **flags | {"units": None})


def test_in_real_time_a_curtailed_farm_stays_so_and_a_unit_keeps_its_reserve_limit():
    wind = Wind([2], [300], [10], capacity_mw=[400])
    flags = {"curtail": True, "units": {"generator": [1], "reserve_max_mw": [12]}, **ONE}
    (run,) = powermodel.simulate(grids.two_buses(rating=70), wind, replay=[5.0, -20], **flags).runs
    # The farm is scheduled at 160 MW and the unit at −60. The unit cannot make up the last 8 MW.
    assert run.mean_cost == pytest.approx((cost(-65) + cost(-48)) / 2, rel=1e-5)
    assert run.spill_or_shed == run.share_broken == 0.5


def test_draws_keep_to_each_side_and_to_the_capacity():
    draws = Draws(Wind([2], [50], std_mw=[30], down_mw=[8], up_mw=[40], capacity_mw=[80]))
    (errors,) = draws.errors(1000, 1000)
    for gamma, ends in ((1, [-8, 30]), (0.5, [-4, 20])):
        assert [end(draws.deviations(errors, gamma)) for end in (np.min, np.max)] == ends
