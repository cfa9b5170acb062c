"""`racopf schedule`, and `racopf verify` of its result."""

import csv
import json
from pathlib import Path

import pytest

import conic
from powermodel.cli import main

CASE = """function mpc = day
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1.1 0.9; 2 1 100 20 0 0 1 1 0 1 1 1.1 0.9];
mpc.gen = [1 0 0 90 -90 1 100 1 120 30; 2 0 0 50 -50 1 100 1 70 10];
mpc.branch = [1 2 0.01 0.05 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0; 2 100 0 2 30 200];
mpc.gen_name = {'base'; '=$peak^$'};
"""
FILES = {
    "day.m": CASE,
    "day.csv": "time,load\n00:00,100\n01:00,170\n02:00,110\n03:00,100\n",
    "farms.csv": "bus,forecast_mw,deviation_mw\n2,20,5\n",
    "units.csv": "generator,ramp_mw_per_h,min_up_h,initial_h\n1,50,,\n2,,2,-4\n",
    "store.csv": "bus,power_mw,energy_mwh\n2,5,10\n",
}
DAY = "day.m --series day.csv"
SCHEDULE = f"schedule {DAY} --wind farms.csv --units units.csv --storage store.csv --commit"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_results(run):
    status, report, _ = run(f"{SCHEDULE} --model dc --csv tables --plot day.svg --out day.json")
    assert status == 0 and "1 start and 1 stop" in report and max(map(len, report.splitlines())) <= 100
    stored = json.loads(Path("day.json").read_text())
    assert stored["objective"] == pytest.approx(sum(period["cost"] for period in stored["periods"]))
    assert stored["periods"][1]["storage"][0]["p_mw"] == pytest.approx(5, abs=1e-5)
    rows = list(csv.DictReader(Path("tables/generators.csv").read_text().splitlines()))
    assert len(rows) == 8 and (rows[3]["time"], rows[3]["name"], rows[3]["on"]) == (
        "01:00",
        "'=$peak^$",
        "True",
    )
    assert "=$peak^$" in Path("day.svg").read_text()
    assert run(f"{SCHEDULE} --model dc --export day.cbf")[0] == 0 and conic.read("day.cbf").integers


def test_verify_finds_what_was_changed(run):
    _, text, _ = run(f"{SCHEDULE} --model ac --json")

    def verified(change):
        stored = json.loads(text)
        change(stored["periods"])
        Path("day.json").write_text(json.dumps(stored))
        status, printed, _ = run(f"verify {DAY} --dispatch day.json --scenarios 0 --json")
        return status, {breach["kind"] for breach in json.loads(printed)["breaches"]}

    def stops_early(periods):
        for period in (periods[0], periods[2]):
            period["generators"][1].update(on=False, p_mw=0, beta=0)
            period["generators"][0].update(beta=1)

    assert verified(lambda periods: None) == (0, set())
    assert verified(lambda periods: periods[0]["generators"][0].update(p_mw=40)) == (1, {"ramp up"})
    assert verified(stops_early)[1] >= {"minimum up time"}
    assert verified(lambda periods: periods[1]["storage"][0].update(p_mw=6))[1] == {
        "storage power",
        "balance of stored energy",
    }
    assert "BROKEN" in run(f"verify {DAY} --dispatch day.json --scenarios 0")[1]
    assert run("verify day.m --dispatch day.json")[::2] == (
        2,
        "racopf: day.json: is a schedule, and so needs the --series that it was made for\n",
    )


def test_no_schedule(run):
    Path("day.csv").write_text("time,load\n00:00,190\n01:00,240\n")
    status, report, warning = run(f"schedule {DAY} --model dc --plot day.png")
    assert status == 1 and "01:00: too little power, by 50.0 MW" in report and "not written" in warning
    assert run("schedule day.m")[::2] == (
        2,
        "racopf: a schedule needs --series FILE, with a row for each period\n",
    )
