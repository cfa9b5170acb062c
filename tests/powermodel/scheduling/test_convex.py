"""Schedules in the dc and soc models, against enumeration, `solve`, closed forms and a separate model."""

import numpy as np
import pytest

import branchbound
import powermodel
from bench.commands.schedule import REFERENCE, relaxed_cost
from powermodel import InputError
from powermodel.reporting.schedule import report
from powermodel.scheduling import search
from powermodel.scheduling.verification import breaches
from tests.powermodel.formulation import networks
from tests.powermodel.scheduling.days import Day, Unit, by_enumeration, dispatch_cost, random_day


@pytest.mark.parametrize("seed", (0, 1, 2, 4, 6, 7))
def test_against_enumeration(seed):
    day = random_day(seed)
    found, least = day.schedule(), by_enumeration(day)
    if least == np.inf:
        assert found.status == "infeasible" and found.shortfalls
        return
    assert found.status == "optimal" and not breaches(found)
    assert found.objective == pytest.approx(least, rel=3e-6) and found.bound <= least * (1 + 1e-7)


@pytest.mark.parametrize("seed", [1, 4])
def test_the_heuristics_lose_nothing(seed, monkeypatch):
    plain = random_day(seed).schedule()
    monkeypatch.setattr(search, "FEW_INTEGERS", 0)
    assert random_day(seed).schedule().objective == pytest.approx(plain.objective, rel=3e-6)


@pytest.mark.parametrize(
    "flags",
    [
        {"model": "dc", "commit": True},
        {"model": "soc", "commit": True, "curtail": True},
        {"model": "dc", "commit": True, "beta": "fixed", "objective": "worst"},
        {"model": "dc", "max_participants": 2, "set": "ellipsoid", "risk": 0.3},
        {"model": "soc", "objective": "cover", "set": "budget", "budget": 0.5},
        {"model": "dc", "signed": True, "outages": "all", "emergency": 1.6},
    ],
)
def test_one_period_is_solve(flags):
    network, wind = networks.random_fleet(3)
    series = {"time": ["2030-01-01 00:00"], "load": [170]}
    alone = powermodel.solve(network, wind, series=series, gap=1e-6, **flags)
    found = powermodel.schedule(network, wind, series=series, gap=1e-6, **flags)
    assert found.status == alone.status == "optimal"
    assert found.objective == pytest.approx(alone.objective, rel=3e-6)
    assert found.price[0] == pytest.approx(alone.price, abs=0.02)


def test_the_least_gap_is_closed():
    """The tree's bound often lies at the very edge of its gap, and its point is then solved again."""
    series = {"time": ["2030-01-01 00:00", "2030-01-01 01:00"], "load": [170, 140]}
    for seed in range(20, 36):
        for periods in (1, 2):
            hours = {name: values[:periods] for name, values in series.items()}
            network, wind = networks.random_fleet(seed)
            found = powermodel.schedule(network, wind, series=hours, gap=1e-6, model="dc", commit=True)
            assert found.status == "optimal" and found.gap <= 1e-6, (seed, periods)


@pytest.mark.parametrize("day", ["2020-01-27", "2020-07-06"])
def test_relaxed_days_of_rts(day):
    """The reference states its ramps in the textbook's rows. Ours are tighter, and cut off no schedule."""
    reference, _, best = REFERENCE[day]
    assert relaxed_cost(day, textbook=True) == pytest.approx(reference, rel=2e-6)
    if day == "2020-01-27":
        assert 1.004 * reference < relaxed_cost(day) < best


def test_a_store_carries_the_price():
    """It fills at 10 $/MWh and is not used up, so power is worth 10/0.8 when it empties."""
    day = Day([Unit(1, 0, 100, 10), Unit(2, 0, 100, 50)], [70, 130], hours=0.5, store=(40, 100, 0.8, 5))
    found = day.schedule(commit=False)
    assert found.storage_mw[:, 0] == pytest.approx([-12.5, 10], abs=1e-5)
    assert "load 100 MWh + 1 MWh net into storage + losses 0 MWh" in " ".join(report(found).split())
    assert found.energy_mwh[:, 0] == pytest.approx([5 + 6.25 * 0.8**0.5, 5], abs=1e-5)
    assert found.price[:, 1] == pytest.approx([10, 12.5], abs=1e-5)
    assert found.load_mw == pytest.approx(day.load)


def test_a_ramp_without_commitment_makes_a_price_negative():
    """One more MW early lets the cheap unit displace one more of the dear one later: 10 + 10 − 50."""
    day = Day([Unit(1, 0, 200, 10, ramp_mw_per_h=30), Unit(2, 0, 100, 50)], [70, 150])
    found = day.schedule(commit=False)
    assert found.price[:, 1] == pytest.approx([-30, 50], abs=1e-4)
    assert found.objective == pytest.approx(dispatch_cost(day, np.ones((2, 2))))


def test_twins_take_turns():
    """One twin at a time runs, and neither may start again within three hours."""
    twin = Unit(2, 20, 50, 20, min_down_h=3, initial_h=-5)
    found = Day([Unit(1, 0, 40, 10), twin, twin], [90, 30, 90, 30, 90]).schedule()
    assert found.on[:, 1:].astype(int).T.tolist() == [[1, 0, 0, 0, 1], [0, 0, 1, 0, 0]]


def test_the_exported_problem_has_the_same_optimum():
    day = random_day(1)
    problem = powermodel.schedule_problem(**day.arguments(), model="dc", commit=True)
    assert branchbound.solve(problem, gap=1e-6).objective == pytest.approx(day.schedule().objective, rel=3e-6)


BASE = Unit(1, 20, 100, 10)


@pytest.mark.parametrize(
    ("day", "hour", "kind", "amount", "cause"),
    [
        (Day([BASE], [80, 140, 80], 5), 1, "too little power", 25, "maximum output"),
        (Day([BASE], [80, 110], rating=70), 1, "too little power", 20, "rating"),
        (Day([BASE._replace(ramp_mw_per_h=10, initial_mw=30)], [85]), 0, "too little power", 25, "ramp up"),
        (Day([BASE._replace(min_up_h=3, initial_h=1)], [50, 32]), 1, "too much power", 8, "minimum output"),
        # Half of the unit would do.
        (Day([BASE], [80, 35]), 1, "too much power", 5, "minimum output"),
    ],
)
def test_an_impossible_day_is_explained(day, hour, kind, amount, cause):
    found = day.schedule()
    (row,) = found.shortfalls
    assert found.status == "infeasible" and not found.found
    assert (row.time, row.kind, row.unit) == (found.times[hour], kind, "MW")
    assert row.amount == pytest.approx(amount, abs=1e-3) and cause in [limit.kind for limit in row.causes]


def test_a_lack_of_reserve_or_of_reactive_power_is_explained():
    units = {"generator": [1], "reserve_max_mw": [4]}
    (row,) = Day([BASE], [80], 10).schedule(units=units).shortfalls
    assert (row.kind, row.amount) == ("reserve limit", pytest.approx(6, abs=1e-3))

    # The load takes 0.2 MVAr for each MW, and the line next to nothing.
    (row,) = Day([BASE._replace(q=(0, 15))], [50, 100], z=1e-4j).schedule(model="soc").shortfalls
    assert (row.time[-5:], row.kind, row.unit) == ("01:00", "too little reactive power", "MVAr")
    assert row.amount == pytest.approx(5, abs=0.02)


@pytest.mark.parametrize(
    ("terms", "flags", "message"),
    [
        ({"initial_h": -2, "initial_mw": 50}, {}, "says that it is off"),
        ({"initial_h": 2, "initial_mw": 10}, {}, "outside its range of 20 to 100"),
        ({"initial_mw": 101}, {}, "outside its range"),
        ({"initial_h": 0}, {}, "initial_h is 0"),
        ({"initial_h": -1, "min_down_h": 2}, {"commit": False}, "needs --commit"),
    ],
)
def test_contradictions_are_refused_by_name(terms, flags, message):
    with pytest.raises(InputError, match=rf"generator 2 \(bus 1\).*{message}"):
        Day([BASE, BASE._replace(**terms)], [80]).schedule(**flags)


@pytest.mark.parametrize(
    ("store", "message"),
    [((10, 20, 85, 0), "such as 0.85"), ((10, 20, 1, 30), "above its energy"), ((-1, 20, 1, 0), "negative")],
)
def test_bad_storage_is_refused(store, message):
    with pytest.raises(InputError, match=f"storage 1: .*{message}"):
        Day([BASE], [80], store=store).schedule()
