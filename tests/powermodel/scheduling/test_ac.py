"""Schedules that hold in AC, against enumeration and PYPOWER's power flow."""

import functools

import numpy as np
import pytest

import powermodel
from powermodel.scheduling.ac import plan
from powermodel.scheduling.ac.patterns import cheapest_pattern
from powermodel.scheduling.inputs import prepare_study
from powermodel.scheduling.verification import breaches
from tests.powermodel.ac.judge import judge
from tests.powermodel.formulation.networks import case
from tests.powermodel.scheduling.days import Day, Unit, commitments, patterns, random_day

# Over this weak line, the load's voltage needs one or both of the small twins once it is heavy.
TWIN = Unit(2, 5, 10, 40, 100, 150, 0, min_up_h=2, initial_h=-9, q=(0, 12))
FEEDER = Day([Unit(1, 0, 300, 10), TWIN, TWIN], [70, 125, 70, 108], 15, z=0.02 + 0.2j, volts=(0.975, 1.02))


def assert_holds(found):
    assert found.found and not breaches(found, 1e-6) and found.bound <= found.objective
    for dispatch in found.periods:
        assert max(judge(dispatch, side * dispatch.wind.deviation_mw).worst for side in (-1, 0, 1)) < 1e-4


@functools.cache
def period_cost(load, twins):
    given = FEEDER._replace(units=FEEDER.units[: 1 + twins], load=[load]).arguments()
    del given["storage"]
    found = powermodel.solve(**given, model="ac")
    return found.objective if found.found else np.inf


@pytest.mark.parametrize("planned_in", ["soc", "dc"])
def test_a_commitment_is_mended_at_least_cost(planned_in, monkeypatch):
    if planned_in == "dc":
        monkeypatch.setattr(plan, "FEW_INTEGERS", 0)
    costs = (
        switching + sum(map(period_cost, FEEDER.load, on[:, 1:].sum(axis=1).tolist()))
        for on, switching in commitments(FEEDER)
        if on[:, 0].all()
    )
    found = FEEDER.schedule(model="ac", workers=2)
    assert_holds(found)
    assert found.objective == pytest.approx(min(costs), rel=1e-4)
    assert found.on[:, 1:].any() and not FEEDER.schedule().on[:, 1:].any()


def test_ramps_and_storage_are_kept():
    units = [Unit(1, 0, 200, 10, ramp_mw_per_h=25, initial_mw=50), Unit(2, 0, 100, 50)]
    day = Day(units, [80, 160, 150, 70], 4, store=(10, 20, 0.9, 5))
    found = day.schedule(model="ac", commit=False)
    assert_holds(found)
    assert np.abs(np.diff(found.p_mw[:, 0])).max() > 20 and np.abs(found.storage_mw).max() > 5
    # Losses are about 1 % of the load. The soc model burns far more, to get round the ramp.
    assert found.objective == pytest.approx(day.schedule(commit=False).objective, rel=0.01)


def test_one_period_is_solve():
    day = FEEDER._replace(units=[each._replace(initial_h=np.nan) for each in FEEDER.units], load=[125])
    given = {name: value for name, value in day.arguments().items() if name != "storage"}
    alone = powermodel.solve(**given, model="ac", commit=True)
    assert day.schedule(model="ac").objective == pytest.approx(alone.objective, rel=1e-5)


def test_an_hour_that_does_not_hold_is_named():
    """The soc model sees voltages only at the forecast, and so proves nothing."""
    found = FEEDER._replace(units=FEEDER.units[:1], load=[50, 69]).schedule(model="ac", commit=False)
    (row,) = found.shortfalls
    assert (found.status, row.time[-5:], row.unit) == ("failed", "01:00", "MW") and 0 < row.amount < 15
    assert "minimum voltage" in [limit.kind for limit in row.causes]


def test_a_unit_is_started_for_an_outage():
    """Either of two lines keeps the light load's voltage up, but not the heavy one's."""
    given = FEEDER._replace(load=[50, 90], deviation=2).arguments()
    tables = given["case"].tables
    given["case"] = case(tables.bus, tables.gen, [tables.branch[0]] * 2, tables.gencost)
    plain, secure = (powermodel.schedule(**given, model="ac", commit=True, outages=o) for o in (None, "all"))
    assert not plain.on[:, 1:].any() and secure.on[:, 1:].sum(axis=1).tolist() == [0, 1]
    assert powermodel.verify_schedule(secure, scenarios=0).holds
    assert not powermodel.verify_schedule(plain, scenarios=0, outages="all").holds


@pytest.mark.parametrize("seed", range(2, 8))
def test_patterns_against_enumeration(seed):
    day = random_day(seed)._replace(load=[100] * 7)
    day = day._replace(units=[each._replace(ramp_mw_per_h=np.nan) for each in day.units])
    study = prepare_study(**day.arguments(), commit=True)
    horizon, costs = study.horizon(0, 7, study.initial), np.random.default_rng(seed).normal(0, 200, (2, 7))
    for unit, each in enumerate(day.units):
        table = {own: cost + costs[own, range(7)].sum() for own, cost in patterns(each, 7, day.hours)}
        cost, pattern = cheapest_pattern(horizon, unit, costs)
        assert cost == pytest.approx(min(table.values())) == table[tuple(1 * pattern)]
