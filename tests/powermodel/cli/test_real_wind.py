"""The tables and flags of real wind and reserve, as a user gives them."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import powermodel
from powermodel import InputError
from powermodel.cli import main
from powermodel.studies.inputs import prepare
from tests.powermodel.formulation.networks import branch, bus, case, quadratic, unit

FARMS = "name,bus,forecast_mw,down_mw,up_mw,capacity_mw\nNorth,1,140,30,40,155\nSouth,2,5,8,0,\n"
PAST = np.random.default_rng(0).normal(0, 4, (600, 2)).round(3)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    units = [[*unit(2), *[0] * 7, ramp, 3 * ramp, 0, 0] for ramp in (10, 50)]
    costs = [quadratic(0, 10), quadratic(0, 30)]
    powermodel.write_case(
        case([bus(1, kind=3), bus(2, 150)], units, [branch(1, 2, rating=100)], costs), "g.m"
    )
    with open("g.m", "a") as file:
        file.write("mpc.gen_name = {'Coal'; 'Gas'};\n")
    Path("farms.csv").write_text(FARMS)
    Path("units.csv").write_text(
        "generator,fuel,reserve_max_mw,reserve_price,min_up_h\ncoal,lignite,19,1,8\n2,,,2,\n"
    )
    np.savetxt("past.csv", PAST[:, ::-1], "%.3f", ",", header="South,North", comments="")

    def command(words, status=0):
        name, *rest = words.split()
        flags = ["--model", "dc", "--curtail"] * (name != "info")
        ended = main([name, "g.m", "--wind", "farms.csv", *flags, *rest])
        output = capsys.readouterr()
        assert ended == status, output.err
        return output

    return command


def test_the_report(run):
    report = run("solve --units units.csv").out
    for line in (
        "units 60.0 MW + wind 90.0 MW = load 150.0 MW",
        "2 farms, 145.0 +15.0/-38.0 MW",
        "curtailed by 55.0 MW: 55.0 at North",
        "+38.0/-15.0 MW from 2 of 2",
        "at a price of 79.50 $/h",
        "reserve limit of generator 1 (bus 2), worth 9.29 $/h per MW",
    ):
        assert line in report


@pytest.mark.parametrize("command", ["solve", "info"])
@pytest.mark.parametrize("chosen", ["", "--set box", "--set budget --budget 1", "--set ellipsoid --risk 0.1"])
def test_coverage_is_given_for_every_set(run, command, chosen):
    words = f"{command} --errors past.csv {chosen}"
    facts = json.loads(run(f"{words} --json").out)["set"]
    assert facts["name"] == (chosen.split()[1] if chosen else "history") and 0.2 < facts["coverage"] < 0.96
    assert f"holds {facts['coverage']:.1%} of 600 past errors" in run(words).out


@pytest.mark.parametrize(("flag", "held"), [("", 38), ("--response 10", 10), ("--response 30", 30)])
def test_a_time_of_response_limits_reserve_and_ends_the_warning(run, flag, held):
    out, err = run(f"solve {flag} --json")
    assert json.loads(out)["generators"][0]["up_mw"] == pytest.approx(held)
    assert ("RAMP_10" in err) == (not flag)


def test_doubtful_inputs_are_warned_of(run):
    assert "600 past errors are few for a risk of 0.005" in run("solve --errors past.csv --risk 0.005").err
    assert "few" not in run("solve --errors past.csv").err
    assert "limits nothing" in powermodel.solve("ieee14", model="dc", response=30).remarks[0]


class Frame:
    """The least that a data frame has."""

    def __init__(self, path):
        self.columns, *self.rows = csv.reader(Path(path).read_text().splitlines())

    def __getitem__(self, name):
        return [row[self.columns.index(name)] or None for row in self.rows]


def test_files_dicts_frames_and_arrays_read_alike(run):
    files = {"wind": "farms.csv", "units": "units.csv", "errors": "past.csv"}
    frames = {name: Frame(path) for name, path in files.items()}
    dicts = frames | {"errors": {"NORTH_": PAST[:, 0], 2: PAST[:, 1]}}
    first, *others = (prepare("g.m", **tables) for tables in (files, frames, dicts, files | {"errors": PAST}))
    assert np.array_equal(first.wind.past_errors, PAST) and first.network.terms.min_up_h[0] == 8
    for network, wind, _ in others:
        assert wind.fingerprint == first.wind.fingerprint
        np.testing.assert_equal(vars(network.terms), vars(first.network.terms))
    with pytest.raises(InputError, match="the units table, row 2: there is no generator 'Oil'"):
        prepare("g.m", units={"generator": ["Gas", "Oil"], "reserve_price": [1, 2]})
    with pytest.raises(InputError, match="farm 2 in row 1 is nan"):
        prepare("g.m", "farms.csv", errors=[[1, np.nan], [1, 2]])


@pytest.mark.parametrize(
    ("flag", "content", "message"),
    [
        ("wind", FARMS.replace("155", "139"), "line 2: farm 1: the forecast of 140 MW is above the capacity"),
        ("wind", FARMS.replace(",8,", ",,"), "line 3: farm 2: neither down_mw nor deviation_mw"),
        ("wind", FARMS.replace(",8,", ",-8,"), "line 3: farm 2: down_mw is negative"),
        ("wind", "bus,forecast_mw,down_mw\n1,2,1", "line 1: no column is headed up_mw"),
        ("units", "generator,reserve_prize\n1,2", "line 1: the heading 'reserve_prize' names nothing; did"),
        ("units", "generator,reserve_price\nCoals,2", "line 2: there is no generator 'Coals' in g; did"),
        ("units", "generator,reserve_price\n3,2", "line 2: there is no generator '3'"),
        ("units", "generator,reserve_price\n1,2\nCoal,2", "line 3: generator 1 is already listed in line 2"),
        ("units", "generator,reserve_price\n1,-2", "line 2: generator 1: reserve_price is negative"),
        ("units", "generator,bus,reserve_price\n1,1,2", "line 2: generator 1 is at bus 2, not 1"),
        ("units", "generator,reserve_max_mw\n1,all", "line 2: reserve_max_mw 'all' is not a number"),
        ("units", "reserve_price\n1", "line 1: no column is headed generator"),
        ("errors", "North,South,West\n1,2,3\n1,2,3", "line 1: the heading 'West' names no farm"),
        ("errors", "time,North\n1,2\n2,2", "line 1: farm 'South' (bus 2) has no column"),
        ("errors", "North,South\n1,2\n,2", "line 3: the error of farm 'North' (bus 1) is empty"),
        ("errors", "North,South\n1,2\n-900,2", "line 3: the error of farm 1 is -900 MW, which is more than"),
        ("errors", "North,South\n1,2\n2,1", "2 past errors are too few for a risk of 0.05, which needs 19"),
    ],
)
def test_a_bad_table(run, flag, content, message):
    Path("bad.csv").write_text(content)
    [line] = run(f"solve --{flag} bad.csv", status=2).err.splitlines()
    assert "bad.csv" in line and message in line


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--budget 2", "choose it with --set budget"),
        ("--set budget", "needs --budget"),
        ("--set budget --budget -1", "0 or more"),
        ("--risk 0.1", "risk needs --errors"),
        ("--set box --errors past.csv --risk 0.1", "not for the box set"),
        ("--set ellipsoid --risk 5", "such as 0.05"),
        ("--set history", "needs past errors"),
        ("--errors past.csv --correlation 0.2", "past errors give the covariance"),
        ("--errors past.csv --wind none", "need wind farms"),
    ],
)
def test_flags_that_contradict(run, flags, message):
    [line] = run(f"solve {flags}", status=2).err.splitlines()
    assert message in line
