"""Excel workbooks, wherever a table is taken."""

import datetime
import io
import sys
import zipfile

import openpyxl
import pytest

from powermodel import InputError
from powermodel.readers import limits, read_wind
from tests.powermodel.readers.test_sheets import CLEAN, EXPECTED, READERS

HEAD = ["bus", "forecast_mw", "deviation_mw", "std_mw"]


def workbook(formats=(), **sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()  # its first sheet stays empty
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell, number_format in formats:
            sheet[cell].number_format = number_format
    book.save(data)
    return data.getvalue()


def edited(data, *replacements):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as new:
        parts = {name: old.read(name) for name in old.namelist()}
        for before, after in replacements:
            assert any(before in part for part in parts.values())
            parts = {name: part.replace(before, after) for name, part in parts.items()}
        for name, part in parts.items():
            new.writestr(name, part)
    return result.getvalue()


def cells(kind):
    rows = [row.split(",") for row in CLEAN[kind].splitlines()]
    return [[float(cell) if cell.strip("-.0123456789") == "" else cell for cell in row] for row in rows]


@pytest.mark.parametrize("kind", READERS)
def test_every_table(saved, kind):
    forms = [
        workbook(Tabelle1=cells(kind)),
        workbook(
            as_text=[[cell.replace(".", ",") for cell in row.split(",")] for row in CLEAN[kind].splitlines()]
        ),
        workbook(
            titled=[["Spring; study"], [datetime.date(2024, 5, 1)], [], *([None, *r] for r in cells(kind))]
        ),
        workbook(Notes=[["by the planning office"]], **{name.title(): cells(name) for name in CLEAN}),
    ]
    for form in forms:
        assert READERS[kind](saved(form, "table.xlsx")) == EXPECTED[kind]


def test_a_number_is_its_value_whatever_is_shown(saved):
    rows = [HEAD, [3, 1.234, 0.1 + 0.2, 1e-7]]
    wind = read_wind(saved(workbook([("B2", '0"%"'), ("C2", "0")], a=rows)))
    assert [*wind.forecast_mw, *wind.deviation_mw, *wind.std_mw] == pytest.approx(rows[1][1:], rel=1e-15)


@pytest.mark.parametrize("heading", ["beta", "beta (%)"])
def test_percentages(saved, heading):
    data = workbook([("B2", "0%"), ("B3", "0.0%")], a=[["gen", heading], [1, 0.87655], [2, 0.12345]])
    assert READERS["beta"](saved(data)) == pytest.approx([0.87655, 0.12345, 0, 0])


FORMULA = workbook(a=[HEAD, [3, 40, 12, "=C2/2"]])
NO_RECOMPUTING = (b'fullCalcOnLoad="1"', b"")


def test_a_formula_gives_its_stored_value(saved):
    assert read_wind(saved(edited(FORMULA, NO_RECOMPUTING, (b"</f>", b"</f><v>6</v>")))).std_mw == [6]


def test_a_wrong_declared_size_loses_no_row(saved):
    assert len(read_wind(saved(edited(workbook(a=cells("wind")), (b"A1:E3", b"A1:E2"))))) == 2


FAULTS = [
    ("formula in D2 has never been computed", edited(FORMULA, NO_RECOMPUTING)),
    ("formula in D2 has never been computed", edited(FORMULA, (b"</f>", b"</f><v>0</v>"))),
    ("line 4: .* is not a number", workbook(a=[["two\nlines"], HEAD, [3, 40, 9], ["#N/A", "#N/A", "#N/A"]])),
    ("line 2: .* is not a number", workbook(a=[HEAD, [3, datetime.date(2024, 5, 4), 1]])),
    ("line 3: .* does not fit", workbook(a=[HEAD, [3, 1.234, 1], [5, "40,5", 1]])),
    (r"several sheets \('May', 'June'\); call .* 'wind'", workbook(May=cells("wind"), June=cells("wind"))),
    ("the workbook is empty", workbook()),
    ("damaged or cut short", FORMULA[:-30]),
    ("damaged or cut short", edited(FORMULA, (b"</sheetData>", b""))),
    ("limit of 64 MB", edited(FORMULA, (b"</workbook>", b" " * limits.TABLE_BYTES))),
]


@pytest.mark.parametrize(("message", "data"), FAULTS, ids=range(len(FAULTS)))
def test_refusals(saved, message, data):
    with pytest.raises(InputError, match=f"table.xlsx.*{message}"):
        read_wind(saved(data, "table.xlsx"))


def test_the_extra_is_named(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r'pip install "\.\[excel\]"'):
        read_wind(saved(FORMULA))
