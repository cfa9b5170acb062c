"""The history set, fitted to a network that the usual one asks too much of."""

import json

import numpy as np
import pytest

import powermodel
from powermodel import InputError, Options, Wind
from powermodel.ac.verify.changes import with_wind
from powermodel.data.sets import history
from tests.powermodel.formulation.networks import branch, bus, case, quadratic, unit

PAST = np.random.default_rng(0).normal(0, 20, (2000, 3))
PLAIN = Wind([1, 2, 3], [100] * 3, [0] * 3)
WIND = PLAIN.with_errors(PAST)
USUAL = WIND.errors(Options()).sides(3)[1]
# With the whole risk, a farm's rise is cut at its 100th largest of 2,000.
LEAST = np.sort(PAST, axis=0)[-100]


def star(room):
    """Farms 2 and 3 have a line each to the load, with this `room` in MW above their forecasts."""
    lines = [branch(1, end, rating=100 + mw) for end, mw in zip((2, 3), room, strict=True)]
    return case([bus(1, 450, kind=3), bus(2), bus(3)], [unit(1, (0, 500))], lines, [quadratic(0, 10)])


@pytest.mark.parametrize("room", [(38, 99), (99, 38), (43, 43)])
def test_the_risk_goes_to_the_farms_behind_weak_lines(room):
    assert (USUAL[1:] > room).any()
    dispatch = powermodel.solve(star(room), WIND, model="dc")
    down, up = dispatch.errors.sides(3)
    assert dispatch.status == "optimal" and (up[1:] <= room).all()
    totals = PAST.sum(axis=1)
    facts = dispatch.to_dict()["set"]
    inside = ((-down <= PAST) & (up >= PAST)).all(axis=1)
    inside &= (totals >= -facts["shortfall_mw"] - 1e-9) & (totals <= facts["surplus_mw"] + 1e-9)
    assert 0.95 <= inside.mean() <= 0.952
    for number, mw in zip((2, 3), room, strict=True):
        assert (f"the farm at bus {number} may rise" in " ".join(dispatch.remarks)) == (mw < 99)


@pytest.mark.parametrize(("room", "status"), [(99, "optimal"), (LEAST[1] - 0.1, "infeasible")])
def test_the_usual_set_stays_if_it_will_do_or_none_will(room, status):
    dispatch = powermodel.solve(star((room, 99)), WIND, model="dc")
    assert dispatch.status == status and not dispatch.remarks
    assert dispatch.errors.sides(3)[1] == pytest.approx(USUAL)


def test_every_model_and_gamma_has_the_same_set():
    dc, ac = (powermodel.solve(star((42, 99)), WIND, model=m, gamma=g) for m, g in (("dc", 0.5), ("ac", 1)))
    assert ac.found and powermodel.verify(ac, scenarios=20).holds
    assert 2 * np.array(dc.errors.sides(3)) == pytest.approx(np.array(ac.errors.sides(3)))


@pytest.mark.parametrize("room", [38, 99])
def test_a_stored_dispatch_keeps_its_set_whatever_becomes_of_the_fit(room, tmp_path, monkeypatch):
    network, path = star((room, 99)), tmp_path / "result.json"
    (dispatch := powermodel.solve(network, WIND, model="dc", gamma=0.9)).save(path)
    monkeypatch.setattr(history, "_RISK_ON_TOTAL", 0.9)
    read = powermodel.read_dispatch(path, network)
    stored = json.loads(path.read_text())
    assert read.to_dict()["set"] == with_wind(read, PLAIN).to_dict()["set"] == stored["set"]
    assert read.wind.has_fit(0.05) and not read.wind.with_forecast(dispatch.wind_mw / 2).has_fit(0.05)
    stored["set"]["fit_mw"][0][0] = -1
    path.write_text(json.dumps(stored))
    with pytest.raises(InputError, match="has a fit_mw that is not"):
        powermodel.read_dispatch(path, network)
