import json
from datetime import datetime, timedelta

import numpy as np
import pytest

import powermodel
from powermodel import InputError, Wind, read_case, read_series
from powermodel.cli import main
from powermodel.data import bundled, times

WIND = Wind([9, 14], [40, 30], [10, 10], names=("Ridge", "Coast"), capacity_mw=[60, None])
DAY = "time,load,Ridge\n2020-07-26 17:00,250,41\n2020-07-26 18:00,280,42\n2020-07-26 19:00,270,43\n"


def case(load=259.0, gen_name=("Big", "Small", "Sun", "Twin", "Twin")):
    tables = read_case("ieee14").tables
    bus = tables.bus.copy()
    bus[:, 2:4] *= load / 259
    bus[5:, 6] = 2
    fields = {"bus": bus, "gen": tables.gen.copy(), "branch": tables.branch, "gencost": tables.gencost}
    return {"baseMVA": 100.0, "gen_name": list(gen_name), **fields}


@pytest.fixture
def read(tmp_path):
    def read(text, wind=WIND, ppc=None):
        (tmp_path / "day.csv").write_text(text, "utf-8")
        return read_series(tmp_path / "day.csv", read_case(ppc or case()), wind)

    return read


def loads(*stamps, heading="time"):
    return f"{heading};load\n" + "".join(f"{stamp};{200 + k}\n" for k, stamp in enumerate(stamps))


def load_at(series, time):
    return series.at(time)[0].buses.load.real.sum() * 100


def test_a_period_is_the_case_edited_by_hand():
    table = {"time": ["2020-07-06 17:00", "2020-07-06 18:00"], "load": [200, 300], "Big": [300, 150.125]}
    ours, edited = case(), case(300.0)
    ours["gen"][0, 9] = 180
    edited["gen"][0, 8:10] = 150.125
    found = powermodel.solve(ours, WIND, series=table | {"Coast": [1, 22]}, at="18:00", model="dc")
    by_hand = powermodel.solve(edited, Wind([9, 14], [40, 22], [10, 10]), model="dc")
    assert found.objective == pytest.approx(by_hand.objective, rel=1e-9)
    assert found.network.buses.load == pytest.approx(by_hand.network.buses.load)
    assert found.network.tables.gen == pytest.approx(by_hand.network.tables.gen)
    assert found.to_dict()["time"] == "2020-07-06 18:00"


def test_areas_and_buses_keep_their_shares_and_power_factors(read):
    network, _ = read("time,Load Area 2 (GW),load bus 3,load bus 1\n2020-07-06,0.1754,47.1,5\n").period(0)
    before = read_case("ieee14").buses.load
    expected = before * np.r_[1, 1, 0.5, 1, 1, [2] * 9] + np.r_[0.05, [0] * 13]
    assert network.buses.load == pytest.approx(expected)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.000",
        "%Y/%m/%d %H:%M",
        "%Y-%m-%dT%H",
        "%d.%m.%Y %H.%M",
        "%d.%m.%Y %H:%M - %d.%m.%Y %H:59",
        "%Y%m%d%H",
        "%d.%m.%Y %H:%M",
        "%d.%m.%y %H:%M Uhr",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M:%S %p",
        "%d-%b-%y %H:%M",
        "%A, %B %dth, %Y at %I %p",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%SZ",
        "%Y-%m-%d %H:%M+02:00",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%Y-%m-%d %H:%M CEST",
    ],
)
def test_spellings(read, form):
    series = read(loads(*(datetime(2020, 7, 26, hour).strftime(form) for hour in (11, 12, 13))))
    assert series.step == timedelta(hours=1)
    assert load_at(series, "2020-07-26 13:00") == pytest.approx(202)
    assert series.index(datetime(2020, 7, 26, 12).strftime(form)) == 1
    assert [series.index(times.label(time)) for time in series.times] == [0, 1, 2]


@pytest.mark.parametrize(
    ("stamps", "at", "row"),
    [
        (["44018,7083", "44018,75", "44018,7917"], "2020-07-06 19:00", 2),
        (["1594058400", "1594062000"], "2020-07-06T21:00+02:00", 1),
        (["2020-07-06 23:00", "2020-07-06 24:00"], "2020-07-07", 1),
        (["2020-07-06 19:00", "2020-07-06 17:00", "2020-07-06 18:00"], np.datetime64("2020-07-06T19:00"), 0),
        (["03/04/2020 23:00", "04/04/2020 00:00", "04/04/2020 01:00"], "2020-04-03 23:00", 0),
        (["04/03/2020 23:00", "04/04/2020 00:00", "04/04/2020 01:00"], "2020-04-03 23:00", 0),
        (["23", "24", "25"], 25, 2),
        (["00:00", "00:15"], "0:15", 1),
        (["2020-10-25 02:00+02:00", "2020-10-25 02:00+01:00", "2020-10-25 03:00+01:00"], "01:00Z", 1),
        (["2020-03-29 00:00", "2020-03-29 01:00", "2020-03-29 03:00"], "03:00", 2),
        (["2020-11-01 00:00", "2020-11-01 01:00", "2020-11-01 01:00"], "01:00 (second)", 2),
        ([f"2020-10-25 {t}" for t in ("1:30", "2:00", "2:30", "2:00", "2:30")], "2:30 (first)", 2),
    ],
)
def test_the_row_at_a_time(read, stamps, at, row):
    series = read(loads(*stamps))
    assert load_at(series, at) == pytest.approx(200 + row)
    assert load_at(series, series.at(at)[0].time) == pytest.approx(200 + row)


def test_a_change_of_the_clocks_is_pointed_out(read):
    network, _ = read(loads("2020-03-08 00:00", "2020-03-08 01:00", "2020-03-08 03:00")).period(0)
    assert "2020-03-08 02:00 is missing, which is taken as a change of the clocks" in network.notes[-1]


def test_a_box_below_no_wind_is_pointed_out(read):
    series = read("time,Ridge,Coast\n0,5,10\n1,5,9\n")
    assert not series.period(0)[0].notes and "farm 2's forecast is 9 MW" in series.period(1)[0].notes[0]


def test_a_date_beside_a_time_and_a_zone_in_the_heading(read):
    series = read("Date;Time (UTC);load\n26.07.2020;17:00;250,5\n26.07.2020;18:00;260,5\n")
    assert load_at(series, "2020-07-26 20:00+02:00") == pytest.approx(260.5)


def test_a_workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["time", "load"], [datetime(2020, 4, 3, 17), 1.234], [datetime(2020, 4, 3, 18), 250]):
        book.active.append(row)
    book.save(tmp_path / "day.xlsx")
    series = read_series(tmp_path / "day.xlsx", read_case("ieee14"))
    assert load_at(series, "2020-04-03 17:00") == pytest.approx(1.234)


def test_a_data_frame_with_times_as_its_index():
    pandas = pytest.importorskip("pandas")
    index = pandas.date_range("2020-10-25 01:00", periods=4, freq="h", tz="Europe/Berlin")
    frame = pandas.DataFrame({"load": [200.125, 201, 202, 203]}, index)
    for table in (frame, frame.rename_axis("time").reset_index()):
        series = read_series(table, read_case("ieee14"))
        assert [load_at(series, time) for time in index] == pytest.approx(frame["load"].tolist())


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (DAY + "2020-07-26 21:00,1,1\n", 5, "2020-07-26 20:00 is missing"),
        (DAY + "2020-07-26 19:30,1,1\n", 5, "steps are unequal"),
        (DAY + "2020-07-26 19:00,1,1\n", 5, "comes twice"),
        (loads("2020-03-22 00:00", "2020-03-22 01:00", "2020-03-22 03:00"), 4, "02:00 is missing"),
        (DAY + "2020-07-26 20:00Z,1,1\n", 5, "some times have a zone"),
        (DAY + "2020-07-32 20:00,1,1\n", 5, "is not a time"),
        (DAY + "2020-07-26 20:00,1,-1\n", 5, "'Ridge' is -1 MW"),
        (
            DAY + "2020-07-26 20:00,1,60.5\n",
            5,
            "'Ridge' is 60.5 MW, which is above the farm's capacity of 60",
        ),
        (DAY + "2020-07-26 20:00,,1\n", 5, "'load' is empty"),
        (loads("03/04/2020 17:00", "03/04/2020 18:00"), 2, "2020-04-03 17:00 or 2020-03-04 17:00"),
        (loads("13/04/2020", "04/14/2020"), 3, "not written as those above"),
        (DAY.replace("Ridge", "Rigde"), 1, "names nothing; the nearest name is 'Ridge'"),
        (DAY.replace("Ridge", "load area 7"), 1, "no such area"),
        (DAY.replace("Ridge", "load bus 3"), 1, "both set the load of bus 3"),
        (DAY.replace("Ridge", "Twin"), 1, "names both generator 4 and generator 5"),
        (DAY.replace("load", "farm 1"), 1, "both mean farm 'Ridge'"),
        (DAY.replace("Ridge", "Ridge (%)"), 1, "give it in MW"),
        (DAY.replace("Ridge", ""), 2, "the row has 3 cells"),
        (DAY.replace("time", "when"), 1, "no column is headed time"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(read, text, line, cause):
    with pytest.raises(InputError, match=f"day.csv, line {line}: ") as refusal:
        read(text)
    assert cause in str(refusal.value)


def test_a_name_of_a_farm_and_a_unit_is_refused_unless_the_unit_is_out_of_service(read):
    ppc = case(gen_name=["A", "B", "C", "D", "Ridge"])
    with pytest.raises(InputError, match="names both farm 'Ridge' .* and generator 5"):
        read(DAY, ppc=ppc)
    ppc["gen"][4, 7] = 0
    assert read(DAY, ppc=ppc).period(1)[1].forecast_mw.tolist() == [42, 30]
    with pytest.raises(InputError, match="generator 5, which is out of service"):
        read(DAY, Wind(), ppc)


@pytest.mark.parametrize(
    ("at", "cause"),
    [
        ("2020-07-26 20:00", "no row for 2020-07-26 20:00; the series has 2020-07-26 17:00 to"),
        (None, "choose a time with --at"),
        ("03/04/2020 18:00", "ambiguous"),
        ("18", "not a time"),
        ("2020-07-26 18:00Z", "states no time zone"),
    ],
)
def test_a_bad_time_is_refused(read, at, cause):
    with pytest.raises(InputError, match=cause):
        read(DAY).at(at)


def test_a_repeated_hour_must_be_told_apart(read):
    with pytest.raises(InputError, match=r"line 4: .*02:00 \(first\)' or '2020-10-25 02:00 \(second\)'"):
        read(loads("2020-10-25 01:00", "2020-10-25 02:00", "2020-10-25 02:00")).at("2020-10-25 02:00")


def test_a_fault_in_arrays_names_its_row():
    with pytest.raises(InputError, match="the series table, row 2: 'load' is empty"):
        read_series({"time": [0, 1], "load": np.array([1, np.nan])}, read_case("ieee14"))
    with pytest.raises(InputError, match="'load' has 1 values, but 'time' has 2"):
        read_series({"time": [0, 1], "load": [1]}, read_case("ieee14"))


@pytest.mark.parametrize("table", [DAY, "time,Ridge\n2020-07-26 17:00,42\n2020-07-26 18:00,42\n"])
def test_a_stored_dispatch_belongs_to_its_hour(table, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "day.csv").write_text(table)
    (tmp_path / "revised.csv").write_text(table.replace("42", "45"))
    case_file = str(bundled.case_path("ieee14"))
    powermodel.solve(case_file, WIND, series="day.csv", at="18:00", model="dc").save("result.json")

    def verify(*flags):
        status = main(["verify", case_file, "--dispatch", "result.json", "--scenarios", "0", *flags])
        return status, "".join(capsys.readouterr())

    for flags in ([], ["--at", "26.07.2020 18:00"]):
        status, printed = verify("--series", "day.csv", *flags)
        assert status < 2 and "ieee14 at 2020-07-26 18:00: dc dispatch" in printed
    assert verify("--series", "day.csv", "--at", "17:00") == (
        2,
        "racopf: result.json: is a dispatch for 2020-07-26 18:00, not for 2020-07-26 17:00\n",
    )
    assert "but the series has 45 MW" in verify("--series", "revised.csv")[1]
    assert ("give the case and the --series" in verify()[1]) == (table == DAY)


def test_the_study_names_its_days_without_a_path(capsys):
    ways = (["--at", "2020-07-06 01:00"], ["--series", "2020-07-06", "--at", "01:00"])
    for flags in ways:
        assert main(["info", "rts", *flags, "--json"]) == 0
        facts = json.loads(capsys.readouterr().out)
        assert facts["load_mw"] == pytest.approx(1417.6 + 1656.26 + 1122.06)
        assert facts["forecast_mw"] == pytest.approx(11.7 + 148.6 + 112.5 + 176.7)
    assert main(["info", "rts", "--at", "2020-07-07 01:00"]) == 2
    assert "has the days 2020-01-27" in capsys.readouterr().err
    assert main(["info", "ieee14", "--at", "01:00"]) == 2
    assert "--at needs --series" in capsys.readouterr().err
