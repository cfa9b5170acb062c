"""Windows, the state between them, and runs that are stopped and resumed."""

import json

import numpy as np
import pytest

import powermodel
from powermodel import InputError
from powermodel.scheduling.rolling import Run
from powermodel.scheduling.verification import breaches
from tests.powermodel.scheduling.days import Day, Unit, dispatch_cost

TWIN = Unit(2, 10, 70, 25, 150, 100, 20, min_up_h=3, min_down_h=2)
UNITS = [Unit(1, 30, 120, 10, 300, 200, 0, 40, 4, 3), TWIN, TWIN, Unit(2, 0, 100, 90)]
DAY = Day(UNITS, list(120 + 60 * np.sin(np.arange(9))), 5, 100, store=(15, 25, 0.81, 10))


@pytest.fixture(scope="module")
def whole():
    return DAY.schedule()


@pytest.mark.parametrize(("horizon", "step"), [(4, 2), ("5h", "3h"), (3, None)])
def test_the_rules_hold_across_windows(horizon, step, whole):
    rolled = DAY.schedule(horizon=horizon, step=step)
    assert rolled.found and rolled.status == "optimal" and not breaches(rolled)
    assert 0.8 * whole.objective < rolled.bound <= whole.objective <= rolled.objective * (1 + 1e-6)
    starts, stops = (np.maximum(sign * np.diff(1 * rolled.on, axis=0), 0).sum(axis=0) for sign in (1, -1))
    switching = sum(each.start * a + each.stop * b for each, a, b in zip(UNITS, starts, stops, strict=True))
    assert sum(stage.switching_cost for stage in rolled.stages) == pytest.approx(switching)
    assert rolled.objective >= dispatch_cost(DAY, rolled.on) + switching - 1e-3


def test_a_window_that_is_left_no_way_on_proves_nothing():
    day = Day([Unit(1, 0, 200, 10, ramp_mw_per_h=20), Unit(2, 0, 200, 50)], [140, 140, 60])
    found = day.schedule(horizon=2)
    assert (found.status, len(found.stages), day.schedule().status) == ("failed", 2, "optimal")
    assert found.shortfalls[0][1:3] == ("too much power", pytest.approx(60, abs=1e-3))


def test_a_stopped_run_is_resumed(tmp_path, monkeypatch):
    flags, solve, solved = {"horizon": 4, "step": 2, "out": tmp_path / "run.json"}, Run._solve, []

    def stops_once(run, window):
        solved.append(len(run.settled))
        if len(solved) == 3:
            # What a killed run would leave.
            assert json.loads(flags["out"].read_text())["periods"]
            raise KeyboardInterrupt
        return solve(run, window)

    unbroken = DAY.schedule(horizon=4, step=2)
    monkeypatch.setattr(Run, "_solve", stops_once)
    first = DAY.schedule(**flags)
    assert first.interrupted and (first.status, len(first.stages), first.found) == ("limit", 4, False)
    second = DAY.schedule(**flags)
    assert solved == [0, 2, 4, 4, 6] and second.found and not breaches(second)
    assert (second.objective, second.bound) == pytest.approx((unbroken.objective, unbroken.bound))
    assert DAY.schedule(**flags).objective == pytest.approx(second.objective) and len(solved) == 5


def test_a_resumed_search_keeps_its_best(tmp_path, whole):
    whole.save(out := tmp_path / "run.json")
    again = DAY.schedule(out=out, time_limit=0)
    assert (again.objective, again.bound) == pytest.approx((whole.objective, whole.bound))


@pytest.mark.parametrize(
    ("day", "flags", "message"),
    [
        (DAY, {"gamma": 0.5}, "gamma"),
        (DAY, {"horizon": 4}, "windows"),
        (DAY._replace(deviation=6), {}, "wind"),
        (DAY._replace(store=(15, 26, 0.81, 10)), {}, "storage"),
        (DAY._replace(load=[*DAY.load[:-1], 99]), {}, "other loads"),
        (DAY._replace(units=[UNITS[0]._replace(min_up_h=5), *UNITS[1:]]), {}, "terms"),
    ],
)
def test_another_problems_file_is_left_alone(day, flags, message, tmp_path, whole):
    whole.save(out := tmp_path / "run.json")
    before = out.read_bytes()
    with pytest.raises(InputError, match=f"{message}.*start afresh"):
        day.schedule(out=out, **flags)
    assert out.read_bytes() == before


def test_a_stored_schedule_opens_whole(tmp_path, whole):
    whole.save(out := tmp_path / "run.json")
    given = DAY.arguments()
    again = powermodel.read_schedule(out, given["case"], series=given["series"])
    assert again.to_dict() == whole.to_dict()
    out.write_text(json.dumps(whole.to_dict() | {"format": 99}))
    with pytest.raises(InputError, match="format 99"):
        powermodel.read_schedule(out, given["case"], series=given["series"])


@pytest.mark.parametrize(
    "flags", [{"horizon": 0}, {"horizon": "90 min"}, {"step": "1.5h"}, {"horizon": 2, "step": 3}]
)
def test_bad_windows_are_refused(flags):
    with pytest.raises(InputError, match="periods"):
        DAY.schedule(**flags)
