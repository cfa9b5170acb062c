"""Wind, β, covariance and sample files, however a spreadsheet saved them."""

import csv
import dataclasses
import random
import re

import numpy as np
import pytest

from powermodel import InputError, Wind, read_case
from powermodel.readers import read_beta, read_covariance, read_samples, read_wind, write_csv
from tests.powermodel.readers.cases import add_unit, five

NETWORK = read_case(add_unit(add_unit(five(), 4), 3, status=0))
WIND = Wind([3, 5], [1240.5, 40], [110.25, 10], [35.5, 3], names=("Süd", "Cap Nord"))
COVARIANCE = [[1260.25, -31.5], [-31.5, 9]]


def farms(path):
    wind = read_wind(path)
    return [
        list(wind.names),
        *np.array([wind.bus, wind.forecast_mw, wind.deviation_mw, wind.std_mw]).tolist(),
    ]


READERS = {
    "wind": farms,
    "beta": lambda path: read_beta(path, NETWORK).tolist(),
    "covariance": lambda path: read_covariance(path, WIND).tolist(),
    "samples": lambda path: read_samples(path, WIND).tolist(),
}
CLEAN = {
    "wind": "name,bus,forecast_mw,deviation_mw,std_mw\nSüd,3,1240.5,110.25,35.5\nCap Nord,5,40,10,3\n",
    "beta": "gen,bus,beta\n1,1,0.5\n2,2,0.25\n4,4,0.25\n",
    "covariance": "farm,bus 3,bus 5\nbus 3,1260.25,-31.5\nbus 5,-31.5,9\n",
    "samples": "time,bus 3,bus 5\n1 May 10:00,1250.5,41.25\n1 May 11:00,1190,38.5\n",
}
EXPECTED = {
    "wind": [["Süd", "Cap Nord"], [3, 5], [1240.5, 40], [110.25, 10], [35.5, 3]],
    "beta": [0.5, 0.25, 0, 0.25],
    "covariance": COVARIANCE,
    "samples": [[10, 1.25], [-50.5, -1.5]],
}


def by_row(text, change):
    return "".join(",".join(change(row.split(","))) + "\n" for row in text.splitlines())


def european(text):
    return text.replace(",", ";").replace(".", ",")


FORMS = {
    "clean": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": european,
    "decimal commas and tabs": lambda text: european(text).replace(";", "\t"),
    "quoted decimal commas": lambda text: by_row(text, lambda row: [f'"{c.replace(".", ",")}"' for c in row]),
    "thousands": lambda text: re.sub(r"\b1(\d{3},)", r"1.\1", european(text)),
    "Excel's separator line": lambda text: "sep=;\n" + european(text),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "title": lambda text: "Study of 3 May, revised; 2024\n\n" + text,
    "padded title": lambda text: european("Spring study,,,\n,,,\n" + text),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n,,\n"),
    "empty columns": lambda text: by_row(text, lambda row: ["", *row, "", ""]),
    "columns reversed": lambda text: by_row(text, reversed),
    "capitals": lambda text: text.partition("\n")[0].upper() + "\n" + text.partition("\n")[2],
    "no last line end": str.rstrip,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", CLEAN)
def test_every_form_gives_the_same_values(saved, kind, form):
    assert READERS[kind](saved(FORMS[form](CLEAN[kind]), "table.csv")) == EXPECTED[kind]


ROWS = CLEAN["wind"].partition("\n")[2]
SPELLINGS = [
    ("wind", "Farm,Bus No.,Forecast (MW),Deviation [MW],Std. dev. (MW)\n" + ROWS),
    ("wind", "Name,Node,Forecast in MW,Δ,σ\n,,MW,MW,MW\n" + ROWS),
    (
        "wind",
        "name,bus,forecast_kw,deviation,std,owner\nSüd,3.0,1240500,110.25 MW,35.5,X\nCap Nord,5,4e4,10,3,Y",
    ),
    ("wind", 'name bus forecast deviation std\nSüd  3 1240,5 110,25 35,5\n"Cap Nord" 5 40 10 3'),
    ("beta", "Bus;Participation (%)\n4;0\n2;25\n4;25\n1;50"),
    ("beta", "Generator,β\n4,25%\n1,50%\n2,25 %"),
    ("beta", "0,5\n0,25\n0\n0,25"),
    ("beta", "beta\n0.5\n0.25\n0\n0.25\n0"),
    ("covariance", "1260.25,-31.5\n-31.5,9"),
    ("covariance", "1.26025e+03 -3.15e+01\n-3.15e+01 9.0e+00"),
    ("covariance", "1260.25\n-31.5,9"),
    ("covariance", "5,3\n9,-31.5\n-31.5,1260.25"),
    ("covariance", "5.00E+00,３\n9,-31.5\n-31.5,1260.25"),
    ("covariance", ",Cap Nord,Süd\nCap Nord,9,\nSüd,\N{MINUS SIGN}31.5,1260.25"),
    ("samples", "cap nord (MW),Süd (kW)\n41.25,1250500\n38.5,1190000"),
    ("covariance", "Süd (MW²),Cap Nord (MW²)\n1260.25,-31.5\n-31.5,9"),
    ("samples", "The 2 GW plan\nBus #3,Bus-5\n1250.5,41.25\n1190,38.5"),
    ("samples", "# 3 5\n1250.5 41.25\n1190 38.5"),
    ("samples", ",farm 1,farm 2\n0,1250.5,41.25\n1,1190,38.5"),
]


@pytest.mark.parametrize(("kind", "text"), SPELLINGS)
def test_other_layouts(saved, kind, text):
    assert READERS[kind](saved(text, "table.csv")) == EXPECTED[kind]


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("separator", [",", ", ", ";", "; ", "\t", " ", "   "])
def test_random_tables_in_each_convention(saved, separator, mark):
    rng = random.Random(0)
    for _ in range(60):
        count, style = rng.randint(1, 4), rng.choice([".0f", ".1f", ".2f", ".4f", "g", ".5e"])
        wind = Wind(range(3, 3 + count), [0] * count, [0] * count, names=tuple("ABCD"[:count]))
        size = rng.choice([1, 10, 300])
        cells = [[f"{size * rng.uniform(0.1, 1):{style}}" for _ in range(count)] for _ in range(count)]
        for i in range(count):
            cells[i][:i] = [cells[j][i] for j in range(i)]
            cells[i][i] = f"{size * rng.uniform(4, 9):{style}}"
        expected = np.array(cells, dtype=float)
        quote = '"' if mark in separator else ""
        rows = [[quote + cell.replace(".", mark) + quote for cell in row] for row in cells]
        header = rng.choice([[], list(wind.names), [str(bus) for bus in wind.bus]])
        text = rng.choice(["", "Errors, 2024\n\n"]) + "\n".join(
            separator.join(row) for row in [header, *rows]
        )
        for read in [read_covariance] * (count > 1) + [read_samples] * bool(header):
            try:
                assert read(saved(text, "table.csv"), wind) == pytest.approx(expected), text
            except InputError as error:
                assert "ambiguous" in error.cause, text


HEAD = "bus,forecast_mw,deviation_mw\n"
FAULTS = [
    ("wind", HEAD + "3,40,10\n5,40,-10", "line 3: farm 2: deviation_mw is negative"),
    ("wind", HEAD + "3.5,40,10", "line 2: farm 1: bus 3.5 is not a bus number"),
    ("wind", HEAD + "3,40,#DIV/0!", "line 2: deviation_mw '#DIV/0!' is not a number"),
    ("wind", HEAD + "3,40,NaN", "line 2: deviation_mw 'NaN' is not a number"),
    ("wind", HEAD + "3,40,25%", "line 2: deviation_mw '25%' is not a number"),
    ("wind", "name bus forecast deviation std\n3 40 10 3", "line 2: the row has 4 cells"),
    ("wind", "All in kW\nbus,forecast,deviation\n3,400,10", "line 1: the title says kW"),
    ("wind", "bus,forecast,deviation,Status\n3,40,10,1\n5,40,10,0", "line 3: every farm listed is taken as"),
    ("covariance", "Correlation\n1,0.3\n0.3,1", "this is a correlation matrix"),
    ("wind", HEAD + "3,40", "line 2: deviation_mw is empty"),
    ("wind", HEAD + "3,40,5,10", "line 2: the row has 4 cells, but the header has 3"),
    ("wind", HEAD + '3,"40,10\n5,40,10', "line 2: a quotation mark is never closed"),
    ("wind", HEAD + "3,40,10\nTotal,40,10", "line 3: the row 'Total' looks like a summary"),
    ("wind", european(HEAD) + "3;1.200;1", "line 2: forecast_mw '1.200' is ambiguous"),
    ("wind", european(HEAD) + "3;40,5;10\n5;40.5;10", "line 3: forecast_mw '40.5' does not fit"),
    ("wind", "bus,forecast,deviation (%)\n3,40,10", "line 1: the unit of 'deviation (%)'"),
    ("wind", "bus,forecast,deviation,sdt_mw\n3,40,10,1", "line 1: the heading 'sdt_mw' is not known"),
    ("wind", "bus,node,forecast,deviation\n3,3,40,10", "line 1: 'bus' and 'node' both mean bus"),
    ("wind", "bus,forecast\n3,40", "line 1: no column is headed deviation_mw"),
    ("wind", HEAD, "line 1: there are no rows under the header"),
    ("wind", "", "the file is empty"),
    ("beta", "bus,beta\n4,1", "line 2: bus 4 has 1 of the shares and 2 of the generators"),
    ("beta", "bus,beta\n5,1", "line 2: there is no generator at bus 5"),
    ("beta", "gen,beta\n1,0.5\n1,0.5", "line 3: generator 1 is already listed in line 2"),
    ("beta", "gen,beta\n5,1", "line 2: generator 5 has a share of 1, but is out of service"),
    ("beta", "gen,bus,beta\n3,3,1", "line 2: generator 3 is at bus 4, not 3"),
    ("beta", "beta\n0.5\n0.5", "there are 2 shares for 4 generators"),
    ("covariance", "4,5\n5,4", "not positive semidefinite"),
    ("covariance", "4,1\n2,4", "not symmetric"),
    ("covariance", "4,0,0\n0,4,0\n0,0,4", "3 rows of numbers, but there are 2 farms"),
    ("covariance", "East,West\n4,0\n0,4", "line 1: farm 'Süd' (bus 3) has no column"),
    ("samples", "bus 3\n40", "line 1: farm 'Cap Nord' (bus 5) has no column"),
    ("samples", "3,5,4\n40,40,40", "line 1: the column '4' names a bus that has no farm"),
    ("samples", "3,5\n40,40\n2,-3", "line 3: the output of farm 'Cap Nord' (bus 5) is -3 MW"),
]


@pytest.mark.parametrize(("kind", "text", "message"), FAULTS)
def test_a_fault_is_named_with_its_place(saved, kind, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{re.escape(message)}"):
        READERS[kind](saved(text, "table.csv"))


def test_a_farm_on_an_unknown_bus_is_refused_by_line(saved):
    wind = read_wind(saved(HEAD + "3,40,10\n\n9,40,10", "table.csv"))
    with pytest.raises(InputError, match="table.csv, line 4: farm 2: bus 9 is not in"):
        wind.locate(NETWORK)


def test_three_farms_cannot_all_oppose_each_other():
    wind = Wind([1, 2, 3], [9] * 3, [3] * 3)
    assert wind.with_correlation(-0.5).covariance.sum() == pytest.approx(0)
    with pytest.raises(InputError, match="between -0.5 and 1"):
        wind.with_correlation(-0.6)
    with pytest.raises(InputError, match="eigenvalue of -0.2"):
        wind.with_covariance(1.6 * np.eye(3) - 0.6)


def test_a_missing_standard_deviation_is_a_third_of_the_deviation(saved):
    assert read_wind(saved("bus,forecast,deviation,std\n3,40,12,\n5,40,12,1", "a.csv")).std_mw.tolist() == [
        4,
        1,
    ]


def test_a_guessed_code_page_is_noted_if_it_touches_a_name(saved):
    wind = read_wind(saved(("name," + HEAD + "Żuławy,3,40,10").encode("cp1250"), "a.csv"), correlation=0)
    assert "Windows-1252" in wind.notes[0]
    assert not read_wind(saved(("Żuławy\n" + HEAD + "3,40,10").encode("cp1250"), "a.csv")).notes


def test_a_box_that_reaches_below_zero_is_noted(saved):
    assert "farm 2" in read_wind(saved(HEAD + "3,40,40\n5,10,40", "a.csv")).notes[0]


@pytest.mark.parametrize(
    "name", ["=1+1", "+1", "-A1", "@SUM(A1)", "\t=1", " =1", "a;=1", '",=1', "a\r=1", "＝1"]
)
def test_a_written_name_is_no_formula_under_any_separator(tmp_path, name):
    path = tmp_path / "table.csv"
    write_csv(path, [{"name": name, "bus": 3, "forecast_mw": 40.0, "deviation_mw": 10.0}])
    lines = path.read_text("utf-8-sig").splitlines()
    for separator in ",;\t":
        cells = [cell.strip() for row in csv.reader(lines, delimiter=separator) for cell in row]
        assert not any(cell.startswith(tuple("=+-@＝")) for cell in cells)
    assert read_wind(path).names == (" ".join(name.split()),)


def test_written_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "a.csv", [{"a": np.float64(-0.1), "b": np.nan}, {"a": -2, "b": None}])
    assert (tmp_path / "a.csv").read_text().split() == ["a,b", "-0.1,", "-2,"]


def test_a_column_of_numbers_that_is_passed_over_is_noted(saved):
    text = "bus,forecast,deviation,owner,power factor,deviation 2h\n3,40,10,2nd Wind Ltd,0.9,25\n"
    (note,) = read_wind(saved(text)).notes
    assert note.endswith("the numbers under 'power factor', 'deviation 2h' are not used")


def test_a_standard_deviation_cannot_contradict_the_covariance():
    with pytest.raises(InputError, match="farm 2: std_mw is 6, but the covariance makes it 3"):
        dataclasses.replace(WIND, std_mw=[35.5, 6])
    assert dataclasses.replace(WIND, deviation_mw=[1, 2]).std_mw.tolist() == [35.5, 3]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: read_wind(987), "the path of a file is needed"),
        (lambda: WIND.with_correlation(np.eye(2)), "one number"),
        (lambda: Wind([[3, 5], [1]], [1, 1], [1, 1]), "bus must hold numbers"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_one_name_is_not_split_into_letters():
    assert Wind(3, 40, 10, names="North").names == ("North",)
